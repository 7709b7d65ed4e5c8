"""Which column is which: by the mapping, by our own names or by ADaM's, and never by a likeness."""

import re

from app.analysis.plan import Plan
from app.analysis.records import name_key
from app.intake import names
from app.intake.cells import NOTHING, cell_text, label_key, trim
from app.intake.mapping import COLUMN_FIELDS, Kind, Mapping
from app.intake.problems import quoted, refusal, some
from app.intake.reading import Reading
from app.intake.table import Cells, Sheet, Table, rewritten

_WAYS = (("end_date", "event"), ("event_date", "last_contact_date"), ("duration", "event"))
# In these, NA may be North America or somebody's initials.
_FREE_TEXT = ("subject", "site", "endpoint")
_COMMA_NUMBER = re.compile(r"[-+]?\d+(,\d+)?", re.ASCII)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}", re.ASCII)
_NUMBER_DATE_OR_FLAG = re.compile(r"[-+]?[\d.,]+([eE][-+]?\d+)?|\d{4}-\d\d-\d\d|[YN]?", re.ASCII)
_AS_A_PROGRAM_PRINTS = re.compile(
    r"-?(0|[1-9]\d{0,14})(\.0|\.\d{13,}|(\.\d+[eE][-+]?|[eE][-+])0?\d)", re.ASCII
)
_KINDS = {kind: kind.replace("_", " ") for kind in COLUMN_FIELDS}


def start_reading(sheet: Sheet, plan: Plan, mapping: Mapping, kind: Kind | None) -> Reading:
    kind = _kind(sheet, mapping, kind)
    keys = list(map(name_key, sheet.columns))
    is_edc = not sheet.strict and (
        sheet.format in ("ODM", "REDCap")
        or keys[:1] == ["recordid"]
        or any(key.startswith("redcap") for key in keys)
        or bool(row_keys(sheet))
    )
    is_adam = not sheet.strict and names.is_adam(keys) and "subject" not in keys
    reading = Reading(sheet, plan, mapping, kind, is_adam, is_edc, notes=list(sheet.notes))
    _find_columns(reading)
    return reading


def find(sheet: Sheet, *wanted: str) -> str | None:
    """The first of these columns that the sheet has, as the sheet spells it."""
    spelt = {name_key(name): name for name in sheet.columns}
    return next((spelt[key] for key in map(name_key, wanted) if key in spelt), None)


def row_keys(sheet: Sheet) -> list[str]:
    """The columns that tell a subject's rows apart, in an EDC's export."""
    found = [name for key in (*names.VISIT_COLUMNS, *names.REPEAT_COLUMNS) if (name := find(sheet, key))]
    # REDCap's labelled export says Event Name, but so may anybody's file.
    if list(map(name_key, found)) == ["eventname"] and name_key(next(iter(sheet.columns))) != "recordid":
        return []
    return [] if sheet.strict else found


def _kind(sheet: Sheet, mapping: Mapping, wanted: Kind | None) -> Kind:
    given = [kind for kind in (wanted, mapping.kind) if kind]
    if not given:
        return names.detect_kind([*sheet.columns, *mapping.named_columns()])
    alike = {given[0], "subjects", "allocations"} if given[0] in ("subjects", "allocations") else {given[0]}
    if given[-1] not in alike:
        raise refusal(f"The mapping is for {_KINDS[given[-1]]}, and {_KINDS[given[0]]} are expected here.")
    found = names.adam_kind(sheet.columns)
    if found and found not in alike and not mapping.named_columns():
        raise refusal(f"This is ADaM {names.ADAM_NAMES[found]}, and {_KINDS[given[0]]} are expected here.")
    return given[0]


def _find_columns(reading: Reading) -> None:
    sheet, kind = reading.sheet, reading.kind
    named = {f: column for f, column in reading.mapping.named_columns().items() if f in COLUMN_FIELDS[kind]}
    taken = set(map(name_key, [*named.values(), *reading.mapping.drop]))
    found = {}
    for field in COLUMN_FIELDS[kind]:
        if field in named:
            if not (column := find(sheet, named[field])):
                reading.ask(field, f"The file has no column {quoted(named[field])}.", tuple(sheet.columns))
        else:
            column = find(sheet, *(n for n in _standard_names(reading, field) if name_key(n) not in taken))
        if column:
            found[field] = column
    needed = names.REQUIRED[kind]
    if kind == "records":
        ways = [way for way in _WAYS if way[0] in named or (way[1] in named and way[1] != "event")]
        way = (ways or [way for way in _WAYS if way[0] in found] or _WAYS)[0]
        unused = {field for other in _WAYS for field in other} - {*way, "event"}
        found = {field: column for field, column in found.items() if field not in unused}
        needed += way
    reading.columns = found
    for field in needed:
        if field not in found:
            other_ways = " Follow-up may also be a duration, or an event_date with a last_contact_date."
            reason = f"The header has no such column.{other_ways if field == 'end_date' else ''}"
            reading.ask(field, reason, tuple(sheet.columns))


