"""When a trial will reach given numbers of events, from its pooled data.

A predictive simulation after Bagiella and Heitjan (2001), with hazards that are constant in pieces of
time on study. Each draw takes the rates from their posteriors, and then plays the rest of the trial.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from app.stats.arrays import Flags, Floats

LEVEL = 0.9
FEWEST_EVENTS = 10
ACCRUAL_WINDOW = 180
# Later than this is never.
HORIZON_YEARS = 30

_MOST_PIECES, _EVENTS_PER_PIECE = 4, 20
_MOST_DRAWS, _FEWEST_DRAWS, _PATIENTS_DRAWN = 1000, 200, 10_000_000


@dataclass(frozen=True)
class Forecast:
    """Days after the cut-off, or infinity for never. Negative, if unreported events may have got there."""

    low: float
    median: float
    high: float
    chance: float


@dataclass(frozen=True)
class _Hazard:
    """The events and days at risk in each piece. The last piece has no end."""

    starts: Floats
    events: Floats
    days_at_risk: Floats

    @classmethod
    def fit(cls, time: Floats, happened: Flags) -> "_Hazard":
        """The pieces hold about as many events each."""
        times = time[happened]
        pieces = min(_MOST_PIECES, len(times) // _EVENTS_PER_PIECE)
        cuts = np.unique(np.quantile(times, np.arange(1, pieces) / pieces)) if pieces > 1 else np.empty(0)
        cuts = cuts[cuts < times.max(initial=0)]
        starts = np.append(0.0, cuts)
        events = np.bincount(np.searchsorted(cuts, times), minlength=len(starts)).astype(np.float64)
        return cls(starts, events, np.clip(time[:, None] - starts, 0, np.diff(starts, append=np.inf)).sum(0))

    def draw(self, survived: Floats, rng: np.random.Generator) -> Floats:
        """Times on study, each beyond the time survived. The prior is 1/rate: none seen, none to come."""
        if not self.events.any():
            return np.full(len(survived), np.inf)
        rates = rng.gamma(self.events) / self.days_at_risk
        edges = np.append(self.starts, survived.max(initial=self.starts[-1]) + 1)
        cumulative = np.append(0.0, np.cumsum(rates * np.diff(edges)))
        wanted = np.interp(survived, edges, cumulative) + rng.standard_exponential(len(survived))
        beyond = np.maximum(wanted - cumulative[-1], 0) / rates[-1]
        times: Floats = np.interp(wanted, cumulative, edges) + beyond
        return times


def recent_accrual(entry: Floats) -> tuple[int, float]:
    """The patients who entered lately, and in how many days. `entry` is in days after the cut-off."""
    return int(np.sum(entry > -ACCRUAL_WINDOW)), min(float(ACCRUAL_WINDOW), 1 - float(entry.min()))


def forecast_events(
    entry: Floats, time: Floats, event: Flags, left: Flags, to_come: int, counts: Sequence[int], seed: int = 0
) -> list[Forecast]:
    """For each of these counts of events.

    `entry` is in days after the cut-off, so not above 0; `time` is days from entry to the event or the last
    contact. Those who have not `left` are at risk from their last contact, not from the cut-off. `to_come`
    more patients enter at the recent rate.
    """
    if event.sum() < FEWEST_EVENTS:
        raise ValueError(f"a forecast needs {FEWEST_EVENTS} events")
    # An event on the day of entry took some time.
    at_risk = np.maximum(time, 0.5)
    events, dropping_out = _Hazard.fit(at_risk, event), _Hazard.fit(at_risk, left & ~event)
    recent, window = recent_accrual(entry)
    to_come = to_come if recent else 0
    followed, observed = ~event & ~left, (entry + time)[event]
    survived = np.append(time[followed], np.zeros(to_come))
    draws = int(np.clip(_PATIENTS_DRAWN // (len(entry) + to_come), _FEWEST_DRAWS, _MOST_DRAWS))
    # One past the last event stands for never.
    ranks = np.minimum(np.array(counts, dtype=np.int64) - 1, len(observed) + len(survived))
    rng = np.random.default_rng(seed)
    reached = np.empty((draws, len(counts)))
    for draw in range(draws):
        arrivals = np.cumsum(rng.standard_exponential(to_come)) * window / rng.gamma(max(recent, 1))
        ends = events.draw(survived, rng)
        ends[dropping_out.draw(survived, rng) < ends] = np.inf
        days = np.concatenate([observed, np.append(entry[followed], arrivals) + ends, [np.inf]])
        reached[draw] = np.sort(days)[ranks]
    reached[reached > HORIZON_YEARS * 365.25] = np.inf
    tail = (1 - LEVEL) / 2
    limits = np.quantile(reached, [tail, 0.5, 1 - tail], axis=0, method="inverted_cdf").T.tolist()
    chances = np.isfinite(reached).mean(axis=0).tolist()
    return [
        Forecast(low, median, high, chance)
        for (low, median, high), chance in zip(limits, chances, strict=True)
    ]
