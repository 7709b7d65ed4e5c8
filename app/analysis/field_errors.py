"""What is wrong with a plan or a scenario, field by field, in the words of its author."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from app.errors import InvalidInputError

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
    if path[:1] == ["boundary"]:
        del path[1:2]  # pydantic puts the method's name here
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
