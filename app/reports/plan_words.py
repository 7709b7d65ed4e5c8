"""A plan in words. The plan is open."""

from app.analysis.plan import Plan
from app.analysis.plan_boundary import ExitProbabilities, Spending
from app.reports.numbers import day

WEIGHTS = {
    "logrank": "Logrank",
    "gehan": "Gehan-Wilcoxon",
    "tarone_ware": "Tarone-Ware",
    "peto_prentice": "Peto-Prentice",
    "fleming_harrington": "Fleming-Harrington",
    "gu_lai": "Gu-Lai",
}
VARIANCES = {
    "hypergeometric": "hypergeometric variance",
    "mantel": "Mantel's variance",
    "gill": "Gill's variance",
    "gu_lai": "Gu and Lai's variance",
}
FAMILIES = {
    "obrien_fleming": "O'Brien-Fleming",
    "pocock": "Pocock",
    "power": "Power",
    "hwang_shih_decani": "Hwang-Shih-DeCani",
}
CORRELATIONS = {
    "variance": "by the statistic's variance",
    "events": "by the numbers of events",
    "estimated": "estimated from the patients",
}


def plan_in_words(plan: Plan) -> dict[str, str]:
    arms = plan.arms
    left_out = f" ({', '.join(arms.ignore)} left out)" if arms.ignore else ""
    return {
        "Comparison": f"{arms.treatment} against {arms.control} as control{left_out}",
        "Endpoint": f"{plan.endpoint}, followed in {plan.follow_up_unit}",
        "Statistic": _statistic(plan),
        "Boundaries": _rule(plan.boundary),
        "Correlation of looks": CORRELATIONS[plan.correlation].capitalize(),
    }


def _statistic(plan: Plan) -> str:
    statistic = plan.statistic
    values = {name: getattr(statistic, name) for name in ("rho", "gamma", "truncation")}
    parameters = ", ".join(f"{name} {value:g}" for name, value in values.items() if value is not None)
    words = WEIGHTS[statistic.weight] + (f" ({parameters})" if parameters else "")
    strata = f", stratified by {' and '.join(plan.strata)}" if plan.strata else ""
    return f"{words} with {VARIANCES[statistic.variance]}{strata}"


def _rule(rule: Spending | ExitProbabilities) -> str:
    level = f"{'two' if rule.sides == 2 else 'one'}-sided alpha {rule.alpha:g}"
    if isinstance(rule, ExitProbabilities):
        return (
            f"Slud and Wei's exit probabilities {', '.join(f'{alpha:g}' for alpha in rule.alphas)}; {level}"
        )
    parameter = "" if rule.parameter is None else f" ({rule.parameter:g})"
    return f"{FAMILIES[rule.family]}{parameter} spending of {level}, {_clock(rule)}"


def _clock(rule: Spending) -> str:
    if rule.start_date and rule.end_date:
        return f"from {day(rule.start_date)} to {day(rule.end_date)}"
    return f"over {rule.max_events:,} events" if rule.max_events else f"up to variance {rule.max_variance:g}"
