"""A trial's monitoring plan, and the JSON or TOML file that holds one."""

import json
import tomllib
from collections.abc import Sequence
from typing import Annotated, Any, Self

from pydantic import (
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    ValidationError,
    model_serializer,
    model_validator,
)

from app.errors import InvalidInputError
from app.plan.fields import Count, FieldsError, Name, OnForm, field_problems, refuse
from app.plan.graph import check_graph
from app.plan.hypothesis import GRAPH, Hypothesis, HypothesisFields
from app.plan.inheritance import MOST_HYPOTHESES, whole_hypotheses

_Terms = Annotated[list[Name], Field(min_length=1, max_length=2000)]


def _nothing_required(schema: dict[str, Any]) -> None:
    """Which fields are required depends on whether it lists hypotheses."""
    schema.pop("required", None)
    schema["minProperties"] = 1


class Plan(HypothesisFields):
    """With `hypotheses`, each takes what it leaves out from the top. Without, the top is the only one."""

    model_config = ConfigDict(json_schema_extra=_nothing_required)
    # Empty for a plan with one. Otherwise the fields at the top are those of the first that reads records.
    hypotheses: list[Hypothesis] = Field(
        default_factory=list,
        exclude_if=lambda listed: not listed,
        json_schema_extra={"minItems": 1, "maxItems": MOST_HYPOTHESES},
    )
    stop_for_efficacy: Annotated[
        Annotated[list[Name], Field(min_length=1)] | None,
        OnForm(
            "Efficacy guideline",
            "The hypotheses that must all be rejected before the charter's guideline is met. One on each "
            "line. If it is empty, the first confirmatory hypothesis decides.",
            section=GRAPH,
            listed="hypotheses",
        ),
    ] = Field(default=None, exclude_if=lambda names: names is None)
    # The covariates of the baseline tables and subgroups, in place of the default.
    baseline: Annotated[
        list[Name],
        Field(max_length=30),
        OnForm(
            "Baseline and subgroups",
            "Columns to report, such as AGE and SEX. One on each line. If it is empty, reports use the "
            "strata and the columns known to precede randomisation. You can tick others on the Data page.",
            section="Reports",
            place=60,
            listed="columns",
        ),
    ] = Field(default_factory=list)
    # Patients in all arms, the ignored ones too.
    accrual_target: Annotated[
        Annotated[Count, Field(ge=1, le=200000)] | None,
        OnForm(
            "Target size",
            "Patients in all arms. Without it, the forecast of events assumes that enrolment has ended.",
            section="Reports",
        ),
    ] = None
    # The open view and the open reports then show no event, follow-up, disposition or safety.
    withhold_outcomes: Annotated[
        bool,
        OnForm(
            "Pooled outcomes",
            "Whether the open view and open reports show events, their forecast, follow-up, disposition "
            "and safety, over all arms together.",
            options={"false": "Shown to blinded people", "true": "Withheld"},
            initial="false",
            section="Reports",
        ),
    ] = False
    death_endpoint: Annotated[
        Name | None,
        OnForm(
            "Endpoint of death",
            "The endpoint whose events are deaths from any cause, such as OS. They then count in safety.",
            section="Reports",
            place=70,
            listed="endpoints",
        ),
    ] = None
    special_interest: Annotated[
        Annotated[dict[Name, _Terms], Field(min_length=1, max_length=50)] | None,
        OnForm(
            "Adverse events of special interest",
            "A group on each line, such as Bleeding: Epistaxis; Haematoma; Melaena.",
            section="Reports",
            place=71,
        ),
    ] = None

    @model_validator(mode="before")
    @classmethod
    def _each_hypothesis_is_whole(cls, fields: Any) -> Any:
        if not isinstance(fields, dict) or fields.get("hypotheses") is None:
            return fields
        whole = whole_hypotheses(fields)
        leading = next((each for each in whole if each.statistic.reads_records), whole[0])
        return fields | dict(leading) | {"hypotheses": whole if len(whole) > 1 else []}

    @model_validator(mode="after")
    def _alpha_is_shared_soundly(self) -> Self:
        if self.hypotheses:
            check_graph(self.hypotheses)
        elif self.passes:
            raise refuse("passes", "needs another hypothesis to pass alpha to")
        elif not self.boundary.total_alpha:
            raise refuse("boundary.alpha", "must be above 0, since no other hypothesis can pass alpha to it")
        if unknown := set(self.stop_for_efficacy or ()) - {each.title for each in self.tested}:
            raise refuse("stop_for_efficacy", f"names {min(unknown)}, which is not a hypothesis of the plan")
        return self

    @model_serializer(mode="wrap")
    def _without_the_top(self, write: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]
        """A return type here would replace the plan's schema in OpenAPI."""
        fields = write(self)
        if not self.hypotheses:
            return fields
        return {name: value for name, value in fields.items() if name not in Hypothesis.model_fields}

    @property
    def tested(self) -> list[Hypothesis]:
        """All its hypotheses, however it is written."""
        own = {name: getattr(self, name) for name in Hypothesis.model_fields}
        return self.hypotheses or [Hypothesis.model_construct(**own)]

    @property
    def hypothesis(self) -> Hypothesis:
        """The first."""
        return self.tested[0]

    @property
    def endpoints(self) -> list[str]:
        """Those that are tested on records."""
        return list(dict.fromkeys(each.endpoint for each in self.tested if each.statistic.reads_records))

    @property
    def counted_endpoints(self) -> list[str]:
        """Patients are still counted where every test is supplied."""
        return self.endpoints or [self.endpoint]

    @property
    def all_strata(self) -> list[str]:
        return list(dict.fromkeys(name for each in self.tested for name in each.strata))

    @property
    def compared_arms(self) -> list[str]:
        return list(dict.fromkeys(name for each in self.tested for name in each.arms.compared))

    @property
    def uncompared_arms(self) -> list[str]:
        return [name for name in self.arms.names if name not in self.compared_arms]

    def counting_everybody(self, endpoint: str) -> list[Hypothesis]:
        """Those whose planned events can be set against the endpoint's pooled count."""
        return [each for each in self.tested if each.endpoint == endpoint and each.counts_everybody]

    def pooled_target(self, endpoint: str) -> int | None:
        return max(
            filter(None, (each.planned_events for each in self.counting_everybody(endpoint))), default=None
        )

    @property
    def efficacy_guideline(self) -> list[str]:
        first = next((each for each in self.tested if each.confirmatory), self.hypothesis)
        return self.stop_for_efficacy or [first.title]


class PlanError(FieldsError):
    def __init__(self, problems: Sequence[tuple[str, str]]) -> None:
        super().__init__("plan", problems)


def parse_plan(fields: object) -> Plan:
    """Check a plan given as parsed JSON or TOML."""
    try:
        return Plan.model_validate(fields)
    except ValidationError as error:
        raise PlanError(field_problems(error, "plan")) from None


def read_plan(content: bytes) -> Plan:
    return parse_plan(read_fields(content, "plan"))


def read_fields(content: bytes, what: str) -> object:
    try:
        # JSON's detection also knows byte-order marks and UTF-16, which Windows editors write.
        text = content.decode(json.detect_encoding(content))
    except UnicodeDecodeError:
        raise InvalidInputError(f"The {what} is not text in UTF-8 or UTF-16.") from None
    is_json = text.lstrip().startswith("{")
    try:
        return json.loads(text, object_pairs_hook=_without_repeats) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InvalidInputError(f"The {what} is not valid {'JSON' if is_json else 'TOML'}: {error}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, value in pairs:
        if name in fields:
            raise ValueError(f"{name} is given twice")
        fields[name] = value
    return fields
