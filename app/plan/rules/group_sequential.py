"""What group sequential rules share: an information fraction, and boundaries for futility and harm."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from datetime import date
from functools import lru_cache
from typing import Annotated, ClassVar, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from app.plan.fields import NO_REPEATS, Count, Day, Number, OnForm, PlanPart, Positive, increasing, refuse
from app.plan.rules.futility import HazardRatioFutility, PowerFutility
from app.plan.rules.method import (
    ALPHA,
    CLOCK_FIELDS,
    MAX_VARIANCE,
    BoundaryMethod,
    Correlation,
    DateWriter,
    InitialAlpha,
    Refusals,
    share_of_planned,
)
from app.plan.rules.spending_function import FAMILIES, Futility, Harm
from app.plan.rules.stages import History, Stage
from app.plan.statistics.statistic import Statistic
from app.stats.crossing.wiener import Bounds, lower_exits
from app.stats.sequential.futility import drift_for_power, futility_bound

Fractions = Annotated[
    list[Annotated[Number, Field(ge=1e-4, le=1)]],
    Field(min_length=1, max_length=50),
    AfterValidator(increasing),
    NO_REPEATS,
]
LookNumbers = Annotated[
    list[Annotated[Count, Field(ge=1)]], Field(max_length=50), AfterValidator(increasing), NO_REPEATS
]
_LOWER = "Futility and harm"
# A planned look this close ahead is taken to be the one just held.
_SAME_LOOK = 0.05
# Between log hazard ratios. An effect smaller by this share takes a power of 90% down to 83%.
_SAME_EFFECT = 0.1
# Each kind of futility is known by a field of its own.
_FUTILITY = {
    "boundary.futility.family": "By spending beta",
    "boundary.futility.hazard_ratios": "By the hazard ratio",
    "boundary.futility.conditional_power": "By conditional power",
}
_BY_DATE = {"clock": ["boundary.start_date"]}


def _by_its_fields(fields: object) -> object:
    """Each kind of futility has fields of its own, so an error need not list all three."""
    if not isinstance(fields, dict):
        return fields if fields is None or isinstance(fields, PlanPart) else Futility.model_validate(fields)
    kinds = (
        kind for kind in (HazardRatioFutility, PowerFutility) if kind.model_fields.keys() & fields.keys()
    )
    return next(kinds, Futility).model_validate(fields)


class GroupSequential(BoundaryMethod):
    paced_by: ClassVar = "fraction"
    # The fields that no amendment may change.
    drawn_together: ClassVar[tuple[str, ...]] = ()
    form_choices: ClassVar = {
        "clock": OnForm(
            "Information is measured by",
            options={
                "boundary.max_events": "Events",
                "boundary.max_variance": "The statistic's variance",
                "boundary.start_date": "The calendar",
            },
            place=70,
        )
    }
    alpha: Annotated[InitialAlpha, ALPHA]
    max_events: Annotated[
        Annotated[Count, Field(gt=0, le=10**8)] | None,
        OnForm(
            "Planned events",
            "In both arms together.",
            when={"clock": ["boundary.max_events"]},
            required=True,
            place=71,
        ),
    ] = None
    max_variance: Annotated[Positive | None, MAX_VARIANCE.shown_when(clock=["boundary.max_variance"])] = None
    start_date: Annotated[Day | None, OnForm("Start date", when=_BY_DATE, place=74)] = None
    end_date: Annotated[Day | None, OnForm("End date", when=_BY_DATE, place=74)] = None
    planned: Annotated[
        Fractions | None,
        OnForm(
            "Looks expected at",
            "The information fraction of each look: its share of the planned events, variance or time. The "
            "actual looks may fall anywhere.",
            initial="0.25, 0.5, 0.75, 1",
            place=75,
        ),
    ] = None
    futility: Annotated[
        Futility | HazardRatioFutility | PowerFutility | None,
        BeforeValidator(_by_its_fields),
        OnForm("Futility", options={"": "None", **_FUTILITY}, section=_LOWER),
    ] = None
    harm: Annotated[Harm | None, OnForm("Harm spending", section=_LOWER)] = None
    # Counted among the looks that have bounds.
    no_efficacy_looks: Annotated[
        LookNumbers | None,
        OnForm(
            "Looks for futility or harm only",
            "The numbers of the looks that do not test efficacy, such as 1, 2.",
            when={"futility": list(_FUTILITY), "boundary.harm.family": list(FAMILIES)},
            section=_LOWER,
        ),
    ] = None

    @model_validator(mode="after")
    def _one_clock(self) -> Self:
        clocks = (self.max_events, self.max_variance, self.start_date or self.end_date)
        if sum(clock is not None for clock in clocks) != 1:
            raise refuse(
                "max_events",
                "give exactly one measure of information: max_events, max_variance, or start_date and "
                "end_date",
            )
        if self.start_date or self.end_date:
            dates = ("start_date", "end_date")
            self.check_fields("spending by the calendar", dates, dates)
        if self.start_date and self.end_date and self.end_date <= self.start_date:
            raise refuse("end_date", "must be after start_date")
        return self

    @model_validator(mode="after")
    def _lower_boundaries_fit(self) -> Self:
        if self.harm and self.sides == 2:
            raise refuse("harm", "needs sides 1: with 2, the lower bound is already the harm boundary")
        if self._futility_looks_ahead and self.start_date:
            raise refuse("futility", "needs max_events or max_variance: the calendar gives no information")
        if isinstance(self.futility, Futility):
            if len(self.planned_fractions) < 2:
                raise refuse(
                    "planned", "must name an interim look: the futility boundary is designed from it"
                )
            if self.futility.binding and self.sides == 2:
                raise refuse("futility.binding", "needs sides 1; add a harm boundary for the other side")
            if self.alpha / self.sides + self.futility.beta > 0.9:
                raise refuse("futility.beta", "leaves hardly more power than alpha")
        if self.no_efficacy_looks:
            if self.sides == 2 or not (self.futility or self.harm):
                raise refuse("no_efficacy_looks", "needs sides 1 and a futility or harm boundary")
            if self.planned and self.no_efficacy_looks[-1] >= len(self.planned_fractions):
                raise refuse("no_efficacy_looks", "must come before the last planned look")
        return self

    @property
    def planned_fractions(self) -> list[float]:
        return [*(fraction for fraction in self.planned or () if fraction < 1), 1.0]

    @property
    def futility_binds(self) -> bool:
        return bool(self.beta_spending and self.beta_spending.binding)

    @property
    def beta_spending(self) -> Futility | None:
        return self.futility if isinstance(self.futility, Futility) else None

    @property
    def reads_the_trend(self) -> bool:
        return isinstance(self.futility, HazardRatioFutility | PowerFutility)

    @property
    def _futility_looks_ahead(self) -> bool:
        return isinstance(self.futility, Futility | PowerFutility)

    @property
    def has_harm_test(self) -> bool:
        return self.harm is not None

    @property
    def design_drift(self) -> float | None:
        return _design_drift(self) if self.beta_spending and self.alpha else None

    @property
    def planned_events(self) -> int | None:
        return self.max_events

    @property
    def planned_variance(self) -> float | None:
        return self.max_variance

    @property
    def calendar(self) -> tuple[date, date] | None:
        return (self.start_date, self.end_date) if self.start_date and self.end_date else None

    def bounds(self, stage: Stage, history: History, alpha: float) -> Stage:
        return self.with_lower_bounds(super().bounds(stage, history, alpha), history, self.design_drift)

    def rejection_bounds(self, stage: Stage, history: History, alpha: float) -> Stage:
        if stage.final:
            return self.spending_the_rest(stage, history, alpha)
        if not self.tests_efficacy(history.place):
            return self.mirrored(stage, math.inf, history.spent)
        return self._interim_bounds(stage, history, alpha)

    @abstractmethod
    def _interim_bounds(self, stage: Stage, history: History, alpha: float) -> Stage: ...

    def with_lower_bounds(self, stage: Stage, history: History, drift: float | None) -> Stage:
        (lower, futility, upper), harm_spent, beta_spent = stage.limits, None, None
        if harm := self.harm:
            # A one-sided test of its own, whose level holds whatever is done about the other boundaries.
            lower = -history.harm_law().upper_for(harm.log_due(harm.alpha, stage, history.harm_spent))
            harm_spent = math.exp(harm.log_allowed(harm.alpha, stage)) if math.isfinite(lower) else None
        if (function := self.beta_spending) and drift is not None and not stage.final:
            information, earlier = history.informations[-1], history.bounds(self.stopping_bounds)
            per_information = drift * math.sqrt((stage.information_fraction or 0) / information)
            # What a bound costs in beta depends on the effect, which an amendment may have changed.
            due = function.log_due(function.beta, stage, float(lower_exits(earlier, per_information).sum()))
            futility = min(upper, futility_bound(earlier, information, due, per_information))
            if math.isfinite(futility):
                beta_spent = math.exp(function.log_allowed(function.beta, stage))
        if isinstance(self.futility, HazardRatioFutility) and not stage.final:
            futility = min(upper, self.futility.bound(stage, history, self.null))
        if isinstance(self.futility, PowerFutility) and not stage.final:
            futility = min(upper, self.futility.bound(stage, history, self._efficacy_ahead(stage, history)))
        stage = stage._replace(harm_alpha_spent=harm_spent, beta_spent=beta_spent)
        return stage.with_limits(lower, futility, upper, stage.alpha_spent)

    def _efficacy_ahead(self, stage: Stage, history: History) -> list[Bounds]:
        """At the planned looks to come, if the information grows in step with its fraction."""
        now, ahead = stage.information_fraction or 0, list[Bounds]()
        counted, informations = [*history.counted, stage], list(history.informations)
        for at, fraction in self.looks_ahead(now, history.place) if now else ():
            informations.append(history.informations[-1] * at / now)
            look = self.final_if_due(Stage(0, False, stage.variance * at / now, fraction), counted)
            look = self.rejection_bounds(look, History(counted, informations), self.alpha)
            counted, ahead = [*counted, look], [*ahead, self.binding_bounds(look, look.variance)]
        return ahead

    def tests_efficacy(self, place: int) -> bool:
        return place not in (self.no_efficacy_looks or ())

    def fraction(self, cutoff: date, events: int, variance: float) -> float:
        if self.max_events:
            return events / self.max_events
        if self.max_variance:
            return share_of_planned(variance, self.max_variance)
        assert self.start_date and self.end_date
        return max(0.0, (cutoff - self.start_date) / (self.end_date - self.start_date))

    def looks_ahead(self, now: float, held: int) -> list[tuple[float, float | None]]:
        earliest = now + _SAME_LOOK if now else 0.0
        return [(at, at) for at in self.planned_fractions if at > earliest or at == 1]

    def ending_at(self, day: date, events: int, variance: Callable[[], float]) -> Self:
        if self.max_variance:
            return self.model_copy(update={"max_variance": variance()})
        return self.model_copy(update={"max_events": events} if self.max_events else {"end_date": day})

    def needs_independent_increments(self) -> tuple[str, str] | None:
        what = "beta spending" if self.beta_spending else "conditional power"
        return ("futility", what) if self._futility_looks_ahead else None

    def check_fits(self, statistic: Statistic, correlation: Correlation) -> None:
        if isinstance(self.futility, HazardRatioFutility) and not statistic.estimates_hazard_ratio:
            raise refuse(
                "boundary.futility.hazard_ratios",
                "needs the logrank or Cox test, which estimate a hazard ratio",
            )
        is_on_events = self._futility_looks_ahead and self.max_events and correlation != "estimated"
        if is_on_events and not (statistic.variance_follows_events or statistic.estimates_hazard_ratio):
            raise refuse(
                "boundary.futility",
                "needs max_variance: only the logrank test's variance is proportional to the events",
            )
        super().check_fits(statistic, correlation)

    def parameter_problems(self, new: Self, released: Sequence[Stage]) -> Refusals:
        yield from self.alpha_problems(new, released[-1].alpha_spent)
        for field in self.changed(new, *self.drawn_together):
            yield field, "cannot change: all of this rule's bounds were fixed together, before the first look"
        if self.changed(new, *CLOCK_FIELDS):
            field = next(field for field in reversed(CLOCK_FIELDS) if getattr(new, field))
            # Any look, because corrections can take events away and V can fall.
            if ended := [stage.number for stage in released if (stage.information_fraction or 0) >= 1]:
                yield field, f"was reached at look {ended[0]}; to end early, flag the next look as final"
            tested = next((stage for stage in released if stage.has_bounds), None)
            if tested and tested.cutoff and new.start_date and new.start_date >= tested.cutoff:
                yield "start_date", f"must be before the cut-off of look {tested.number}"
        if self.futility_binds != new.futility_binds:
            yield "futility.binding", "cannot change: the efficacy bounds depend on whether futility binds"
        spent = max(each.beta_spent or 0 for each in released)
        if new.beta_spending and new.beta_spending.beta <= spent:
            yield "futility.beta", f"must be more than the {spent:.4g} already spent"
        if self.harm and (new.harm is None or new.harm.alpha > self.harm.alpha):
            yield "harm.alpha", f"cannot be removed, or rise above {self.harm.alpha:g}"
        if new.harm and new.harm.alpha <= (spent := max(each.harm_alpha_spent or 0 for each in released)):
            yield "harm.alpha", f"must be more than the {spent:.4g} already spent"

    def clock_in_words(self, write_date: DateWriter) -> str:
        if self.calendar:
            return "from {} to {}".format(*map(write_date, self.calendar))
        return (
            f"over {self.max_events:,} events" if self.max_events else f"up to variance {self.max_variance:g}"
        )

    def describe_lower_boundaries(self) -> dict[str, str]:
        words = {}
        if isinstance(self.futility, HazardRatioFutility | PowerFutility):
            words["Futility"] = self.futility.describe()
        if futility := self.beta_spending:
            binds = "binding" if futility.binding else "not binding"
            words["Futility"] = f"{futility.spending_in_words} of beta {futility.beta:g}, {binds}"
        if self.harm:
            words["Harm"] = f"{self.harm.spending_in_words} of one-sided alpha {self.harm.alpha:g}"
        if self.no_efficacy_looks:
            numbers = ", ".join(map(str, self.no_efficacy_looks))
            words["No test of efficacy"] = f"At look {numbers}, counting only looks that have bounds"
        return words

    def warnings(self, statistic: Statistic, treatment_share: float | None) -> list[str]:
        """A futility bound takes its effect from the power and the size, and never reads `hazard_ratio`."""
        if not (self.beta_spending and self.alpha and self.hazard_ratio and statistic.estimates_hazard_ratio):
            return []
        share = treatment_share or 0.5
        information = self.max_variance or (self.max_events or 0) * share * (1 - share)
        designed = _design_drift(self) / math.sqrt(information)
        if math.isclose(designed, self.null.drift_at(self.hazard_ratio), rel_tol=_SAME_EFFECT):
            return []
        arms = " with equal arms" if self.max_events and treatment_share is None else ""
        how = "more" if designed > self.null.drift_at(self.hazard_ratio) else "less"
        return [
            "The futility boundary is designed for a hazard ratio of "
            f"{self.null.hazard_ratio_at(designed):.2f}, at which a trial of this size{arms} has "
            f"{100 * (1 - self.beta_spending.beta):g}% power, and not for the "
            f"plan's hazard ratio of {self.hazard_ratio:g}. With the plan's effect, it is crossed {how} "
            "often than its beta implies."
        ]


@lru_cache(maxsize=256)
def _design_drift(rule: GroupSequential) -> float:
    """The one for which the planned looks have the futility boundary's power."""
    assert rule.beta_spending

    def design_at(drift: float) -> list[Bounds]:
        stages: list[Stage] = []
        for place, fraction in enumerate(rule.planned_fractions, start=1):
            history = History(stages, rule.planned_fractions[:place])
            stage = rule.rejection_bounds(
                Stage(place, fraction == 1, fraction, fraction), history, rule.alpha
            )
            stages.append(rule.with_lower_bounds(stage, history, drift))
        return [rule.stopping_bounds(stage, stage.variance) for stage in stages]

    return drift_for_power(design_at, rule.alpha / rule.sides, rule.beta_spending.beta)
