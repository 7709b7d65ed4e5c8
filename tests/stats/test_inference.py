import math

import numpy as np
import pytest
from scipy.stats import norm

from app import stats
from tests.builders import case

STOPPED = case("reference-values")["after_stopping"]
UPPER = stats.spending_bounds([1 / 3, 2 / 3, 1], alpha=0.025, sides=1)
LOOKS = [
    stats.Bounds(variance, -math.inf, upper) for variance, upper in zip((25, 50, 75), UPPER, strict=True)
]


@pytest.mark.parametrize("k", [0, 1])
def test_repeated_intervals_and_p_values_agree_with_rpact(k):
    z, expected = STOPPED["z"][k], (STOPPED["repeated_interval_low"][k], STOPPED["repeated_interval_high"][k])
    assert UPPER[k] == pytest.approx(STOPPED["upper"][k], abs=2e-4)
    assert stats.repeated_interval(z, LOOKS[k].information, UPPER[k]) == pytest.approx(expected, abs=5e-4)
    p_value = stats.repeated_p_value(z, [1 / 3, 2 / 3][: k + 1], sides=1)
    assert p_value == pytest.approx(STOPPED["repeated_p"][k], abs=1e-5)


def test_stagewise_inference_agrees_with_rpact():
    found = stats.stagewise(LOOKS[:1], 2.9, 50)
    assert found.p_value == pytest.approx(STOPPED["stagewise_p"], abs=1e-6)
    assert found.hazard_ratio == pytest.approx(STOPPED["median_unbiased_hazard_ratio"], abs=5e-4)
    assert found.interval == pytest.approx(STOPPED["interval_95"], abs=5e-4)


def test_conditional_power_agrees_with_rpact():
    given = case("reference-values")["conditional_power"]
    (found,) = stats.conditional_power(given["z"], given["events"] / 4, LOOKS[1:], 0.7)
    assert found == pytest.approx([given["cross_by_look_2"], given["cross_by_look_3"]], abs=5e-4)


def test_predictive_power_of_one_more_look_is_spiegelhalters_formula():
    expected = norm.cdf((1.2 - UPPER[2] * math.sqrt(1 / 3)) / math.sqrt(2 / 3))
    assert stats.predictive_power(1.2, 25, LOOKS[2:]) == pytest.approx(expected)


def test_predictive_power_is_conditional_power_averaged_over_the_posterior():
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    powers = stats.conditional_power(1.2, 25, LOOKS[1:], np.exp(-(1.2 + nodes) / 5))[:, -1]
    assert stats.predictive_power(1.2, 25, LOOKS[1:]) == pytest.approx(
        powers @ weights / weights.sum(), abs=1e-5
    )
