"""What every stopping rule has, does and declares."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from typing import Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, PrivateAttr

from app.errors import InvalidInputError
from app.plan.fields import Count, Number, OnForm, PlanPart, refuse
from app.plan.rules.stages import History, Stage
from app.plan.statistics.statistic import Null, Statistic
from app.stats.crossing.exits import ExitLaw
from app.stats.crossing.wiener import Bounds
from app.stats.sequential.lines import WienerBoundary
from app.stats.sequential.spending import log_or_minus_infinity, mirror

Correlation = Literal["variance", "events", "estimated"]
Alpha = Annotated[Number, Field(ge=1e-12, le=0.5)]
Power = Annotated[Number, Field(ge=0.5, le=0.9999)]
HazardRatio = Annotated[Number, Field(ge=0.01, le=100)]


def _none_or_enough(alpha: float) -> float:
    if 0 < alpha < 1e-12:
        raise ValueError("must be at least 1e-12")
    return alpha


# A hypothesis that waits for another's alpha starts with none.
InitialAlpha = Annotated[Number, Field(ge=0, le=0.5), AfterValidator(_none_or_enough)]
CORRELATIONS = {
    "variance": "by the statistic's variance",
    "events": "by the numbers of events",
    "estimated": "estimated from the patients",
}
ALPHA = OnForm(
    "Alpha",
    "The type I error: the chance of a false positive over all the looks. It is usually 0.05 for a "
    "two-sided test and 0.025 for a one-sided test.",
    initial="0.05",
    place=30,
)
PLANNED_EFFECT = OnForm(
    "Planned hazard ratio", "The benefit that the trial was designed for, such as 0.7.", place=60
)
MAX_VARIANCE = OnForm(
    "Maximum variance",
    "The statistic's variance V at the final analysis. For the logrank test with equal arms, it is about a "
    "quarter of the events. A sequential probability ratio test may leave it empty.",
    place=73,
)
# A rule is paced by one of these, or by the two dates together.
CLOCK_FIELDS = ("max_events", "max_variance", "start_date", "end_date")
# Less of the alpha than this share is rounding, not something left to spend.
ROUNDING = 1e-9
# A bound of fixed shape, at looks that it was not drawn for, must not leave the final look with no alpha.
MOST_AT_AN_INTERIM_LOOK = 0.9

# Pairs of a field and what is wrong with it.
Refusals = Iterator[tuple[str, str]]
DateWriter = Callable[[date], str]


def share_of_planned(variance: float, planned: float) -> float:
    if math.isinf(share := float(variance) / planned):
        raise InvalidInputError(
            f"The plan's greatest variance (max_variance), {planned:g}, is too small to give an information "
            "fraction. Correct it in the plan."
        )
    return share


class BoundaryMethod(PlanPart):
    # What places its looks: the information fraction, the variance, or only their count.
    paced_by: ClassVar[Literal["fraction", "variance", "count"]] = "count"
    # Whether an interim bound stands wherever its look falls.
    keeps_interim_bounds: ClassVar[bool] = False
    # Whether a look is judged by Slud and Wei's p value against its own share of alpha.
    judges_by_exit_p: ClassVar[bool] = False

    sides: Annotated[
        Count,
        Field(ge=1, le=2),
        OnForm("Sides", options={"2": "Two: efficacy and harm", "1": "One: efficacy"}, place=10),
    ] = 2
    correlation: Annotated[
        Correlation | None,
        OnForm(
            "Correlation of looks",
            "Choose events to match rpact, gsDesign or East.",
            options={"": "As suits the test"}
            | {name: words.capitalize() for name, words in CORRELATIONS.items()},
            place=90,
        ),
    ] = None
    approximation: Annotated[
        Literal["markov"] | None,
        OnForm(
            "Integration",
            options={"": "Exact", "markov": "Slud and Wei's Markov approximation"},
            when={"statistic.weight": ["gehan", "tarone_ware"], "correlation": ["estimated"]},
            place=90,
        ),
    ] = None
    # The effect that the trial was planned for.
    hazard_ratio: Annotated[HazardRatio | None, PLANNED_EFFECT] = None
    # Its hypothesis's, from which its hazard ratios are measured.
    _null: Null = PrivateAttr(default=Null())

    @property
    def null(self) -> Null:
        return self._null

    def against(self, null: Null) -> Self:
        bound = self.model_copy()
        bound._null = null
        return bound

    def at_alpha(self, alpha: float) -> Self:
        """The rule of a hypothesis that now holds this alpha."""
        if alpha == self.total_alpha:
            return self
        if not self.can_receive_alpha:
            raise ValueError("This rule is defined only at its own alpha.")
        return self.model_copy(update={"alpha": alpha})

    @property
    def total_alpha(self) -> float:
        """The plan's, over all looks and both sides."""
        alpha: float = self.__dict__["alpha"]
        return alpha

    # Its bounds.

    def bounds(self, stage: Stage, history: History, alpha: float) -> Stage:
        """The stage with all its bounds, for a test that holds `alpha` over all looks and both sides."""
        if alpha != self.total_alpha and not self.is_defined_at_any_alpha:
            raise ValueError("This rule is defined only at its own alpha.")
        return self.rejection_bounds(stage, history, alpha)

    @abstractmethod
    def rejection_bounds(self, stage: Stage, history: History, alpha: float) -> Stage:
        """Without any separate boundary for futility or harm."""

    def spending(self, stage: Stage, history: History, log_due: float, spent: float) -> Stage:
        """With the bounds that spend exp(`log_due`) a side, which makes `spent` in all."""
        upper = self.exit_law(history).upper_for(log_due)
        return self.mirrored(stage, upper, spent if math.isfinite(upper) else history.spent)

    def spending_the_rest(self, stage: Stage, history: History, alpha: float) -> Stage:
        return self.spending(stage, history, log_left(alpha / self.sides, history.spent / self.sides), alpha)

    def mirrored(self, stage: Stage, upper: float, spent: float) -> Stage:
        return stage.with_limits(mirror(upper, self.sides), -math.inf, upper, spent)

    def exit_law(self, history: History) -> ExitLaw:
        """Of the new look's z, with no effect, on the paths that the test has not ended."""
        return history.next_look(history.bounds(self.binding_bounds))

    def binding_bounds(self, stage: Stage, information: float) -> Bounds:
        """The bounds that the test's alpha counts on. A separate harm boundary is not one of them."""
        lower, futility, upper = stage.limits
        if self.sides == 1:
            return Bounds(information, futility if self.futility_binds else -math.inf, upper)
        return Bounds(
            information, lower, upper, (-futility, futility) if self.has_wedge and futility > 0 else None
        )

    def stopping_bounds(self, stage: Stage, information: float) -> Bounds:
        """As if the trial stopped at any crossing, binding or not."""
        lower, futility, upper = stage.limits
        return Bounds(information, max(lower, futility), upper)

    # Its looks.

    def fraction(self, cutoff: date, events: int, variance: float) -> float | None:
        """A look's information fraction, if the rule has one."""
        return None

    def ends_at(self, place: int, fraction: float | None, variance: float, previous: float) -> bool:
        """Whether it makes a look final, flagged or not. `previous` is the last tested look's variance."""
        return (fraction or 0) >= 1 or (variance > 0 and self.is_last(place, variance, previous))

    def is_last(self, place: int, variance: float, previous: float) -> bool:
        """Whether a look that has a z ends the rule, though its information fraction is below 1."""
        return False

    def final_if_due(self, stage: Stage, counted: Sequence[Stage]) -> Stage:
        previous = counted[-1].variance if counted else 0.0
        is_due = self.ends_at(len(counted) + 1, stage.information_fraction, stage.variance, previous)
        return stage._replace(final=True) if is_due else stage

    @abstractmethod
    def looks_ahead(self, now: float, held: int) -> list[tuple[float, float | None]]:
        """Where each falls, on the scale of `paced_by` as `now` is, and its information fraction."""

    def ending_at(self, day: date, events: int, variance: Callable[[], float]) -> Self:
        """The rule for a trial of another size, whose last look is expected to have these."""
        return self

    def with_looks_at(self, fractions: Sequence[float]) -> Self | None:
        """None unless the rule can be drawn again for any information fractions."""
        return None

    # Its capabilities. It has none that it does not declare.

    @property
    def is_defined_at_any_alpha(self) -> bool:
        return False

    @property
    def can_receive_alpha(self) -> bool:
        return self.is_defined_at_any_alpha and not self.futility_binds

    @property
    def least_alpha(self) -> float:
        """It needs more than this to stand as it is written."""
        return 0.0

    @property
    def reads_the_trend(self) -> bool:
        return False

    @property
    def planned_events(self) -> int | None:
        return None

    @property
    def planned_variance(self) -> float | None:
        """What an information fraction of 1 stands for, if the looks are paced by a share of it."""
        return None

    @property
    def calendar(self) -> tuple[date, date] | None:
        """The first and the last day, if it spends by the date."""
        return None

    @property
    def foresees_information(self) -> bool:
        return bool(self.planned_events or self.planned_variance or self.lines)

    @property
    def lines(self) -> WienerBoundary | None:
        """The continuous-monitoring boundary from which its bounds come."""
        return None

    @property
    def futility_binds(self) -> bool:
        return False

    @property
    def has_wedge(self) -> bool:
        """Whether a futility bound holds on both sides of 0."""
        return False

    @property
    def has_harm_test(self) -> bool:
        """Whether a harm boundary has an alpha of its own."""
        return False

    @property
    def design_drift(self) -> float | None:
        """The mean z at full information under which it spends beta, if it does."""
        return None

    @property
    def unequal_side_alphas(self) -> tuple[float, float] | None:
        """What the upper and the lower side may spend, if the two do not mirror each other."""
        return None

    def needs_independent_increments(self) -> tuple[str, str] | None:
        """The field that takes the score for a Wiener process, and what to call it."""
        return None

    # What it refuses.

    def check_fits(self, statistic: Statistic, correlation: Correlation) -> None:
        if self.hazard_ratio and self.null.drift_at(self.hazard_ratio) < 0.01:
            side = "below" if self.null.sign > 0 else "above"
            why = f"must be at least 1% {side} {self.null.hazard_ratio:g}, on the side of benefit"
            raise refuse("boundary.hazard_ratio", why)
        if correlation == "estimated" and (needed := self.needs_independent_increments()):
            field, what = needed
            if statistic.has_independent_increments:
                raise refuse(
                    "boundary.correlation", f"must not be estimated: {what} takes S for a Wiener process"
                )
            raise refuse(
                f"boundary.{field}",
                f"{what} needs independent increments, and those of {statistic.noun} are correlated; "
                "use alpha spending or exit probabilities alone",
            )
        if self.approximation and (correlation != "estimated" or self.has_harm_test):
            raise refuse("boundary.approximation", "is for estimated correlation, with no harm boundary")

    def amendment_problems(self, new: "BoundaryMethod", released: Sequence[Stage]) -> Refusals:
        """`released` have the information fractions that the new rule would give them."""
        if (last := released[-1]).final:
            yield "method", f"the rule cannot change: look {last.number} was final and spent all the alpha"
        elif not isinstance(new, type(self)) or self.changed(new, "method"):
            yield "method", "cannot change: another kind of rule would not account for the released looks"
        elif self.sides != new.sides:
            yield "sides", "cannot change: the released looks spent alpha on these sides"
        else:
            yield from self.parameter_problems(new, released)

    def parameter_problems(self, new: Self, released: Sequence[Stage]) -> Refusals:
        """Nothing may be amended, unless a rule says what."""
        for field in self.changed(new, *type(self).model_fields):
            yield field, "cannot change: the released bounds were computed with it"

    def alpha_problems(self, new: Self, spent: float, field: str = "alpha") -> Refusals:
        """Why a new alpha is refused, for a rule whose alpha may be lowered."""
        if not math.isclose(new.total_alpha, self.total_alpha, rel_tol=1e-12):
            if new.total_alpha > self.total_alpha:
                most = self.total_alpha
                yield field, f"cannot rise above {most:g}: the type I error was fixed before the first look"
            elif new.total_alpha <= spent:
                yield field, f"must be more than the {spent:.4g} already spent"
        if self.approximation != new.approximation:
            yield "approximation", "cannot change: the released bounds were computed with it"

    def changed(self, new: Self, *fields: str) -> list[str]:
        return [field for field in fields if getattr(self, field) != getattr(new, field)]

    # Its words.

    @abstractmethod
    def describe(self, write_date: DateWriter) -> str: ...

    def describe_lower_boundaries(self) -> dict[str, str]:
        return {"Futility": "By the rule's own futility boundary, binding"} if self.futility_binds else {}

    @property
    def label(self) -> str:
        return self.labels[self.__dict__["method"]]

    @property
    def alpha_in_words(self) -> str:
        sided = f"{'two' if self.sides == 2 else 'one'}-sided alpha"
        return f"{sided} {self.total_alpha:.4g}" if self.total_alpha else f"any {sided} passed to it"

    def preview_notes(self) -> list[str]:
        return ["At each actual look, the bounds are recomputed from the information reached by then."]

    def warnings(self, statistic: Statistic, treatment_share: float | None) -> list[str]:
        """Where a valid rule may not do what its author expects."""
        return []

    def stage_warnings(self, stage: Stage, place: int) -> list[str]:
        return []


def log_left(total: float, spent: float) -> float:
    return log_or_minus_infinity(total - spent if total - spent > ROUNDING * total else 0)
