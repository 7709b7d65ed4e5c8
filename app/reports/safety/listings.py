"""Listings, patient by patient: of deaths, of serious adverse events, and of one term. Closed."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from app.analysis.safety.listed import (
    Change,
    Death,
    Event,
    HeldAtMeeting,
    Listing,
    Removal,
    Row,
    listed_deaths,
    listed_events,
)
from app.data.population import NOT_TREATED, Population
from app.data.text_values import TextValues
from app.plurals import counted
from app.reports.closed.context import DataCut, TrialContext
from app.reports.model import numbers
from app.reports.model.document import Block, Column, More, Section, Table, Text
from app.reports.safety.grades import worst_grade_table, worst_grades
from app.reports.safety.links import patient_link, term_key
from app.reports.safety.patient_words import (
    STUDY_DAY,
    UNTREATED,
    date_column,
    death_date_words,
    event_columns,
    held_at,
    study_day_column,
    treatment,
    words_column,
)
from app.reports.shared.counts import NOT_SENT

# A report has the first rows of a listing, and paper prints the first of those in place.
MOST_SHOWN = 200
MOST_IN_THE_BODY = 30
_MOST_OF_A_TERM = 1000
# The CSV of a table whose name starts so is built by `whole_listing`, and not read from the report.
_WHOLE = "listings/"
_OF_A_TERM, _GRADES_OF_A_TERM = "term-", "grades-"
_EVENT_COLUMNS = ("patient", "treatment", "term", "onset", "day", "grade", "related", "action", "fatal")
_CHANGES = {
    Change.NEW: "New",
    Change.REPORTED_LATE: "New: reported late",
    Change.NOW_SERIOUS: "New: now serious",
    Change.NOW_FATAL: "Now fatal",
    Change.NONE: "Listed before",
}
_REMOVALS = {
    Removal.PATIENT_NOT_COUNTED: "The patient is no longer counted as randomised by the cut-off",
    Removal.NOT_IN_THE_DATA: "No longer in the data up to the cut-off",
    Removal.NOT_SERIOUS: "No longer serious",
    Removal.NOT_EMERGENT: "Not treatment-emergent",
}


class _Listings:
    """A meeting's listings, and every row of their tables."""

    def __init__(self, context: TrialContext) -> None:
        self.now = held_at(context.cut)
        self.before = held_at(context.previous) if context.previous else None

    @cached_property
    def deaths(self) -> Listing[Death]:
        return listed_deaths(self.now, self.before)

    @cached_property
    def events(self) -> Listing[Event]:
        return listed_events(self.now, self.before)

    def death_table(self, most: int | None = None) -> Table:
        rows = self.deaths.rows[:most]
        deaths = [death for death, _ in rows]
        columns = self._with_changes(_death_columns(self.now, deaths), rows)
        return _table("deaths", "Deaths", columns, deaths)

    def removed_deaths(self) -> Table:
        columns = _death_columns(self.before or self.now, [death for death, _ in self.deaths.removed])
        return _removed("deaths-removed", "Deaths listed last time, and no longer", columns[:3], self.deaths)

    def event_table(self, most: int | None = None) -> Table:
        rows = self.events.rows[:most]
        events = [event for event, _ in rows]
        columns = self._with_changes(_picked(self.now, events, _EVENT_COLUMNS), rows)
        return _table("serious-events", "Serious adverse events", columns, events)

    def removed_events(self) -> Table:
        events = [event for event, _ in self.events.removed]
        columns = _picked(self.before or self.now, events, _EVENT_COLUMNS[:4])
        title = "Serious events listed last time, and no longer"
        return _removed("serious-events-removed", title, columns, self.events)

    def not_emergent(self) -> Table:
        held = self.now.events
        events = [event for event in self.now.events_at(held.serious & ~held.emergent) if not event.counts]
        events.sort(key=lambda event: (event.subject, event.event_id))
        title = "Treated patients' serious events that are not treatment-emergent"
        return _table("serious-events-not-emergent", title, _picked(self.now, events, _EVENT_COLUMNS), events)

    def _with_changes(self, columns: list[Column], rows: Sequence[tuple[Row, Change]]) -> list[Column]:
        """They stand beside the patient, where a narrow screen still shows them."""
        if self.before is None:
            return columns
        words = [_CHANGES[change] for _, change in rows]
        return [columns[0], words_column("Since the last meeting", words, "change"), *columns[1:]]


_WHOLE_TABLES: dict[str, Callable[[_Listings], Table]] = {
    "deaths": _Listings.death_table,
    "deaths-removed": _Listings.removed_deaths,
    "serious-events": _Listings.event_table,
    "serious-events-removed": _Listings.removed_events,
    "serious-events-not-emergent": _Listings.not_emergent,
}


