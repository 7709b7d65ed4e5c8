"""The covariates that a test names, as columns of numbers."""

from dataclasses import dataclass

import numpy as np

from app.analysis.baseline import NO_NUMBER, NUMBER
from app.analysis.cohort import Cohort
from app.analysis.plan import Plan
from app.analysis.plan_covariates import SQUARED, CovariateTestPlan
from app.analysis.records import name_key
from app.stats.arrays import Flags, Floats

MOST_LEVELS = 20
_LONGEST_QUOTE = 40


class UntestableError(Exception):
    """The message is a sentence that names the covariate."""


@dataclass(frozen=True)
class Term:
    """Each patient's number, or position in `levels`; NaN where it is missing."""

    name: str
    values: Floats
    levels: list[str] | None = None

    def among(self, rows: Flags) -> "Term":
        if self.levels is None:
            return Term(self.name, self.values[rows])
        present, positions = np.unique(self.values[rows], return_inverse=True)
        return Term(self.name, positions.astype(np.float64), [self.levels[int(code)] for code in present])

    @property
    def rarest_share(self) -> float:
        """Of the patients, in the smallest category; a number with two values counts as two categories."""
        _, counts = np.unique(self.values, return_counts=True)
        return float(counts.min() / counts.sum()) if self.levels or len(counts) == 2 else 1.0

    def columns(self) -> list[tuple[str, Floats]]:
        """No statistic depends on a number's unit, or on which level has no column."""
        if self.levels is None:
            return [(self.name, self.values / (np.abs(self.values).max(initial=0) or 1))]
        if len(self.levels) <= 2:
            return [(self.name, self.values)]
        return [
            (f"{self.name} ({level})", (self.values == code).astype(np.float64))
            for code, level in enumerate(self.levels[1:], start=1)
        ]


def read_term(plan: Plan, test: CovariateTestPlan, cohort: Cohort, chosen: Flags, name: str) -> Term:
    """Judged by the chosen patients alone, so that nobody who entered later can change the reading."""
    texts = _texts(cohort, chosen, name)
    is_squared = name.endswith(SQUARED) and not any(texts)
    column = name.removesuffix(SQUARED).strip() if is_squared else name
    if is_squared:
        texts = _texts(cohort, chosen, column)
    given = {text for text in texts if text.casefold() not in {"", *NO_NUMBER}}
    if not given:
        raise UntestableError(f"No patient in this test has a value of {column}.")
    numbers = {text: float(text) for text in given if NUMBER.fullmatch(text)}
    is_category = name_key(name) in map(name_key, ("arm", "site", *plan.strata, *test.categorical))
    has_mostly_numbers = 2 * sum(text in numbers for text in texts) > sum(text in given for text in texts)
    if is_category or not (has_mostly_numbers or is_squared):
        return _categories(name, texts, given if len(numbers) == len(given) else set(texts) - {""})
    if len(numbers) < len(given):
        advice = "It cannot be squared." if is_squared else "Correct it, or list it as categorical."
        example = _quoted(min(given - set(numbers)))
        raise UntestableError(f'{column} holds a value that is not a number, "{example}". {advice}')
    values = np.array([numbers.get(text, np.nan) for text in texts])
    return Term(name, values**2 if is_squared else values)


def _texts(cohort: Cohort, chosen: Flags, name: str) -> list[str]:
    column = cohort.records.arm if name_key(name) == "arm" else cohort.records.column(name)
    return [] if column is None else list(column[chosen].tolist())


def _categories(name: str, texts: list[str], distinct: set[str]) -> Term:
    levels = sorted(distinct)
    if len(levels) > MOST_LEVELS:
        raise UntestableError(
            f"{name} is read as categories and has {len(levels):,} of them; the most is {MOST_LEVELS}."
        )
    spellings: dict[str, str] = {}
    for level in levels:
        if (other := spellings.setdefault(" ".join(level.casefold().split()), level)) != level:
            raise UntestableError(
                f'A category of {name} is written both "{_quoted(other)}" and "{_quoted(level)}".'
            )
    codes = {level: float(code) for code, level in enumerate(levels)}
    return Term(name, np.array([codes.get(text, np.nan) for text in texts]), list(map(_quoted, levels)))


def _quoted(text: str) -> str:
    return text if len(text) <= _LONGEST_QUOTE else f"{text[: _LONGEST_QUOTE - 1]}…"
