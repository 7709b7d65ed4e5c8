"""A simulation's result as tables."""

from app.planning.simulation import Simulation
from app.reports import numbers
from app.reports.document import Column
from app.reports.standing import BOUNDARY_NAMES


def simulation_tables(result: Simulation) -> list[list[Column]]:
    def with_error(name: str, places: int = 4) -> str:
        return f"{getattr(result, name):.{places}f} ± {getattr(result, f'{name}_se'):.{places}f}"

    looks = result.looks
    overall = [
        Column("Measure", ["Power", "Level, with no effect", "Mean months to the end"], is_number=False),
        Column("This plan", [with_error("power"), with_error("level"), with_error("mean_months", 2)]),
        Column(
            "By theory", [f"{result.theory_power:.4f}", numbers.MISSING, f"{result.theory_mean_months:.2f}"]
        ),
        Column(
            "Single test", [with_error("fixed_power"), with_error("fixed_level"), f"{looks[-1].month:.2f}"]
        ),
    ]
    by_look = [
        Column("Look", [str(number) for number in range(1, len(looks) + 1)], is_number=False),
        Column("Mean month", [f"{look.month:.1f}" for look in looks]),
        Column("Mean events", [f"{look.events:,.1f}" for look in looks]),
        Column("Expected z", [numbers.decimal(look.expected_z) for look in looks]),
        Column("Mean z", [numbers.decimal(look.mean_z) for look in looks]),
        Column("Ends here", [f"{look.stop:.4f} ± {look.stop_se:.4f}" for look in looks]),
        *(
            Column(f"For {name}", [f"{getattr(look, side):.4f}" for look in looks])
            for side, name in BOUNDARY_NAMES.items()
            if side == "upper" or any(getattr(look, side) for look in looks)
        ),
    ]
    return [overall, by_look]


def simulation_note(result: Simulation) -> str:
    return (
        f"{result.trials:,} simulated trials with the effect and as many without, seed {result.seed}. "
        "± is a standard error. A trial stops at any crossing; the single test is at the last look."
    )
