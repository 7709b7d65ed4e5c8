"""What a schedule makes, and the cut-off and the moment of each of its turns."""

from collections.abc import Callable
from datetime import UTC, date, datetime, time, timedelta
from functools import cache
from importlib.resources import files
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from dateutil.relativedelta import relativedelta
from pydantic import BaseModel, ConfigDict, Field, StrictInt

from app.access.text import FieldError
from app.plan.fields import Day, Name

MAX_TURNS = 100
MAX_LAG_DAYS = 365
MAX_EVERY = 366
MAX_EVENTS = 10_000_000
_FIRST_DAY, _LAST_DAY = date(1900, 1, 1), date(2199, 12, 31)

# The date by whose end the pooled events had reached a count, if they have.
DateOfEvent = Callable[[int], date | None]


def _described(**limits: int) -> Any:
    """For the API's description only. `checked_rule` does the checking, in words that suit the form too."""
    return Field(json_schema_extra={**limits})


_TURNS = _described(minItems=1, maxItems=MAX_TURNS)
_Events = Annotated[StrictInt, _described(minimum=1, maximum=MAX_EVENTS)]


class Recurrence(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    start: Day = Field(description="The first cut-off")
    every: Annotated[StrictInt, _described(minimum=1, maximum=MAX_EVERY)]
    unit: Literal["days", "weeks", "months"]
    until: Day | None = None

    def cutoff(self, turn: int) -> date | None:
        # Counted from the start, so that the 31st comes back after a short month.
        steps = turn * self.every
        if self.unit == "months":
            day = self.start + relativedelta(months=steps)
        else:
            day = self.start + timedelta(days=steps * (7 if self.unit == "weeks" else 1))
        return day if day <= (self.until or _LAST_DAY) else None


class Turn(BaseModel):
    """A firing to come. Its cut-off and time are null until its count of events is reached."""

    model_config = ConfigDict(frozen=True)

    events: int | None
    cutoff: date | None
    at: datetime | None


class Timetable(BaseModel):
    """Give one of `dates`, `recurrence` and `events`."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    makes: Literal["snapshot", "draft", "review"] = Field(
        description="A snapshot, a draft look or a draft safety review"
    )
    dates: Annotated[Annotated[list[Day], _TURNS] | None, Field(description="Cut-offs")] = None
    recurrence: Recurrence | None = None
    events: Annotated[
        Annotated[list[_Events], _TURNS] | None, Field(description="Counts of pooled events")
    ] = None
    endpoint: Name | None = Field(
        default=None,
        exclude_if=lambda name: name is None,
        description="The endpoint whose `events` are counted; by default the plan's first",
    )
    lag_days: Annotated[
        StrictInt,
        _described(minimum=0, maximum=MAX_LAG_DAYS),
        Field(description="Days for cleaning after the cut-off"),
    ] = 0
    time_zone: Annotated[str | None, Field(description="By default the trial's latest, or UTC")] = None

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.time_zone or "UTC")

    def turn(self, number: int, date_of_event: DateOfEvent) -> Turn | None:
        """None when the rule has run out."""
        count = None
        if self.recurrence:
            if (cutoff := self.recurrence.cutoff(number)) is None:
                return None
        elif self.dates and number < len(self.dates):
            cutoff = self.dates[number]
        elif self.events and number < len(self.events):
            count = self.events[number]
            cutoff = date_of_event(count)
        else:
            return None
        return Turn(events=count, cutoff=cutoff, at=self._moment_after(cutoff) if cutoff else None)

    def _moment_after(self, cutoff: date) -> datetime:
        """The day must be over, for all its events to count. A skipped midnight is the change of clocks."""
        day = min(cutoff, _LAST_DAY) + timedelta(days=1 + self.lag_days)
        return datetime.combine(day, time.min, self.zone).astimezone(UTC)


@cache
def time_zones() -> list[str]:
    """From the package, so that the server accepts no name that a worker's machine lacks."""
    return sorted(files("tzdata").joinpath("zones").read_text(encoding="ascii").split())


def checked_rule(rule: Timetable, now: datetime) -> Timetable:
    """The rule once checked, with its dates or counts in order and without repeats."""
    if sum(part is not None for part in (rule.dates, rule.recurrence, rule.events)) != 1:
        raise FieldError("schedule", "must have exactly one of dates, recurrence and events")
    if rule.time_zone not in time_zones():
        raise FieldError("time_zone", "must be a name such as Europe/Paris or UTC")
    if not 0 <= rule.lag_days <= MAX_LAG_DAYS:
        raise FieldError("lag_days", f"must be from 0 to {MAX_LAG_DAYS}")
    if rule.recurrence:
        _check_recurrence(rule.recurrence, now.astimezone(rule.zone).date())
        return rule
    field, values = ("events", rule.events) if rule.dates is None else ("dates", rule.dates)
    if not values or len(values) > MAX_TURNS:
        raise FieldError(field, f"must be from 1 to {MAX_TURNS} in number")
    if not all(_FIRST_DAY <= day <= _LAST_DAY for day in rule.dates or ()):
        raise FieldError("dates", f"must be in the years {_FIRST_DAY.year} to {_LAST_DAY.year}")
    if not all(1 <= count <= MAX_EVENTS for count in rule.events or ()):
        raise FieldError("events", f"must be counts from 1 to {MAX_EVENTS:,}")
    return rule.model_copy(update={field: sorted({*values})})


def _check_recurrence(recurrence: Recurrence, today: date) -> None:
    # A slip in the year would otherwise fire hundreds of times, and a firing cannot be taken back.
    if not today <= recurrence.start <= _LAST_DAY:
        raise FieldError("start", f"must be from today, {today}, to {_LAST_DAY}")
    if not 1 <= recurrence.every <= MAX_EVERY:
        raise FieldError("every", f"must be from 1 to {MAX_EVERY}")
    if recurrence.until and not recurrence.start <= recurrence.until <= _LAST_DAY:
        raise FieldError("until", f"must be from the start, {recurrence.start}, to {_LAST_DAY}")
