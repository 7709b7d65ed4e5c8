"""All the strata are worked on at once. That must give what each gives alone."""

import numpy as np
import pytest

from app import stats
from app.stats.survival.covariance import look_covariance
from app.stats.survival.field import scores_up_to
from app.stats.survival.risk_sets import risk_sets

WEIGHTS = {
    "logrank": stats.logrank,
    "gehan": stats.gehan,
    "peto_prentice": stats.peto_prentice,
    "tarone_ware": stats.tarone_ware(0.5),
    "fleming_harrington": stats.fleming_harrington(1, 1),
    "gu_lai": stats.gu_lai(1, 0, 0.3),
    "steps": stats.steps([[0, 0.5], [10, 2]]),
    "modest": stats.modest(t_star=12),
    "one's own, for one stratum at a time": lambda sets: np.arange(len(sets.time)) * sets.at_risk[0],
}


def patients(scale=1):
    """In strata of one patient to about a hundred."""
    random = np.random.default_rng(7)
    time, (event, treated) = random.integers(0, 40, 400) * scale, random.random((2, 400)) < 0.6
    return time, event, treated, random.zipf(1.4, 400) % 97


def each_alone(time, event, treated, strata):
    return {
        label: risk_sets(time[strata == label], event[strata == label], treated[strata == label])[None]
        for label in np.unique(strata).tolist()
    }


@pytest.mark.parametrize("scale", [1, 0.5, 2000])
@pytest.mark.parametrize("written", [int, str, float])
def test_each_stratum_has_the_counts_of_a_plain_loop(scale, written):
    time, event, treated, strata = patients(scale)
    labels = strata.astype(written)
    found = risk_sets(time, event, treated, labels)
    assert set(found) == set(labels.tolist())
    for label, sets in found.items():
        arms = [(labels == label) & (treated == arm) for arm in (False, True)]
        expected = [
            [
                at,
                *(sum(arm & (time >= at)) for arm in arms),
                *(sum(arm & event & (time == at)) for arm in arms),
            ]
            for at in np.unique(time[labels == label])
        ]
        assert np.transpose(sets.columns).tolist() == expected


@pytest.mark.parametrize("weight", WEIGHTS.values(), ids=WEIGHTS)
def test_scores_and_covariances_are_sums_over_the_strata(weight):
    time, event, treated, strata = patients()
    whole, alone = risk_sets(time, event, treated, strata), each_alone(time, event, treated, strata)

    found = stats.rank_test(time, event, treated, weight=weight, strata=strata)
    owns = [strata == label for label in alone]
    parts = [stats.rank_test(time[own], event[own], treated[own], weight=weight) for own in owns]
    assert found.score == pytest.approx(sum(part.score for part in parts), rel=1e-12)
    assert found.variance == pytest.approx(sum(part.variance for part in parts), rel=1e-12)

    times = np.array([20.0, 0.0, 39.0, 7.5])
    paths = sum(scores_up_to({None: sets}, weight, times) for sets in alone.values())
    assert scores_up_to(whole, weight, times) == pytest.approx(paths, rel=1e-11)
    assert paths[2] == pytest.approx(found.score, rel=1e-11)

    # At an earlier look, follow-up was shorter and some strata had not opened.
    followed = 30 - np.arange(len(time)) // 4
    then = [
        each[followed >= 0]
        for each in (np.minimum(time, followed), event & (time <= followed), treated, strata)
    ]
    earlier = each_alone(*then)
    assert len(earlier) < len(alone)
    pairs = (
        [{None: earlier[label]} if label in earlier else {}, {None: sets}] for label, sets in alone.items()
    )
    expected = sum(look_covariance(pair, [weight]) for pair in pairs)
    assert look_covariance([risk_sets(*then), whole], [weight]) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("options", [{}, {"label": "rank"}], ids=["value", "rank"])
@pytest.mark.parametrize("weight", WEIGHTS.values(), ids=WEIGHTS)
def test_the_process_of_covariates_is_a_sum_over_the_strata(weight, options):
    time, event, treated, strata = patients()
    values = np.c_[treated, np.random.default_rng(8).normal(size=len(time))]
    whole = stats.covariate_process(time, event, values, strata=strata, **options)
    owns = [strata == label for label in np.unique(strata[event])]
    parts = [stats.covariate_process(time[own], event[own], values[own], **options) for own in owns]
    assert whole.path(weight)[-1] == pytest.approx(sum(part.path(weight)[-1] for part in parts), rel=1e-10)
    for estimator in ("at_risk", "events"):
        expected = sum(part.covariance(weight, until=20, estimator=estimator) for part in parts)
        assert whole.covariance(weight, until=20, estimator=estimator) == pytest.approx(expected, rel=1e-10)


def test_a_stratums_covariates_leave_no_rounding_in_the_next():
    """The covariate varies only in a stratum whose events come late."""
    time, event, _, strata = patients()
    varies = strata == 2
    values = np.where(varies, np.random.default_rng(8).normal(size=len(time)) * 1e6, strata / 7)
    process = stats.covariate_process(time + 100 * varies, event, values, strata=strata)
    assert process.covariance(until=99).item() == 0 < process.covariance().item()


def test_strata_may_be_numpys_strings_in_any_order():
    """This order, two sorted runs, crashes the process in NumPy's default sort of such strings."""
    codes, random = np.arange(600) % 300, np.random.default_rng(9)
    labels = np.array([f"{code:06}" for code in codes], np.dtypes.StringDType())
    time, (event, treated) = random.integers(0, 40, 600), random.random((2, 600)) < 0.6

    def results(strata):
        return (
            stats.rank_test(time, event, treated, strata=strata).z,
            stats.covariate_process(time, event, treated, strata=strata).path().tolist(),
            stats.cox_model(time, event, treated[:, None], strata=strata).coefficients.tolist(),
        )

    assert results(labels) == results(codes)
