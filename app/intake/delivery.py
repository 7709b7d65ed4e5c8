"""The one way in: a file or an EDC's rows, and a mapping, become checked columns."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

from app.analysis.patients import AdverseEvents, Subjects
from app.analysis.plan import Plan
from app.analysis.records import Records, name_key
from app.intake.adam import note_adtte, settle_adsl
from app.intake.adverse_events import settle_adverse_events
from app.intake.cells import are_labels
from app.intake.checks import check_adverse_events, check_records, check_subjects
from app.intake.codes import read_arms, read_status
from app.intake.columns import assign, likely_columns, row_keys, start_reading
from app.intake.dates import read_dates
from app.intake.follow_up import read_durations, settle_follow_up
from app.intake.formats import read_sheet
from app.intake.grid import check_names
from app.intake.json_format import read_objects
from app.intake.mapping import Kind, Mapping, parse_mapping
from app.intake.problems import OpenQuestionsError, Question, quoted, refusal, some
from app.intake.reading import Reading
from app.intake.revealing import refuse_arms_in_the_open, revealing_columns
from app.intake.table import Cells, Sheet, Table
from app.intake.visits import choose_visits, merge_visits

__all__ = ["Column", "Delivery", "Kind", "Proposal", "Question", "propose", "read_delivery", "read_rows"]

_SAMPLES = 4


@dataclass(frozen=True)
class Delivery:
    """`notes` say nothing by arm. The covariates in `revealing` name the arm, and may never be opened."""

    kind: Kind
    records: Records | None = None
    subjects: Subjects | None = None
    adverse_events: AdverseEvents | None = None
    notes: list[str] = field(default_factory=list)
    revealing: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Column:
    """The samples of a `revealing` column are for the unblinded only."""

    name: str
    samples: list[str]
    revealing: bool = False


@dataclass(frozen=True)
class Proposal:
    format: str
    kind: Kind
    columns: list[Column]
    mapping: Mapping
    questions: list[Question]


def read_delivery(
    body: bytes, plan: Plan, mapping: Mapping | None = None, *, kind: Kind | None = None
) -> Delivery:
    """Raises BadRowsError unless every row is sound and no question is open."""
    mapping = mapping or Mapping()
    return _deliver(read_sheet(body, mapping, kind or mapping.kind), plan, mapping, kind)


def read_rows(rows: Sequence[dict[str, str]], plan: Plan, mapping: Mapping | None = None) -> Delivery:
    """The same for the rows of a flat export from REDCap's API."""
    sheet = replace(read_objects(rows, None, mapped=True), format="REDCap")
    return _deliver(sheet, plan, mapping or Mapping(), None)


def propose(body: bytes, plan: Plan, mapping: Mapping | None = None, *, kind: Kind | None = None) -> Proposal:
    """`mapping`, filled in as far as the file allows, for a person to confirm. Rows are not checked."""
    mapping = mapping or Mapping()
    try:
        sheet = read_sheet(body, mapping, kind or mapping.kind)
    except OpenQuestionsError as error:
        form = "Excel" if error.questions[0].field == "sheet" else "Text"
        return Proposal(form, kind or mapping.kind or "records", [], mapping, error.questions)
    reading = _start(sheet, plan, mapping, kind)
    # A field that was left empty in a mapping that names its columns is meant to be empty.
    asked = {question.field for question in reading.questions}
    likely = likely_columns(reading) if asked or not (mapping.subject or reading.is_adam) else {}
    if likely:
        reading = _start(sheet, plan, mapping.model_copy(update=likely), reading.kind)
    _interpret(reading)
    given = reading.mapping.model_dump(exclude_defaults=True)
    proposed = {**reading.columns, **reading.worked_out, **given, "kind": reading.kind}
    revealing = revealing_columns(reading, dict(sheet.columns)) + row_keys(sheet)
    columns = [Column(name, _samples(cells), name in revealing) for name, cells in sheet.columns.items()]
    return Proposal(sheet.format, reading.kind, columns, parse_mapping(proposed), reading.questions)


def _samples(cells: Cells) -> list[str]:
    """Sorted, so that they do not line up as any patient's row."""
    first = dict.fromkeys(islice(filter(None, map(str.strip, cells)), 1000))
    return [quoted(value)[1:-1] for value in sorted(first)[:_SAMPLES]]


def _start(sheet: Sheet, plan: Plan, mapping: Mapping, kind: Kind | None) -> Reading:
    if not len(sheet.rows):
        sheet.problems.raise_if_any()
        raise refusal("The data have no rows.")
    if sheet.format in ("JSON", "REDCap") and not sheet.strict:
        names = check_names(list(sheet.columns), 1, sheet.problems)
        named = zip(names, sheet.columns.values(), strict=True)
        sheet = replace(sheet, columns={name: cells for name, cells in named if name})
    return start_reading(sheet, plan, mapping, kind)


def _interpret(reading: Reading) -> Table:
    """Every value in our own spelling, or else a question."""
    table = assign(reading)
    refuse_arms_in_the_open(reading, table)
    if reading.sheet.strict:
        return table
    table = read_arms(reading, choose_visits(reading, table))
    read_dates(reading, table)
    read_status(reading, table)
    read_durations(reading, table)
    return table


def _deliver(sheet: Sheet, plan: Plan, mapping: Mapping, kind: Kind | None) -> Delivery:
    reading = _start(sheet, plan, mapping, kind)
    table = _interpret(reading)
    if reading.questions:
        raise OpenQuestionsError(reading.questions)
    if reading.is_edc or ("end_date" not in table.fields and reading.kind == "records"):
        # A value that was refused is empty by now, and must not be taken for one that was never given.
        table.problems.raise_if_any()
    if reading.kind == "adverse_events":
        table = settle_adverse_events(reading, table)
        return Delivery(reading.kind, adverse_events=check_adverse_events(table, plan), notes=reading.notes)
    if row_keys(reading.sheet):
        table = merge_visits(reading, table)
    _leave_out_free_text(reading, table)
    records = subjects = None
    if reading.kind == "records":
        table = settle_follow_up(reading, table)
        records = check_records(table, plan)
        if reading.is_adam:
            note_adtte(reading, table, records)
    else:
        table = _settle_subjects(reading, table)
        subjects = check_subjects(table, plan, need_arms=reading.kind == "allocations")
    if not len(table.rows):
        raise refusal(" ".join(["The data have no rows of randomised subjects.", *reading.notes]))
    strata = {name_key(name): name for name in plan.strata}
    found = revealing_columns(reading, table.covariates, table.fields.get("arm", ()))
    revealing = [strata.get(name_key(name), name) for name in found]
    return Delivery(reading.kind, records, subjects, notes=reading.notes, revealing=revealing)


def _settle_subjects(reading: Reading, table: Table) -> Table:
    if reading.is_adam:
        settle_adsl(reading, table)
    if reading.kind == "allocations" and (reading.is_adam or reading.is_edc):
        keep = list(map(bool, table.cells("arm")))
        reading.note(keep.count(False), "Subjects left out, having no arm")
        return table.select(keep)
    return table


def _leave_out_free_text(reading: Reading, table: Table) -> None:
    """A column of comments is no reason to refuse a file. In a stratum, the same is an error."""
    if reading.sheet.strict:
        return
    strata = set(map(name_key, reading.plan.strata))
    free = [
        name
        for name, cells in table.covariates.items()
        if name_key(name) not in strata and not are_labels(set(cells))
    ]
    for name in free:
        del table.covariates[name]
    if free:
        reading.notes.append(f"Columns left out for long text or control characters: {some(free)}.")
