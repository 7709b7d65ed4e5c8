"""Rules that are boundaries for the Wiener process S(V)."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from functools import lru_cache
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from app.errors import InvalidInputError
from app.plan.fields import OnForm, Points, Positive, refuse
from app.plan.rules.method import (
    ALPHA,
    MAX_VARIANCE,
    MOST_AT_AN_INTERIM_LOOK,
    PLANNED_EFFECT,
    Alpha,
    BoundaryMethod,
    Correlation,
    DateWriter,
    HazardRatio,
    Power,
    Refusals,
    log_left,
    share_of_planned,
)
from app.plan.rules.stages import History, Stage
from app.plan.statistics.statistic import Statistic
from app.stats.crossing.wiener import Bounds, lower_exits, upper_exits
from app.stats.sequential import lines
from app.stats.sequential.lines import Scale, WienerBoundary
from app.stats.sequential.operating import (
    Characteristics,
    characteristics,
    repeated_significance,
    scaled_to_alpha,
)

_MOST_LOOKS_AHEAD = 20


class ContinuousMonitoring(BoundaryMethod):
    paced_by: ClassVar = "variance"

    @abstractmethod
    def draw(self) -> WienerBoundary: ...

    @property
    def lines(self) -> WienerBoundary:
        return _lines(self)

    @property
    def size(self) -> Characteristics:
        """The chances of crossing under continuous monitoring, when there is no effect."""
        return _size(self)

    @property
    def _side_alphas(self) -> tuple[float, float]:
        """What the upper and the lower side may spend in all."""
        upper = self.total_alpha * self.size.upper / self.size.rejection
        return upper, self.total_alpha - upper

    @property
    def unequal_side_alphas(self) -> tuple[float, float] | None:
        return None if self.lines.lower in (None, self.lines.upper.times(-1)) else self._side_alphas

    @property
    def has_wedge(self) -> bool:
        return self.sides == 2

    @property
    def futility_binds(self) -> bool:
        return self.lines.futility is not None

    def rejection_bounds(self, stage: Stage, history: History, alpha: float) -> Stage:
        if stage.variance < self.lines.start and not stage.final:
            return stage
        bounds = (self._last_bounds if stage.final else self._interim_bounds)(stage.variance, history)
        now = self.exit_law(history)
        spent = history.spent + math.exp(now.log_above(bounds.upper))
        if self.sides == 1:
            return stage.with_limits(-math.inf, bounds.lower, bounds.upper, spent)
        spent += math.exp(now.mirrored().log_above(-bounds.lower))
        return stage.with_limits(
            bounds.lower, bounds.gap[1] if bounds.gap else -math.inf, bounds.upper, spent
        )

    def _interim_bounds(self, variance: float, history: History) -> Bounds:
        bounds = self.lines.at_look(variance, history.previous_variance)
        lower, upper = self._spending_a_share(history, MOST_AT_AN_INTERIM_LOOK)
        lower = min(lower, bounds.lower) if self.sides == 2 else bounds.lower
        return Bounds(variance, lower, max(upper, bounds.upper))

    def _last_bounds(self, variance: float, history: History) -> Bounds:
        lower, upper = self._spending_a_share(history, 1.0)
        if not math.isfinite(upper):
            # No alpha is left, or too few paths are left to spend it on, so the line itself stands.
            upper = self.lines.at_look(max(variance, self.lines.start), 0.0, corrected=False).upper
            lower = -upper
        if self.sides == 1:
            lower = upper if self.futility_binds else -math.inf
        return Bounds(variance, lower, upper)

    def _spending_a_share(self, history: History, share: float) -> tuple[float, float]:
        """The lower and upper bounds that spend this share of what each side has left."""
        earlier = history.bounds(self.binding_bounds)
        now = history.next_look(earlier)
        spent = upper_exits(earlier).sum(), lower_exits(earlier).sum() if self.sides == 2 else 0.0
        log_upper, log_lower = (
            log_left(*pair) + math.log(share) for pair in zip(self._side_alphas, spent, strict=True)
        )
        return -now.mirrored().upper_for(log_lower), now.upper_for(log_upper)

    def stopping_bounds(self, stage: Stage, information: float) -> Bounds:
        return self.binding_bounds(stage, information)

    def fraction(self, cutoff: date, events: int, variance: float) -> float | None:
        return self._share_of_the_end(variance)

    def _share_of_the_end(self, variance: float) -> float | None:
        return share_of_planned(variance, self.lines.end) if self.lines.end < math.inf else None

    def is_last(self, place: int, variance: float, previous: float) -> bool:
        is_tested = variance > max(previous, self.lines.start)
        return is_tested and self.lines.is_over_at(self.lines.at_look(variance, previous))

    def looks_ahead(self, now: float, held: int) -> list[tuple[float, float | None]]:
        start = max(now, self.lines.start)
        # Open lines are followed to a variance by which nearly all trials have stopped.
        end = self.lines.end if self.lines.end < math.inf else now + self.lines.horizon / 6
        count = min(math.ceil((end - start) / (now / held)), _MOST_LOOKS_AHEAD) if held else 10
        variances = [*(start + (end - start) * step / count for step in range(1, count)), end]
        return [(variance, self._share_of_the_end(variance)) for variance in variances]

    def needs_independent_increments(self) -> tuple[str, str]:
        return "method", self.__dict__["method"]

    def check_fits(self, statistic: Statistic, correlation: Correlation) -> None:
        if correlation == "events":
            method = self.__dict__["method"]
            raise refuse("boundary.correlation", f"must be variance: {method} plots S against V")
        super().check_fits(statistic, correlation)

    def parameter_problems(self, new: Self, released: Sequence[Stage]) -> Refusals:
        for field, _ in super().parameter_problems(new, released):
            yield field, "cannot change: a continuous-monitoring boundary must stand for the whole trial"

    def describe(self, write_date: DateWriter) -> str:
        return (
            f"{self.label} at {self.alpha_in_words}, from variance {self.lines.start:g} to {self.lines.end:g}"
        )


class Sequential(ContinuousMonitoring):
    labels: ClassVar = {"sprt": "Sequential probability ratio test", "triangular": "Triangular test"}
    method: Literal["sprt", "triangular"]
    alpha: Annotated[Alpha, ALPHA]
    power: Annotated[
        Power,
        OnForm(
            "Power", "The chance of crossing for efficacy if the planned hazard ratio is true.", initial="0.9"
        ),
    ]
    hazard_ratio: Annotated[HazardRatio, PLANNED_EFFECT]
    max_variance: Annotated[Positive | None, MAX_VARIANCE.shown_when(method=["sprt"])] = None

    @model_validator(mode="after")
    def _can_be_drawn(self) -> Self:
        if self.method == "triangular":
            self.check_fields("the triangular test", ["max_variance"], [])
        if self.alpha / self.sides > 0.25:
            raise refuse("alpha", "must be at most 0.25 on each side")
        return self

    def check_fits(self, statistic: Statistic, correlation: Correlation) -> None:
        super().check_fits(statistic, correlation)
        if self.max_variance and self.size.rejection < self.alpha / 100:
            raise refuse("boundary.max_variance", "is so small that the boundaries can hardly be reached")

    def draw(self) -> WienerBoundary:
        effect = (self.hazard_ratio / self.null.hazard_ratio) ** self.null.sign
        targets = {"alpha": self.alpha, "power": self.power, "hazard_ratio": effect}
        if self.method == "sprt":
            return lines.sprt(**targets, sides=self.sides, max_variance=self.max_variance)
        return lines.triangular(**targets, sides=self.sides)

    def _interim_bounds(self, variance: float, history: History) -> Bounds:
        return self.lines.at_look(variance, history.previous_variance)

    def describe(self, write_date: DateWriter) -> str:
        end = f", then truncated at variance {self.max_variance:g}" if self.max_variance else ""
        return f"{self.label} drawn for {self.alpha_in_words} and power {self.power:g}{end}"

    def warnings(self, statistic: Statistic, treatment_share: float | None) -> list[str]:
        warnings = []
        if not statistic.estimates_hazard_ratio:
            warnings.append(
                "With this weight the boundaries keep their type I error, but their stated power holds "
                "only for the logrank test."
            )
        if self.size.rejection > 1.02 * self.alpha:
            warnings.append(
                f"These boundaries have a type I error of {self.size.rejection:.4f}, above the plan's "
                "alpha, because a two-sided test stops for futility only inside the wedge between its "
                "inner boundaries."
            )
        return warnings


class RepeatedSignificance(ContinuousMonitoring):
    labels: ClassVar = {"repeated_significance": "Armitage's repeated significance test"}
    method: Literal["repeated_significance"]
    alpha: Annotated[Alpha, ALPHA]
    min_variance: Annotated[
        Positive,
        OnForm("First variance tested", "A look with less variance than this is not tested.", place=72),
    ]
    max_variance: Annotated[Positive, MAX_VARIANCE]

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if not 0.001 <= self.min_variance / self.max_variance <= 0.999:
            raise refuse("min_variance", "must be below max_variance, and at least 1/1000 of it")
        return self

    def draw(self) -> WienerBoundary:
        return repeated_significance(
            alpha=self.alpha, min_variance=self.min_variance, max_variance=self.max_variance, sides=self.sides
        )


class Curves(ContinuousMonitoring):
    """With an `alpha`, the rejecting curves are multiplied by the constant that gives it."""

    labels: ClassVar = {"curves": "Curves given as points"}
    method: Literal["curves"]
    upper: Annotated[
        Points,
        Field(examples=[[[1, 4], [20, 2.5]]], json_schema_extra={"minItems": 2}),
        OnForm(
            "Upper curve",
            "A variance V and the bound at that variance, one pair on each line. If Alpha is given, the "
            "bounds are scaled to have that type I error.",
            place=81,
        ),
    ]
    lower: Annotated[
        Points | None,
        Field(examples=[[[1, -3], [20, 0]]]),
        OnForm("Lower curve", "Optional. In a one-sided test it is a binding futility boundary.", place=81),
    ] = None
    scale: Annotated[
        Scale, OnForm("Scale of the curves", options={"z": "z = S/√V", "score": "The score S"}, place=80)
    ] = "z"
    alpha: Annotated[Alpha | None, ALPHA] = None

    @model_validator(mode="after")
    def _can_be_drawn(self) -> Self:
        try:
            size = self.size.rejection
        except ValueError as error:
            field, _, reason = str(error).partition(" ")
            raise (
                refuse(field, reason) if field in ("upper", "lower") else refuse("alpha", str(error))
            ) from None
        if not 1e-9 <= size <= 0.5:
            raise refuse("upper", f"gives a type I error of {size:.2g}, which is of no use")
        return self

    @property
    def total_alpha(self) -> float:
        return self.alpha or self.size.rejection

    def draw(self) -> WienerBoundary:
        drawn = lines.curves(self.upper, self.lower, sides=self.sides, scale=self.scale)
        return scaled_to_alpha(drawn, self.alpha) if self.alpha else drawn


class _TooLargeError(InvalidInputError, ValueError):
    """Some rules are first drawn by the plan's check, which wants a ValueError, and some at a look."""


@contextmanager
def _within_floating_point() -> Iterator[None]:
    try:
        yield
    except OverflowError:
        raise _TooLargeError("The boundary has a variance or a bound too large to compute with.") from None


@lru_cache(maxsize=256)
@_within_floating_point()
def _lines(rule: ContinuousMonitoring) -> WienerBoundary:
    return rule.draw()


@lru_cache(maxsize=256)
@_within_floating_point()
def _size(rule: ContinuousMonitoring) -> Characteristics:
    return characteristics(rule.lines)
