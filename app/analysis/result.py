"""A look's closed result."""

from datetime import date
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

Crossing = Literal["upper", "lower", "futility"]


class LookResult(BaseModel):
    """Closed. Bounds are on the z scale, and a positive z favours treatment."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    number: int
    cutoff: date
    final: bool
    patients: int
    events: int
    score: float = Field(description="S: weighted observed minus expected events on the control arm")
    variance: float
    z: float | None
    information_fraction: float | None = Field(description="The plan's clock; above 1 after an overrun")
    alpha_spent: float = Field(description="Cumulative, over both sides")
    upper: float | None = None
    lower: float | None = None
    futility: float | None = None
    crossed: Crossing | None = None
    exit_p_value: float | None = Field(default=None, description="Slud and Wei's p value")
    correlations: list[float | None] = Field(
        default=[], description="With each earlier look; null where either was passed over"
    )
    warnings: list[str] = []

    @property
    def has_bounds(self) -> bool:
        return any(bound is not None for bound in (self.upper, self.lower, self.futility))

    def warned(self, warning: str) -> "LookResult":
        return self.model_copy(update={"warnings": [*self.warnings, warning]})
