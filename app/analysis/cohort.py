"""The patients that a look compares."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from datetime import date
from typing import cast

import numpy as np

from app.data.records import Records, among
from app.data.text_values import TextValues, two_spellings
from app.errors import InvalidInputError
from app.plan.hypothesis import Hypothesis
from app.plan.statistics.statistic import CohortCut, Null
from app.plurals import counted
from app.stats.numerics.arrays import Flags, Integers
from app.stats.survival.calendar_cut import Cut, Unit, cut
from app.stats.survival.risk_sets import Strata, risk_sets

_NAMED_IN_AN_ERROR = 10
_SELECTING = {"endpoint", "arms", "follow_up_unit", "strata", "population", "entered_between"}


@dataclass(frozen=True)
class Cohort:
    """A hypothesis's endpoint, arms and population, for those who entered by the cut-off."""

    records: Records
    cutoff: date
    unit: Unit
    treated: Flags
    stratum: Integers | None
    # Strata are matched between looks by these, since their numbers change as new ones open.
    stratum_names: list[tuple[str, ...]]
    null: Null = field(default_factory=Null)
    # Of the patients whom the population's definition could not place.
    warnings: tuple[str, ...] = ()

    @property
    def start(self) -> date:
        """The first patient's entry."""
        first: date = self.records.entry_date.min().item() if len(self.records) else self.cutoff
        return first

    def follow_up(self, at: date | None = None) -> Cut:
        records = self.records
        return cut(records.entry_date, records.end_date, records.event, at or self.cutoff, self.unit)

    def strata(self, at: date | None = None, among: Flags | None = None) -> Strata:
        """The risk sets on a day up to the cut-off, of everyone or of the patients marked."""
        known = self.follow_up(at)
        rows = slice(None) if among is None else among[known.entered]
        columns = known.time[rows], known.event[rows], self.treated[known.entered][rows]
        if self.stratum is None:
            return risk_sets(*columns)
        numbered = risk_sets(*columns, self.stratum[known.entered][rows])
        codes, names = cast(list[int], numbered.labels), self.stratum_names
        return replace(
            numbered, labels=names if len(codes) == len(names) else [names[code] for code in codes]
        )

    def data_cut(self, at: date | None = None) -> CohortCut:
        """What a statistic is given, on a day up to the cut-off."""
        return CohortCut(self.strata(at), replace(self, cutoff=at) if at else self, self.null)

    def pooled_strata(self) -> Strata:
        """All the patients as one stratum, for curves."""
        known = self.follow_up()
        return risk_sets(known.time, known.event, self.treated)


class Cohorts:
    """One look's data. What several hypotheses share is selected once."""

    def __init__(self, records: Records, cutoff: date) -> None:
        self.records, self.cutoff = records, cutoff
        self._of_endpoint: dict[str, Flags] = {}
        self._selected: dict[str, Cohort] = {}

    def has(self, endpoint: str) -> bool:
        return bool(self._rows_of(endpoint).any())

    def of(self, hypothesis: Hypothesis) -> Cohort:
        """Refuses a patient with no arm or no stratum, rather than leave the patient out."""
        key = f"{hypothesis.model_dump_json(include=_SELECTING)} {hypothesis.statistic.uses_strata}"
        if key not in self._selected:
            self._selected[key] = self._select(hypothesis)
        return replace(self._selected[key], null=hypothesis.null)

    def _rows_of(self, endpoint: str) -> Flags:
        if endpoint not in self._of_endpoint:
            self._of_endpoint[endpoint] = self.records.endpoint == endpoint
        return self._of_endpoint[endpoint]

    def _select(self, hypothesis: Hypothesis) -> Cohort:
        records, cutoff, arms = self.records, self.cutoff, hypothesis.arms
        if not self.has(hypothesis.endpoint):
            found = f" Their endpoints are {_some(set(records.endpoint.tolist()))}." if len(records) else ""
            raise InvalidInputError(
                f"There are no records of the plan's endpoint, {hypothesis.endpoint}.{found}"
            )
        first, last = hypothesis.entered_between or (date.min, cutoff)
        entered = (records.entry_date >= np.datetime64(first)) & (
            records.entry_date <= np.datetime64(min(last, cutoff))
        )
        in_look = self._rows_of(hypothesis.endpoint) & entered & ~among(records.arm, arms.ignore)
        records, warnings = _in_population(hypothesis, records.select(in_look))
        treated = among(records.arm, arms.treatments)
        _refuse_any(records, records.arm == "", "no arm", cutoff)
        is_known = treated | (records.arm == arms.control)
        _refuse_any(records, ~is_known, "an arm that the plan does not name", cutoff)
        strata = _stratify(hypothesis, records, cutoff)
        return Cohort(records, cutoff, hypothesis.follow_up_unit, treated, *strata, warnings=warnings)


