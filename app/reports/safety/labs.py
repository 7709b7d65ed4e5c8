"""Labs by arm: who had a high or a low value, the values over time, and shifts from baseline."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from app.analysis.safety.differences import CONTROL_ARM, Difference, against_control, compared_arms
from app.analysis.safety.lab_courses import SEVERE_GRADE, Course, course_of, shifts, worsened_to_severe
from app.analysis.safety.labs import ALT, AST, BILIRUBIN, LabResults, LabTest
from app.data.population import Population
from app.plurals import counted
from app.reports.closed.context import TrialContext
from app.reports.model.document import Block, Chart, Column, More, Section, Table, Text, notes
from app.reports.model.figure import Axis, Band, CountRow, Figure, Layer, Line, Markers, arm_colour
from app.reports.model.numbers import MISSING, percent
from app.reports.safety.columns import UNADJUSTED, in_points
from app.reports.shared.counts import NOT_SENT, short_label, with_share

# Tests that get a chart and a table of shifts; and of those, the first that paper prints in place.
_MOST_TESTS, _LEADING_TESTS = 60, 4
# With fewer patients a median says little, and would set the scale of the chart.
_FEWEST_DRAWN = 3
_INDENT = "\N{EN SPACE}\N{EN SPACE}"


@dataclass(frozen=True)
class _Finding:
    """The patients of each arm with one kind of value, among those measured. None if it was not sent."""

    test: LabTest
    what: str
    patients: Sequence[int] | None
    measured: Sequence[int]

    def difference(self, arm: int) -> Difference | None:
        return against_control(arm, self.patients, self.measured) if self.patients else None

    @property
    def clear_differences(self) -> list[Difference]:
        found = map(self.difference, compared_arms(self.measured))
        return [one for one in found if one and one.is_clear]


def labs_section(context: TrialContext) -> Section | None:
    population, results = context.cut.population, context.cut.labs
    if not len(population):
        return None
    if not results.tests:
        return Section("Labs", [Text(f"Lab values up to the cut-off: {NOT_SENT}."), *notes(results.notes)])
    findings = _in_order(results)
    tests = list({finding.test.code: finding.test for finding in findings}.values())
    meaning = (
        "Each count is of treated patients with such a value after the day of first dose and by the cut-off, "
        "among those measured or graded. High and low are against each value's own range, and ULN is the "
        "upper limit of normal."
    )
    blocks: list[Block] = [
        Text(f"{_differing(findings, population)} {meaning}"),
        _counts_table(findings, tests, population),
        *notes([" ".join([*results.notes, UNADJUSTED])]),
        *_over_time(tests[:_MOST_TESTS], population),
        *_shifts(tests[:_MOST_TESTS], population),
    ]
    if len(tests) > _MOST_TESTS:
        blocks += notes([f"Charts and shifts are of the first {_MOST_TESTS} of the {len(tests):,} tests."])
    return Section("Labs", blocks)


def _in_order(results: LabResults) -> list[_Finding]:
    """By test: those with a clear excess over the control, then the liver's, then the others."""
    by_test = [list(_findings(test, results)) for test in results.tests]

    def rank(its: list[_Finding]) -> tuple[float, bool]:
        excesses = [one.clearance for each in its for one in each.clear_differences if one.estimate > 0]
        return -max(excesses, default=0), not any(map(its[0].test.is_of, (ALT, AST, BILIRUBIN)))

    return [finding for its in sorted(by_test, key=rank) for finding in its]


def _findings(test: LabTest, results: LabResults) -> Iterator[_Finding]:
    counts = results.counts_of(test)
    yield _Finding(test, "High", counts.high, counts.measured)
    yield _Finding(test, "At least 3 × ULN", counts.three_times_high, counts.measured)
    yield _Finding(test, "Low", counts.low, counts.measured)
    if graded := worsened_to_severe(test, results.population):
        yield _Finding(test, f"Worsened to grade {SEVERE_GRADE} or more", *graded)


def _differing(findings: Sequence[_Finding], population: Population) -> str:
    if not any(each.difference(arm) for each in findings for arm in compared_arms(population.sizes)):
        return "The arms cannot be compared yet."
    if not (codes := _codes_that_differ(findings)):
        return "No count below differs clearly from the control's. That does not rule out a harm."
    return f"Counts differ from the control's, perhaps by chance, for {codes}."


def differing_labs(results: LabResults) -> list[str]:
    """For the summary: a sentence, or none."""
    codes = _codes_that_differ(_in_order(results))
    return [f"Counts of abnormal lab values differ, perhaps by chance, for {codes}."] if codes else []


def _codes_that_differ(findings: Sequence[_Finding]) -> str:
    codes = list(dict.fromkeys(short_label(each.test.code) for each in findings if each.clear_differences))
    return ", ".join(codes[:6]) + (f" and {len(codes) - 6:,} more" if len(codes) > 6 else "")


def _title(test: LabTest) -> str:
    code, name = short_label(test.code), test.name
    for unit in test.unit.distinct:
        name = name.removesuffix(f" ({unit})")
    return f"{code}: {short_label(name)}" if name not in ("", test.code) else code


