"""A JSON list of objects."""

import json
from collections import Counter
from decimal import Decimal, InvalidOperation
from itertools import chain
from typing import Any

import numpy as np

from app.analysis.records import name_key
from app.intake.cells import text_problem
from app.intake.problems import Problems, quoted, refusal
from app.intake.table import MAX_TEXT_LENGTH, Layout, Table, size_problem

Object = dict[str, Any]


class _Repeated(Object):
    """An object that gives a key twice. Parsers differ on which value counts."""

    key: str


def read_json(text: str, layout: Layout) -> Table:
    items = _parse(text)
    if not isinstance(items, list):
        raise refusal("JSON must be a list of rows, even for one row: [{...}].")
    if why := size_problem(len(items), len(layout.fields)):
        raise refusal(why)
    problems = Problems("row")
    known = {*layout.fields, "covariates"} if layout.has_covariates else set(layout.fields)
    objects = {
        row: item for row, item in enumerate(items, 1) if _has_known_fields(item, row, known, problems)
    }
    nested = {row: item.get("covariates") or {} for row, item in objects.items()}
    covariates = _covariate_names(nested, layout, problems)
    names = [*layout.fields, *covariates]

    # Numbers are text already, from the parser. Equal cells become one object, as in a CSV file.
    as_text: dict[Any, str] = {None: "", True: "true", False: "false"}
    cells: list[str] = []
    rows = []
    for row, item in objects.items():
        values: list[Any] = [*map(item.get, layout.fields), *map(nested[row].get, covariates)]
        try:
            cells += tuple(map(as_text.setdefault, values, values))
            rows.append(row)
        except TypeError:  # A list or an object cannot be a key.
            for name, value in zip(names, values, strict=True):
                if isinstance(value, list | dict):
                    problems.add(row, name, "must be a single value, not a list or an object")
    columns = {name: cells[index :: len(names)] for index, name in enumerate(names)}
    fields = {name: columns.pop(name) for name in layout.fields}
    return Table(np.array(rows, dtype=np.int64), fields, columns, problems)


def _parse(text: str) -> object:
    try:
        return json.loads(
            text, object_pairs_hook=_object, parse_int=str, parse_float=_number, parse_constant=_constant
        )
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        raise refusal(f"The JSON is not valid: {error.msg.removesuffix(' at')} at {where}.") from None
    except RecursionError:
        raise refusal("The JSON is nested too deeply.") from None


def _object(pairs: list[tuple[str, Any]]) -> Object:
    fields = dict(pairs)
    if len(fields) == len(pairs):
        return fields
    repeated = _Repeated(fields)
    repeated.key = Counter(key for key, _ in pairs).most_common(1)[0][0]
    return repeated


def _number(written: str) -> str:
    """The number as plain decimal text, with every digit kept: 204.0 and 2.04e2 are 204."""
    if "e" in written or "E" in written:
        try:
            number = Decimal(written)
        except InvalidOperation:
            number = None
        if number is None or abs(number.adjusted()) > MAX_TEXT_LENGTH:
            raise refusal(f"The JSON has a number that is out of range: {quoted(written)}.")
        written = f"{number:f}"
    plain = written.rstrip("0").rstrip(".") if "." in written else written
    return "0" if plain == "-0" else plain


def _constant(name: str) -> None:
    raise refusal(f"The JSON is not valid: it has {name}. Write null for a missing value.")


def _has_known_fields(item: Any, row: int, known: set[str], problems: Problems) -> bool:
    if not isinstance(item, dict):
        problems.add(row, None, "must be an object with named fields")
        return False
    found: list[tuple[str, str]] = []
    if not known.issuperset(item):
        hint = "; other values go in the object covariates" if "covariates" in known else ""
        found += [(name, f"is not a field{hint}") for name in item if name not in known]
    covariates = item.get("covariates")
    # R and PHP write an empty object as [].
    if not (isinstance(covariates, dict) or covariates is None or covariates == []):
        found.append(("covariates", "must be an object with named fields"))
    for part in (item, covariates):
        if type(part) is _Repeated:
            found.append((part.key, "is given twice"))
    for name, why in found:
        problems.add(row, quoted(name)[1:-1], why)
    return not found


def _covariate_names(nested: dict[int, Object], layout: Layout, problems: Problems) -> list[str]:
    names = dict.fromkeys(chain.from_iterable(nested.values()))
    if why := size_problem(len(nested), len(layout.fields) + len(names)):
        raise refusal(why)
    sound: dict[str, str] = {}
    for name in names:
        if not name.strip():
            why = "a name is empty"
        elif fault := text_problem(name):
            why = f"the name {fault}"
        elif field := layout.field_named(name):
            why = f"{quoted(name)} is not a covariate: send it as the field {field}"
        elif (other := sound.setdefault(name_key(name), name)) != name:
            why = f"{quoted(name)} is also written {quoted(other)}"
        else:
            continue
        for row, values in nested.items():
            if name in values:
                problems.add(row, "covariates", why)
    return list(sound.values())
