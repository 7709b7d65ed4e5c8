"""Who was randomised, who was treated and who had died, at a cut-off. Every count of safety starts here."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from app.data.patients import ADVERSE_EVENTS, SCREEN_FAILURE, AdverseEvents, Subjects, has_left
from app.data.records import RECORDS, Dates, Records, Texts, blanks, filled, looked_up, rows_in, taken, texts
from app.data.text_values import TextValues
from app.plurals import counted
from app.stats.numerics.arrays import Flags, Integers

NOT_TREATED = -1
UNTREATED_LABEL = re.compile(
    r"(not?|never|un)[ _-]?(treat(ed|ment)|dosed)|no (study )?(drug|dose)|nottrt", re.I
)
_DEATH = re.compile(r"(?<!non-)(?<!than )(?<!not )\b(death|died|dead|deceased)\b", re.I)
_DAYS_IN_A_YEAR = 365.25
_NO_DATE = np.datetime64("NaT", "D")


def by_cutoff(dates: Dates, cutoff: date) -> Flags:
    """What has no date is taken to have happened."""
    return ~(dates > np.datetime64(cutoff))


@dataclass(frozen=True)
class DeathSource:
    """What one source says of each patient's death, whenever it was. A death can have no date."""

    name: str
    is_sent: bool
    died: Flags
    date: Dates
    # The date where it is that of the death. A partial date and an event's onset are only the earliest.
    exact_date: Dates
    # If so, it cannot know of a death after the patient left the study.
    ends_with_leaving: bool = False


@dataclass(frozen=True)
class Deaths:
    """A row for each subject whom any source says has died, randomised or not, whenever it was."""

    subject: Texts
    died_on: Dates
    exact_date: Dates

    def by(self, cutoff: date) -> Texts:
        """Those who count as dead at a cut-off."""
        return self.subject[by_cutoff(self.died_on, cutoff)]


@dataclass(frozen=True)
class Randomised:
    """A row for each patient. Positions are in the population's arms."""

    subject: Texts
    allocated: Integers
    # The treatment that the patient counts under, or NOT_TREATED.
    column: Integers
    # Whether the allocation stands in for a treatment received that is unknown, or no arm of the plan.
    as_allocated: Flags
    entry: Dates
    # These are as at the cut-off: a later date is missing.
    first_dose: Dates
    last_dose: Dates
    left: Flags
    left_on: Dates
    died: Flags
    died_on: Dates
    # The last dose, or else the day of leaving, which needs no disposition beside it.
    dosing_ended: Dates


@dataclass(frozen=True)
class Population:
    """The randomised patients. Each is in one arm's column, or is not treated."""

    cutoff: date
    arms: list[str]
    patients: Randomised
    # In the order in which their dates are preferred.
    death_sources: list[DeathSource]
    has_doses: bool
    has_dispositions: bool
    # Subjects who may have entered and are in no column, by the reason.
    left_out: dict[str, list[str]]

    def __len__(self) -> int:
        return len(self.patients.subject)

    @property
    def has_deaths(self) -> bool:
        """If not, nobody has said who died, and the number of deaths is unknown."""
        return any(source.is_sent for source in self.death_sources)

    @cached_property
    def treated(self) -> Flags:
        is_treated: Flags = self.patients.column != NOT_TREATED
        return is_treated

    @cached_property
    def sizes(self) -> list[int]:
        """The treated patients of each arm."""
        return self.by_arm(self.treated)

    def rows_of(self, subjects: Texts) -> Integers:
        """Each subject's row among the patients, or -1."""
        return TextValues.of(subjects).rows_in(self.patients.subject)

    def marked(self, rows: Integers) -> Flags:
        """The patients at these rows, which may repeat."""
        return np.bincount(rows, minlength=len(self)) > 0

    def by_arm(self, marked: Flags) -> list[int]:
        """How many of the marked patients each arm's column has."""
        columns = self.patients.column[marked & self.treated]
        counts: list[int] = np.bincount(columns, minlength=len(self.arms)).tolist()
        return counts

    @cached_property
    def days_exposed(self) -> Integers:
        """From the first dose to the last, or else to leaving; or to death or the cut-off. Both count."""
        patients = self.patients
        end = np.fmin(np.fmin(patients.dosing_ended, patients.died_on), np.datetime64(self.cutoff))
        days = (end - patients.first_dose).astype(np.int64) + 1
        return np.where(np.isnat(patients.first_dose), 0, np.maximum(days, 0))

    @property
    def patient_years(self) -> list[float] | None:
        if not self.has_doses:
            return None
        days = np.bincount(
            self.patients.column[self.treated], self.days_exposed[self.treated], len(self.arms)
        )
        years: list[float] = (days / _DAYS_IN_A_YEAR).tolist()
        return years

    @property
    def undated_deaths(self) -> Flags:
        return self.patients.died & np.isnat(self.patients.died_on)

    @cached_property
    def dies_later(self) -> Flags:
        """The patients whose death is in the data, and came after the cut-off."""
        is_known: Flags = np.any([source.died for source in self.death_sources], axis=0)
        return is_known & ~self.patients.died

    def left_out_notes(self) -> list[str]:
        return [f"Not counted: {counted(len(who), 'subject')} {why}." for why, who in self.left_out.items()]


