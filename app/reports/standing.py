"""Where the trial stands, in words. Closed. A boundary is a guideline, so nothing here says "stop"."""

from collections.abc import Sequence

from app.analysis.plan import Plan
from app.analysis.result import Crossing, LookResult
from app.reports.numbers import day

BOUNDARY_NAMES: dict[Crossing, str] = {"upper": "efficacy", "futility": "futility", "lower": "harm"}


def standing(plan: Plan, looks: Sequence[LookResult]) -> str:
    """One sentence on the last of these looks."""
    look = looks[-1]
    when = f"At {'the final look' if look.final else f'look {look.number}'} ({day(look.cutoff)})"
    first = next((past for past in looks if past.crossed), None)
    if look.crossed:
        name = BOUNDARY_NAMES[look.crossed]
        since = next(past for past in looks if past.crossed == look.crossed)
        again = f" (first at look {since.number})" if since is not look else ""
        now = f"the trial has crossed the {name} boundary{again}: {_meaning(plan, look.crossed)}"
        if first and first.crossed == look.crossed:
            first = None
    elif look.z is None:
        now = "the arms cannot yet be compared"
    elif not look.has_bounds:
        now = f"no boundary applies, and {_leaning(plan, look.z)}"
    else:
        now = f"the trial is within its boundaries, and {_leaning(plan, look.z)}"
    if first and first.crossed:
        now += f"; it crossed the {BOUNDARY_NAMES[first.crossed]} boundary at look {first.number}"
    return f"{when} {now}."


def outcome(look: LookResult) -> str:
    """A few words for a table."""
    if look.crossed:
        return f"Crossed {BOUNDARY_NAMES[look.crossed]}"
    return "Within bounds" if look.has_bounds else "Passed over"


def _meaning(plan: Plan, crossed: Crossing) -> str:
    if crossed == "futility":
        return f"{plan.arms.treatment} is unlikely to show the planned benefit"
    how = "better" if crossed == "upper" else "worse"
    return f"patients on {plan.arms.treatment} are doing {how} than those on {plan.arms.control}"


def _leaning(plan: Plan, z: float) -> str:
    if z == 0:
        return "the data lean towards neither arm"
    return f"the data lean towards {plan.arms.treatment if z > 0 else plan.arms.control}"
