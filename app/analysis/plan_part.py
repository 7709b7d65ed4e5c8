"""What every part of a plan shares: strict fields, and errors that name them."""

from collections.abc import Collection, Sequence
from datetime import date
from itertools import pairwise
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, StringConstraints
from pydantic_core import PydanticCustomError


def _printable(text: str) -> str:
    if not text.replace("\N{NO-BREAK SPACE}", " ").isprintable():
        raise ValueError("must not hold control characters")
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
Day = Annotated[date, BeforeValidator(_written_as_date)]


def refuse(field: str, reason: str) -> PydanticCustomError:
    """An error about one field, raised by a check that reads several."""
    return PydanticCustomError("plan", "{reason}", {"field": field, "reason": reason})


class PlanPart(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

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
