"""A spending function as a plan gives it: of alpha, of beta for futility, or of harm's own alpha."""

import math
from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from app.plan.fields import Number, OnForm, PlanPart, Points, refuse
from app.plan.rules.method import (
    ROUNDING,
    Alpha,
)
from app.plan.rules.stages import Stage
from app.stats.sequential.spending import Family, log_difference, log_or_minus_infinity, log_spent

FAMILIES = {
    "obrien_fleming": "O'Brien-Fleming",
    "pocock": "Pocock",
    "power": "Power",
    "hwang_shih_decani": "Hwang-Shih-DeCani",
    "points": "Piecewise linear",
}


class SpendingFunction(PlanPart):
    family: Annotated[Family, OnForm("{part}", options=FAMILIES, place=40)]
    parameter: Annotated[
        Annotated[Number, Field(ge=-40, le=40)] | None,
        OnForm(
            "{part}: parameter",
            "Power 3 and Hwang-Shih-DeCani −4 are close to O'Brien-Fleming.",
            when={"family": ["power", "hwang_shih_decani"]},
            place=40,
        ),
    ] = None
    points: Annotated[
        Points | None,
        Field(examples=[[[0.5, 0.2], [1, 1]]]),
        OnForm(
            "{part}: points",
            "An information fraction and the share of the error spent by then, one pair on each line, "
            "ending with 1, 1.",
            when={"family": ["points"]},
            place=40,
        ),
    ] = None

    @model_validator(mode="after")
    def _fields_fit_the_family(self) -> Self:
        needed = {"power": ["parameter"], "hwang_shih_decani": ["parameter"], "points": ["points"]}
        self.check_fields(f"the {self.family} family", ["parameter", "points"], needed.get(self.family, []))
        if self.family == "power" and self.parameter is not None and self.parameter <= 0:
            raise refuse("parameter", "must be above 0 for the power family")
        if self.points:
            steps = pairwise([[0.0, 0.0], *self.points] if self.points[0] != [0, 0] else self.points)
            if self.points[-1] != [1, 1] or any(b[0] <= a[0] or b[1] < a[1] for a, b in steps):
                raise refuse(
                    "points", "must be pairs of a fraction and the share spent by then, rising to 1, 1"
                )
        return self

    def log_allowed(self, total: float, stage: Stage) -> float:
        fraction = 1.0 if stage.final else stage.information_fraction or 0
        return log_spent(self.family, fraction, total, self.parameter, self.points)

    def log_due(self, total: float, stage: Stage, spent: float) -> float:
        """What is allowed by now, less what was in fact spent, under whichever version of the plan."""
        allowed, used = self.log_allowed(total, stage), log_or_minus_infinity(spent)
        return log_difference(allowed, used) if allowed > used + ROUNDING else -math.inf

    @property
    def spending_in_words(self) -> str:
        detail = "" if self.parameter is None else f" ({self.parameter:g})"
        if self.points:
            detail = f" ({', '.join(f'{share:g} by {at:g}' for at, share in self.points)})"
        return f"{FAMILIES[self.family]}{detail} spending"


class Futility(SpendingFunction):
    beta: Annotated[
        Number,
        Field(ge=0.0001, le=0.5),
        OnForm("Beta", "The type II error, which is one minus the power.", initial="0.1"),
    ]
    binding: Annotated[
        bool,
        OnForm(
            "Futility is",
            "A binding boundary lowers the efficacy bounds, and must be obeyed.",
            options={"false": "Not binding", "true": "Binding"},
        ),
    ] = False


class Harm(SpendingFunction):
    alpha: Annotated[
        Alpha,
        OnForm(
            "Harm's alpha",
            "The harm boundary's own one-sided type I error. Set Sides to one.",
            initial="0.025",
        ),
    ]
