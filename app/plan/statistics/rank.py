"""Weighted rank tests: logrank, its relatives, and the most extreme of several."""

import math
from collections.abc import Callable, Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from app.plan.fields import NO_REPEATS, Number, OnForm, Points, refuse
from app.plan.statistics.statistic import FEW_EVENTS, CohortCut, Evaluation, Null, Statistic, WeightResult
from app.stats.numerics.arrays import Floats, ratio
from app.stats.prediction.population import covariance_under_effect, local_drift
from app.stats.survival import weights
from app.stats.survival.covariance import look_covariance
from app.stats.survival.rank import (
    SKEWED_VARIANCES,
    Correction,
    Variance,
    most_extreme,
    rank_statistic,
    score_and_variance,
    third_moment,
    unskewed,
)
from app.stats.survival.risk_sets import RiskSets
from app.stats.survival.score_test import ScoreTest

Exponent = Annotated[Number, Field(ge=0, le=20)]
_Exponents = Annotated[list[Exponent], Field(min_length=2, max_length=2)]
WeightName = Literal[
    "logrank",
    "gehan",
    "tarone_ware",
    "peto_prentice",
    "fleming_harrington",
    "gu_lai",
    "steps",
    "modest",
    "max_combo",
]

WEIGHT_PARAMETERS: dict[WeightName, tuple[str, ...]] = {
    "logrank": (),
    "gehan": (),
    "tarone_ware": ("rho",),
    "peto_prentice": (),
    "fleming_harrington": ("rho", "gamma"),
    "gu_lai": ("rho", "gamma", "truncation"),
    "steps": ("steps",),
    "modest": ("t_star", "s_star"),
    "max_combo": ("grid",),
}
WEIGHTS = {
    "logrank": "Logrank",
    "gehan": "Gehan-Wilcoxon",
    "tarone_ware": "Tarone-Ware",
    "peto_prentice": "Peto-Prentice",
    "fleming_harrington": "Fleming-Harrington",
    "gu_lai": "Gu-Lai",
    "steps": "Fixed weights in steps",
    "modest": "Modestly weighted logrank",
    "max_combo": "Max-combo",
}
VARIANCES = {
    "hypergeometric": "hypergeometric variance",
    "mantel": "Mantel's variance",
    "gill": "Gill's variance",
    "gu_lai": "Gu and Lai's variance",
}
# The distance of the treated share from a half. Chance alone seldom takes equal allocation this far.
_UNEQUAL_ARMS = 0.09


def _parameter(name: str, label: str, hint: str, initial: str = "") -> OnForm:
    weights = [weight for weight, takes in WEIGHT_PARAMETERS.items() if name in takes]
    return OnForm(label, hint, when={"weight": weights}, initial=initial)


