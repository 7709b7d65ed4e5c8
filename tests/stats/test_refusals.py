"""An impossible argument is refused by name, where it could otherwise give a plausible number."""

import math
from functools import partial

import pytest

from app import stats

SPEND = partial(stats.spending_bounds, alpha=0.05, sides=1)
AHEAD = [stats.Bounds(50, -math.inf, 2.5)]
TARGETS = {"alpha": 0.05, "power": 0.9, "hazard_ratio": 0.7}


@pytest.mark.parametrize(
    ("named", "call"),
    [
        ("parameter", lambda: SPEND([0.5, 1], family="power", parameter=-1)),
        ("parameter", lambda: SPEND([0.5, 1], family="pocock", parameter=2)),
        ("parameter", lambda: SPEND([0.5, 1], family="hwang_shih_decani")),
        ("points", lambda: SPEND([0.5, 1], family="points", points=[(0.5, 2)])),
        ("points", lambda: SPEND([0.5, 1], family="points", points=[(0.6, 0.2), (0.3, 0.5)])),
        ("family", lambda: SPEND([1], family="linear")),
        ("fractions", lambda: SPEND([100, 200])),
        ("information", lambda: SPEND([0.5], information=[-1])),
        ("fractions", lambda: stats.wang_tsiatis_bounds([0, 1], alpha=0.05, sides=2, delta=0)),
        ("fractions", lambda: stats.haybittle_peto_bounds([], alpha=0.05, sides=2)),
        ("alpha", lambda: stats.futility_design([0.5, 1], alpha=0.6, beta=0.5)),
        ("shape", lambda: stats.exit_alphas(3, alpha=0.05, sides=2, shape="flat")),
        ("bound", lambda: stats.repeated_interval(2, 10, -2.5)),
        ("sides", lambda: stats.repeated_p_value(-1, [0.5], sides=3)),
        ("variance", lambda: stats.stagewise([], 2, 0)),
        ("in that order", lambda: stats.stagewise([stats.Bounds(5, 3, -math.inf)], 2, 10)),
        ("z", lambda: stats.predictive_power(math.nan, 25, AHEAD)),
        ("hazard_ratios", lambda: stats.conditional_power(1, 25, AHEAD, [0.7, 0])),
        ("max_variance", lambda: stats.sprt(**TARGETS, max_variance=-1)),
        ("drift", lambda: stats.characteristics(stats.sprt(**TARGETS), math.nan)),
        ("scale", lambda: stats.curves([(1, 3), (5, 2)], scale="Z")),
        ("upper", lambda: stats.curves([(1, math.nan), (5, 2)])),
        ("min_variance", lambda: stats.repeated_significance(alpha=0.05, min_variance=5, max_variance=1)),
        ("gamma", lambda: stats.fleming_harrington(0, -1)),
        ("truncation", lambda: stats.gu_lai(0, 0, 2)),
        ("s_star", lambda: stats.modest(s_star=2)),
        ("strata", lambda: stats.rank_test([1, 2], [1, 1], [0, 1], strata=["a", None])),
        ("entry", lambda: stats.cut([1], [5], [1], "2020-01-01")),
    ],
)
def test_it_is_refused(named, call):
    with pytest.raises(ValueError, match=rf"\b{named}\b"):
        call()
