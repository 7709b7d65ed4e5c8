"""The deaths and serious events that a meeting lists, and how they differ from the meeting before."""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from enum import Enum, auto
from functools import cached_property
from operator import attrgetter
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from app.analysis.safety.event_counts import CountedEvents
from app.data.patients import AdverseEvents, Subjects
from app.data.population import Population, by_cutoff
from app.data.records import looked_up, rows_in, taken, texts
from app.stats.numerics.arrays import Flags


class Change(Enum):
    """What has become of a row since the meeting before."""

    NEW = auto()
    REPORTED_LATE = auto()
    NOW_SERIOUS = auto()
    NOW_FATAL = auto()
    NONE = auto()

    @cached_property
    def is_new(self) -> bool:
        return self not in (Change.NOW_FATAL, Change.NONE)


class Removal(Enum):
    """Why a row of the meeting before is no longer listed."""

    PATIENT_NOT_COUNTED = auto()
    NOT_IN_THE_DATA = auto()
    NOT_SERIOUS = auto()
    NOT_EMERGENT = auto()


class Event(NamedTuple):
    """An adverse event as at the cut-off. `patient` is a row of the population."""

    patient: int
    subject: str
    event_id: str
    term: str
    onset: date | None
    # None if it had not ended by the cut-off, as far as is known.
    end: date | None
    # From 1 to 5, or 0 if it is unknown; and the words that were sent for it.
    grade: int
    grade_words: str
    related: str
    action: str
    # Each is None if it was not sent.
    serious: bool | None
    fatal: bool | None
    emergent: bool
    emergent_is_known: bool
    # The overview counts a treated patient's events only if they are treatment-emergent.
    counts: bool

    @property
    def is_listed(self) -> bool:
        return bool(self.serious) and self.counts

    @property
    def folded_term(self) -> str:
        return self.term.casefold()


class Death(NamedTuple):
    patient: int
    subject: str
    day: date | None
    # A partial date, or a fatal event's onset, is only the earliest day on which the patient can have died.
    is_earliest: bool
    sources: list[str]
    fatal_terms: list[str]


Row = TypeVar("Row", Event, Death)


@dataclass(frozen=True)
class Listing(Generic[Row]):
    """`removed` has the rows as the meeting before had them."""

    rows: list[tuple[Row, Change]]
    removed: list[tuple[Row, Removal]]


@dataclass(frozen=True)
class HeldAtMeeting:
    """A meeting's counted events, with all that it held of its patients."""

    counted: CountedEvents
    subjects: Subjects
    events: AdverseEvents

    @property
    def population(self) -> Population:
        return self.counted.population

    def events_at(self, rows: Flags) -> list[Event]:
        """Those of the rows that are a randomised patient's and had begun by the cut-off, or are undated."""
        population, cutoff = self.population, np.datetime64(self.population.cutoff)
        events = taken(self.events, rows & by_cutoff(self.events.start_date, population.cutoff))
        patient = population.rows_of(events.subject)
        events, patient = taken(events, patient >= 0), patient[patient >= 0]
        chosen = replace(self.counted, events=events, patient=patient)
        words = np.where(events.grade == "", events.severity, events.grade)
        has_both = (events.grade != "") & (events.severity != "") & (events.grade != events.severity)
        words = np.where(has_both, events.grade + ", " + events.severity, words)
        fatal = chosen.classes.get("fatal", events.fatal)
        spelling = {term.casefold(): term for term in self.counted.terms.distinct}
        columns = (
            patient,
            events.subject,
            events.event_id,
            texts(spelling.get(term.casefold(), term) for term in chosen.terms),
            events.start_date,
            np.where(events.end_date <= cutoff, events.end_date, np.datetime64("NaT", "D")),
            chosen.grades_at_cutoff,
            np.where(chosen.grades_at_cutoff < chosen.grades, "3 or more", words),
            events.related,
            events.action,
            np.where(events.serious_is_unknown, np.array(None), events.serious),
            np.where(events.fatal | events.fatal_is_known, fatal, np.array(None)),
            events.emergent,
            events.emergent_is_known,
            events.emergent | ~population.treated[patient],
        )
        return list(map(Event._make, zip(*(column.tolist() for column in columns), strict=True)))

    def deaths(self) -> list[Death]:
        patients, sources = self.population.patients, self.population.death_sources
        fatal_terms: dict[int, dict[str, None]] = defaultdict(dict)
        for event in self.events_at(self.events.fatal):
            fatal_terms[event.patient][event.term] = None
        cutoff = self.population.cutoff
        says_so = [(source.name, source.died & by_cutoff(source.date, cutoff)) for source in sources]
        stated = looked_up(self.subjects.death_date, rows_in(patients.subject, self.subjects.subject))
        # The first source is the file of subjects, and the last the fatal events.
        is_exact = patients.died_on == stated
        for source in sources[1:-1]:
            is_exact |= patients.died_on == source.date
        return [
            Death(
                row,
                patients.subject[row],
                patients.died_on[row].item(),
                not is_exact[row],
                [name for name, died in says_so if died[row]],
                sorted(fatal_terms[row]),
            )
            for row in np.flatnonzero(patients.died).tolist()
        ]