def whole_listing(context: TrialContext, name: str) -> Table | None:
    """Every row, for the CSV."""
    if name.startswith(_OF_A_TERM):
        return _term_table(context.cut, name.removeprefix(_OF_A_TERM))
    if name.startswith(_GRADES_OF_A_TERM):
        term = _term_of(context.cut, name.removeprefix(_GRADES_OF_A_TERM))
        return None if term is None else worst_grade_table(context.cut.events, name, term)
    build = _WHOLE_TABLES.get(name)
    return build(_Listings(context)) if build else None


def deaths_section(context: TrialContext) -> Section:
    title, listings = "Listing of deaths", _Listings(context)
    listing, population = listings.deaths, listings.now.population
    blocks: list[Block] = [Text("Deaths: not sent. Nothing in the data says who has died.")]
    if population.has_deaths:
        blocks = [Text(_how_many(listing, "death", context.previous))]
    if listing.rows:
        blocks += [
            _totals("deaths-by-treatment", "Deaths", population, listing, context.previous),
            *_bounded(listings.death_table(MOST_SHOWN), listing),
            Text(" ".join([STUDY_DAY, *_death_notes(listing)]), "note"),
        ]
    return Section(title, [*blocks, *_apart(listings.removed_deaths())])


def serious_events_section(context: TrialContext) -> Section:
    title, listings = "Listing of serious adverse events", _Listings(context)
    listing, population, events = listings.events, listings.now.population, context.cut.events
    blocks: list[Block] = [Text(f"{'Seriousness' if events.sent else 'Adverse events'}: not sent.")]
    if "serious" in events.sent:
        blocks = [Text(_how_many(listing, "serious adverse event", context.previous))]
    if listing.rows:
        blocks += [
            _totals("serious-events-by-treatment", "Events", population, listing, context.previous),
            *_bounded(listings.event_table(MOST_SHOWN), listing),
            Text(" ".join([STUDY_DAY, *_event_notes(listing)]), "note"),
        ]
    blocks += _apart(listings.removed_events())
    if aside := _bounded(table := listings.not_emergent()):
        blocks.append(More(f"{table.title}, and are not counted: {len(table.links):,}", aside))
    return Section(title, blocks)


def term_listing(cut: DataCut, key: str) -> Section | None:
    """The events of one term that the tables count, patient by patient."""
    table = _term_table(cut, key)
    if table is None:
        return None
    summary = f"{counted(len(table.links), 'event')} in {counted(len({*table.links}), 'patient')}"
    blocks = [Text(f"{summary}, the serious first."), *_bounded(table, most=_MOST_OF_A_TERM)]
    grades = worst_grades(cut.events, _WHOLE + _GRADES_OF_A_TERM + key, table.title)
    return Section(table.title, [*blocks, Text(STUDY_DAY, "note"), *grades], key="term")


def _term_of(cut: DataCut, key: str) -> str | None:
    return next((term for term in cut.events.terms.distinct if term_key(term) == key), None)


def _term_table(cut: DataCut, key: str) -> Table | None:
    term = _term_of(cut, key)
    if term is None:
        return None
    held, treated = held_at(cut), cut.population.treated
    of_term = TextValues.of(held.events.term).where(lambda text: text.casefold() == term.casefold())
    events = [event for event in held.events_at(of_term) if event.emergent and treated[event.patient]]
    events.sort(key=lambda event: (not event.serious, event.subject))
    keys = ("patient", "treatment", "onset", "day", "grade", "serious", "related", "action", "fatal")
    return _table(_OF_A_TERM + key, term, _picked(held, events, keys), events)


def _picked(held: HeldAtMeeting, events: Sequence[Event], keys: Sequence[str]) -> list[Column]:
    columns = event_columns(held.population, events)
    return [columns[key] for key in keys]


def _death_columns(held: HeldAtMeeting, deaths: Sequence[Death]) -> list[Column]:
    population, days = held.population, [death.day for death in deaths]
    # The earliest day of a partial date can even come before the first dose.
    exact_days = [None if death.is_earliest else death.day for death in deaths]
    otherwise = "None" if "fatal" in held.counted.sent else NOT_SENT
    return [
        words_column("Patient", [death.subject for death in deaths], "patient"),
        words_column("Treatment", [treatment(population, death.patient) for death in deaths], "treatment"),
        replace(date_column("Date of death", days, "date"), cells=list(map(death_date_words, deaths))),
        study_day_column(population, [death.patient for death in deaths], exact_days),
        words_column("Known from", list(map(_sources, deaths)), "sources"),
        words_column("Fatal event", ["; ".join(death.fatal_terms) or otherwise for death in deaths], "term"),
    ]


