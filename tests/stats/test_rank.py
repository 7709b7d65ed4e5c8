from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from scipy import stats as scipy_stats

from app import stats
from tests.builders import from_r

R = from_r("core")
TIED = {name: np.array(R["tied"][name]) for name in ("time", "event", "treated")}

# Control: deaths at 1 and 2, censored at 2. Treated: deaths at 2 and 3.
# At time 1, 3 and 2 are at risk and Ŝ = 1; at time 2, 2 and 2 with Ŝ = 4/5; at time 3 control is empty.
BY_HAND = {"time": [1, 2, 2, 2, 3], "event": [1, 1, 0, 1, 1], "treated": [0, 0, 0, 1, 1]}


@pytest.mark.parametrize("reference", R["survdiff"])
def test_agrees_with_survdiff_on_heavy_ties(reference):
    strata = R["tied"]["stratum"] if reference["stratified"] else None
    result = stats.rank_test(**TIED, weight=stats.fleming_harrington(reference["rho"], 0), strata=strata)
    assert (result.score, result.variance) == pytest.approx((reference["score"], reference["variance"]))


def test_agrees_with_scipy_on_continuous_times():
    random = np.random.default_rng(2)
    time, event, treated = random.exponential(1, 200), random.random(200) < 0.7, random.random(200) < 0.4
    arms = [scipy_stats.CensoredData.right_censored(time[arm], ~event[arm]) for arm in (~treated, treated)]
    assert stats.rank_test(time, event, treated).z == pytest.approx(scipy_stats.logrank(*arms).statistic)


@pytest.mark.parametrize(
    ("variance", "by_hand"),
    [
        ("mantel", 6 / 25 + 8 / 16),
        ("hypergeometric", 6 / 25 + 8 / 16 * 2 / 3),
        ("gill", 4 / 25 + 8 / 16),
        ("gu_lai", 5 / 25 + 8 / 16),
    ],
)
def test_variances_by_hand(variance, by_hand):
    result = stats.rank_test(**BY_HAND, variance=variance)
    assert (result.score, result.variance) == pytest.approx((2 / 5, by_hand))


@pytest.mark.parametrize(
    ("weight", "at_1", "at_2"),
    [
        (stats.gehan, 5, 4),
        (stats.tarone_ware(0.5), 5**0.5, 2),
        (stats.peto_prentice, 1, 4 / 5),
        (stats.fleming_harrington(1, 1), 0, 4 / 25),
        (stats.gu_lai(1, 0, 0.5), 1, 3 / 5 * 2 / 3 + 2 / 5),
        (stats.gu_lai(1, 0, 0.7), 1, 0),  # 3^0.7 > 2
        (stats.score_function(lambda pooled: 1 + np.log1p(-pooled)), 1, 1 + np.log(4 / 5)),
        (stats.steps([(0, 0.5), (2, 3)]), 0.5, 3),
        (stats.modest(s_star=0.9), 1, 1 / 0.9),
        (stats.modest(t_star=1), 1, 5 / 4),
        (stats.modest(t_star=0.5), 1, 1),
        (stats.score_function(lambda pooled: 3), 3, 3),
    ],
)
def test_weights_by_hand(weight, at_1, at_2):
    result = stats.rank_test(**BY_HAND, weight=weight, variance="mantel")
    assert (result.score, result.variance) == pytest.approx((at_1 * 2 / 5, at_1**2 * 6 / 25 + at_2**2 / 2))


def test_gehans_weight_gives_the_sum_over_pairs_of_slud_and_wei():
    time, event, treated = TIED.values()
    pairs = product(np.flatnonzero(treated == 0), np.flatnonzero(treated == 1))
    total = sum(event[i] * (time[i] <= time[j]) - event[j] * (time[j] <= time[i]) for i, j in pairs)
    assert stats.rank_test(**TIED, weight=stats.gehan).score == pytest.approx(total)


def test_sluds_example_3_1_has_uncorrelated_increments_but_is_no_martingale():
    """All 16 outcomes. Slud's group A, whose excess deaths he counts, is our control arm."""
    entry = np.datetime64("2000-01-01") + np.array([0, 5, 10, 15], "timedelta64[D]")
    treated = np.array([0, 1, 0, 0])

    def mantel_haenszel(dies, day):
        known = stats.cut(entry, entry + np.where(dies, 1, 2), dies, entry[0] + day)
        score = stats.rank_test(known.time, known.event, treated[known.entered]).score
        return Fraction(score).limit_denominator(1000)

    outcomes = []
    for d1, d2, d3, d4 in product((0, 1), repeat=4):
        early, late = (mantel_haenszel([d1, d2, d3, d4], day) for day in (13, 20))
        assert (early, late) == (Fraction(d1 + d3 - 2 * d2, 3), Fraction(d1 + d3 + d4 - 3 * d2, 4))
        outcomes.append((early, late))
    given = [late for early, late in outcomes if early == Fraction(1, 3)]
    assert sum(given) / len(given) == Fraction(3, 8)
    assert sum((late - early) * early for early, late in outcomes) == 0


def test_whole_and_fractional_times_give_the_same_statistic():
    assert stats.rank_test(**TIED) == stats.rank_test(**{**TIED, "time": TIED["time"] / 7})


@pytest.mark.parametrize("columns", [([], [], []), ([1, 2], [0, 0], [0, 1]), ([1, 2], [1, 1], [1, 1])])
def test_without_variance_there_is_no_z(columns):
    assert stats.rank_test(*columns).z is None


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"event": [1, 2, 1, 2, 1]}, "event must hold only 0 and 1"),
        ({"time": [1, 2, np.nan, 2, 3]}, "finite"),
        ({"time": [1, -2, 2, 2, 3]}, "negative"),
        ({"treated": [0, 1]}, "one length"),
        ({"strata": [1, 1, np.nan, 2, 2]}, "a label for each"),
        ({"variance": "greenwood"}, "variance must be"),
        ({"weight": stats.score_function(lambda pooled: np.nan)}, "weight must be finite"),
    ],
)
def test_bad_input_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        stats.rank_test(**{**BY_HAND, **change})
