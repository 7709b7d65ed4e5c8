"""An overrun analysis and a look's details, for the terminal."""

from collections.abc import Sequence

from app.analysis.details import Details
from app.analysis.overrun import OverrunResult
from app.analysis.plan import Plan
from app.analysis.result import LookResult
from app.cli.look_table import plain_console, text_table
from app.reports.covariate_report import covariate_report
from app.reports.details_report import details_report
from app.reports.look_table import Column
from app.reports.overrun_report import overrun_report


def print_overrun(looks: Sequence[LookResult], overrun: OverrunResult) -> None:
    if report := overrun_report(looks, [overrun]):
        _section(report.heading, report.summary, [report.table], report.notes)


def print_covariate_tests(plan: Plan, look: LookResult) -> None:
    for part in covariate_report(plan, look):
        heading = f"Look {look.number}: events by {part.heading} (exploratory; spends no alpha)"
        problems = [f"Not tested: {problem}" for problem in part.problems]
        _section(
            heading, part.summary, [part.statistics], [*problems, *filter(None, [part.caution]), *part.notes]
        )


def print_details(plan: Plan, look: LookResult, details: Details) -> None:
    report, at = details_report(plan, details), f"Look {look.number}"
    field, periods = report.field, report.periods
    _section(f"{at}: where the effect lies in time (exploratory)", field.summary, [field.table], [])
    tables = [periods.effects, periods.covariates]
    _section(f"{at}: by period of entry (exploratory)", periods.summary, tables, periods.notes)
    for part in report.delay:
        _section(f"{at}: {part.heading.lower()}", part.summary, [part.table], part.notes)


def _section(heading: str, summary: str, tables: Sequence[Sequence[Column]], notes: Sequence[str]) -> None:
    console = plain_console()
    console.print(f"\n{heading}", style="bold")
    console.print(summary)
    for columns in filter(None, tables):
        console.print(text_table(columns))
    for note in notes:
        console.print(note)
