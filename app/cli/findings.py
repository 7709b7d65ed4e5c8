"""The last look's effect, outlook and weights, for the terminal."""

from app.analysis.plan import Plan
from app.analysis.result import LookResult
from app.cli.look_table import plain_console, text_table
from app.reports.effect_report import effect_report
from app.reports.weights_report import weights_report


def print_findings(plan: Plan, look: LookResult) -> None:
    console, effect = plain_console(), effect_report(plan, look)
    for heading, findings in (("the size of the effect", effect.size), ("conditional power", effect.outlook)):
        console.print(f"\nLook {look.number}: {heading}", style="bold")
        for finding in findings:
            console.print(f"{finding.label}: {finding.value or f'not available. {finding.explanation}'}")
    if weights := weights_report(plan, look):
        console.print(f"\nLook {look.number}: each weight", style="bold")
        console.print(weights.summary, text_table(weights.table), weights.warning or "")
