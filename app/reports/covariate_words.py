"""A plan's tests of covariates in words. The plan is open."""

from collections.abc import Sequence

from app.analysis.plan import Plan
from app.analysis.plan_covariates import SQUARED, CovariateTestPlan

_LISTED = 4


def covariate_name(name: str) -> str:
    return f"{name.removesuffix(SQUARED).strip()}²" if name.endswith(SQUARED) else name


def tested(plan: Plan, test: CovariateTestPlan) -> str:
    arm = {"treatment": plan.arms.treatment, "control": plan.arms.control}.get(test.patients)
    *others, last = map(covariate_name, test.covariates)
    names = f"{', '.join(others)} and {last}" if others else last
    return f"{names}, {f'in the {arm} arm' if arm else 'in both arms together'}"


def index_set(test: CovariateTestPlan) -> str:
    if test.grid == [(0, 0)]:
        return "Logrank"
    if test.weight == "tarone_ware":
        return f"Tarone-Ware, rho {_exponents(test.rho)}"
    return f"Rho {_exponents(test.rho)}; gamma {_exponents(test.gamma)}"


def covariate_tests_in_words(plan: Plan) -> dict[str, str]:
    return {
        f"Covariate test {number}": f"Exploratory: {tested(plan, test)}. {index_set(test)}"
        for number, test in enumerate(plan.covariate_tests, start=1)
    }


def _exponents(values: Sequence[float]) -> str:
    if len(values) <= _LISTED:
        return ", ".join(f"{value:g}" for value in sorted(values))
    return f"{min(values):g} to {max(values):g} ({len(values)} values)"
