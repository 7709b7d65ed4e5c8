"""A file's own codes for the arms, into the plan's names."""

import re

from app.intake.mapping import MappingError
from app.intake.problems import quoted, some
from app.intake.reading import MOST_CHOICES, Reading
from app.intake.table import Table
from app.intake.values import label_key

_NOT_RANDOMISED = re.compile(r"screen(ing)? ?fail(ure|ed)?|scrnfail|not ?ass(i)?gn(ed)?|not randomi[sz]ed")
_NOT_TREATED = re.compile(r"not treated|nottrt|untreated")


def read_arms(reading: Reading, table: Table) -> Table:
    """Leaves out those who were screened and never randomised."""
    names = reading.plan.arms.names
    known = set(map(label_key, names))
    codes = {label_key(code): arm for code, arm in reading.mapping.arm_codes.items()}
    if strange := [arm for arm in codes.values() if label_key(arm) not in known]:
        raise MappingError([("arm_codes", f"{quoted(strange[0])} is not an arm of the plan ({some(names)})")])
    if len({(label_key(code), arm) for code, arm in reading.mapping.arm_codes.items()}) > len(codes):
        raise MappingError([("arm_codes", "gives one code two arms")])

    def says(pattern: re.Pattern[str], value: str) -> bool:
        return label_key(value) not in known and bool(pattern.fullmatch(label_key(value)))

    for field in ("arm", "arm_received"):
        if field not in table.fields:
            continue
        cells = table.fields[field].rewritten(lambda value: codes.get(label_key(value), value))
        screened = {value for value in cells.distinct if says(_NOT_RANDOMISED, value)}
        table.fields[field] = cells
        if screened and (field == "arm" or reading.kind == "adverse_events"):
            table = table.select([value not in screened for value in cells])
            reading.note(len(cells) - len(table.rows), "Rows of screen failures left out")
        if field == "arm_received":
            table.fields[field] = table.fields[field].rewritten(
                lambda v: "" if says(_NOT_RANDOMISED, v) or says(_NOT_TREATED, v) else v
            )
        values = sorted(set(table.fields[field].distinct) - {""})
        if values and not codes and known.isdisjoint(map(label_key, values)):
            column = quoted(reading.columns[field])
            reason = f"No value of {column} is an arm of the plan ({some(names)}). Which is which?"
            reading.ask("arm_codes", reason, tuple(values[:MOST_CHOICES]))
    return table
