"""What every part of a plan shares: strict fields, and errors that name them in their author's words."""

import dataclasses
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetJsonSchemaHandler,
    StringConstraints,
    ValidationError,
)
from pydantic_core import CoreSchema, ErrorDetails, PydanticCustomError

from app.data.text_values import unprintable
from app.errors import InvalidInputError


def _printable(text: str) -> str:
    if found := unprintable(text.replace("\N{NO-BREAK SPACE}", " ")):
        raise ValueError(f"must not hold control characters, and has {found}")
    return text


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


def _written_as_date(value: Any) -> Any:
    # pydantic would read a number as seconds since 1970.
    if isinstance(value, date):
        return value
    try:
        return date.fromisoformat(value)
    except (TypeError, ValueError):
        raise ValueError("must be a date written as YYYY-MM-DD") from None


def increasing(values: Sequence[float]) -> Sequence[float]:
    if any(later <= earlier for earlier, later in pairwise(values)):
        raise ValueError("must increase")
    return values


Name = Annotated[
    str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200), AfterValidator(_printable)
]
Number = Annotated[float, BeforeValidator(_not_a_flag)]
Count = Annotated[int, BeforeValidator(_not_a_flag)]
Positive = Annotated[Number, Field(gt=0)]
Point = Annotated[list[Number], Field(min_length=2, max_length=2)]
Points = Annotated[list[Point], Field(min_length=1, max_length=50)]
Day = Annotated[date, BeforeValidator(_written_as_date)]
# For the API's description only. A list's own check has the better words.
NO_REPEATS = Field(json_schema_extra={"uniqueItems": True})
Listed = Literal["arms", "endpoints", "columns", "values", "hypotheses"]


def refuse(field: str, reason: str) -> PydanticCustomError:
    """An error about one field, raised by a check that reads several."""
    return PydanticCustomError("plan", "{reason}", {"field": field, "reason": reason})


@dataclass(frozen=True, eq=False)
class OnForm:
    """How the plan form asks for a field. In a label, `{part}` stands for the part that holds the field."""

    label: str
    hint: str = ""
    options: Mapping[str, str] = dataclasses.field(default_factory=dict)
    # It is shown when any of these fields has one of these values. A name with no dot is in its own part.
    when: Mapping[str, Sequence[str]] = dataclasses.field(default_factory=dict)
    initial: str = ""
    required: bool = False
    section: str = ""
    # Lower places come first. A field must come after those that its `when` names.
    place: int = 50
    # What the data can offer for it, once there are some.
    listed: Listed | None = None

    def shown_when(self, **when: Sequence[str]) -> "OnForm":
        return dataclasses.replace(self, when=when)


_KEYWORDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}


def _with_standard_bounds(schema: Any) -> Any:
    """On a number that has a validator, pydantic writes bounds by its own names, which no client reads."""
    if isinstance(schema, dict):
        return {_KEYWORDS.get(key, key): _with_standard_bounds(value) for key, value in schema.items()}
    return list(map(_with_standard_bounds, schema)) if isinstance(schema, list) else schema


class PlanPart(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
    # Where the form chooses among models: each name that chooses this one, and its words.
    labels: ClassVar[Mapping[str, str]] = {}
    # Choices that only the form has. Each option names the field that it requires.
    form_choices: ClassVar[Mapping[str, OnForm]] = {}

    @classmethod
    def __get_pydantic_json_schema__(
        cls, schema: CoreSchema, handler: GetJsonSchemaHandler
    ) -> dict[str, Any]:
        described = handler(schema)
        whole = handler.resolve_ref_schema(described)
        whole.update(_with_standard_bounds(whole))
        return described

    def __hash__(self) -> int:
        """Designs are cached by their plan, and a plan holds lists."""
        return hash(self.model_dump_json())

    def check_fields(self, choice: str, among: Collection[str], needed: Collection[str]) -> None:
        """Of the fields `among`, a choice takes those it needs: another would be silently ignored."""
        for field in among:
            given = getattr(self, field) is not None
            if field in needed and not given:
                raise refuse(field, f"is required for {choice}")
            if given and field not in needed:
                raise refuse(field, f"does not apply to {choice}")


_IN_PLAIN_WORDS = {
    **dict.fromkeys(("int_parsing", "int_type", "int_from_float"), "must be a whole number"),
    **dict.fromkeys(("float_parsing", "float_type"), "must be a number"),
    **dict.fromkeys(("date_parsing", "date_from_datetime_parsing"), "must be a date, such as 2024-01-31"),
    "missing": "is required",
}


class FieldsError(InvalidInputError):
    """Pairs of a field and what is wrong with it."""

    def __init__(self, what: str, problems: Sequence[tuple[str, str]]) -> None:
        self.problems = list(problems)
        super().__init__(
            f"The {what} is not valid. " + "; ".join(f"{field}: {why}" for field, why in problems)
        )


def field_problems(error: ValidationError, what: str) -> list[tuple[str, str]]:
    return [_problem(details, what) for details in error.errors()]


def reason_of(details: Mapping[str, Any]) -> str:
    """Pydantic's message, made to follow the name of a field."""
    usual: str = details["msg"].removeprefix("Value error, ").replace("Input should", "must")
    return _IN_PLAIN_WORDS.get(details["type"], usual)


def _problem(details: ErrorDetails, what: str) -> tuple[str, str]:
    path = [str(step) for step in details["loc"]]
    start = 2 if path[:1] == ["hypotheses"] else 0
    if path[start : start + 1] == ["boundary"]:
        del path[start + 1 : start + 2]  # pydantic puts the method's name here
    context = details.get("ctx", {})
    reason = reason_of(details)
    match details["type"]:
        case "plan":
            path.append(context["field"])
        case "extra_forbidden":
            reason = f"is not a field of a {what}"
        case "model_type" | "model_attributes_type":
            reason = "must be an object with named fields"
        case "union_tag_not_found":
            path, reason = [*path, "method"], "is required"
        case "union_tag_invalid":
            path, reason = [*path, "method"], f"must be one of {context['expected_tags']}"
    return ".".join(path) or what, reason