def population_at(
    cutoff: date,
    arms: Sequence[str] | None,
    records: Records,
    subjects: Subjects,
    events: AdverseEvents,
    *,
    endpoint: str,
    death_endpoint: str | None,
) -> Population:
    """With no `arms`, everybody is in one group and no arm is read, as the open side needs."""
    day = np.datetime64(cutoff)
    in_records, in_events = TextValues.of(records.subject), TextValues.of(events.subject)
    everyone = texts(sorted({*subjects.subject.tolist(), *in_records.distinct, *in_events.distinct}))
    own, of_record, of_event = (
        rows_in(everyone, subjects.subject),
        in_records.rows_in(everyone),
        in_events.rows_in(everyone),
    )

    def held(column: Texts | Dates) -> Texts:
        return looked_up(column, own)

    def of_records(rows: Flags, dates: Dates) -> Dates:
        return _earliest(len(everyone), of_record[rows], dates[rows])

    first_dose, disposition = held(subjects.first_dose_date), held(subjects.disposition)
    entry = _first_known(
        held(subjects.entry_date),
        of_records(records.endpoint == endpoint, records.entry_date),
        of_records(np.ones(len(records), np.bool_), records.entry_date),
        first_dose,
    )
    sources = _death_sources(everyone, records, subjects, events, death_endpoint)
    died_on = _first_known(*(source.date for source in sources))
    died = np.any([source.died for source in sources], axis=0) & by_cutoff(died_on, cutoff)

    if arms is None:
        allocated = received = np.zeros(len(everyone), np.int64)
        is_untreated = np.zeros(len(everyone), np.bool_)
    else:
        allocation = filled(held(subjects.arm), _first_text(len(everyone), of_record, records.arm))
        # A later period's treatment must not move what happened in the first, nor must a run-in's.
        needed = np.flatnonzero((held(subjects.arm_received) == "")[of_event])
        by_onset = needed[np.lexsort((events.start_date[needed], ~events.emergent[needed]))]
        at_events = _first_text(len(everyone), of_event[by_onset], events.arm_received[by_onset])
        treatment = filled(held(subjects.arm_received), at_events)
        allocated, received = rows_in(allocation, texts(arms)), rows_in(treatment, texts(arms))
        is_untreated = (received < 0) & TextValues.of(treatment).where(UNTREATED_LABEL.fullmatch)
    has_doses = not np.isnat(subjects.first_dose_date).all()
    is_treated = first_dose <= day if has_doses else ~is_untreated & (held(subjects.treated) != "N")

    # A list of allocations runs ahead of entry, so a subject with no date counts only on other evidence.
    is_undated = np.isnat(entry) & ~TextValues.of(disposition).where(SCREEN_FAILURE.fullmatch)
    has_event = np.bincount(of_event[by_cutoff(events.start_date, cutoff)], minlength=len(everyone)) > 0
    # Where the subject's own row has neither date, though others have doses, nothing stands in for entry.
    is_undosed = has_doses & (own >= 0) & (allocated >= 0)
    has_entered = (entry <= day) | (is_undated & ~is_undosed & (died | has_event | np.isnat(entry).all()))
    unentered = is_undated & ~has_entered & (allocated >= 0)
    left_out = {
        "with no arm of the plan": has_entered & (allocated < 0) & (~is_undated | died | has_event),
        "with no date of entry or first dose": unentered & ~died & ~has_event,
        "with an adverse event, but no date of entry or first dose": unentered & ~died & has_event,
        "who died, with no date of entry or first dose": unentered & died,
    }
    left = has_left(disposition, held(subjects.disposition_date), cutoff)
    patients = Randomised(
        everyone,
        allocated,
        np.where(is_treated, np.where(received < 0, allocated, received), NOT_TREATED),
        is_treated & (received < 0),
        entry,
        np.where(first_dose <= day, first_dose, _NO_DATE),
        np.minimum(held(subjects.last_dose_date), day),
        left,
        np.where(left, held(subjects.disposition_date), _NO_DATE),
        died,
        np.where(died, died_on, _NO_DATE),
        _first_known(
            held(subjects.last_dose_date),
            np.where(left | (disposition == ""), held(subjects.disposition_date), _NO_DATE),
        ),
    )
    randomised = has_entered & (allocated >= 0)
    return Population(
        cutoff,
        ["All patients"] if arms is None else list(arms),
        taken(patients, randomised),
        [_of_rows(source, randomised) for source in sources],
        has_doses,
        bool((subjects.disposition != "").any()),
        {why: everyone[who].tolist() for why, who in left_out.items() if who.any()},
    )


