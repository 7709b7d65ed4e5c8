"""The opened covariates, pooled over the patients of the plan's endpoint, as the blinded role reads them."""

import math
from dataclasses import dataclass

import numpy as np
from sqlalchemy.orm import Session

from app.access.actors import Actor
from app.access.rights import Right
from app.access.trial import Trial, require
from app.store.database import blinded
from app.store.read_patients import open_covariate_counts

MOST_LEVELS = 8


@dataclass(frozen=True)
class PooledCovariate:
    """Quartiles for a measurement; otherwise the commonest values, with their numbers of patients."""

    name: str
    known: int
    quartiles: tuple[float, float, float] | None
    levels: list[tuple[str, int]]

    @property
    def in_other_levels(self) -> int:
        return 0 if self.quartiles else self.known - sum(count for _, count in self.levels)


def open_baseline(session: Session, actor: Actor, trial: Trial) -> list[PooledCovariate]:
    require(actor, trial, Right.READ_OPEN)
    with blinded(session):
        counts = open_covariate_counts(session, trial.id, trial.plan.endpoint)
    return [_pooled(name, counts[name]) for name in sorted(counts, key=lambda name: (name.casefold(), name))]


def _pooled(name: str, counts: dict[str, int]) -> PooledCovariate:
    known = sum(counts.values())
    if len(counts) > MOST_LEVELS and (numbers := _numbers(list(counts))):
        lower, median, upper = np.quantile(np.repeat(numbers, list(counts.values())), [0.25, 0.5, 0.75])
        return PooledCovariate(name, known, (float(lower), float(median), float(upper)), [])
    commonest = sorted(counts.items(), key=lambda level: (-level[1], level[0]))[:MOST_LEVELS]
    return PooledCovariate(name, known, None, sorted(commonest))


def _numbers(values: list[str]) -> list[float] | None:
    try:
        numbers = [float(value) for value in values]
    except ValueError:
        return None
    return numbers if all(map(math.isfinite, numbers)) else None
