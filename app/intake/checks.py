"""The checks that a table must pass, whatever format it came in."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from app.analysis.plan import Plan
from app.analysis.records import Dates, Records, Texts, name_key, texts
from app.intake.cells import is_plain, parse_day, parse_event, text_problem, trim
from app.intake.problems import quoted
from app.intake.table import MAX_TEXT_LENGTH, Table

Codes = NDArray[np.int64]
_BAD = np.iinfo(np.int64).min  # As a date this is NaT, which is neither before nor after any other.
_NO_ARM = -1


@dataclass(frozen=True)
class Allocations:
    """One row for each subject."""

    subject: Texts
    arm: Texts

    def __len__(self) -> int:
        return len(self.subject)


def check_records(table: Table, plan: Plan) -> Records:
    subject = _subjects(table)
    endpoint = _endpoints(table, plan)
    entry_date, end_date = _dates(table, "entry_date"), _dates(table, "end_date")
    event = _parsed(table, "event", parse_event)
    arm = _arms(table, plan, required=False)
    site = _text(table, "site", _field(table, "site"))
    strata = {name_key(name): name for name in plan.strata}
    covariates = {
        strata.get(name_key(name), trim(name)): _text(table, name, column)
        for name, column in table.covariates.items()
    }
    for name in plan.strata:
        _refuse_two_spellings(table, name, site if name == "site" else covariates.get(name, []))
    table.problems.add_where(
        end_date < entry_date,
        table.rows,
        "end_date",
        lambda i: f"{end_date[i]} is before the entry date, {entry_date[i]}",
    )
    person = _first_alike(subject)
    _refuse_repeats(table, subject, person * len(subject) + _first_alike(endpoint), "subject and endpoint")
    _refuse_two_arms(table, subject, person, arm)
    table.problems.raise_if_any()
    return Records(
        texts(subject),
        texts(endpoint),
        entry_date,
        end_date,
        event == 1,
        _arm_names(plan)[arm],
        texts(site),
        {name: texts(column) for name, column in covariates.items()},
    )


def check_allocations(table: Table, plan: Plan) -> Allocations:
    subject = _subjects(table)
    arm = _arms(table, plan, required=True)
    _refuse_repeats(table, subject, _first_alike(subject), "subject")
    table.problems.raise_if_any()
    return Allocations(texts(subject), _arm_names(plan)[arm])


def _field(table: Table, name: str) -> Sequence[str]:
    return table.fields.get(name) or [""] * len(table.rows)


def _text(table: Table, name: str, column: Sequence[str]) -> Sequence[str]:
    distinct = list(set(column))
    trimmed = list(map(trim, distinct))
    if trimmed != distinct:
        column = list(map(dict(zip(distinct, trimmed, strict=True)).__getitem__, column))
    if not is_plain("".join(trimmed)) or max(map(len, trimmed), default=0) > MAX_TEXT_LENGTH:
        reasons = [text_problem(value) or "" for value in column]
        table.problems.add_where(_is_given(reasons), table.rows, name, reasons.__getitem__)
    return column


def _subjects(table: Table) -> Sequence[str]:
    subject = _text(table, "subject", _field(table, "subject"))
    table.problems.add_where(~_is_given(subject), table.rows, "subject", lambda _: "is required")
    return subject


def _endpoints(table: Table, plan: Plan) -> list[str]:
    # Taken as another endpoint, "Primary" would silently drop out of a plan that monitors "primary".
    values = _text(table, "endpoint", _field(table, "endpoint"))
    monitored = ("", _label_key(plan.endpoint))
    names = {value: plan.endpoint if _label_key(value) in monitored else value for value in set(values)}
    return list(map(names.__getitem__, values))


def _parsed(table: Table, name: str, parse: Callable[[str], int]) -> Codes:
    """A column of few distinct values, each parsed once."""
    column = _field(table, name)
    codes = dict.fromkeys(column, _BAD)
    for value in codes:
        try:
            codes[value] = parse(value.strip())
        except ValueError:
            continue
    parsed = np.fromiter(map(codes.__getitem__, column), np.int64, len(column))

    def reason(index: int) -> str:
        try:
            parse(column[index].strip())
        except ValueError as error:
            return str(error)
        raise AssertionError("a refused value was accepted")

    table.problems.add_where(parsed == _BAD, table.rows, name, reason)
    return parsed


def _dates(table: Table, name: str) -> Dates:
    return _parsed(table, name, parse_day).view("datetime64[D]")


def _arm_names(plan: Plan) -> Texts:
    """Indexed by an arm's code; the last is _NO_ARM's."""
    return texts([plan.arms.treatment, plan.arms.control, *plan.arms.ignore, ""])


def _arms(table: Table, plan: Plan, *, required: bool) -> Codes:
    names: list[str] = _arm_names(plan)[:_NO_ARM].tolist()
    keys = [_label_key(name) for name in names]

    def parse(value: str) -> int:
        if value in names:
            return names.index(value)
        if keys.count(key := _label_key(value)) == 1:
            return keys.index(key)
        if value:
            raise ValueError(f"{quoted(value)} is not an arm of the plan ({', '.join(map(quoted, names))})")
        if required:
            raise ValueError("is required")
        return _NO_ARM

    return _parsed(table, "arm", parse)


def _label_key(label: str) -> str:
    return " ".join(trim(label).casefold().split())


def _is_given(values: Sequence[str]) -> NDArray[np.bool_]:
    return np.fromiter(map(bool, values), np.bool_, len(values))


def _first_alike(values: Sequence[str] | Sequence[int]) -> Codes:
    """For each value, the index at which it first occurs."""
    if len(set(values)) == len(values):
        return np.arange(len(values))
    first: dict[str | int, int] = {}
    return np.fromiter(map(first.setdefault, values, range(len(values))), np.int64, len(values))


def _refuse_repeats(table: Table, subject: Sequence[str], keys: Codes, what: str) -> None:
    first = _first_alike(keys.tolist())
    unit = table.problems.unit
    table.problems.add_where(
        (first != np.arange(len(first))) & _is_given(subject),
        table.rows,
        "subject",
        lambda i: f"{quoted(subject[i])} repeats the {what} of {unit} {table.rows[first[i]]}",
    )


def _refuse_two_arms(table: Table, subject: Sequence[str], person: Codes, arm: Codes) -> None:
    has_arm = (arm >= 0) & _is_given(subject)
    first = _first_alike(np.where(has_arm, person, -1).tolist())
    unit = table.problems.unit
    table.problems.add_where(
        has_arm & (arm != arm[first]),
        table.rows,
        "arm",
        lambda i: f"subject {quoted(subject[i])} has another arm in {unit} {table.rows[first[i]]}",
    )


def _refuse_two_spellings(table: Table, name: str, strata: Sequence[str]) -> None:
    """`North` and `north` would be two strata, and so change the statistic."""
    first: dict[str, str] = {}
    usual = {value: first.setdefault(_label_key(value), value) for value in dict.fromkeys(strata)}
    if len(first) < len(usual):
        table.problems.add_where(
            np.array([usual[value] != value for value in strata]),
            table.rows,
            name,
            lambda i: f"the stratum {quoted(strata[i])} is also written {quoted(usual[strata[i]])}",
        )
