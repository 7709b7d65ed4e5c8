"""The plan form's sections for tests of covariates. Choosing one test's weights opens the next section."""

from app.analysis.plan_covariates import MOST_TESTS
from app.pages.plan_field import PlanField

_WEIGHTS = {"fleming_harrington": "Fleming-Harrington", "tarone_ware": "Tarone-Ware"}
_PATIENTS = {"all": "Both arms together", "treatment": "The treatment arm", "control": "The control arm"}


def _test_fields(index: int) -> list[PlanField]:
    part, test = f"covariate_tests.{index}", f"Covariate test {index + 1}"
    weight = f"{part}.weight"
    chosen = {weight: list(_WEIGHTS)}
    return [
        PlanField(
            weight,
            test,
            "The weights for Lin and Kosorok's G and GS. None also drops the tests after this one.",
            options={"": "None"} | _WEIGHTS,
            when={f"covariate_tests.{index - 1}.weight": list(_WEIGHTS)} if index else {},
        ),
        PlanField(f"{part}.patients", f"{test}: patients", options=_PATIENTS, when=chosen),
        PlanField(
            f"{part}.covariates",
            f"{test}: covariates",
            "Columns of the data, site or arm. One on each line; age^2 is the square of age.",
            "names",
            when=chosen,
            required=True,
        ),
        PlanField(
            f"{part}.categorical",
            f"{test}: categories",
            "Those covariates whose numbers are only codes. Text, the site and strata need not be listed.",
            "names",
            when=chosen,
        ),
        PlanField(
            f"{part}.rho",
            f"{test}: rho",
            "Such as 0, 1, 2 or 0..20. Larger stresses early events. 0 if left empty.",
            "numbers",
            when=chosen,
        ),
        PlanField(
            f"{part}.gamma",
            f"{test}: gamma",
            "Such as 0, 0.5, 1, each paired with every rho. Larger stresses late events. 0 if left empty.",
            "numbers",
            when={weight: ["fleming_harrington"]},
        ),
        PlanField(
            f"{part}.draws", f"{test}: draws", "Simulations; 10000 if left empty.", "number", when=chosen
        ),
        PlanField(f"{part}.seed", f"{test}: seed", "1 if left empty.", "number", when=chosen),
    ]


COVARIATE_SECTIONS = {
    f"Exploratory test of covariates {index + 1}": _test_fields(index) for index in range(MOST_TESTS)
}
