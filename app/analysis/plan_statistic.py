"""The plan's test statistic."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from app.analysis.plan_part import Number, PlanPart
from app.stats import weights
from app.stats.rank import Variance

Exponent = Annotated[Number, Field(ge=0, le=20)]
WeightName = Literal["logrank", "gehan", "tarone_ware", "peto_prentice", "fleming_harrington", "gu_lai"]

WEIGHT_PARAMETERS: dict[WeightName, tuple[str, ...]] = {
    "logrank": (),
    "gehan": (),
    "tarone_ware": ("rho",),
    "peto_prentice": (),
    "fleming_harrington": ("rho", "gamma"),
    "gu_lai": ("rho", "gamma", "truncation"),
}


class Statistic(PlanPart):
    weight: WeightName = "logrank"
    variance: Variance = "hypergeometric"
    rho: Exponent | None = None
    gamma: Exponent | None = None
    truncation: Annotated[Number, Field(ge=0, lt=1)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _other_exponent_is_zero(cls, fields: Any) -> Any:
        if isinstance(fields, dict) and fields.get("weight") in ("fleming_harrington", "gu_lai"):
            given = {name: value for name, value in fields.items() if value is not None}
            if "rho" in given or "gamma" in given:
                return {**fields, "rho": given.get("rho", 0), "gamma": given.get("gamma", 0)}
        return fields

    @model_validator(mode="after")
    def _parameters_fit_the_weight(self) -> Self:
        parameters = {name for names in WEIGHT_PARAMETERS.values() for name in names}
        self.check_fields(f"the {self.weight} weight", sorted(parameters), WEIGHT_PARAMETERS[self.weight])
        return self

    @property
    def has_independent_increments(self) -> bool:
        """False for weights that count patients, since entry changes them (Gu and Lai section 4)."""
        return self.weight not in ("gehan", "tarone_ware")

    def weight_function(self) -> weights.Weight:
        if self.weight == "logrank":
            return weights.logrank
        if self.weight == "gehan":
            return weights.gehan
        if self.weight == "peto_prentice":
            return weights.peto_prentice
        parameters = {name: getattr(self, name) for name in WEIGHT_PARAMETERS[self.weight]}
        weight: weights.Weight = getattr(weights, self.weight)(**parameters)
        return weight
