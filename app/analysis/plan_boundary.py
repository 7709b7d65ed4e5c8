"""The plan's stopping rule."""

import math
from collections.abc import Sequence
from datetime import date
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from app.analysis.plan_part import Count, Day, Number, PlanPart, Positive, refuse
from app.stats.spending import Family

# The multivariate normal integrals are checked up to this many looks.
MAX_CORRELATED_LOOKS = 20

Correlation = Literal["variance", "events", "estimated"]
Alpha = Annotated[Number, Field(gt=0, le=0.5)]


def _increasing(values: Sequence[float]) -> Sequence[float]:
    if any(later <= earlier for earlier, later in pairwise(values)):
        raise ValueError("must increase")
    return values


Fractions = Annotated[
    list[Annotated[Number, Field(gt=0, le=1)]],
    Field(min_length=1, max_length=50),
    AfterValidator(_increasing),
]


class Rule(PlanPart):
    sides: Annotated[Count, Field(ge=1, le=2)] = 2
    correlation: Correlation | None = None


class Spending(Rule):
    """Lan and DeMets: alpha is spent as a function of a clock that runs from 0 to 1."""

    method: Literal["spending"]
    alpha: Alpha
    family: Family
    parameter: Annotated[Number, Field(ge=-40, le=40)] | None = None
    max_events: Annotated[Count, Field(gt=0, le=10**8)] | None = None
    max_variance: Positive | None = None
    start_date: Day | None = None
    end_date: Day | None = None
    planned: Fractions | None = None

    @model_validator(mode="after")
    def _parameter_fits_the_family(self) -> Self:
        needed = ["parameter"] if self.family in ("power", "hwang_shih_decani") else []
        self.check_fields(f"the {self.family} family", ["parameter"], needed)
        if self.family == "power" and self.parameter is not None and self.parameter <= 0:
            raise refuse("parameter", "must be above 0 for the power family")
        return self

    @model_validator(mode="after")
    def _one_clock(self) -> Self:
        clocks = (self.max_events, self.max_variance, self.start_date or self.end_date)
        if sum(clock is not None for clock in clocks) != 1:
            raise refuse(
                "max_events", "give exactly one clock: max_events, max_variance, or start_date and end_date"
            )
        if self.start_date or self.end_date:
            dates = ("start_date", "end_date")
            self.check_fields("the calendar clock", dates, dates)
        if self.start_date and self.end_date and self.end_date <= self.start_date:
            raise refuse("end_date", "must be after start_date")
        return self

    def fraction(self, cutoff: date, events: int, variance: float) -> float:
        """What the clock reads at a look."""
        if self.max_events:
            return events / self.max_events
        if self.max_variance:
            return variance / self.max_variance
        assert self.start_date and self.end_date
        return max(0.0, (cutoff - self.start_date) / (self.end_date - self.start_date))


class ExitProbabilities(Rule):
    """Slud and Wei (4.1): each look has its own chance of a first crossing."""

    method: Literal["exit_probabilities"]
    alphas: Annotated[list[Alpha], Field(min_length=1, max_length=MAX_CORRELATED_LOOKS)]

    @model_validator(mode="after")
    def _total_is_an_alpha(self) -> Self:
        if self.alpha > 0.5:
            raise refuse("alphas", "must add up to at most 0.5; give each look's own share, not the total")
        return self

    @property
    def alpha(self) -> float:
        return math.fsum(self.alphas)


Boundary = Annotated[Spending | ExitProbabilities, Field(discriminator="method")]
