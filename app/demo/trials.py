"""The two real trials. Their plans are illustrations, not the trials' own; CREDITS.md names the sources."""

from dataclasses import dataclass
from datetime import date


@dataclass(frozen=True)
class DemoTrial:
    """Its records are in the CSV file named for its slug."""

    slug: str
    title: str
    plan: dict[str, object]
    cutoffs: list[date]


VACURG = DemoTrial(
    "vacurg",
    "VACURG Study 1: estrogen in stage I prostate cancer",
    {
        "arms": {"treatment": "Estrogen", "control": "Placebo"},
        "follow_up_unit": "months",
        "statistic": {"weight": "gehan", "variance": "mantel"},
        "boundary": {"method": "exit_probabilities", "sides": 2, "alphas": [0.0075, 0.0125, 0.015, 0.015]},
    },
    [date(year, 1, 1) for year in (1963, 1966, 1969, 1972)],
)

CGD = DemoTrial(
    "cgd",
    "CGD: interferon gamma in chronic granulomatous disease",
    {
        "arms": {"treatment": "Interferon", "control": "Placebo"},
        "boundary": {
            "method": "spending",
            "family": "obrien_fleming",
            "sides": 2,
            "alpha": 0.05,
            "max_events": 44,
            "planned": [0.25, 0.4, 0.6, 1],
        },
    },
    [date(1989, 2, 15), date(1989, 4, 30), date(1989, 7, 15)],
)
CGD_LAST_CUTOFF = date(1990, 1, 17)
