"""Wald's test of the treatment's coefficient in Cox's model, with covariates and strata."""

import math
from collections.abc import Callable
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from app.data.covariate_terms import UntestableError, read_term
from app.data.records import name_key
from app.plan.fields import NO_REPEATS, Name, OnForm, refuse
from app.plan.statistics.rank import RankTest
from app.plan.statistics.statistic import CohortCut, Evaluation, Statistic, Wald
from app.plurals import counted
from app.stats.survival.cox_model import cox_model

_Columns = Annotated[list[Name], Field(max_length=20)]


class CoxTest(Statistic):
    labels: ClassVar = {"cox": "Cox model (Wald's test)"}
    test: Literal["cox"]
    covariates: Annotated[
        _Columns,
        NO_REPEATS,
        OnForm(
            "Adjusted for",
            "Columns known before randomisation. One on each line; may be empty.",
            listed="columns",
        ),
    ] = Field(default_factory=list)
    categorical: Annotated[
        _Columns,
        OnForm(
            "Categories coded as numbers",
            "List any of those columns whose numbers are codes for categories.",
            listed="columns",
        ),
    ] = Field(default_factory=list)

    @model_validator(mode="after")
    def _names_fit(self) -> Self:
        keys = list(map(name_key, self.covariates))
        if len(set(keys)) < len(keys):
            raise refuse("covariates", "names a column twice")
        if "arm" in keys:
            raise refuse("covariates", "must not name the arm, which is always in the model")
        if not set(map(name_key, self.categorical)) <= set(keys):
            raise refuse("categorical", "must name only columns that are among the covariates")
        return self

    @property
    def has_independent_increments(self) -> bool:
        return True

    @property
    def estimates_hazard_ratio(self) -> bool:
        return True

    @property
    def columns(self) -> list[str]:
        return self.covariates

    def evaluate(self, cut: CohortCut, sides: int) -> Evaluation:
        if self not in cut.kept:
            try:
                cut.kept[self] = self._fitted(cut)
            except UntestableError as error:
                cut.kept[self] = Evaluation.untested(f"Cox's model cannot be fitted. {error}")
        return cut.kept[self]

    def _fitted(self, cut: CohortCut) -> Evaluation:
        if not cut.events:
            return Evaluation(0.0, 0.0, None)
        assert cut.patients
        patients, known = cut.patients, cut.patients.follow_up()
        terms = [
            read_term(patients.records, known.entered, name, self.categorical) for name in self.covariates
        ]
        complete = np.ones(len(known.time), np.bool_)
        for term in terms:
            complete &= ~np.isnan(term.values)
        columns = [values for term in terms for _, values in term.among(complete).columns()]
        model = cox_model(
            known.time[complete],
            known.event[complete],
            np.array([patients.treated[known.entered][complete], *columns], dtype=np.float64).T,
            strata=None if patients.stratum is None else patients.stratum[known.entered][complete],
        )
        log_ratio, error = float(model.coefficients[0]), float(model.standard_errors[0])
        if math.isnan(log_ratio):
            return Evaluation.untested(
                "The fit of Cox's model does not converge, as when an arm has no event or there are too few "
                "events for the covariates."
            )
        warnings = []
        if not complete.all():
            lacking = ", ".join(term.name for term in terms if np.isnan(term.values).any())
            who, events = counted(int((~complete).sum()), "patient"), int(known.event[~complete].sum())
            warnings = [
                f"Cox's model leaves out {who}, with {counted(events, 'event')}, because of a missing value "
                f"of {lacking}."
            ]
        benefit = cut.null.sign * (math.log(cut.null.hazard_ratio) - log_ratio)
        return Evaluation.of_wald(benefit, Wald(log_ratio, error), warnings)

    def effect_scale(self, cut: CohortCut) -> Callable[[float], float]:
        fit = self.evaluate(cut, 1).wald
        assert fit
        return lambda z: math.exp(min(fit.estimate + cut.null.sign * z * fit.standard_error, 700))

    def in_a_scenario(self) -> Statistic:
        return RankTest()

    def describe(self, sides: int) -> str:
        adjusted = f", adjusted for {', '.join(self.covariates)}" if self.covariates else ""
        return f"Wald's test in Cox's model, with Efron's ties{adjusted}"

    @property
    def short_name(self) -> str:
        return "Cox"