def _standard_names(reading: Reading, field: str) -> tuple[str, ...]:
    if reading.is_adam:
        return (*names.ADAM[reading.kind].get(field, ()), field)
    first = next(iter(reading.sheet.columns), "")
    if reading.is_edc and field == "subject" and not first.startswith("redcap_"):
        return field, first
    return (field, *names.EDC_SITES) if field == "site" else (field,)


def likely_columns(reading: Reading) -> dict[str, str]:
    """A proposal for the fields that have no column yet."""
    dropped = set(map(name_key, reading.mapping.drop))
    free = [
        n for n in reading.sheet.columns if n not in reading.columns.values() and name_key(n) not in dropped
    ]
    named = {**reading.columns, **reading.mapping.named_columns()}
    likely = {
        field: column
        for field in COLUMN_FIELDS[reading.kind]
        if field not in named and (column := names.likely_column(field, free))
    }
    ways = [way for way in _WAYS if way[0] in named or (way[1] in named and way[1] != "event")]
    way = (ways or [way for way in _WAYS if {*way} <= {*named, *likely}] or _WAYS)[0]
    unused = {field for other in _WAYS for field in other} - {*way, "event"}
    return {field: column for field, column in likely.items() if field not in unused}


def assign(reading: Reading) -> Table:
    """Trimmed cells under their fields' names, with what stands for nothing made empty."""
    sheet = reading.sheet
    missing = set(map(label_key, reading.mapping.missing_codes))

    def tidy(cells: Cells) -> Cells:
        cells = rewritten(cells, trim)
        return (
            rewritten(cells, lambda value: "" if label_key(value) in missing else value) if missing else cells
        )

    fields = {}
    declared = {*reading.mapping.event_codes, *reading.mapping.censored_codes, *reading.mapping.arm_codes}
    nothing = NOTHING - declared
    for field, column in reading.columns.items():
        cells = tidy(sheet.columns[column])
        if missing:
            count = cells.count("") - rewritten(sheet.columns[column], trim).count("")
            outcome = "no event" if field == "event_date" else "empty"
            reading.note(count, f"Codes for missing in {quoted(column)}, read as {outcome}")
        if field not in _FREE_TEXT and not sheet.strict:
            cells = rewritten(cells, lambda value: "" if value in nothing else value)
        fields[field] = rewritten(cells, _plain) if field == "site" and not sheet.strict else cells
    covariates = {name: tidy(sheet.columns[name]) for name in _covariate_names(reading)}
    if not sheet.strict:
        covariates = {name: _as_numbers(reading, name, cells) for name, cells in covariates.items()}
    return Table(sheet.rows, fields, covariates, sheet.problems)


def _covariate_names(reading: Reading) -> list[str]:
    if reading.kind not in ("records", "subjects"):
        return []
    used = {*reading.columns.values(), *row_keys(reading.sheet)}
    # A second column called arm or site would pass for the field.
    own = names.OWN_RECORD if reading.kind == "records" else COLUMN_FIELDS["subjects"]
    dropped = set(map(name_key, [*reading.mapping.drop, *own]))
    others = [
        name
        for name in reading.sheet.columns
        if name not in used
        and not (reading.is_adam and name_key(name) in names.ADAM_BOOKKEEPING)
        and not (reading.is_edc and (name.startswith("redcap_") or name.endswith("_complete")))
    ]
    # A stratum is found by its column's name, even where that column is also the site.
    strata = set(map(name_key, reading.plan.strata))
    if (site := reading.columns.get("site")) and name_key(site) in strata - dropped:
        others.append(site)
    if left_out := [name for name in others if name_key(name) in dropped]:
        reading.notes.append(f"Columns left out: {some(left_out)}.")
    return [name for name in others if name not in left_out]


def _as_numbers(reading: Reading, name: str, cells: Cells) -> Cells:
    """In a column of numbers, NA is missing and a comma is the decimal mark."""
    values = set(cells)
    given = values - NOTHING - {""}
    if not given or not all(map(_NUMBER_DATE_OR_FLAG.fullmatch, given)):
        if "NA" in values and name_key(name) in map(name_key, reading.plan.strata):
            reading.notes.append(f"NA in {quoted(name)} is read as a stratum, unless it is in missing_codes.")
        return cells
    with_comma = [value for value in given if "," in value]
    is_decimal = bool(with_comma) and all(map(_COMMA_NUMBER.fullmatch, given))
    if is_decimal and all(map(_THOUSANDS.fullmatch, with_comma)):
        is_decimal = False
        reading.notes.append(f"{quoted(name)} is kept as text: its commas may mark decimals or thousands.")
    mark = "." if is_decimal else ","
    return rewritten(cells, lambda value: "" if value in NOTHING else _plain(value.replace(",", mark)))


def _plain(number: str) -> str:
    """12.0 and 1.2e+01 are 12, as from a workbook. Other zeros stay: 250.10 may be a code."""
    return cell_text(float(number)) if _AS_A_PROGRAM_PRINTS.fullmatch(number) else number
