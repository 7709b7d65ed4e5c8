"""A field of the plan form."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class PlanField:
    name: str
    label: str
    help: str = ""
    kind: Literal["text", "number", "date", "names", "numbers", "points"] = "text"
    options: Mapping[str, str] = field(default_factory=dict)
    # Shown when any of these earlier fields is shown and has one of these values; always, if there are none.
    when: Mapping[str, Sequence[str]] = field(default_factory=dict)
    initial: str = ""
    required: bool = False
    # A choice among other fields: each option names the field that it requires.
    only_on_form: bool = False
