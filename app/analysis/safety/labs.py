"""Which lab values count at a cut-off, and the patients of each arm who had a high or a low one."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from app.data.labs import Labs
from app.data.population import Population
from app.data.records import rows_in, texts
from app.data.text_values import TextValues, two_spellings
from app.plurals import counted
from app.stats.numerics.arrays import Flags, Floats, Integers

ENZYME_MULTIPLE, BILIRUBIN_MULTIPLE = 3, 2
# In floating point 3 × 1.1 is more than 3.3. No laboratory reports enough digits to be this close otherwise.
_ROUNDING = 1e-12
# These match a name in lower case, without punctuation, a unit in brackets or the word for the specimen.
ALT = re.compile(r"(alt|alat|s?gpt){1,2}(si)?|alanine(amino)?trans(ferase|aminase)(alt|sgpt)?")
AST = re.compile(r"(ast|asat|s?got){1,2}(si)?|aspartate(amino)?trans(ferase|aminase)(ast|sgot)?")
BILIRUBIN = re.compile(r"(t|tot|total)?(bil|bili|bilirubine?)(t|tot|total)?(si)?|tbl")
ALP = re.compile(r"(alp|alkp|alkph|alkphos)(si)?|alkalinephosphatase")
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_SPECIMEN_OR_PUNCTUATION = re.compile(r"serum|plasma|blood|[\W_]")
# Only total bilirubin in the blood counts towards Hy's law.
_ANOTHER_BILIRUBIN = re.compile(r"direct|conjug|urin|\bdir\b|\bind\b", re.I)


@dataclass(frozen=True)
class LabTest:
    """One test's values by the cut-off, in treated patients. `patient` is a row of the population."""

    code: str
    name: str
    patient: Integers
    # Days from the first dose. NaN where neither that day nor the day of entry is known.
    day: Floats
    value: Floats
    low: Floats
    high: Floats
    unit: TextValues
    grade: TextValues

    @cached_property
    def after(self) -> Flags:
        """After the day of first dose. The others are from before treatment."""
        return ~(self.day <= 0)

    @cached_property
    def before_latest_first(self) -> Integers:
        """The other rows, patient by patient. Of two on one day, the higher comes first."""
        rows = np.flatnonzero(~self.after)
        return rows[np.lexsort((self.value[rows], self.day[rows], -self.patient[rows]))][::-1]

    @cached_property
    def has_upper_limit(self) -> bool:
        return self._has(self.high)

    @cached_property
    def has_lower_limit(self) -> bool:
        return self._has(self.low)

    def _has(self, limit: Floats) -> bool:
        return not np.isnan(limit[self.after] if self.after.any() else limit).all()

    def at_least(self, multiple: int) -> Flags:
        """Of the upper limit. Where that is zero, a value of zero is still normal."""
        return (self.value > self.high) & (self.value >= multiple * self.high * (1 - _ROUNDING))

    def is_of(self, analyte: re.Pattern[str]) -> bool:
        """Whether the test measures this analyte, judged by its code or else by its full name."""
        if _ANOTHER_BILIRUBIN.search(f"{self.code} {self.name}"):
            return False
        plain = (_BRACKETS.sub("", text.casefold()) for text in (self.code, self.name))
        return any(analyte.fullmatch(_SPECIMEN_OR_PUNCTUATION.sub("", text)) for text in plain)


@dataclass(frozen=True)
class LabCounts:
    """Patients, for each arm. None where the limit that a count needs was not sent."""

    measured: list[int]
    high: list[int] | None
    low: list[int] | None
    three_times_high: list[int] | None


@dataclass(frozen=True)
class LabResults:
    population: Population
    # In the order of their codes. With none, no lab value from before the cut-off has been sent.
    tests: list[LabTest]
    # What was left out or assumed, as sentences.
    notes: list[str]
    # By code, the results that were left out for being no number, such as >500.
    without_number: dict[str, int]

    @cached_property
    def counts(self) -> dict[str, LabCounts] | None:
        return {test.code: self.counts_of(test) for test in self.tests} or None

    def counts_of(self, test: LabTest) -> LabCounts:
        def patients(rows: Flags) -> list[int]:
            return self.population.by_arm(self.population.marked(test.patient[rows & test.after]))

        return LabCounts(
            patients(test.after),
            patients(test.value > test.high) if test.has_upper_limit else None,
            patients(test.value < test.low) if test.has_lower_limit else None,
            patients(test.at_least(3)) if test.has_upper_limit else None,
        )

    def tests_of(self, *analytes: re.Pattern[str]) -> list[LabTest]:
        """Those that have an upper limit."""
        return [test for test in self.tests if any(map(test.is_of, analytes)) and test.has_upper_limit]

    @cached_property
    def hys_law_cases(self) -> Flags | None:
        """Potential cases, among the patients. None without ALT or AST, or without bilirubin."""
        enzymes, bilirubins = self.tests_of(ALT, AST), self.tests_of(BILIRUBIN)
        if not (enzymes and bilirubins):
            return None
        return self._reached(enzymes, ENZYME_MULTIPLE) & self._reached(bilirubins, BILIRUBIN_MULTIPLE)

    @property
    def hys_law(self) -> list[int] | None:
        return None if self.hys_law_cases is None else self.population.by_arm(self.hys_law_cases)

    @cached_property
    def liver_assessed(self) -> Flags:
        """The patients with an enzyme and bilirubin, each with its upper limit, after the first dose."""

        def measured(*analytes: re.Pattern[str]) -> Flags:
            rows = [test.patient[test.after & ~np.isnan(test.high)] for test in self.tests_of(*analytes)]
            return self.population.marked(np.concatenate([np.empty(0, np.int64), *rows]))

        return measured(ALT, AST) & measured(BILIRUBIN)

    def _reached(self, tests: list[LabTest], multiple: int) -> Flags:
        rows = [test.patient[test.after & test.at_least(multiple)] for test in tests]
        return self.population.marked(np.concatenate(rows))


