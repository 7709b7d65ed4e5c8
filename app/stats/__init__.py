"""The mathematics of interim monitoring, on NumPy arrays. docs/library.md is its manual.

Only the names in `__all__` are promised. The modules beneath serve the rest of Lookout, and may change.
"""

from app.stats.boundaries import exit_bounds, spending_bounds
from app.stats.calendar_cut import cut
from app.stats.classical import exit_alphas, haybittle_peto_bounds, wang_tsiatis_bounds
from app.stats.covariance import look_correlation
from app.stats.covariate_scores import covariate_process
from app.stats.covariate_supremum import covariate_test
from app.stats.cox import cox_hazard_ratio
from app.stats.field import score_field
from app.stats.futility import futility_design
from app.stats.inference import (
    conditional_power,
    predictive_power,
    repeated_interval,
    repeated_p_value,
    stagewise,
)
from app.stats.lines import curves, sprt, triangular
from app.stats.maximum import max_combo_bounds
from app.stats.operating import characteristics, repeated_significance, scaled_to_alpha
from app.stats.rank import rank_test
from app.stats.weights import (
    fleming_harrington,
    gehan,
    gu_lai,
    logrank,
    modest,
    peto_prentice,
    score_function,
    steps,
    tarone_ware,
)
from app.stats.wiener import Bounds

__all__ = [
    "Bounds",
    "characteristics",
    "conditional_power",
    "covariate_process",
    "covariate_test",
    "cox_hazard_ratio",
    "curves",
    "cut",
    "exit_alphas",
    "exit_bounds",
    "fleming_harrington",
    "futility_design",
    "gehan",
    "gu_lai",
    "haybittle_peto_bounds",
    "logrank",
    "look_correlation",
    "max_combo_bounds",
    "modest",
    "peto_prentice",
    "predictive_power",
    "rank_test",
    "repeated_interval",
    "repeated_p_value",
    "repeated_significance",
    "scaled_to_alpha",
    "score_field",
    "score_function",
    "spending_bounds",
    "sprt",
    "stagewise",
    "steps",
    "tarone_ware",
    "triangular",
    "wang_tsiatis_bounds",
]
