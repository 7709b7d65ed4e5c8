"""Which rows are the adverse events that a committee is shown, and what tells them apart."""

from collections import Counter
from hashlib import sha256

from app.intake.adam import settle_adae
from app.intake.cells import Cells
from app.intake.reading import Reading, convert
from app.intake.table import Table
from app.intake.values import parse_flag
from app.intake.visits import ROW_KEY

_OF_THE_EVENT = ("term", "body_system", "serious", "severity", "start_date", "fatal")


def settle_adverse_events(reading: Reading, table: Table) -> Table:
    if reading.is_edc:
        table = _event_rows(table)
    if "treatment_emergent" in table.fields:
        flags = convert(table, "treatment_emergent", lambda value: "Y" if parse_flag(value) else "N")
        # ADaM writes no as nothing. Elsewhere, an event in doubt counts.
        keep = [flag == "Y" or (not flag and not reading.is_adam) for flag in flags]
        reading.note(keep.count(False), "Adverse events left out as not treatment-emergent")
        table = table.select(keep)
    elif not reading.sheet.strict:
        reading.notes.append("No column marks the treatment-emergent events, so all are counted.")
    if reading.is_adam:
        settle_adae(reading, table)
    if "event_id" not in table.fields:
        table.fields["event_id"] = _identifiers(table)
    reading.note(
        table.cells("serious").count(""), "Adverse events that do not say if serious, counted as not"
    )
    if "fatal" not in table.fields:
        reading.notes.append("No column marks the fatal events, so none is counted as fatal.")
    return table


def _event_rows(table: Table) -> Table:
    """The other rows are other forms, of which one may give the subject's arm."""
    subjects, received = table.cells("subject"), table.cells("arm_received")
    arms = {subject: arm for subject, arm in zip(subjects, received, strict=True) if arm}
    table.fields["arm_received"] = Cells.of(
        own or arms.get(who, "") for who, own in zip(subjects, received, strict=True)
    )
    return table.select(list(map(any, zip(*map(table.cells, _OF_THE_EVENT), strict=True))))


def _identifiers(table: Table) -> Cells:
    """The same in the next delivery, whatever the order of its rows."""
    if ROW_KEY in table.fields:
        # A REDCap event's name can hold the arm; with the subject mixed in, equal names do not show.
        pairs = zip(table.cells("subject"), table.fields[ROW_KEY], strict=True)
        return Cells.of(map(_identifier, pairs))
    seen: Counter[tuple[str, ...]] = Counter()
    identifiers = []
    for key in zip(*map(table.cells, ("subject", "term", "start_date")), strict=True):
        seen[key] += 1
        identifiers.append(_identifier((key, seen[key])))
    return Cells.of(identifiers)


def _identifier(key: object) -> str:
    return sha256(ascii(key).encode()).hexdigest()[:16]