def lab_results(population: Population, labs: Labs) -> LabResults:
    """Where no dates of dose were sent, the day of entry stands in for that of the first dose."""
    patients = population.patients
    patient = rows_in(texts(labs.subject.distinct), patients.subject)
    # A subject who is not among the patients has the row -1.
    is_treated = np.append(population.treated, False)[patient][labs.subject.codes]
    is_number, by_cutoff = ~np.isnan(labs.value), labs.date <= np.datetime64(population.cutoff)
    first_day = patients.first_dose if population.has_doses else patients.entry
    # In days since 1970. Arithmetic on dates themselves is several times slower.
    start = (first_day - np.datetime64(0, "D")) / np.timedelta64(1, "D")

    codes = _in_commonest_spelling(labs.test, by_cutoff)
    tests = []
    for its in _rows_of_each(codes, is_treated & is_number & by_cutoff):
        names = Counter(labs.test_name.at(its).counts).most_common()
        who = patient[labs.subject.codes[its]]
        tests.append(
            LabTest(
                codes[its[0]],
                min(name for name, count in names if count == names[0][1]) if names else "",
                who,
                labs.date[its].view(np.int64) - start[who],
                labs.value[its],
                labs.low[its],
                labs.high[its],
                labs.unit.at(its),
                labs.grade.at(its),
            )
        )
    tests.sort(key=lambda test: (test.code.casefold(), test.code))

    notes = list(_assumptions(population, tests))
    for why, left_out in (
        ("with no number", is_treated & by_cutoff & ~is_number),
        ("with no date", is_treated & is_number & np.isnat(labs.date)),
    ):
        if left_out.any():
            which = _some(labs.test.at(left_out).distinct)
            notes.append(f"Not counted: {counted(int(left_out.sum()), 'result')} {why} ({which}).")
    if others := labs.subject.at(by_cutoff & ~is_treated).distinct:
        notes.append(
            f"Not counted: the labs of {counted(len(others), 'subject')} not randomised or not treated."
        )
    return LabResults(population, tests, notes, codes.at(is_treated & by_cutoff & ~is_number).counts)


def doubts_of_labs(labs: Labs, cutoff: date) -> Iterator[tuple[str, Flags]]:
    """For the checks: the rows that could hide a high or a low value."""
    is_number, by_cutoff = ~np.isnan(labs.value), labs.date <= np.datetime64(cutoff)
    yield "A lab result that is not a number, not counted", by_cutoff & ~is_number
    yield "A lab value with no date, not counted", is_number & np.isnat(labs.date)
    no_range = np.isnan(labs.low) & np.isnan(labs.high)
    yield "A lab value with no range, counted as neither high nor low", by_cutoff & is_number & no_range


def _assumptions(population: Population, tests: list[LabTest]) -> Iterator[str]:
    if tests and not population.has_doses:
        yield "No dates of dose were sent, so values count from the day after entry."
    if undated := {row for test in tests for row in test.patient[np.isnan(test.day)].tolist()}:
        yield f"For {counted(len(undated), 'patient')} with no date of entry, every value counts."
    for side, word, lacking in (
        ("upper", "high", {t.code: np.isnan(t.high[t.after]).sum() for t in tests if t.has_upper_limit}),
        ("lower", "low", {t.code: np.isnan(t.low[t.after]).sum() for t in tests if t.has_lower_limit}),
    ):
        if total := int(sum(lacking.values())):
            which = _some([code for code, count in lacking.items() if count])
            yield f"{counted(total, 'value')} with no {side} limit cannot count as {word} ({which})."


def _rows_of_each(column: TextValues, among: Flags) -> list[Integers]:
    """For each text that any of these rows has."""
    # The other rows come last. NumPy sorts small integers by counting.
    count = len(column.distinct)
    key = column.codes.astype(np.min_scalar_type(count))
    key[~among] = count
    order = np.argsort(key, kind="stable")
    ends = np.searchsorted(key, np.arange(count, dtype=key.dtype), side="right", sorter=order)
    return [rows for rows in np.split(order, ends)[:-1] if len(rows)]


def _in_commonest_spelling(column: TextValues, rows: Flags) -> TextValues:
    """Codes that differ only in case are one."""
    if two_spellings(column.distinct) is None:
        return column
    counts, spellings = column.at(rows).counts, dict[str, str]()
    for text in sorted(counts, key=lambda text: (-counts[text], text)):
        spellings.setdefault(text.casefold(), text)
    return column.rewritten(lambda text: spellings.get(text.casefold(), text))


def _some(codes: list[str], most: int = 6) -> str:
    rest = f" and {len(codes) - most:,} more" if len(codes) > most else ""
    return ", ".join(sorted(codes)[:most]) + rest
