"""Reading and setting one value in a JSON body, and finding the one that a coverage case varies."""

import re
from typing import Any

# Names of fields, and places in lists.
Path = tuple[str | int, ...]
ABSENT: Any = object()
_UNKNOWN_FIELD = "x-schemathesis-unknown-property"


def value_at(body: Any, path: Path) -> Any:
    for step in path:
        is_there = (
            step in body if isinstance(body, dict) else isinstance(body, list) and step in range(len(body))
        )
        if not is_there:
            return ABSENT
        body = body[step]
    return body


def with_value(body: Any, path: Path, value: Any) -> Any:
    """A copy. ABSENT takes the field out."""
    if not path:
        return value
    step, rest = path[0], path[1:]
    if isinstance(step, int):
        items = body if isinstance(body, list) and body else [None]
        return [*items[:step], with_value(items[step], rest, value), *items[step + 1 :]]
    fields = body if isinstance(body, dict) else {}
    changed = fields | {step: with_value(fields.get(step), rest, value)}
    return {name: each for name, each in changed.items() if each is not ABSENT}


def varied_path(description: str, body: Any) -> Path:
    """schemathesis names the varied value only in words. This follows them as far as the body goes."""
    path: Path = ()
    for words in re.split(" -> |: ", description):
        named = re.fullmatch(
            r"Object with (?:valid|all required properties and) '(\w+)'(?: value)?|(\w+)", words
        )
        here = value_at(body, path)
        if named and isinstance(here, dict):
            path = (*path, named[1] or named[2])
        elif words in ("Single-item array", "Array with invalid items") and _are_objects(here):
            path = (*path, 0)
        elif words == "Object with unexpected properties" and value_at(here, (_UNKNOWN_FIELD,)) is not ABSENT:
            path = (*path, _UNKNOWN_FIELD)
        elif words != "Missing required property":
            break
    return path


def _are_objects(items: Any) -> bool:
    return isinstance(items, list) and len(items) == 1 and isinstance(items[0], dict)
