"""What every format is read into: columns of text, not yet checked."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from app.intake.problems import Problems, refusal

MAX_BODY_BYTES = 400 * 2**20
MAX_UNPACKED_BYTES = 2**30
MAX_ROWS = 5_000_000
MAX_COLUMNS = 500
MAX_CELLS = 60_000_000
MAX_DEPTH = 32
MAX_TEXT_LENGTH = 200

Cells = Sequence[str]


@dataclass(frozen=True)
class Sheet:
    """Columns under the file's own names. `rows` numbers each row as its sender would.

    A row that could not be read is only in `problems`. A `strict` sheet is in our own JSON, which
    programs write: nothing about it is worked out.
    """

    format: str
    rows: NDArray[np.int64]
    columns: Mapping[str, Cells]
    problems: Problems
    notes: list[str] = field(default_factory=list)
    strict: bool = False
    date_origin: str | None = None


@dataclass(frozen=True)
class Table:
    """A sheet whose columns have been given their meanings."""

    rows: NDArray[np.int64]
    fields: dict[str, Cells]
    covariates: dict[str, Cells]
    problems: Problems

    def cells(self, name: str) -> Cells:
        return self.fields.get(name) or [""] * len(self.rows)

    def select(self, keep: Sequence[bool]) -> "Table":
        if all(keep):
            return self
        return replace(
            self,
            rows=self.rows[np.array(keep)],
            fields={name: list(compress(cells, keep)) for name, cells in self.fields.items()},
            covariates={name: list(compress(cells, keep)) for name, cells in self.covariates.items()},
        )


def rewritten(cells: Cells, rewrite: Callable[[str], str]) -> Cells:
    """Each distinct value is rewritten once."""
    old = list(set(cells))
    new = list(map(rewrite, old))
    return cells if new == old else list(map(dict(zip(old, new, strict=True)).__getitem__, cells))


def check_size(rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise refusal(
            f"There are more than {MAX_COLUMNS} columns. Leave out those that the trial does not need."
        )
    if rows > MAX_ROWS or rows * columns > MAX_CELLS:
        raise refusal(
            f"There are more than {MAX_ROWS:,} rows or {MAX_CELLS:,} cells. Send them in several batches."
        )
