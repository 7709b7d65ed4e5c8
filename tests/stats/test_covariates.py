"""Lin and Kosorok's tests. R's values come from tests/reference/covariates.R."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import chdtrc, ndtr

from app.stats import covariate_process, covariate_test, fleming_harrington, gehan, logrank, tarone_ware
from app.stats.covariates.supremum import NoVarianceError
from tests.builders import from_r

R = from_r("covariates")
D = {name: np.array(values) for name, values in R["patients"].items()}
GRID = [fleming_harrington(rho, gamma) for rho in (0, 2, 20) for gamma in (0, 0.5, 1)]
# Risk sets of 4 and 2, with means 3 and 2 and variances 3.5 and 1. The tie's factor is 2/3.
BY_HAND = covariate_process([1, 1, 2, 3], [1, 1, 1, 0], [6, 2, 3, 1])


def process_of(*names, time="tied", **options):
    return covariate_process(D[time], D["event"], np.column_stack([D[name] for name in names]), **options)


def g_of(process, weight=logrank, **options):
    return covariate_test(process, [weight], draws=1, **options).g


def test_the_process_and_both_covariances_by_hand():
    assert_allclose(BY_HAND.path().ravel(), [3 - 1, 3])
    assert_allclose(BY_HAND.covariance(), 2 * 3.5 * 2 / 3 + 1)
    assert_allclose(BY_HAND.covariance(estimator="events"), (9 + 1) * 2 / 3 + 1)
    assert_allclose(BY_HAND.covariance(logrank, gehan), 4 * 14 / 3 + 2 * 1)
    assert_allclose(BY_HAND.covariance(logrank, gehan, until=1), 4 * 14 / 3)
    assert g_of(BY_HAND, estimator="events") == pytest.approx(9 / (23 / 3))


def test_tarone_ware_weights_by_hand():
    found = covariate_test(BY_HAND, [tarone_ware(rho) for rho in (0, 1, 2)], draws=1)
    assert_allclose(found.by_weight, [(2 * q + 1) ** 2 / (q**2 * 14 / 3 + 1) for q in (1, 2, 4)])


def test_the_cox_score_test_with_exact_ties_is_coxphs():
    process = process_of("age", "marker", "dose")
    assert_allclose(process.covariance(), R["cox_tied"]["information"], rtol=1e-9)
    assert g_of(process) == pytest.approx(R["cox_tied"]["test"], rel=1e-9)


def test_the_path_and_the_events_estimator_are_sums_of_coxphs_schoenfeld_residuals():
    process = process_of("age", "marker", time="time")
    assert_allclose(process.path(), R["schoenfeld"]["path"], atol=1e-9)
    assert_allclose(process.covariance(estimator="events"), R["schoenfeld"]["squares"], rtol=1e-9)


@pytest.mark.parametrize("peer", from_r("core")["survdiff"])
def test_the_two_sample_weighted_logrank_is_survdiffs(peer):
    tied = from_r("core")["tied"]
    strata = tied["stratum"] if peer["stratified"] else None
    process = covariate_process(tied["time"], tied["event"], tied["treated"], strata=strata)
    expected = peer["score"] ** 2 / peer["variance"]
    assert g_of(process, fleming_harrington(peer["rho"], 0)) == pytest.approx(expected, rel=1e-8)


def test_the_supremum_over_time_is_that_of_survdiff_on_shortened_follow_up():
    found = covariate_test(covariate_process(D["tied"], D["event"], D["dose"] > 0), draws=1)
    expected = np.square(R["running"]["score"]) / R["running"]["variance"][-1]
    assert_allclose(found.path, expected, rtol=1e-9)
    assert found.gs == pytest.approx(expected.max()) and found.gs > found.g


@pytest.mark.parametrize("peer", R["trend"])
def test_tarones_trend_is_survdiffs_contrast(peer):
    process, weight = process_of("dose"), fleming_harrington(peer["rho"], 0)
    assert process.path(weight)[-1, 0] == pytest.approx(peer["score"], rel=1e-9)
    assert process.covariance(weight).item() == pytest.approx(peer["variance"], rel=1e-9)


def test_indicators_give_survdiffs_k_sample_test():
    process = covariate_process(D["tied"], D["event"], D["dose"][:, None] == [0, 3])
    assert g_of(process, fleming_harrington(1, 0)) == pytest.approx(R["groups"], rel=1e-9)


@pytest.mark.parametrize("label", ["rank", "logit_rank"])
def test_rank_labels_are_coxphs_with_a_time_transform(label):
    assert g_of(process_of("age", time="time", label=label)) == pytest.approx(R[label], rel=1e-9)


def test_ranks_with_gehans_weight_count_the_pairs_of_rs_concordance():
    score = process_of("age", time="time", label="rank").path(gehan)[-1, 0]
    assert 2 * score == pytest.approx(R["kendall"])


def test_a_weight_for_each_covariate_is_coxphs_with_two_time_transforms():
    weights = [lambda sets: np.exp(-sets.time / 200), lambda sets: np.sqrt(sets.time)]
    process = process_of("age", "marker", time="time")
    assert_allclose(process.covariance(weights), R["own_weights"]["information"], rtol=1e-9)
    assert g_of(process, weights) == pytest.approx(R["own_weights"]["test"], rel=1e-9)


def test_a_covariate_that_changes_with_time_is_coxphs_on_the_stanford_data():
    heart = R["heart"]
    covariates = np.c_[heart["age"], heart["transplant"]]
    process = covariate_process(heart["stop"], heart["event"], covariates, start=heart["start"])
    assert_allclose(process.covariance(), heart["information"], rtol=1e-8)
    assert g_of(process) == pytest.approx(heart["test"], rel=1e-8)


def assert_within_error(found, error, expected):
    assert abs(found - expected) < 3.5 * error


@pytest.mark.parametrize("time", ["time", "tied"])
def test_with_one_weight_g_has_the_chi_squared_p_value(time):
    found = covariate_test(process_of("age", "marker", time=time), draws=40_000)
    assert_within_error(found.g_p_value, found.g_standard_error, chdtrc(2, found.g))
    assert found.g_standard_error == pytest.approx(np.sqrt(found.g_p_value * (1 - found.g_p_value) / 40_000))


def test_gs_has_the_p_value_of_two_normal_steps_read_after_the_tie():
    found = covariate_test(BY_HAND, draws=200_000)
    bound, first, second = np.sqrt(found.gs), np.sqrt(20 / 23), np.sqrt(3 / 23)
    x = np.linspace(-bound, bound, 2001)
    density = np.exp(-((x / first) ** 2) / 2) / (first * np.sqrt(2 * np.pi))
    inside = np.trapezoid(density * (ndtr((bound - x) / second) - ndtr((-bound - x) / second)), x)
    assert_within_error(found.gs_p_value, found.gs_standard_error, 1 - inside)


def test_fewer_events_than_covariates_keep_their_degrees_of_freedom():
    first = D["time"] == D["time"].min()
    found = covariate_test(covariate_process(D["time"], first, np.c_[D["age"], D["marker"], D["dose"]]))
    assert found.simulated_from == "at_risk"
    assert_within_error(found.g_p_value, found.g_standard_error, chdtrc(3, found.g))


def test_a_p_value_is_never_zero():
    found = covariate_test(covariate_process(D["time"], D["event"], -D["time"]), GRID, draws=99)
    assert found.g_p_value == found.gs_p_value == 0.01


def test_the_seed_alone_decides_the_draws():
    process = process_of("age", "marker")
    few, many, other = (
        covariate_test(process, GRID, draws=n, seed=s) for n, s in [(20, 7), (9000, 7), (20, 8)]
    )
    assert_allclose(few.null_paths, many.null_paths, rtol=1e-5)
    assert not np.allclose(few.null_paths, other.null_paths)


@pytest.mark.parametrize("seed", range(5))
def test_row_order_units_and_split_follow_up_change_nothing(seed):
    random = np.random.default_rng(seed)
    time, event, values = random.integers(2, 30, 50), random.random(50) < 0.7, random.normal(size=(50, 2))
    order = random.permutation(50)
    found = covariate_test(covariate_process(time, event, values), GRID, draws=300)
    shuffled = covariate_test(covariate_process(time[order], event[order], values[order]), GRID, draws=300)
    np.testing.assert_equal(vars(shuffled), vars(found))
    mixed = covariate_process(time, event, values @ [[1e4, 1e-3], [-2e3, 1e-3]] + [1e9, 5])
    halves = covariate_process(
        np.r_[time // 2, time],
        np.r_[event * 0, event],
        np.r_[values, values],
        start=np.r_[time * 0, time // 2],
    )
    for process in (mixed, halves):
        assert_allclose(covariate_test(process, GRID, draws=1).path, found.path, rtol=1e-6)


def test_the_level_under_the_null():
    random, p_values = np.random.default_rng(0), []
    for seed in range(200):
        process = covariate_process(
            random.integers(0, 25, 80), random.random(80) < 0.7, random.random((80, 2))
        )
        found = covariate_test(process, GRID[:6], draws=99, seed=seed)
        p_values.append([found.g_p_value, found.gs_p_value])
    assert_allclose(np.mean(np.array(p_values) <= 0.2, axis=0), 0.2, atol=3 * np.sqrt(0.2 * 0.8 / 200))


def test_a_weight_with_no_variance_is_passed_over():
    process = covariate_process([1, 2, 3], [1, 0, 0], [6, 1, 2])
    found = covariate_test(process, [fleming_harrington(0, 1), logrank], draws=1)
    assert_allclose(found.by_weight, [np.nan, 9 / (14 / 3)])
    with pytest.raises(NoVarianceError, match="covariate 1"):
        g_of(process, fleming_harrington(0, 1))


def test_rounding_is_not_taken_for_variance():
    """The covariate varies only at the first event, to which a late weight gives 0."""
    process = covariate_process(np.arange(9), np.ones(9), [7.7, *[0.1] * 8])
    assert np.isnan(covariate_test(process, GRID, draws=1).by_weight).tolist() == [False, True, True] * 3


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_size_of_a_weight_does_not_matter(scale):
    assert g_of(BY_HAND, lambda sets: scale) == pytest.approx(27 / 17)


@pytest.mark.parametrize(
    ("third", "message"),
    [(np.full(60, 0.1), "^c is constant"), (3 - D["age"] / 7, "^c is collinear with a:")],
)
def test_a_constant_or_collinear_covariate_is_named(third, message):
    process = covariate_process(D["tied"], D["event"], np.c_[D["age"], D["dose"], third], names=list("abc"))
    with pytest.raises(NoVarianceError, match=message):
        covariate_test(process)


@pytest.mark.parametrize(
    "change",
    [
        {"time": [1, -1]},
        {"event": [1, 2]},
        {"covariates": [1, np.nan]},
        {"covariates": [1]},
        {"start": [0, 2]},
    ],
)
def test_bad_input_is_refused(change):
    with pytest.raises(ValueError, match="must"):
        covariate_process(**{"time": [1, 2], "event": [1, 1], "covariates": [3, 4]} | change)


def test_memory_does_not_grow_with_the_draws():
    process, peaks = process_of("age", "marker"), []
    for draws in (20_000, 200_000):
        tracemalloc.start()
        covariate_test(process, GRID, draws=draws)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.05 * peaks[0]
