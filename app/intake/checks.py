"""The checks that a table must pass, whatever format it came in."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from app.analysis.patients import AdverseEvents, Subjects
from app.analysis.plan import Plan
from app.analysis.records import Dates, Records, Texts, name_key, texts
from app.intake.cells import are_labels, label_key, parse_day, parse_event, parse_flag, text_problem
from app.intake.problems import quoted
from app.intake.table import Table

Codes = NDArray[np.int64]
_BAD = np.iinfo(np.int64).min  # As a date this is NaT, which is neither before nor after any other.
_NO_DAY = _BAD + 1
_NO_ARM = -1


def check_records(table: Table, plan: Plan) -> Records:
    subject = _required(table, "subject")
    endpoint = _endpoints(table, plan)
    entry_date, end_date = _dates(table, "entry_date"), _dates(table, "end_date")
    event = _parsed(table, "event", parse_event)
    arm = _arms(table, plan, "arm")
    site, covariates = _site_and_covariates(table, plan)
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
        site,
        covariates,
    )


def check_subjects(table: Table, plan: Plan, *, need_arms: bool) -> Subjects:
    subject = _required(table, "subject")
    arm, received = _arms(table, plan, "arm", required=need_arms), _arms(table, plan, "arm_received")
    site, covariates = _site_and_covariates(table, plan)
    disposition, reason = _labels(table, "disposition"), _labels(table, "disposition_reason")
    left, died, entered = (
        _dates(table, name, required=False) for name in ("disposition_date", "death_date", "entry_date")
    )
    _refuse_repeats(table, subject, _first_alike(subject), "subject")
    table.problems.raise_if_any()
    names = _arm_names(plan)
    return Subjects(
        texts(subject),
        names[arm],
        names[received],
        site,
        disposition,
        reason,
        left,
        died,
        entered,
        covariates,
    )


def check_adverse_events(table: Table, plan: Plan) -> AdverseEvents:
    subject, event_id, term = (_required(table, name) for name in ("subject", "event_id", "term"))
    received = _arms(table, plan, "arm_received")
    system, severity = _labels(table, "body_system"), _labels(table, "severity")
    serious, fatal = (_parsed(table, name, parse_flag) == 1 for name in ("serious", "fatal"))
    started = _dates(table, "start_date", required=False)
    keys = _first_alike(subject) * len(subject) + _first_alike(event_id)
    _refuse_repeats(table, subject, keys, "subject and event_id")
    table.problems.raise_if_any()
    arm = _arm_names(plan)[received]
    return AdverseEvents(
        texts(subject), texts(event_id), texts(term), system, serious, severity, started, fatal, arm
    )


def _site_and_covariates(table: Table, plan: Plan) -> tuple[Texts, dict[str, Texts]]:
    site = _text(table, "site", table.cells("site"))
    strata = {name_key(name): name for name in plan.strata}
    covariates = {
        strata.get(name_key(name), name): _text(table, name, column)
        for name, column in table.covariates.items()
    }
    for name in plan.strata:
        _refuse_two_spellings(table, name, site if name == "site" else covariates.get(name, []))
    return texts(site), {name: texts(column) for name, column in covariates.items()}


def _labels(table: Table, name: str) -> Texts:
    return texts(_text(table, name, table.cells(name)))


def _text(table: Table, name: str, column: Sequence[str]) -> Sequence[str]:
    if not are_labels(set(column)):
        reasons = [text_problem(value) or "" for value in column]
        table.problems.add_where(_is_given(reasons), table.rows, name, reasons.__getitem__)
        # NumPy cannot hold a lone surrogate.
        return [quoted(value) if reason else value for value, reason in zip(column, reasons, strict=True)]
    return column


def _required(table: Table, name: str) -> Sequence[str]:
    column = _text(table, name, table.cells(name))
    table.problems.add_where(~_is_given(column), table.rows, name, lambda _: "is required")
    return column


def _endpoints(table: Table, plan: Plan) -> list[str]:
    # Taken as another endpoint, "Primary" would silently drop out of a plan that monitors "primary".
    values = _text(table, "endpoint", table.cells("endpoint"))
    monitored = ("", label_key(plan.endpoint))
    names = {value: plan.endpoint if label_key(value) in monitored else value for value in set(values)}
    return list(map(names.__getitem__, values))


def _parsed(table: Table, name: str, parse: Callable[[str], int]) -> Codes:
    """A column of few distinct values, each parsed once."""
    column = table.cells(name)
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


def _dates(table: Table, name: str, *, required: bool = True) -> Dates:
    days = _parsed(table, name, lambda value: parse_day(value) if value or required else _NO_DAY)
    return np.where(days == _NO_DAY, _BAD, days).view("datetime64[D]")


def _arm_names(plan: Plan) -> Texts:
    """Indexed by an arm's code; the last is _NO_ARM's."""
    return texts([plan.arms.treatment, plan.arms.control, *plan.arms.ignore, ""])


def _arms(table: Table, plan: Plan, name: str, *, required: bool = False) -> Codes:
    names: list[str] = _arm_names(plan)[:_NO_ARM].tolist()
    keys = list(map(label_key, names))

    def parse(value: str) -> int:
        if value in names:
            return names.index(value)
        if keys.count(key := label_key(value)) == 1:
            return keys.index(key)
        if value:
            raise ValueError(f"{quoted(value)} is not an arm of the plan ({', '.join(map(quoted, names))})")
        if required:
            raise ValueError("is required")
        return _NO_ARM

    return _parsed(table, name, parse)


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
    usual = {value: first.setdefault(label_key(value), value) for value in dict.fromkeys(strata)}
    if len(first) < len(usual):
        table.problems.add_where(
            np.array([usual[value] != value for value in strata]),
            table.rows,
            name,
            lambda i: f"the stratum {quoted(strata[i])} is also written {quoted(usual[strata[i]])}",
        )