def cohort_at(hypothesis: Hypothesis, records: Records, cutoff: date) -> Cohort:
    return Cohorts(records, cutoff).of(hypothesis)


def _in_population(hypothesis: Hypothesis, records: Records) -> tuple[Records, tuple[str, ...]]:
    """A value matches whatever its case, and a number however it is written."""
    if not hypothesis.population or not len(records):
        return records, ()
    inside, unplaced, warnings = *np.ones((2, len(records)), np.bool_), []
    for name, wanted in hypothesis.population.items():
        if (column := records.column(name)) is None:
            raise InvalidInputError(
                f"The population is defined by {name}, and the records have no such column."
            )
        values, keys = TextValues.of(column).rewritten(_value_key), set(map(_value_key, wanted))
        matches = values.where(keys.__contains__)
        inside, unplaced = inside & matches, unplaced & (matches | (column == ""))
        if unseen := [value for value in wanted if _value_key(value) not in values.distinct]:
            warnings.append(f"No patient has {name} {' or '.join(unseen)}, which the population names.")
    if count := int((unplaced & ~inside).sum()):
        columns, who = " or ".join(hypothesis.population), _some(records.subject[unplaced & ~inside])
        warnings.append(
            f"Left out of the population because of a missing value of {columns}: "
            f"{counted(count, 'patient')} ({who})."
        )
    return records.select(inside), tuple(warnings)


def _value_key(text: str) -> str:
    return re.sub(r"^(-?\d+)\.0*$|^(-?\d*\.\d*?)0+$", r"\1\2", text).casefold()


def _stratify(
    hypothesis: Hypothesis, records: Records, cutoff: date
) -> tuple[Integers | None, list[tuple[str, ...]]]:
    if not (hypothesis.strata and hypothesis.statistic.uses_strata and len(records)):
        return None, []
    stratum, names = np.zeros(len(records), dtype=np.int64), list[tuple[str, ...]]([()])
    for name in hypothesis.strata:
        values = _strata_of(name, records, cutoff)
        crossed, count = stratum * len(values.distinct) + values.codes, len(values.distinct)
        present = np.unique(crossed)
        stratum = np.searchsorted(present, crossed)
        names = [(*names[code // count], values.distinct[code % count]) for code in present.tolist()]
    return stratum, names


def _strata_of(name: str, records: Records, cutoff: date) -> TextValues:
    column = records.column(name)
    if column is None:
        raise InvalidInputError(f"The plan is stratified by {name}, and the records have no such column.")
    _refuse_any(records, column == "", f"no stratum ({name})", cutoff)
    values = TextValues.of(column)
    if both := two_spellings(values.distinct):
        raise InvalidInputError(
            f'A stratum of {name} is written both "{both[0]}" and "{both[1]}". Correct one.'
        )
    return values


def _refuse_any(records: Records, is_wrong: Flags, fault: str, cutoff: date) -> None:
    if count := int(is_wrong.sum()):
        who = "1 patient has" if count == 1 else f"{count:,} patients have"
        raise InvalidInputError(
            f"In the look at {cutoff}, {who} {fault}: {_some(records.subject[is_wrong].tolist())}."
        )


def _some(names: Collection[str]) -> str:
    shown = ", ".join(sorted(names)[:_NAMED_IN_AN_ERROR])
    return (
        shown if len(names) <= _NAMED_IN_AN_ERROR else f"{shown} and {len(names) - _NAMED_IN_AN_ERROR:,} more"
    )
