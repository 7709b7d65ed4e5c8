"""A column of text, held as its distinct values. Most columns have few, and each is then read only once."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, compress, count
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from app.data.records import Texts, rows_in, texts
from app.stats.numerics.arrays import Flags, Floats, Integers

# A leading zero marks a code, such as 007.
_NUMBER = re.compile(r"[+-]?((0|[1-9]\d{0,14})(\.\d*)?|\.\d+)([eE][+-]?\d\d?)?", re.ASCII)
# Among numbers only: as a category, NA may be North America.
_NO_NUMBER = {"", "na", "n/a", "nan", "null", "."}
# Persian and the scripts of India are spelt with these, and so are some emoji.
_SPELLING_JOINER = re.compile("(?<=[^\x00-\u058f])[\u200c\u200d](?![\x21-\u058f])")
# Rows made into Python strings at once. A million would cost more in fresh memory than in work.
_BLOCK = 4096


@dataclass(frozen=True, eq=False)
class TextValues:
    """A column's distinct texts, and each row's position among them."""

    distinct: list[str]
    codes: NDArray[np.signedinteger[Any]]

    @classmethod
    def as_sent(cls, cells: Iterable[str]) -> "TextValues":
        """With the texts in the order of first occurrence."""
        places = numbering()
        codes = np.fromiter(map(places.__getitem__, cells), np.int32)
        return cls(list(places), codes)

    @classmethod
    def of(cls, column: Texts) -> "TextValues":
        """Encode a column, with its distinct texts sorted."""
        if len(column) > _BLOCK and len(_run_starts(column[:_BLOCK])) < _BLOCK // 4:
            # A column that is blank, or in order of subject, is read once for each run of equal texts.
            starts = _run_starts(column)
            runs = cls.of(column[starts])
            return cls(runs.distinct, np.repeat(runs.codes, np.diff(starts, append=len(column))))
        blocks = (column[start : start + _BLOCK].tolist() for start in range(0, len(column), _BLOCK))
        sent = cls.as_sent(chain.from_iterable(blocks))
        order = sorted(range(len(sent.distinct)), key=sent.distinct.__getitem__)
        return cls([sent.distinct[place] for place in order], np.argsort(order).take(sent.codes))

    @classmethod
    def blank(cls, length: int) -> "TextValues":
        return cls([""] if length else [], np.zeros(length, np.int32))

    def __len__(self) -> int:
        return len(self.codes)

    def __iter__(self) -> Iterator[str]:
        return map(self.distinct.__getitem__, self.codes.tolist())

    def __getitem__(self, index: int) -> str:
        return self.distinct[self.codes.item(index)]

    @cached_property
    def is_given(self) -> Flags:
        return np.ones(len(self), np.bool_) if all(self.distinct) else self.where(bool)

    def count(self, value: str) -> int:
        return int(self.where(value.__eq__).sum())

    def mapped(self, function: Callable[[str], object], dtype: DTypeLike) -> NDArray[Any]:
        values: NDArray[Any] = np.fromiter(map(function, self.distinct), dtype, len(self.distinct))[
            self.codes
        ]
        return values

    def where(self, holds: Callable[[str], object]) -> Flags:
        return self.mapped(holds, np.bool_)

    def rewritten(self, rewrite: Callable[[str], str]) -> "TextValues":
        values = list(map(rewrite, self.distinct))
        if values == self.distinct:
            return self
        merged = TextValues.as_sent(values)
        return TextValues(merged.distinct, merged.codes.take(self.codes))

    def select(self, keep: Iterable[bool]) -> "TextValues":
        return TextValues.as_sent(compress(self, keep))

    def at(self, rows: Flags | Integers) -> "TextValues":
        """Far quicker than `select`. The texts that are left keep their order."""
        if len(self.distinct) == 1 and (kept := rows.sum() if rows.dtype == np.bool_ else len(rows)):
            return TextValues(self.distinct, np.zeros(kept, np.int32))
        codes = self.codes[rows]
        is_left = np.bincount(codes, minlength=len(self.distinct)) > 0
        places = np.cumsum(is_left, dtype=np.int32) - 1
        return TextValues(list(compress(self.distinct, is_left.tolist())), places[codes])

    def rows_in(self, held: Texts) -> Integers:
        """The row of each text among those held, which are distinct; or -1."""
        rows: Integers = rows_in(texts(self.distinct), held)[self.codes]
        return rows

    def filled(self, otherwise: "TextValues") -> "TextValues":
        """This column, with the other column's text in each empty row."""
        merged = TextValues.as_sent([*self.distinct, *otherwise.distinct])
        codes = merged.codes.take(np.where(self.is_given, self.codes, otherwise.codes + len(self.distinct)))
        used, places = np.unique(codes, return_inverse=True)
        return TextValues([merged.distinct[code] for code in used.tolist()], places)

    def as_texts(self) -> Texts:
        is_in_order = len(self.distinct) == len(self) and np.array_equal(self.codes, np.arange(len(self)))
        return texts(self.distinct) if is_in_order else texts_at(self.distinct, self.codes)

    @cached_property
    def counts(self) -> dict[str, int]:
        """How many rows have each text, apart from the empty one."""
        pairs = zip(self.distinct, np.bincount(self.codes).tolist(), strict=True)
        return {text: rows for text, rows in pairs if text}

    @cached_property
    def given(self) -> dict[str, int]:
        """The same, less the texts that stand for a missing number."""
        return {text: rows for text, rows in self.counts.items() if text.casefold() not in _NO_NUMBER}

    @cached_property
    def numbers(self) -> dict[str, float]:
        return {text: float(text) for text in self.distinct if _NUMBER.fullmatch(text)}

    @property
    def share_of_numbers(self) -> float:
        """Among the values given."""
        return sum(self.counts[text] for text in self.numbers) / max(sum(self.given.values()), 1)

    def as_numbers(self) -> Floats:
        """NaN where the text is not a number."""
        return self.by_row([self.numbers.get(text, np.nan) for text in self.distinct], np.float64)

    def by_row(self, readings: Sequence[object], dtype: DTypeLike) -> NDArray[Any]:
        """A value for each row, given a reading of each distinct text."""
        return np.array(readings, dtype=dtype).take(self.codes)


def _run_starts(column: Texts) -> Integers:
    return np.flatnonzero(np.append(True, column[1:] != column[:-1]))


def texts_at(values: list[str], places: NDArray[Any]) -> Texts:
    """Twice as quick by way of objects."""
    column: Texts = np.array(values, object).take(places).astype(np.dtypes.StringDType())
    return column


def numbering() -> dict[str, int]:
    """Gives a value that it has not met the next number."""
    return defaultdict(count().__next__)


def unprintable(text: str) -> str | None:
    """The number of the first control or invisible character, apart from joiners that spell a word."""
    found = next((each for each in _SPELLING_JOINER.sub("", text) if not each.isprintable()), None)
    return found and f"U+{ord(found):04X}"


def two_spellings(labels: Iterable[str]) -> tuple[str, str] | None:
    """Intake checks each batch; this finds `North` in one and `north` in another."""
    first: dict[str, str] = {}
    for label in labels:
        if (other := first.setdefault(" ".join(label.casefold().split()), label)) != label:
            return other, label
    return None