def _sources(death: Death) -> str:
    return ", ".join(name.removeprefix("the ") for name in death.sources).capitalize()


def _table(name: str, title: str, columns: Sequence[Column], rows: Sequence[Event | Death]) -> Table:
    return Table(name, title, columns, [patient_link(row.subject) for row in rows], searchable=len(rows) > 10)


def _removed(name: str, title: str, columns: Sequence[Column], listing: Listing[Row]) -> Table:
    why = words_column("Why", [_REMOVALS[removal] for _, removal in listing.removed], "why")
    # A patient who is no longer counted has no timeline.
    links = [
        "" if removal is Removal.PATIENT_NOT_COUNTED else patient_link(row.subject)
        for row, removal in listing.removed
    ]
    return Table(name, title, [*columns, why], links)


def _apart(removed: Table) -> list[Block]:
    shown = _bounded(removed)
    return [Text(f"{removed.title}: {len(removed.links):,}", "heading"), *shown] if shown else []


def _bounded(table: Table, listing: Listing[Row] | None = None, most: int = MOST_SHOWN) -> list[Block]:
    """The first rows of a table, and how many more there are: in the table, or in its `listing`."""
    total = len(listing.rows if listing else table.links)
    shown = table.with_rows(range(min(total, most)))
    shown = replace(shown, name=_WHOLE + table.name, body_rows=range(min(total, MOST_IN_THE_BODY)))
    if total <= most:
        return [shown] if total else []
    new = sum(change.is_new for _, change in listing.rows[most:]) if listing else 0
    more = counted(total - most, "more row") + (f", {new:,} of them new" if new else "")
    warning = f"Only the first {most:,} are shown. The CSV, on this report's web page, has {more}."
    return [Text(warning, "warning"), shown]


def _how_many(listing: Listing[Row], noun: str, previous: DataCut | None) -> str:
    total = f"{counted(len(listing.rows), noun)} by the cut-off." if listing.rows else f"No {noun} is listed."
    if not listing.rows:
        return total
    if previous is None:
        return f"{total} There was no earlier meeting, so none is marked as new. The latest come first."
    new = sum(change.is_new for _, change in listing.rows)
    since = f"new since the last meeting, whose cut-off was {numbers.day(previous.cutoff)}"
    if not new:
        return f"{total} None is {since}."
    return f"{total} {new:,} {'is' if new == 1 else 'are'} {since}. New ones are listed first."


def _totals(
    name: str, unit: str, population: Population, listing: Listing[Row], previous: DataCut | None
) -> Table:
    column = partial(_by_treatment, population)
    listed: list[int] = [row.patient for row, _ in listing.rows]
    columns = [
        words_column("Treatment", [*population.arms, UNTREATED.capitalize(), "All"], "treatment"),
        column("Patients", range(len(population)), "size"),
    ]
    if isinstance(listing.rows[0][0], Event):
        columns.append(column("Patients with an event", sorted({*listed}), "patients"))
    columns.append(column(unit, listed, "rows"))
    if previous:
        new = [row.patient for row, change in listing.rows if change.is_new]
        columns.append(column(f"New {unit.lower()}", new, "new"))
    return Table(name, f"{unit} listed, by arm", columns, headings=[len(population.arms) + 1])


def _by_treatment(population: Population, heading: str, patients: Sequence[int], key: str) -> Column:
    """How many of the patients, who may repeat, are in each arm, are not treated, and there are in all."""
    counts = Counter(population.patients.column[np.array(patients, np.int64)].tolist())
    totals = [*(counts[column] for column in (*range(len(population.arms)), NOT_TREATED)), len(patients)]
    return Column(heading, [f"{total:,}" for total in totals], key=key)


def _death_notes(listing: Listing[Death]) -> list[str]:
    found = _late_note(listing)
    if any(death.day and death.is_earliest for death, _ in listing.rows):
        found.append("A date marked “or later” is the first day of a partial date, or a fatal event's onset.")
    if undated := sum(death.day is None for death, _ in listing.rows):
        found.append(f"Taken to be by the cut-off: {counted(undated, 'death')} with no date.")
    return found


def _event_notes(listing: Listing[Event]) -> list[str]:
    found = [
        "Of a treated patient, only treatment-emergent events are counted.",
        "An event is fatal only if the patient had died by the cut-off.",
        *_late_note(listing),
    ]
    if undated := sum(event.onset is None for event, _ in listing.rows):
        found.append(f"Taken to be by the cut-off: {counted(undated, 'event')} with no onset.")
    return found


def _late_note(listing: Listing[Row]) -> list[str]:
    note = "“Reported late” means dated by the last meeting's cut-off, but missing from its data."
    return [note] if any(change is Change.REPORTED_LATE for _, change in listing.rows) else []
