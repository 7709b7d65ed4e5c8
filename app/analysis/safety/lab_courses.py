"""How a lab test moved: over time, from baseline to worst, and to each patient's peak."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from app.analysis.safety.labs import LabTest
from app.data.labs import unit_key
from app.data.population import Population
from app.stats.numerics.arrays import Flags, Floats, Integers

BASELINES = ("normal", "low", "high", "unknown")
WORSTS = ("normal", "low", "high", "low and high", "unknown")
SEVERE_GRADE = 3
# A minus marks a value that is too low.
_GRADE = re.compile(r"(?:g(?:rade)?[ _]*)?(-?[0-5])(?:\.0)?", re.I)
_WINDOW_DAYS = (1, 7, 14, 28, 56, 91, 182, 364)
_MOST_WINDOWS = 12
_QUARTILES = (0.25, 0.5, 0.75)


def baseline_rows(test: LabTest, rows: Flags) -> Integers:
    """Each patient's last of these rows up to the day of first dose. Of two on one day, the higher."""
    ordered = test.before_latest_first[rows[test.before_latest_first]]
    return ordered[np.diff(test.patient[ordered], prepend=-1) > 0]


def shifts(test: LabTest, population: Population) -> dict[tuple[str, str], list[int]]:
    """Patients by arm, for each baseline and worst value that any had. Each patient measured is in one."""
    is_low, is_high = test.value < test.low, test.value > test.high
    has_range = ~(np.isnan(test.low) & np.isnan(test.high))
    first = baseline_rows(test, has_range)
    baseline = np.full(len(population), BASELINES.index("unknown"))
    baseline[test.patient[first]] = is_low[first] + 2 * is_high[first]

    def had(rows: Flags) -> Flags:
        return population.marked(test.patient[rows & test.after])

    worst = np.where(had(has_range), had(is_low) + 2 * had(is_high), WORSTS.index("unknown"))
    shift = np.where(had(test.after), baseline * len(WORSTS) + worst, -1)
    return {
        names: population.by_arm(marked)
        for number, names in enumerate(product(BASELINES, WORSTS))
        if (marked := shift == number).any()
    }


def worsened_to_severe(test: LabTest, population: Population) -> tuple[list[int], list[int]] | None:
    """Patients with a severe grade that their baseline had not reached, and those graded. None if none is."""
    grades = test.grade.mapped(
        lambda text: float(found[1]) if (found := _GRADE.fullmatch(text)) else np.nan, np.float64
    )
    is_graded = ~np.isnan(grades)
    if not (is_graded & test.after).any():
        return None
    first, baseline = baseline_rows(test, is_graded), np.zeros(len(population))
    baseline[test.patient[first]] = grades[first]
    # A baseline that was too low does not excuse a value that is too high.
    is_worse = (abs(grades) >= SEVERE_GRADE) & (abs(grades) > np.sign(grades) * baseline[test.patient])
    worse, graded = (population.marked(test.patient[rows & test.after]) for rows in (is_worse, is_graded))
    return population.by_arm(worse), population.by_arm(graded)


@dataclass(frozen=True)
class Course:
    """One test in windows of `width` days, each around a multiple of it. Window 0 is the baseline."""

    unit: str
    in_other_units: int
    width: int
    # By arm and window.
    patients: Integers
    # By quartile, arm and window. NaN where there is no patient.
    quartiles: Floats


def course_of(test: LabTest, population: Population) -> Course | None:
    """A patient counts once in a window, by their mean. None if none has a known day after dosing."""
    units = test.unit.rewritten(unit_key)
    usual = max(sorted(units.counts), key=units.counts.__getitem__, default="")
    in_unit = units.where(lambda unit: unit in (usual, ""))
    later = np.flatnonzero(in_unit & (test.day > 0))
    if not len(later):
        return None
    last = test.day[later].max()
    width = next(
        (days for days in _WINDOW_DAYS if last <= days * _MOST_WINDOWS),
        364 * (int(last) // (364 * _MOST_WINDOWS) + 1),
    )
    first = baseline_rows(test, in_unit)
    rows = np.concatenate([first, later])
    windows = np.concatenate([np.zeros(len(first)), np.maximum((test.day[later] + width // 2) // width, 1)])
    count = int(windows.max()) + 1
    pair_of_row = test.patient[rows] * count + windows.astype(np.int64)
    pairs = np.flatnonzero(values_of_pair := np.bincount(pair_of_row))
    means = np.bincount(pair_of_row, test.value[rows])[pairs] / values_of_pair[pairs]
    cell = population.patients.column[pairs // count] * count + pairs % count
    cells = len(population.arms) * count
    quartiles, sizes = np.full((3, cells), np.nan), np.bincount(cell, minlength=cells)
    by_cell = means[np.argsort(cell.astype(np.min_scalar_type(cells)), kind="stable")]
    for one, values in enumerate(np.split(by_cell, np.cumsum(sizes)[:-1])):
        if len(values):
            # SAS's definition, which a sponsor's own tables follow. Sorting first is quicker than selecting.
            quartiles[:, one] = np.quantile(np.sort(values), _QUARTILES, method="averaged_inverted_cdf")
    return Course(
        min((unit for unit in test.unit.distinct if unit_key(unit) == usual), default=""),
        int((~in_unit).sum()),
        width,
        sizes.reshape(-1, count),
        quartiles.reshape(3, -1, count),
    )


@dataclass(frozen=True)
class Peaks:
    """For each patient, in multiples of the upper limit; and its days from the first dose. NaN for none."""

    multiple: Floats
    day: Floats


def peaks_of(tests: Sequence[LabTest], population: Population) -> Peaks:
    """The highest value after the first dose in any of these tests, on the first day that it was reached."""
    peaks = Peaks(np.full(len(population), np.nan), np.full(len(population), np.nan))
    for test in tests:
        rows = np.flatnonzero(test.after & (test.high > 0))
        multiples = test.value[rows] / test.high[rows]
        order = np.lexsort((test.day[rows], -multiples))
        who, first = np.unique(test.patient[rows[order]], return_index=True)
        is_higher = ~(peaks.multiple[who] >= multiples[order[first]])
        highest = order[first[is_higher]]
        peaks.multiple[who[is_higher]], peaks.day[who[is_higher]] = (
            multiples[highest],
            test.day[rows[highest]],
        )
    return peaks
