"""The closed report's sections on the monitoring itself."""

from collections.abc import Sequence

from app.analysis.counts import DEATHS, SERIOUS
from app.analysis.plan import Plan
from app.analysis.result import LookResult
from app.reports import numbers
from app.reports.closed_report import ClosedReport
from app.reports.document import Block, Chart, Column, Facts, More, Section, Table, Text
from app.reports.look_table import look_columns
from app.reports.ratio_words import ratio
from app.reports.safety_sections import ArmSafety

_TECHNICAL = ("S", "V", "Alpha spent", "Exit p")


def standing_sections(plan: Plan, look: LookResult, report: ClosedReport) -> list[Section]:
    (view, figure), *other_views = report.boundaries.items()
    note = (
        "Each numbered dot is a look. The higher it lies, the stronger the evidence that "
        f"{plan.arms.treatment} is better than {plan.arms.control}. Only the dots are tested, not the faint "
        "path between them. Dashed boundaries are projections. A boundary is a guideline: the committee "
        "decides."
    )
    warnings = [Text(warning, "warning") for warning in look.warnings]
    return [
        Section("standing", "", [Text(report.standing, "lead"), *warnings]),
        Section(
            "boundaries",
            "The evidence against its boundaries",
            [Chart(figure, "", view, other_views), Text(note, "note")],
        ),
    ]


def changes_section(looks: Sequence[LookResult], safety: Sequence[ArmSafety | None]) -> Section:
    """`safety` is that of the last look and of the one before it, in order."""
    if len(looks) == 1:
        return Section("changes", "Since the last look", [Text("This is the first look.")])
    both = looks[-2:]
    headings = ("Look", "Cut-off", "Patients", "Events", "z")
    columns = [column for column in look_columns(both) if column.heading in headings]
    estimates = [ratio(look.hazard_ratio.estimate) if look.hazard_ratio else numbers.MISSING for look in both]
    columns.append(Column("Hazard ratio", estimates))
    totals = [
        {count.label: sum(count.patients) for count in each.counts.overview} if each else {}
        for each in safety
    ]
    columns += [
        Column(label, [f"{total[label]:,}" if label in total else numbers.MISSING for total in totals])
        for label in (DEATHS, SERIOUS)
        if label in totals[-1]
    ]
    blocks: list[Block] = [
        Table("changes", "Since the last look", columns),
        Text("Counts are of both arms together.", "note"),
    ]
    return Section("changes", "Since the last look", blocks)


def monitoring_sections(plan: Plan, report: ClosedReport) -> list[Section]:
    # A tablet shows the first columns without scrolling.
    columns = sorted(report.table, key=lambda column: column.heading in _TECHNICAL)
    terms = More("What the terms mean", [_terms(plan, columns)])
    sections = [Section("looks", "The looks", [Table("looks", "The looks", columns), terms])]
    if weights := report.weights:
        warning = [Text(weights.warning, "warning")] if weights.warning else []
        each = Table("weights", "Each weight's z", weights.table)
        sections.append(
            Section("weights", "Which weight gave the z?", [Text(weights.summary), *warning, each])
        )
    outlook: list[Block] = [Facts(report.effect.outlook, stressed=True)]
    if figure := report.effect.figure:
        chance = "Conditional power is the chance of crossing the efficacy boundary at a look still to come."
        outlook = [Text(chance), *outlook, Chart(figure, "small")]
    return [*sections, Section("outlook", "Is it worth going on?", outlook)]


def _terms(plan: Plan, columns: Sequence[Column]) -> Facts:
    """Only those that the table uses."""
    treatment, control = plan.arms.treatment, plan.arms.control
    meanings = {
        "Progress": "How far the trial has come, for example as a share of the planned events.",
        "S": f"The score: events on {control} beyond those expected if the arms were alike, weighted.",
        "V": "The variance of S. It measures how much information the trial holds.",
        "z": f"S divided by the square root of V. Positive favours {treatment}; negative favours {control}. "
        "Chance alone usually keeps it between −2 and 2 at any one look.",
        "Bounds": "How far z must go to cross a boundary. They allow for looking more than once.",
        "Futility bound": "At or below it, the planned benefit is unlikely to be shown. In a two-sided "
        "sequential test it applies to z without its sign.",
        "Alpha spent": "The chance of having crossed by this look if the arms were really alike.",
        "Exit p": "The chance, if the arms were alike, of crossing at no earlier look and then having a z "
        "this extreme. It is judged against this look's own share of alpha, and not shown after a crossing.",
        "Passed over": "The look had no new information to test, so it has no bounds and spent no alpha.",
    }
    used = {"z", "Bounds", *(text for column in columns for text in (column.heading, *column.cells))}
    return Facts.of({term: meaning for term, meaning in meanings.items() if term in used})
