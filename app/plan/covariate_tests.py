"""A plan's exploratory tests of covariates."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from app.data.covariate_terms import SQUARED
from app.data.records import name_key
from app.plan.fields import NO_REPEATS, Count, Name, Number, OnForm, PlanPart, refuse
from app.stats.survival.weights import Weight, fleming_harrington, tarone_ware

MOST_TESTS = 8
MOST_WEIGHTS = 500
Exponents = Annotated[
    list[Annotated[Number, Field(ge=0, le=40)]], Field(min_length=1, max_length=50), NO_REPEATS
]

_NOT_COVARIATES = {
    name_key(name) for name in ("subject", "endpoint", "entry_date", "end_date", "event", "reported_date")
}


class CovariateTestPlan(PlanPart):
    covariates: Annotated[
        list[Name],
        Field(min_length=1, max_length=10),
        NO_REPEATS,
        OnForm(
            "{part}: covariates",
            "Columns of the data, site or arm. One on each line; age^2 is the square of age.",
            required=True,
            listed="columns",
        ),
    ]
    categorical: Annotated[
        list[Name],
        Field(max_length=10),
        OnForm(
            "{part}: categories",
            "List any covariate whose numbers are codes for categories. Text, the site and the strata are "
            "always read as categories.",
            listed="columns",
        ),
    ] = Field(default_factory=list)
    strata: Annotated[
        list[Name],
        Field(max_length=10),
        OnForm("{part}: strata", "Columns to adjust for; arm adjusts for treatment. One on each line."),
    ] = Field(default_factory=list, exclude_if=lambda strata: not strata)
    patients: Annotated[
        Literal["all", "treatment", "control"],
        OnForm(
            "{part}: patients",
            options={
                "all": "Both arms together",
                "treatment": "The treatment arm",
                "control": "The control arm",
            },
            place=20,
        ),
    ] = "all"
    weight: Annotated[
        Literal["fleming_harrington", "tarone_ware"],
        OnForm(
            "{part}",
            "The family of weights for Lin and Kosorok's tests, G and GS, of whether covariates are "
            "prognostic. Choosing None removes this test and those after it.",
            options={"fleming_harrington": "Fleming-Harrington", "tarone_ware": "Tarone-Ware"},
            place=10,
        ),
    ] = "fleming_harrington"
    rho: Annotated[
        Exponents,
        OnForm(
            "{part}: rho",
            "Such as 0, 1, 2 or 0..20. A larger rho gives more weight to early events. It is 0 if left "
            "empty.",
        ),
    ] = Field(default_factory=lambda: [0.0])
    gamma: Annotated[
        Exponents,
        OnForm(
            "{part}: gamma",
            "Such as 0, 0.5, 1, each paired with every rho. A larger gamma gives more weight to late "
            "events. It is 0 if left empty.",
            when={"weight": ["fleming_harrington"]},
        ),
    ] = Field(default_factory=lambda: [0.0])
    draws: Annotated[
        Count,
        Field(ge=100, le=1000000),
        OnForm("{part}: draws", "The number of simulations behind each p value. It is 10000 if left empty."),
    ] = 10000
    seed: Annotated[
        Count,
        Field(ge=0, lt=2**32),
        OnForm("{part}: seed", "The seed of the simulations. It is 1 if left empty."),
    ] = 1

    @model_validator(mode="after")
    def _covariates_can_be_tested(self) -> Self:
        if len({name_key(name) for name in self.covariates}) < len(self.covariates):
            raise refuse("covariates", "names a covariate twice")
        categories = {"arm", "site", *map(name_key, self.categorical)}
        for name in self.covariates:
            column = name_key(name.removesuffix(SQUARED))
            if not column or column in _NOT_COVARIATES:
                raise refuse("covariates", f"{name} is not a covariate")
            if column in categories and name.endswith(SQUARED):
                raise refuse("covariates", f"{name} is the square of a categorical covariate")
            if column == "arm" and self.patients != "all":
                raise refuse("covariates", "arm is constant in a test on one arm")
        for name in self.strata:
            if name_key(name) in {*_NOT_COVARIATES, *map(name_key, self.covariates)}:
                raise refuse(
                    "strata", f"{name} cannot be adjusted for: it is not a covariate, or is itself tested"
                )
        for name in self.categorical:
            if name_key(name) not in map(name_key, self.covariates):
                raise refuse("categorical", f"{name} is not among the test's covariates")
        return self

    @model_validator(mode="after")
    def _grid_is_possible(self) -> Self:
        for field, values in (("rho", self.rho), ("gamma", self.gamma)):
            if len(set(values)) < len(values):
                raise refuse(field, "holds a value twice")
        if self.weight == "tarone_ware" and self.gamma != [0]:
            raise refuse("gamma", "does not apply to the tarone_ware weight")
        if len(self.grid) > MOST_WEIGHTS:
            raise refuse("rho", f"makes {len(self.grid):,} weights with gamma; the most is {MOST_WEIGHTS}")
        return self

    @property
    def grid(self) -> list[tuple[float, float]]:
        return [(rho, gamma) for rho in self.rho for gamma in self.gamma]

    def weight_functions(self) -> list[Weight]:
        if self.weight == "tarone_ware":
            return [tarone_ware(rho) for rho in self.rho]
        return [fleming_harrington(rho, gamma) for rho, gamma in self.grid]