def listed_deaths(now: HeldAtMeeting, before: HeldAtMeeting | None) -> Listing[Death]:
    """The new come first, and then the latest."""
    deaths = now.deaths()
    if before is None:
        return Listing(_in_order([(death, Change.NONE) for death in deaths]), [])
    earlier = {death.subject: death for death in before.deaths()}

    def change(death: Death) -> Change:
        if death.subject in earlier:
            return Change.NONE
        is_late = death.day and not death.is_earliest and death.day <= before.population.cutoff
        return Change.REPORTED_LATE if is_late else Change.NEW

    counted, dead = set(now.population.patients.subject.tolist()), {death.subject for death in deaths}
    removed = [
        (death, Removal.NOT_IN_THE_DATA if subject in counted else Removal.PATIENT_NOT_COUNTED)
        for subject, death in earlier.items()
        if subject not in dead
    ]
    return Listing(_in_order([(death, change(death)) for death in deaths]), removed)


def listed_events(now: HeldAtMeeting, before: HeldAtMeeting | None) -> Listing[Event]:
    """The serious events. The new come first, and then the latest."""
    if before is None:
        events = now.events_at(now.events.serious)
        return Listing(_in_order([(event, Change.NONE) for event in events if event.is_listed]), [])
    affected = {who for held in (now, before) for who in held.events.subject[held.events.serious].tolist()}
    events, earlier = (
        held.events_at(np.array([who in affected for who in held.events.subject.tolist()], np.bool_))
        for held in (now, before)
    )
    counted = set(now.population.patients.subject.tolist())
    rows, removed = [], []
    for event, was in _paired(events, earlier):
        if event and event.is_listed:
            rows.append((event, _change(event, was, before.population.cutoff)))
        elif was and was.is_listed:
            removed.append((was, _removal(event) if was.subject in counted else Removal.PATIENT_NOT_COUNTED))
    return Listing(_in_order(rows), sorted(removed, key=lambda row: (row[0].subject, row[0].event_id)))


def _change(event: Event, was: Event | None, last_cutoff: date) -> Change:
    if was is None:
        return Change.REPORTED_LATE if event.onset and event.onset <= last_cutoff else Change.NEW
    if not was.is_listed:
        return Change.NEW if was.serious else Change.NOW_SERIOUS
    return Change.NOW_FATAL if event.fatal and not was.fatal else Change.NONE


def _removal(event: Event | None) -> Removal:
    if event is None:
        return Removal.NOT_IN_THE_DATA
    return Removal.NOT_EMERGENT if event.serious else Removal.NOT_SERIOUS


# A sponsor may number a patient's events afresh in each file, so a number alone identifies nothing. With it,
# either the term or the onset may have been corrected.
_SAME_EVENT = (
    ("folded_term", "onset", "is_listed", "event_id"),
    ("folded_term", "onset", "is_listed"),
    ("folded_term", "onset", "event_id"),
    ("folded_term", "onset"),
    ("onset", "event_id"),
    ("folded_term", "event_id"),
)


def _paired(events: Sequence[Event], earlier: Sequence[Event]) -> Iterator[tuple[Event | None, Event | None]]:
    """Each event with what it was at the meeting before. Either is None where there is no such event."""
    for fields in _SAME_EVENT:
        key, waiting = attrgetter("subject", *fields), defaultdict[object, deque[Event]](deque)
        for was in earlier:
            waiting[key(was)].append(was)
        unpaired = []
        for event in events:
            # Two events are not alike for both having no onset.
            if (same := waiting.get(key(event))) and (event.onset or "folded_term" in fields):
                yield event, same.popleft()
            else:
                unpaired.append(event)
        events, earlier = unpaired, [was for same in waiting.values() for was in same]
    yield from ((event, None) for event in events)
    yield from ((None, was) for was in earlier)


def _in_order(rows: list[tuple[Row, Change]]) -> list[tuple[Row, Change]]:
    unchanged = Change.NONE

    def place(row: tuple[Row, Change]) -> tuple[bool, bool, int, str]:
        listed, change = row
        day = listed.onset if isinstance(listed, Event) else listed.day
        return not change.is_new, change is unchanged, -(day or date.max).toordinal(), listed.subject

    return sorted(rows, key=place)
