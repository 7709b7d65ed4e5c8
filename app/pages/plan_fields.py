"""The plan form's fields. Each is named by its place in the plan."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from app.analysis.plan_statistic import WEIGHT_PARAMETERS
from app.reports.plan_words import CORRELATIONS, FAMILIES, VARIANCES, WEIGHTS


@dataclass(frozen=True)
class PlanField:
    name: str
    label: str
    help: str = ""
    kind: Literal["text", "number", "date", "names", "numbers", "points"] = "text"
    options: Mapping[str, str] = field(default_factory=dict)
    # Shown when each of these earlier fields is shown and has one of these values.
    when: Mapping[str, Sequence[str]] = field(default_factory=dict)
    initial: str = ""
    required: bool = False
    # A choice among other fields. Each option is the name of the field whose presence in a plan selects it.
    only_on_form: bool = False


def _weights_with(parameter: str) -> dict[str, list[str]]:
    return {"statistic.weight": [name for name, takes in WEIGHT_PARAMETERS.items() if parameter in takes]}


_COMPARISON = [
    PlanField("arms.treatment", "Treatment arm", "As it is written in the data.", required=True),
    PlanField("arms.control", "Control arm", "As it is written in the data.", required=True),
    PlanField("arms.ignore", "Other arms", "Left out of the comparison. One on each line.", "names"),
    PlanField("strata", "Strata", "Columns of the data, such as site. One on each line.", "names"),
    PlanField("endpoint", "Endpoint", "Records that name no endpoint belong to this one.", initial="primary"),
    PlanField(
        "follow_up_unit", "Follow-up is counted in", options={"days": "Days", "months": "Whole months"}
    ),
]

_STATISTIC = [
    PlanField("statistic.weight", "Test", "Logrank weighs early and late events equally.", options=WEIGHTS),
    PlanField(
        "statistic.variance",
        "Variance",
        "R and SAS use the hypergeometric.",
        options={name: words[0].upper() + words[1:] for name, words in VARIANCES.items()},
    ),
    PlanField("statistic.rho", "Rho", "Larger stresses early events.", "number", when=_weights_with("rho")),
    PlanField(
        "statistic.gamma", "Gamma", "Larger stresses late events.", "number", when=_weights_with("gamma")
    ),
    PlanField(
        "statistic.truncation",
        "Truncation",
        "Events stop counting once an arm has fewer at risk than its size to this power. Below 1.",
        "number",
        when=_weights_with("truncation"),
    ),
]

_SPENDING = {"boundary.method": ["spending"]}
_BY_DATE = {"clock": ["boundary.start_date"]}

_BOUNDARY = [
    PlanField(
        "boundary.method",
        "Rule",
        options={"spending": "Alpha spending function", "exit_probabilities": "An alpha for each look"},
    ),
    PlanField("boundary.sides", "Sides", options={"2": "Two: efficacy and harm", "1": "One: efficacy"}),
    PlanField(
        "boundary.alpha",
        "Alpha",
        "Over both sides: usually 0.05 for two, 0.025 for one.",
        "number",
        when=_SPENDING,
        initial="0.05",
    ),
    PlanField("boundary.family", "Spending function", options=FAMILIES, when=_SPENDING),
    PlanField(
        "boundary.parameter",
        "Its parameter",
        "Power 3 and Hwang-Shih-DeCani −4 are close to O'Brien-Fleming.",
        "number",
        when={"boundary.family": ["power", "hwang_shih_decani"]},
    ),
    PlanField(
        "clock",
        "Progress is measured by",
        options={
            "boundary.max_events": "Events",
            "boundary.max_variance": "The statistic's variance",
            "boundary.start_date": "The calendar",
        },
        when=_SPENDING,
        only_on_form=True,
    ),
    PlanField(
        "boundary.max_events",
        "Planned events",
        "In both arms together.",
        "number",
        when={"clock": ["boundary.max_events"]},
        required=True,
    ),
    PlanField(
        "boundary.max_variance",
        "Planned variance",
        "For logrank with equal arms, about a quarter of the events.",
        "number",
        when={"clock": ["boundary.max_variance"]},
        required=True,
    ),
    PlanField("boundary.start_date", "Start date", kind="date", when=_BY_DATE, required=True),
    PlanField("boundary.end_date", "End date", kind="date", when=_BY_DATE, required=True),
    PlanField(
        "boundary.planned",
        "Looks expected at",
        "Shares of the progress. Real looks may fall anywhere.",
        "numbers",
        when=_SPENDING,
        initial="0.25, 0.5, 0.75, 1",
    ),
    PlanField(
        "boundary.alphas",
        "Alpha of each look",
        "Each look's own share, over both sides, such as 0.005, 0.01, 0.015, 0.02.",
        "numbers",
        when={"boundary.method": ["exit_probabilities"]},
    ),
    PlanField(
        "boundary.correlation",
        "Correlation of looks",
        "Choose events to match rpact, gsDesign or East.",
        options={"": "As suits the test"}
        | {name: words.capitalize() for name, words in CORRELATIONS.items()},
    ),
]

SECTIONS = {"Comparison": _COMPARISON, "Statistic": _STATISTIC, "Boundaries": _BOUNDARY}
FIELDS = [plan_field for section in SECTIONS.values() for plan_field in section]
