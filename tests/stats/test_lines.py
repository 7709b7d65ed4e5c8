"""Boundaries for the Wiener process, against closed forms and simulated paths."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import hyp1f1

from app import stats
from tests.builders import case

WIENER = case("reference-values")["wiener"]
TARGETS = {"alpha": 0.025, "power": 0.975, "hazard_ratio": 0.7}
THETA = -math.log(0.7)


def intercept_and_slope(curve):
    return curve.score_at(0), curve.score_at(1) - curve.score_at(0)


def test_a_constant_bound_has_its_closed_form_size_and_is_solved_back():
    c, probability = WIENER["constant"]["c"], WIENER["constant"]["probability"]
    boundary = stats.curves([(0, c), (1, c)], sides=2, scale="score")
    assert stats.characteristics(boundary).rejection == pytest.approx(probability, abs=1e-6)
    assert stats.scaled_to_alpha(boundary.times(0.3), probability).upper.values[0] == pytest.approx(
        c, abs=1e-5
    )


def test_a_line_is_crossed_as_bachelier_and_levy_say():
    line = stats.curves([(0, 2), (1, 2.5)], scale="score")
    found = [stats.characteristics(line, drift).upper for drift in WIENER["line"]["drift"]]
    assert found == pytest.approx(WIENER["line"]["probability"], abs=1e-6)


def test_the_lines_of_the_sprt_and_the_triangle():
    sprt, triangle = stats.sprt(**TARGETS), stats.triangular(**TARGETS)
    a, slope = WIENER["sprt"]["intercept"], WIENER["sprt"]["slope"]
    assert intercept_and_slope(sprt.upper) == pytest.approx((a, slope), abs=1e-5)
    assert intercept_and_slope(sprt.futility) == pytest.approx((-a, slope), abs=1e-5)
    given = WIENER["triangular"]
    assert intercept_and_slope(triangle.upper) == pytest.approx(
        (given["intercept"], given["upper_slope"]), abs=1e-5
    )
    assert intercept_and_slope(triangle.futility) == pytest.approx(
        (-given["intercept"], given["futility_slope"]), abs=1e-5
    )
    assert triangle.end == pytest.approx(given["apex_variance"], abs=5e-4)


@pytest.mark.parametrize("draw", [stats.sprt, stats.triangular])
def test_watched_continuously_both_have_exactly_their_errors(draw):
    found = [stats.characteristics(draw(**TARGETS), drift).rejection for drift in (0, THETA / 2, THETA)]
    assert found == pytest.approx([0.025, 0.5, 0.975], abs=1e-6)


def test_the_sprts_expected_information_is_walds():
    boundary = stats.sprt(alpha=0.025, power=0.9, hazard_ratio=0.7)
    above, below = boundary.upper.score_at(0), boundary.futility.score_at(0)
    wald = {0: (0.025 * above + 0.975 * below) / (-THETA / 2), THETA / 2: -above * below}
    wald[THETA] = (0.9 * above + 0.1 * below) / (THETA / 2)
    for drift, expected in wald.items():
        assert stats.characteristics(boundary, drift).expected_information == pytest.approx(
            expected, rel=1e-4
        )


def test_the_corrected_triangle_keeps_its_size_at_20_looks():
    """0.0251 in 1,000,000 simulated paths, whose standard error is 0.00016."""
    triangle = stats.triangular(**TARGETS)
    looks = np.linspace(0, triangle.end, 21)[1:]
    assert stats.characteristics(triangle, looks=looks).rejection == pytest.approx(0.0251, abs=5e-4)
    assert stats.characteristics(triangle, looks=looks, corrected=False).rejection < 0.02


def test_armitages_test_loses_paths_at_the_ornstein_uhlenbeck_rate():
    """Far from the start, survival falls as V^−λ, where Kummer's M(−λ, ½, c²/2) = 0 (Breiman)."""
    rate = brentq(lambda rate: hyp1f1(-rate, 0.5, 2.5**2 / 2), 1e-6, 1)
    survive = [
        1 - stats.characteristics(stats.curves([(1, 2.5), (end, 2.5)], sides=2)).rejection
        for end in (300, 3000)
    ]
    assert math.log(survive[0] / survive[1]) / math.log(10) == pytest.approx(rate, rel=1e-3)


def test_armitages_constant_is_solved_for_its_alpha():
    boundary = stats.repeated_significance(alpha=0.05, min_variance=5, max_variance=50)
    assert stats.characteristics(boundary, looks=np.geomspace(5, 50, 60)).rejection == pytest.approx(
        0.05, abs=1e-3
    )


def test_a_constant_solved_at_equal_looks_is_pococks():
    shape = stats.curves([(1, 1), (5, 1)], sides=2)
    solved = stats.scaled_to_alpha(shape, 0.05, looks=[1, 2, 3, 4, 5], corrected=False)
    assert solved.upper.values[0] == pytest.approx(
        case("reference-values")["classical"][0]["upper"][0], abs=2e-4
    )


@pytest.mark.parametrize("drift", [0, -THETA])
def test_the_double_triangle_agrees_with_simulated_paths(drift):
    boundary = stats.triangular(alpha=0.05, power=0.9, hazard_ratio=0.7, sides=2)
    looks, paths = np.arange(1, 16) * 8.0, 100_000
    score = np.random.default_rng(5).normal(8 * drift, 8**0.5, (paths, 15)).cumsum(axis=1)
    (a, slope), inward = intercept_and_slope(boundary.upper), 0.583 * 8**0.5
    outer, inner = a + slope * looks - inward, -a + 3 * slope * looks + inward
    middle = (outer + inner) / 2
    rejects = abs(score) >= np.maximum(outer, middle)
    first = (rejects | (abs(score) <= np.minimum(inner, middle))).argmax(axis=1)
    found = stats.characteristics(boundary, drift, looks=looks)
    assert found.rejection == pytest.approx(rejects[np.arange(paths), first].mean(), abs=3e-3)
    assert found.expected_information == pytest.approx(looks[first].mean(), abs=0.3)
    assert stats.characteristics(boundary, drift).rejection == pytest.approx(found.rejection, abs=3e-3)
