"""What is tested: an endpoint in two arms, with its statistic and its stopping rule."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictBool,
    TypeAdapter,
    model_validator,
)

from app.plan.covariate_tests import MOST_TESTS, CovariateTestPlan
from app.plan.fields import NO_REPEATS, Count, Day, Name, Number, OnForm, PlanPart, increasing, refuse
from app.plan.rules import AnyRule
from app.plan.rules.method import Correlation
from app.plan.statistics import AnyStatistic
from app.plan.statistics.rank import RankTest
from app.plan.statistics.statistic import Null
from app.stats.sequential.graph import ROUNDING

# Sections of the plan's form.
MARGIN, SCOPE, GRAPH = "Margin and direction", "Pooled arms, population and timing", "Its place in the graph"
_Pooled = Annotated[list[Name], Field(min_length=1, max_length=20), NO_REPEATS]
_ONE_ARM, _POOLED_ARMS = TypeAdapter[str](Name), TypeAdapter[list[str]](_Pooled)


def _one_or_several(arms: object) -> object:
    """So that an error speaks only of the form that was written."""
    if not isinstance(arms, list):
        return _ONE_ARM.validate_python(arms)
    names = _POOLED_ARMS.validate_python(arms)
    return names[0] if len(names) == 1 else names


def _as_written(value: object) -> object:
    return str(value).lower() if isinstance(value, int | float) else value


def _unless(default: object) -> Any:
    """A field that is left out at its default, so that a plan without it is stored as it always was."""
    return Field(default=default, exclude_if=lambda value: value == default)


_Values = Annotated[list[Annotated[Name, BeforeValidator(_as_written)]], Field(min_length=1, max_length=2000)]
_Looks = Annotated[
    list[Annotated[Count, Field(ge=1, le=1000)]],
    Field(min_length=1, max_length=50),
    AfterValidator(increasing),
    NO_REPEATS,
]


class Arms(PlanPart):
    treatment: Annotated[
        Name | _Pooled,
        BeforeValidator(_one_or_several),
        OnForm("Treatment arm", "As it is written in the data.", required=True, place=10, listed="arms"),
    ]
    control: Annotated[
        Name, OnForm("Control arm", "As it is written in the data.", required=True, place=10, listed="arms")
    ]
    ignore: Annotated[
        list[Name],
        Field(max_length=50),
        OnForm(
            "Other arms",
            "Arms that are in the data but are not compared. One on each line.",
            listed="arms",
        ),
    ] = Field(default_factory=list)

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        treatments = {arm.casefold() for arm in self.treatments}
        if len(treatments) < len(self.treatments):
            raise refuse("treatment", "names an arm twice")
        if self.control.casefold() in treatments:
            raise refuse("control", "must differ from the treatment arm")
        if {*treatments, self.control.casefold()} & {arm.casefold() for arm in self.ignore}:
            raise refuse("ignore", "must not hold the treatment or the control arm")
        return self

    @property
    def treatments(self) -> list[str]:
        """Several are pooled."""
        return [self.treatment] if isinstance(self.treatment, str) else self.treatment

    @property
    def treatment_name(self) -> str:
        return " or ".join(self.treatments)

    @property
    def compared(self) -> list[str]:
        """The control is always the second."""
        first, *pooled = self.treatments
        return [first, self.control, *pooled]

    @property
    def names(self) -> list[str]:
        return [*self.compared, *self.ignore]

    def among(self, names: Sequence[str]) -> Self:
        return self.model_copy(update={"ignore": [name for name in names if name not in self.compared]})


class HypothesisFields(PlanPart):
    """A plan with one hypothesis writes these at its top."""

    form_choices: ClassVar = {
        "aim": OnForm(
            "Tested against",
            options={"": "No difference", "null_hazard_ratio": "A margin (non-inferiority)"},
            section=MARGIN,
            place=10,
        )
    }
    name: Annotated[
        Name | None,
        OnForm("Name of the hypothesis", "The name that reports will use.", section=GRAPH, place=5),
    ] = _unless(None)
    arms: Arms
    endpoint: Annotated[
        Name,
        OnForm(
            "Endpoint",
            "As it is written in the data (PARAMCD in ADaM). If the data name no endpoint, any name will do.",
            initial="primary",
            place=20,
            listed="endpoints",
        ),
    ] = "primary"
    follow_up_unit: Annotated[
        Literal["days", "months"],
        OnForm("Follow-up is counted in", options={"days": "Days", "months": "Whole months"}, place=20),
    ] = "days"
    strata: Annotated[
        list[Name],
        Field(max_length=10),
        NO_REPEATS,
        OnForm("Strata", "Columns of the data, such as site. One on each line.", listed="columns"),
    ] = Field(default_factory=list)
    statistic: AnyStatistic = RankTest()
    boundary: AnyRule
    covariate_tests: Annotated[list[CovariateTestPlan], Field(max_length=MOST_TESTS)] = Field(
        default_factory=list
    )
    population: Annotated[
        Annotated[dict[Name, _Values], Field(min_length=1, max_length=10)] | None,
        OnForm(
            "Population",
            "A column on each line, with the values that a patient may have, such as stage: III; IV. Leave "
            "it empty for the intention-to-treat population: all who were randomised.",
            section=SCOPE,
            place=20,
            listed="values",
        ),
    ] = _unless(None)
    # The first and the last day of entry.
    entered_between: Annotated[list[Day], Field(min_length=2, max_length=2)] | None = _unless(None)
    null_hazard_ratio: Annotated[
        Number,
        Field(ge=0.05, le=20),
        OnForm(
            "Margin",
            "The hazard ratio of treatment to control that is to be ruled out, such as 1.3.",
            when={"aim": ["null_hazard_ratio"]},
            required=True,
            section=MARGIN,
            place=20,
        ),
    ] = _unless(1.0)
    event_is: Annotated[
        Literal["bad", "good"],
        OnForm(
            "The event is",
            "A positive z favours treatment either way.",
            options={"bad": "Bad, such as death", "good": "Good, such as recovery"},
            section=MARGIN,
        ),
    ] = _unless("bad")
    looks: Annotated[
        _Looks | None,
        OnForm(
            "Tested at looks",
            "The numbers of the looks that test it, such as 1, 2, 3. The last is its final analysis. Leave "
            "it empty for every look.",
            section=SCOPE,
        ),
    ] = _unless(None)
    # On rejection, the share of its alpha that goes to each other hypothesis.
    passes: dict[Name, Annotated[Number, Field(ge=0, le=1)]] = _unless({})
    confirmatory: Annotated[
        StrictBool,
        OnForm(
            "Kind of hypothesis",
            "Confirmatory hypotheses share the trial's type I error (alpha). A guideline has an alpha of "
            "its own, and neither passes nor receives any.",
            options={"true": "Confirmatory", "false": "A guideline outside the graph"},
            section=GRAPH,
        ),
    ] = _unless(True)
    look_back: Annotated[
        StrictBool,
        OnForm(
            "It is rejected by",
            "When another hypothesis passes alpha to it, the boundaries of its earlier looks are recomputed.",
            options={"true": "A crossing at any look", "false": "Its latest look only"},
            section=GRAPH,
        ),
    ] = _unless(True)

    @model_validator(mode="after")
    def _parts_are_sound(self) -> Self:
        if len(set(self.strata)) < len(self.strata):
            raise refuse("strata", "names a column twice")
        if self.entered_between and self.entered_between[0] > self.entered_between[1]:
            raise refuse("entered_between", "must give the first day of entry, and then the last")
        if math.fsum(self.passes.values()) > 1 + ROUNDING:
            raise refuse("passes", "must add up to at most 1")
        if any(self.passes.values()) and not self.confirmatory:
            raise refuse("passes", "does not apply to a guideline, which is not confirmatory")
        if self.null_hazard_ratio != 1 and not self.statistic.estimates_hazard_ratio:
            raise refuse("null_hazard_ratio", f"needs the logrank or Cox test, and not {self.statistic.noun}")
        if self.covariate_tests and not self.statistic.reads_records:
            raise refuse("covariate_tests", "do not apply to a supplied test, which reads no records")
        if self.boundary.null != self.null:
            self.__dict__["boundary"] = self.boundary.against(self.null)
        return self

    @model_validator(mode="after")
    def _rule_fits_the_statistic(self) -> Self:
        rule, statistic = self.boundary, self.statistic
        if self.correlation != "estimated" and not statistic.has_independent_increments:
            raise refuse(
                "boundary.correlation", f"must be estimated: {statistic.noun} has correlated increments"
            )
        if self.correlation == "events" and not statistic.variance_follows_events:
            raise refuse("boundary.correlation", "events is for the logrank weight only")
        rule.check_fits(statistic, self.correlation)
        if rule.total_alpha / rule.sides > 0.25:
            raise refuse("boundary.alpha", "must be at most 0.25 on each side")
        needs_one_z = {
            "max_variance": rule.planned_variance,
            "harm": rule.has_harm_test,
            "approximation": rule.approximation,
        }
        for field, is_given in needs_one_z.items():
            if is_given and statistic.has_several_weights:
                raise refuse(
                    f"boundary.{field}",
                    "does not apply to max_combo, which combines several statistics and has no single "
                    "variance",
                )
        return self

    @property
    def title(self) -> str:
        return self.name or self.endpoint

    @property
    def null(self) -> Null:
        """A supplied z already has its sign."""
        is_good = self.event_is == "good" and self.statistic.reads_records
        return Null(self.null_hazard_ratio, -1 if is_good else 1)

    @property
    def counts_everybody(self) -> bool:
        """If not, its own count of events is closed: beside the total, it would give events by arm."""
        return self.statistic.reads_records and not (
            self.arms.ignore or self.population or self.entered_between
        )

    def is_due(self, look: int) -> bool:
        return self.looks is None or look in self.looks

    @property
    def correlation(self) -> Correlation:
        default: Correlation = "variance" if self.statistic.has_independent_increments else "estimated"
        return self.boundary.correlation or default

    @property
    def planned_events(self) -> int | None:
        return self.boundary.planned_events


class Hypothesis(HypothesisFields):
    """All that an analysis needs of a plan."""

    # In a plan's list, it may take all else from the top.
    model_config = ConfigDict(json_schema_extra={"required": ["name"]})

    def at_alpha(self, alpha: float) -> Self:
        return self.model_copy(update={"boundary": self.boundary.at_alpha(alpha)})
