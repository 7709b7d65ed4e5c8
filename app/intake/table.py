"""What every format is read into: columns of text, not yet checked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from app.analysis.records import name_key
from app.intake.problems import Problems

MAX_ROWS = 5_000_000
MAX_COLUMNS = 500
MAX_CELLS = 60_000_000
MAX_TEXT_LENGTH = 200


@dataclass(frozen=True)
class Layout:
    """The fields of one kind of row."""

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    has_covariates: bool = False

    @property
    def fields(self) -> tuple[str, ...]:
        return self.required + self.optional

    def field_named(self, name: str) -> str | None:
        """The field that a heading means, in whatever case or spacing."""
        return next((field for field in self.fields if name_key(field) == name_key(name)), None)


RECORD = Layout(("subject", "entry_date", "end_date", "event"), ("arm", "endpoint", "site"), True)
ALLOCATION = Layout(("subject", "arm"))


@dataclass(frozen=True)
class Table:
    """`rows` numbers each row as its sender would. A row that could not be read is only in `problems`."""

    rows: NDArray[np.int64]
    fields: Mapping[str, Sequence[str]]
    covariates: Mapping[str, Sequence[str]]
    problems: Problems


def size_problem(rows: int, columns: int) -> str | None:
    if columns > MAX_COLUMNS:
        return f"There are more than {MAX_COLUMNS} columns. Leave out those that the trial does not need."
    if rows > MAX_ROWS or rows * columns > MAX_CELLS:
        return f"There are more than {MAX_ROWS:,} rows or {MAX_CELLS:,} cells. Send them in several batches."
    return None