class RankTest(Statistic):
    labels: ClassVar = {"rank": "Rank test"}
    weight: Annotated[
        WeightName, OnForm("Test", "Logrank weighs early and late events equally.", options=WEIGHTS)
    ] = "logrank"
    variance: Annotated[
        Variance,
        OnForm(
            "Variance",
            "R and SAS use the hypergeometric variance.",
            options={name: words[0].upper() + words[1:] for name, words in VARIANCES.items()},
        ),
    ] = "hypergeometric"
    # Left out when not given, so that a plan without it is stored and shown as it always was.
    correction: Annotated[
        Correction | None,
        OnForm(
            "Small-sample correction",
            "With few events and unequal arms, z is skewed and too often favours the larger arm.",
            options={"": "None", "skewness": "For skewness"},
            when={"variance": SKEWED_VARIANCES},
        ),
    ] = Field(default=None, exclude_if=lambda correction: correction is None)
    rho: Annotated[
        Exponent | None, _parameter("rho", "Rho", "A larger rho gives more weight to early events.")
    ] = None
    gamma: Annotated[
        Exponent | None, _parameter("gamma", "Gamma", "A larger gamma gives more weight to late events.")
    ] = None
    truncation: Annotated[
        Annotated[Number, Field(ge=0, lt=1)] | None,
        _parameter(
            "truncation",
            "Truncation",
            "A number below 1. Events stop counting once an arm has fewer patients at risk than its size "
            "raised to this power.",
        ),
    ] = None
    steps: Annotated[
        Points | None,
        Field(examples=[[[0, 0], [90, 1]]]),
        _parameter(
            "steps",
            "Steps",
            "A time on study and the weight from then on, one pair on each line. Start at time 0.",
        ),
    ] = None
    t_star: Annotated[
        Annotated[Number, Field(ge=0)] | None,
        _parameter("t_star", "Time t*", "Weights grow until this time on study, then stay level."),
    ] = None
    s_star: Annotated[
        Annotated[Number, Field(ge=0.01, le=1)] | None,
        _parameter("s_star", "Or survival s*", "Weights grow until pooled survival falls to this."),
    ] = None
    # Pairs of rho and gamma; as many as Lin and Kosorok use.
    grid: Annotated[
        Annotated[list[_Exponents], Field(min_length=1, max_length=63), NO_REPEATS] | None,
        _parameter(
            "grid",
            "Weights",
            "Rho and gamma, one pair on each line, up to 63. 0..20, 0.5 means every whole rho from 0 to 20.",
            "0, 0\n0, 1\n1, 0\n1, 1",
        ),
    ] = None

    @model_validator(mode="before")
    @classmethod
    def _other_exponent_is_zero(cls, fields: Any) -> Any:
        if isinstance(fields, dict) and fields.get("weight") in ("fleming_harrington", "gu_lai"):
            given = {name: value for name, value in fields.items() if value is not None}
            if "rho" in given or "gamma" in given:
                return {**fields, "rho": given.get("rho", 0), "gamma": given.get("gamma", 0)}
        return fields

    @model_validator(mode="after")
    def _parameters_fit_the_weight(self) -> Self:
        parameters = {name for names in WEIGHT_PARAMETERS.values() for name in names}
        needed = WEIGHT_PARAMETERS[self.weight]
        if self.weight == "modest":
            if (self.t_star is None) == (self.s_star is None):
                raise refuse("t_star", "give one of t_star and s_star")
            needed = ("t_star",) if self.s_star is None else ("s_star",)
        self.check_fields(f"the {self.weight} weight", sorted(parameters), needed)
        if self.grid and len(set(map(tuple, self.grid))) < len(self.grid):
            raise refuse("grid", "names a pair twice")
        if self.steps:
            times, values = zip(*self.steps, strict=True)
            if times[0] != 0 or list(times) != sorted(set(times)):
                raise refuse("steps", "must be pairs of a time and a weight, with times that rise from 0")
            if not (min(values) >= 0 and 1e-6 <= max(values) <= 1e6):
                raise refuse("steps", "must have weights from 0 to 1,000,000, not all 0")
        return self

    @model_validator(mode="after")
    def _correction_fits_the_variance(self) -> Self:
        if self.correction and self.variance not in SKEWED_VARIANCES:
            raise refuse("correction", f"needs the {' or '.join(SKEWED_VARIANCES)} variance")
        return self

    @property
    def has_independent_increments(self) -> bool:
        """False for weights that count patients, since entry changes them (Gu and Lai section 4)."""
        return self.weight not in ("gehan", "tarone_ware", "max_combo")

    @property
    def estimates_hazard_ratio(self) -> bool:
        return self.weight == "logrank"

    @property
    def variance_follows_events(self) -> bool:
        return self.weight == "logrank"

    @property
    def has_several_weights(self) -> bool:
        return self.grid is not None

    @property
    def stresses_late_events(self) -> bool:
        return bool(self.gamma) or any(gamma for _, gamma in self.grid or ())

    @property
    def weighs_chosen_periods(self) -> bool:
        return self.steps is not None

    @property
    def is_corrected_for_skewness(self) -> bool:
        return self.correction is not None

    @property
    def can_be_simulated(self) -> bool:
        return True

    def evaluate(self, cut: CohortCut, sides: int) -> Evaluation:
        functions = self.weight_functions()
        each = [
            rank_statistic(cut.strata, weight, self.variance, self.correction, cut.null.hazard_ratio).times(
                cut.null.sign
            )
            for weight in functions
        ]
        chosen = int(most_extreme(np.array([found.z for found in each], dtype=np.float64), sides))
        grid = [
            WeightResult(
                rho=rho, gamma=gamma, score=one.score, variance=one.variance, z=one.z, largest=index == chosen
            )
            for index, ((rho, gamma), one) in enumerate(zip(self.grid or (), each, strict=False))
        ]
        found = each[chosen]
        return Evaluation(found.score, found.variance, found.z, grid or None, functions[chosen])

    def covariance(self, cuts: Sequence[CohortCut]) -> Floats:
        return look_covariance([cut.strata for cut in cuts], self.weight_functions())

    def effect_scale(self, cut: CohortCut) -> Callable[[float], float]:
        test = ScoreTest.of(cut.strata, self.variance, self.correction)
        return lambda z: test.hazard_ratio_at(cut.null.sign * z)

    def may_become(self, amended: Statistic) -> bool:
        """The correction changes neither the hypothesis nor the correlation of looks, so it may be added."""
        return amended in (self, self._corrected())

    def evaluate_many(self, sets: RiskSets, null: Null) -> tuple[Floats, Floats]:
        functions = self.weight_functions()
        score, variance = np.stack(
            [score_and_variance(sets, each, self.variance, null.hazard_ratio) for each in functions], -1
        )
        z = np.where(variance > 0, ratio(score, np.sqrt(variance)), np.nan)
        if self.correction:
            moments = np.stack([third_moment(sets, weight, null.hazard_ratio) for weight in functions], -1)
            z = unskewed(z, ratio(moments, variance**1.5))
        return null.sign * z, variance

    def covariance_under_effect(self, looks: Sequence[RiskSets], null: Null) -> Floats:
        return covariance_under_effect(looks, self.weight_functions(), null.hazard_ratio)

    def efficiency(self, null: RiskSets, log_hazard_ratio: Floats) -> float | None:
        found = local_drift(null, self.weight_functions()[0], log_hazard_ratio)[1]
        return None if self.grid or math.isnan(found) else min(float(found), 1.0)

    def in_the_limit(self) -> Self:
        """The factor for ties tends to 1, and the skewness to 0."""
        variance = "mantel" if self.variance == "hypergeometric" else self.variance
        return self.model_copy(update={"correction": None, "variance": variance})

    def describe(self, sides: int) -> str:
        parameters = ", ".join(f"{name} {value:g}" for name, value in self._numbers().items())
        if self.steps:
            parameters = ", ".join(f"{value:g} from {time:g}" for time, value in self.steps)
        if grid := self.grid:
            pairs = "; ".join(f"{rho:g}, {gamma:g}" for rho, gamma in grid)
            which = "most extreme" if sides == 2 else "largest"
            parameters = f"the {which} of {len(grid)} Fleming-Harrington weights, with rho, gamma = {pairs}"
        corrected = ", corrected for skewness" if self.correction else ""
        return f"{self._named(parameters)} with {VARIANCES[self.variance]}{corrected}"

    @property
    def short_name(self) -> str:
        return self._named(", ".join(f"{value:g}" for value in self._numbers().values()))

    @property
    def noun(self) -> str:
        return f"the {self.weight} weight"

    @property
    def why_no_hazard_ratio(self) -> str:
        return "Only the logrank score estimates a hazard ratio; the plan uses another weight."

    def level_cautions(self, treatment_share: float | None) -> list[str]:
        cautions = []
        if self.stresses_late_events:
            cautions.append(
                "A weight on late events rests on few of them, so its true type I error can be above alpha."
            )
        is_unequal = treatment_share is not None and abs(treatment_share - 0.5) > 0.05
        if self.variance == "gill" and (is_unequal or treatment_share is None):
            cautions.append(
                "With unequal arms, Gill's variance makes the type I error too low on the side that "
                "favours the larger arm, and too high on the other."
            )
        if is_unequal and self._can_be_corrected():
            cautions.append(
                "With unequal arms, the type I error is too high on the side that favours the larger arm; "
                "the correction for skewness removes most of that."
            )
        return cautions

    def warnings(self, cut: CohortCut, sides: int, treatment_share: float | None) -> list[str]:
        is_unequal = treatment_share is not None and abs(treatment_share - 0.5) > _UNEQUAL_ARMS
        is_skewed = is_unequal and cut.events < FEW_EVENTS and self._can_be_corrected()
        if not is_skewed or (z := self._corrected().evaluate(cut, sides).z) is None:
            return []
        return [
            "With few events and unequal arms, z is skewed, and crosses too often on the side that favours "
            'the larger arm. The correction for skewness (statistic.correction: "skewness") would give '
            f"z = {z:.2f}."
        ]

    def _can_be_corrected(self) -> bool:
        return self.correction is None and self.variance in SKEWED_VARIANCES

    def _corrected(self) -> Self:
        return self.model_copy(update={"correction": "skewness"})

    def _numbers(self) -> dict[str, float]:
        return self.model_dump(include={"rho", "gamma", "truncation", "t_star", "s_star"}, exclude_none=True)

    def _named(self, parameters: str) -> str:
        return WEIGHTS[self.weight] + (f" ({parameters})" if parameters else "")

    def weight_functions(self) -> list[weights.Weight]:
        return (
            [weights.fleming_harrington(*pair) for pair in self.grid]
            if self.grid
            else [self._single_weight()]
        )

    def _single_weight(self) -> weights.Weight:
        if self.weight == "logrank":
            return weights.logrank
        if self.weight == "gehan":
            return weights.gehan
        if self.weight == "peto_prentice":
            return weights.peto_prentice
        if self.steps:
            return weights.steps(self.steps)
        parameters = {name: getattr(self, name) for name in WEIGHT_PARAMETERS[self.weight]}
        weight: weights.Weight = getattr(weights, self.weight)(**parameters)
        return weight


# Shown beside a plan's own, each with what it stresses.
_USUAL_TESTS = {
    RankTest(): "All events alike",
    RankTest(weight="gehan"): "Early events, while most are at risk",
    RankTest(weight="peto_prentice"): "Early events",
    RankTest(weight="fleming_harrington", rho=0, gamma=1): "Late events",
    RankTest(weight="fleming_harrington", rho=1, gamma=1): "Events in the middle",
    RankTest(weight="modest", s_star=0.5): "Late events, mildly",
}


def usual_tests(like: Statistic, *shared: str) -> dict[RankTest, str]:
    """With what each stresses. They take the `shared` fields from `like`, if it has them."""
    fields = like.model_dump(include=set(shared))
    return {test.model_copy(update=fields): stresses for test, stresses in _USUAL_TESTS.items()}