def _counts_table(findings: Sequence[_Finding], tests: Sequence[LabTest], population: Population) -> Table:
    def cell(finding: _Finding, arm: int) -> str:
        if finding.patients is None:
            return f"limit {NOT_SENT}"
        count, measured = finding.patients[arm], finding.measured[arm]
        return f"{count:,} of {measured:,} ({percent(count / measured, 1)})" if measured else MISSING

    names, sizes = list(map(short_label, population.arms)), population.sizes
    columns = [
        Column("Test", [_title(each.test) for each in findings], is_number=False),
        Column("Value", [each.what for each in findings], is_number=False),
        *(
            Column(f"{name} ({sizes[arm]:,})", [cell(each, arm) for each in findings])
            for arm, name in enumerate(names)
        ),
        *(
            Column(
                f"Risk difference{f', {names[arm]} − {names[CONTROL_ARM]}' * (len(names) > 2)} (95% CI)",
                [in_points(each.difference(arm)) for each in findings],
            )
            for arm in compared_arms(sizes)
        ),
    ]
    leading = {test.code for test in tests[: 2 * _LEADING_TESTS]}
    body = [row for row, each in enumerate(findings) if each.test.code in leading or each.clear_differences]
    return Table(
        "labs", "Labs outside the range", columns, searchable=True, body_rows=body, repeated_columns=2
    )


def _over_time(tests: Sequence[LabTest], population: Population) -> list[Block]:
    courses = [(test, course) for test in tests if (course := course_of(test, population))]
    drawn = [(test, course) for test, course in courses if (course.patients[:, 1:] >= _FEWEST_DRAWN).any()]
    views = [(short_label(test.code), _course_figure(test, course, population)) for test, course in drawn]
    alone, switched = views[: _LEADING_TESTS - 1], views[_LEADING_TESTS - 1 :]
    charts = [Chart(figure, "short") for _, figure in alone]
    said = [
        "Each curve is an arm's median, and its band runs between the quartiles. Time 0 is the last value "
        "up to the day of first dose. Each later value is placed at the nearest time after 0. A patient "
        "with several values at one time counts once, by their mean. An arm is drawn where it has at least "
        f"{_FEWEST_DRAWN} patients."
    ]
    if switched:
        charts.append(Chart(switched[0][1], "short", switched[0][0], switched[1:]))
    if len(switched) > 1:
        said.append(f"On the page, the last chart switches between {len(switched)} tests.")
    if missing := len(tests) - len(drawn):
        said.append(f"Not drawn, for too few values: {counted(missing, 'test')}.")
    said += [
        f"{short_label(test.code)} leaves out {counted(course.in_other_units, 'value')} in another unit."
        for test, course in drawn
        if course.in_other_units
    ]
    return [Text("Values over time", "heading"), *charts, Text(" ".join(said), "note")]


def _course_figure(test: LabTest, course: Course, population: Population) -> Figure:
    step, unit_of_time = (1, "Days") if course.width == 1 else (course.width // 7, "Weeks")
    times = np.arange(course.patients.shape[1]) * step
    visited = course.patients.any(axis=0)
    layers: list[Layer] = []
    for arm, name in enumerate(map(short_label, population.arms)):
        shown, colour = course.patients[arm] >= _FEWEST_DRAWN, arm_colour(arm)
        x, (lower, median, upper) = times[shown].tolist(), course.quartiles[:, arm, shown].tolist()
        hover = [
            f"{mid:.4g} ({low:.4g} to {high:.4g})"
            for low, mid, high in zip(lower, median, upper, strict=True)
        ]
        layers += [
            Band(x, lower, upper, colour),
            Line(name, x, median, colour),
            Markers("", x, median, colour, "tick", hover=hover),
        ]
    start = "the first dose" if population.has_doses else "entry"
    return Figure(
        f"{_title(test)}: the median and quartiles over time, by arm.",
        Axis(
            f"{unit_of_time} from {start}",
            (-0.4 * step, times[-1] + 0.4 * step),
            ticks=times[visited].tolist(),
        ),
        Axis(
            f"{short_label(test.code)}, {short_label(course.unit)}" if course.unit else short_label(test.code)
        ),
        layers,
        [
            CountRow(name, course.patients[arm, visited].tolist(), arm_colour(arm))
            for arm, name in enumerate(population.arms)
        ],
        counts_title="Measured",
    )


def _shifts(tests: Sequence[LabTest], population: Population) -> list[Block]:
    labels: list[str] = []
    cells: list[list[str]] = []
    headings = []
    for test in tests:
        if not (found := shifts(test, population)):
            continue
        measured = np.sum(list(found.values()), axis=0).tolist()
        headings.append(len(labels))
        labels += [
            f"{_title(test)}, measured",
            *(f"{_INDENT}{was.capitalize()} → {worst}" for was, worst in found),
        ]
        cells.append([f"{count:,}" for count in measured])
        cells += [
            list(map(with_share, patients, measured, [1] * len(measured))) for patients in found.values()
        ]
    if not labels:
        return []
    title = "Shifts from baseline to worst"
    columns = [
        Column("Baseline → worst since", labels, is_number=False),
        *(Column(short_label(name), [row[arm] for row in cells]) for arm, name in enumerate(population.arms)),
    ]
    body = range(headings[_LEADING_TESTS] if len(headings) > _LEADING_TESTS else len(labels))
    table = Table("lab-shifts", title, columns, headings=headings, body_rows=body, repeated_columns=1)
    meaning = (
        "Each patient measured is in one row of a test, and a row that nobody is in is left out. Unknown "
        "means no value with a range. Where only one limit was sent, normal means within that one."
    )
    return [More(title, [table, Text(meaning, "note")])]
