"""The stored result of an exploratory test of covariates. Closed."""

from pydantic import BaseModel, ConfigDict, Field

from app.stats.covariate_scores import Estimator


class Suprema(BaseModel):
    """G and GS, or the reason that there are none. The standard errors are those of the p values."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    g: float | None = None
    g_p_value: float | None = None
    g_standard_error: float | None = None
    gs: float | None = None
    gs_p_value: float | None = None
    gs_standard_error: float | None = None
    degrees_of_freedom: int | None = None
    simulated_from: Estimator | None = None
    few_events: bool = Field(default=False, description="If so, the p values may be much too small")
    message: str | None = None


class CovariateRow(Suprema):
    """One covariate alone, on the same patients as the overall test."""

    name: str
    levels: list[str] | None = Field(default=None, description="Null unless it was read as categories")


class CovariateTestResult(Suprema):
    """All the test's covariates together."""

    patients: int
    events: int
    left_out: int = Field(description="Patients with a missing value")
    missing: dict[str, int] = Field(description="How many patients lack each covariate")
    draws: int = Field(description="Fewer than the plan's if those would take too long")
    seed: int
    by_weight: list[float | None] = Field(
        default_factory=list, description="W'W for each rho, and within it each gamma; null if passed over"
    )
    covariates: list[CovariateRow] = Field(default_factory=list)
