"""Columns of dates into ISO 8601. What a column as a whole does not settle is asked."""

import re
from datetime import date
from typing import get_args

from app.intake.cells import Cells
from app.intake.date_text import ORIGINS, Span, from_serial, readings, serial
from app.intake.mapping import DateOrder, PartialDates
from app.intake.problems import quoted, refusal
from app.intake.reading import Reading, convert
from app.intake.table import Table
from app.intake.values import FIRST_YEAR, LAST_YEAR

Readings = dict[str, dict[str | None, Span]]
_AFTER_ENTRY = ("end_date", "event_date", "last_contact_date", "disposition_date", "death_date")
_ISO = re.compile(r"\d{4}-\d\d-\d\d")


def read_dates(reading: Reading, table: Table) -> None:
    for field in ("entry_date", "start_date", *_AFTER_ENTRY):
        if field in table.fields:
            table.fields[field] = _read_column(reading, table, field)


def _read_column(reading: Reading, table: Table, field: str) -> Cells:
    cells, column = table.fields[field], quoted(reading.columns[field])
    values = [value for value in cells.distinct if value]
    serials = {value: days for value in values if (days := serial(value)) is not None}
    written = {value: readings(value) for value in values if value not in serials}
    _refuse_half_converted(reading, column, written)
    order, origin = _order(reading, column, written), _origin(reading, column, serials, len(values))
    spans = {value: found.get(None) or found.get(order) for value, found in written.items()}
    spans |= {value: from_serial(days, origin) if origin else None for value, days in serials.items()}
    partial = {value: span for value, span in spans.items() if span and span.first != span.last}
    rule = reading.mapping.partial_dates
    count = int(cells.where(partial.__contains__).sum())
    if rule:
        reading.note(count, f"Partial dates in {column}, given the {rule} day of their month or year")
    elif partial:
        reason = f"{column} has partial dates, such as {quoted(next(iter(partial)))}: {count:,} in all."
        reading.ask("partial_dates", reason, get_args(PartialDates))
    if years := [span.first.year for span in spans.values() if span and span.short_year]:
        reading.notes.append(f"Two-digit years in {column} are read as {min(years)} to {max(years)}.")

    def parse(value: str) -> str:
        if span := spans[value]:
            return span.day(rule or "first").isoformat()
        if order and written.get(value):
            raise ValueError(f"{quoted(value)} is not a date with the {order.replace('_', ' ')}")
        raise ValueError(
            f"{quoted(value)} is not a day of the calendar from {FIRST_YEAR} to {LAST_YEAR}, "
            "written such as 2020-01-31, 31JAN2020 or 31/01/2020, with no time zone"
        )

    converted = convert(table, field, parse)
    if partial and field in _AFTER_ENTRY:
        return _not_before_entry(table, cells, converted, partial)
    return converted


def _not_before_entry(table: Table, cells: Cells, days: Cells, partial: dict[str, Span]) -> Cells:
    """A partial date in the month of entry cannot be before the entry."""
    subjects = table.cells("subject")
    entries = {who: day for who, day in zip(subjects, table.cells("entry_date"), strict=True) if day}
    moved = list(days)
    for index, (subject, value) in enumerate(zip(subjects, cells, strict=True)):
        entry = entries.get(subject, "")
        if value in partial and moved[index] < entry <= partial[value].last.isoformat():
            moved[index] = entry
    return Cells.of(moved)


def _order(reading: Reading, column: str, written: Readings) -> str | None:
    if reading.mapping.date_order:
        return reading.mapping.date_order
    unclear = {value: found for value, found in written.items() if found and None not in found}
    if not unclear:
        return None
    orders: list[str] = [o for o in get_args(DateOrder) if all(o in found for found in unclear.values())]
    if not orders:
        reading.ask("date_order", f"The dates in {column} are not all in one order.", get_args(DateOrder))
        return None
    for value, found in unclear.items():
        if len({found[order] for order in orders}) > 1:
            days = " or ".join(dict.fromkeys(found[order].first.isoformat() for order in orders))
            reading.ask("date_order", f"{quoted(value)} in {column} may be {days}.", tuple(orders))
            return orders[0]
    if len(orders) == 1:
        if reading.worked_out.setdefault("date_order", orders[0]) != orders[0]:
            reason = f"The dates in {column} are in another order than those of an earlier column."
            reading.ask("date_order", reason, get_args(DateOrder))
        reading.notes.append(f"The dates in {column} have the {orders[0].replace('_', ' ')}.")
    return orders[0]


def _origin(reading: Reading, column: str, serials: dict[str, int], distinct: int) -> str | None:
    native = reading.sheet.date_origin
    if reading.mapping.date_origin or not serials:
        return reading.mapping.date_origin
    # Counted from 1960 or 1970 these would be in the future, which leaves the spreadsheets' count.
    is_large = min(serials.values()) > (date.today() - ORIGINS["sas"]).days + 366
    if is_large != (native == "sas"):
        origin = native or "excel"
        reading.notes.append(f"The numbers in {column} are read as days since {ORIGINS[origin]} ({origin}).")
        return origin
    if 2 * len(serials) >= distinct:  # Otherwise they are slips, and are reported as such.
        reason = f"The dates in {column} are numbers, such as {quoted(next(iter(serials)))}."
        reading.ask("date_origin", reason, tuple(ORIGINS))
    return None


def _refuse_half_converted(reading: Reading, column: str, written: Readings) -> None:
    """Excel set to the other order swaps day and month where it can, and leaves the rest as text."""
    if reading.sheet.format != "Excel":
        return
    texts = [found for found in written.values() if found and None not in found]
    days = [found[None].first for value, found in written.items() if None in found and _ISO.match(value)]
    if texts and all(day.day <= 12 for day in days) and any(day.day != day.month for day in days):
        raise refusal(
            f"{column} mixes dates with text that Excel did not take for dates, so Excel may have swapped "
            "days and months in the others. Send the file that the workbook was made from."
        )
