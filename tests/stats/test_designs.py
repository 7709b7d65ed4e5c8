"""Classical, futility and exit-probability designs, against rpact 3.3.4 unless a test says otherwise."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

from app import stats
from tests.builders import case

REFERENCE = case("reference-values")


@pytest.mark.parametrize(
    ("index", "bounds", "options"),
    [
        (0, stats.wang_tsiatis_bounds, {"alpha": 0.05, "sides": 2, "delta": 0.5}),
        (1, stats.wang_tsiatis_bounds, {"alpha": 0.05, "sides": 2, "delta": 0}),
        (2, stats.wang_tsiatis_bounds, {"alpha": 0.025, "sides": 1, "delta": 0.25}),
        (3, stats.haybittle_peto_bounds, {"alpha": 0.025, "sides": 1}),
    ],
)
def test_classical_bounds(index, bounds, options):
    reference = REFERENCE["classical"][index]
    assert bounds(reference["fractions"], **options) == pytest.approx(reference["upper"], abs=2e-4)


@pytest.mark.parametrize("binding", [False, True])
def test_beta_spending(binding):
    reference = REFERENCE["futility"][binding]
    shape = {"beta_family": "hwang_shih_decani", "beta_parameter": -2}
    design = stats.futility_design(reference["fractions"], alpha=0.025, beta=0.1, binding=binding, **shape)
    assert design.upper == pytest.approx(reference["upper"], abs=2e-4)
    assert design.futility == pytest.approx(reference["futility"], abs=2e-4)
    assert (design.drift, design.inflation) == pytest.approx(
        (reference["drift"], reference["inflation"]), abs=5e-4
    )


def test_spending_through_points_by_hand():
    bounds = stats.spending_bounds(
        [0.1, 0.4], alpha=0.025, sides=1, family="points", points=[(0.2, 0), (0.6, 0.5)]
    )
    assert bounds.tolist() == [np.inf, pytest.approx(norm.isf(0.025 / 4))]


def test_section_6_exit_probabilities_give_back_their_boundaries():
    at = np.arange(1, 6) / 5
    wiener = np.sqrt(np.minimum.outer(at, at) / np.maximum.outer(at, at))
    constant = stats.exit_bounds(stats.exit_alphas(5, alpha=0.05, sides=2, shape="pocock"), wiener, sides=2)
    assert constant == pytest.approx(REFERENCE["classical"][0]["upper"], abs=1e-3)
    alphas = stats.exit_alphas(5, alpha=0.025, sides=1, shape="sprt")
    bounds = stats.exit_bounds(alphas, wiener, sides=1)
    slope = (norm.ppf(0.975) + norm.ppf(0.9)) / 2
    assert np.diff(bounds * np.sqrt(at)) == pytest.approx([slope / 5] * 4, abs=1e-3)
    assert multivariate_normal(cov=wiener, seed=1).cdf(bounds) == pytest.approx(0.975, abs=1e-4)


def test_the_markov_approximation_on_slud_and_weis_first_row():
    looks = case("core-vacurg-3y-a")["looks"]
    lower = np.array([look["correlations"] + [0] * (4 - k) for k, look in enumerate(looks)])
    bounds = stats.exit_bounds(
        [0.0075, 0.0125, 0.015, 0.015], lower + lower.T + np.eye(4), sides=2, markov=True
    )
    assert bounds == pytest.approx([2.674, 2.478, 2.309, 2.197], abs=1e-3)
