"""What ADaM says beyond the names of its columns."""

import numpy as np

from app.analysis.records import Records
from app.intake.cells import NOTHING, trim
from app.intake.columns import find
from app.intake.reading import Reading
from app.intake.table import Cells, Table, rewritten

_DAYS = {"week": 7.0, "month": 30.4375, "year": 365.25}


def other_column(reading: Reading, table: Table, name: str) -> Cells:
    """A column that is not a field, for the rows that the table still has; empty if there is none."""
    if not reading.is_adam or not (column := find(reading.sheet, name)):
        return [""] * len(table.rows)
    cells = rewritten(
        reading.sheet.columns[column], lambda value: "" if trim(value) in NOTHING else trim(value)
    )
    if len(cells) == len(table.rows):
        return cells
    return [cells[index] for index in np.searchsorted(reading.sheet.rows, table.rows).tolist()]


def note_adtte(reading: Reading, table: Table, records: Records) -> None:
    """AVAL is usually ADT − STARTDT + 1, in the unit of AVALU."""
    written, units = other_column(reading, table, "AVAL"), other_column(reading, table, "AVALU")
    numbers = {value: _number(value) for value in set(written)}
    lengths = {unit: _DAYS.get(unit.lower().removesuffix("s"), 1.0) for unit in set(units)}
    per_unit = np.fromiter(map(lengths.__getitem__, units), np.float64)
    stated = np.fromiter(map(numbers.__getitem__, written), np.float64) * per_unit
    days = (records.end_date - records.entry_date).astype(np.int64) + 1
    # Other units are usually rounded, to a tenth at the coarsest.
    differs = np.abs(stated - days) > np.maximum(0.5, per_unit / 20)
    reading.note(int(differs.sum()), "Rows whose AVAL disagrees with their dates, which are what is used")
    imputed = sum(map(bool, other_column(reading, table, "ADTF")))
    reading.note(imputed, "End dates that the file marks as imputed (ADTF)")
    reading.note(other_column(reading, table, "ITTFL").count("N"), "Rows kept although their ITTFL is N")


def _number(text: str) -> float:
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        return np.nan
    return number if abs(number) < 1e9 else np.nan


def settle_adsl(reading: Reading, table: Table) -> None:
    """Older files have no EOSSTT, and give the reason for leaving in its place."""
    if reading.columns.get("disposition", "").upper() == "DCDECOD":
        table.fields["disposition"] = rewritten(
            table.fields["disposition"],
            lambda value: value.upper() if value.upper() in ("", "COMPLETED", "ONGOING") else "DISCONTINUED",
        )
    if "disposition_reason" in table.fields:
        table.fields["disposition_reason"] = rewritten(
            table.fields["disposition_reason"], lambda v: "" if v.upper() in ("COMPLETED", "ONGOING") else v
        )


def settle_adae(reading: Reading, table: Table) -> None:
    outcomes = other_column(reading, table, "AEOUT")
    if "fatal" in table.fields or any(outcomes):
        pairs = zip(outcomes, table.cells("fatal"), strict=True)
        table.fields["fatal"] = ["Y" if outcome.upper() == "FATAL" else flag for outcome, flag in pairs]
    terms = list(zip(table.cells("term"), other_column(reading, table, "AETERM"), strict=True))
    uncoded = sum(bool(reported) for coded, reported in terms if not coded)
    reading.note(uncoded, "Adverse events not yet coded, listed under the reported term")
    table.fields["term"] = [coded or reported for coded, reported in terms]
    imputed = sum(map(bool, other_column(reading, table, "ASTDTF")))
    reading.note(imputed, "Start dates that the file marks as imputed (ASTDTF)")