def known_deaths(
    records: Records, subjects: Subjects, events: AdverseEvents, death_endpoint: str | None
) -> Deaths:
    of_death = records.endpoint == (death_endpoint or "")
    named = subjects.subject, records.subject[of_death & records.event], events.subject[events.fatal]
    everyone = texts(dict.fromkeys(np.concatenate(named).tolist()))
    sources = _death_sources(everyone, records, subjects, events, death_endpoint)
    deaths = Deaths(
        everyone,
        _first_known(*(source.date for source in sources)),
        _first_known(*(source.exact_date for source in sources)),
    )
    return taken(deaths, np.logical_or.reduce([source.died for source in sources]))


def deaths_among(subjects: Subjects) -> Deaths:
    """The deaths that the subjects' own rows report."""
    return known_deaths(RECORDS.build(), subjects, ADVERSE_EVENTS.build(), None)


def _death_sources(
    everyone: Texts, records: Records, subjects: Subjects, events: AdverseEvents, death_endpoint: str | None
) -> list[DeathSource]:
    """In the order in which their dates are preferred."""
    own, of_death = rows_in(everyone, subjects.subject), records.endpoint == (death_endpoint or "")
    died = of_death & records.event
    day = _earliest(len(everyone), rows_in(records.subject[died], everyone), records.end_date[died])
    return [
        _subjects_deaths(subjects, own),
        _dispositions_of_death(subjects, own),
        DeathSource("the endpoint of death", bool(of_death.any()), ~np.isnat(day), day, day),
        _fatal_events(events, everyone),
    ]


def _of_rows(source: DeathSource, rows: Flags) -> DeathSource:
    return replace(source, died=source.died[rows], date=source.date[rows], exact_date=source.exact_date[rows])


def _subjects_deaths(subjects: Subjects, own: Integers) -> DeathSource:
    day = _first_known(subjects.death_date, subjects.earliest_death_date)
    is_sent = bool((subjects.died != "").any() or not np.isnat(day).all())
    day = looked_up(day, own)
    died = ~np.isnat(day) | (looked_up(subjects.died, own) == "Y")
    return DeathSource("the file of subjects", is_sent, died, day, looked_up(subjects.death_date, own))


def _dispositions_of_death(subjects: Subjects, own: Integers) -> DeathSource:
    said = looked_up(subjects.disposition + " " + subjects.disposition_reason, own)
    died = TextValues.of(said).where(_DEATH.search)
    # "Discontinued" with no reason may be a death, so it does not say that there was none.
    is_bare = (subjects.disposition_reason == "") & TextValues.of(subjects.disposition).where(_says_only_left)
    is_sent = bool(died.any() or ((subjects.disposition != "").any() and not is_bare.any()))
    day = np.where(died, looked_up(subjects.disposition_date, own), _NO_DATE)
    return DeathSource("the disposition", is_sent, died, day, day, ends_with_leaving=True)


def _says_only_left(disposition: str) -> bool:
    return disposition.casefold() in ("discontinued", "terminated", "off study", "left")


def _fatal_events(events: AdverseEvents, everyone: Texts) -> DeathSource:
    who, count = rows_in(events.subject[events.fatal], everyone), len(everyone)
    is_sent = bool((events.fatal | events.fatal_is_known).any())
    died, onset = (
        np.bincount(who, minlength=count) > 0,
        _earliest(count, who, events.start_date[events.fatal]),
    )
    return DeathSource(
        "the fatal adverse events", is_sent, died, onset, np.full(count, _NO_DATE), ends_with_leaving=True
    )


def _first_known(*dates: Dates) -> Dates:
    first, *others = dates
    return np.where(np.isnat(first), _first_known(*others), first) if others else first


def _earliest(count: int, rows: Integers, dates: Dates) -> Dates:
    earliest = np.full(count, _NO_DATE)
    np.fmin.at(earliest, rows, dates)
    return earliest


def _first_text(count: int, rows: Integers, values: Texts) -> Texts:
    given, found = np.flatnonzero(values != ""), blanks(count)
    whose, first = np.unique(rows[given], return_index=True)
    found[whose] = values[given[first]]
    return found
