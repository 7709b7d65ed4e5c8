"""A simulated trial on a real server and Postgres, for the rows that go over HTTP."""

from dataclasses import dataclass
from datetime import date
from itertools import count

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from benchmarks.deployment import Deployment

CUTOFFS = (date(2022, 1, 1), date(2023, 1, 1), date(2024, 1, 1))
HEADER = "subject,entry_date,end_date,event,arm,site,region"
# So that no request nears the limit on a body.
_ROWS_PER_BATCH = 250_000
_slugs = (f"simulated-{number}" for number in count(1))


@dataclass(frozen=True)
class Patients:
    entry: NDArray[np.datetime64]
    end: NDArray[np.datetime64]
    event: NDArray[np.bool_]
    treated: NDArray[np.bool_]

    @classmethod
    def simulated(cls, size: int) -> "Patients":
        """Two years of entry, and about 40% with an event by the end of 2024."""
        random = np.random.default_rng(size)
        entry = np.datetime64("2020-01-01") + random.integers(0, 730, size)
        treated = random.random(size) < 0.5
        failure = entry + random.exponential(np.where(treated, 2900, 2800)).astype(np.int64)
        last_seen = np.datetime64("2024-12-31") - random.integers(0, 60, size)
        return cls(entry, np.minimum(failure, last_seen), failure <= last_seen, treated)

    def csv_files(self) -> list[bytes]:
        """In no order of subject, as an EDC may send them."""
        numbers = np.random.default_rng(0).permutation(len(self.entry)).tolist()
        columns = (self.entry.astype(str), self.end.astype(str), self.event.astype(int), self.treated)
        lines = [
            f"S{number:07},{entry},{end},{event},{'Drug' if treated else 'Placebo'},"
            f"Site {number % 100},Region {number % 4}"
            for number, entry, end, event, treated in zip(
                numbers, *(c.tolist() for c in columns), strict=True
            )
        ]
        starts = range(0, len(lines), _ROWS_PER_BATCH)
        return ["\n".join([HEADER, *lines[start : start + _ROWS_PER_BATCH]]).encode() for start in starts]

    def logrank_z(self, cutoff: date) -> float:
        """By SciPy, with the cut made here."""
        at = np.datetime64(cutoff)
        days, event = (np.minimum(self.end, at) - self.entry).astype(float), self.event & (self.end <= at)
        control, treated = (
            stats.CensoredData.right_censored(days[rows], ~event[rows])
            for rows in ((self.entry <= at) & ~self.treated, (self.entry <= at) & self.treated)
        )
        return float(stats.logrank(control, treated).statistic)


@dataclass(frozen=True)
class ServedTrial:
    running: Deployment
    address: str
    slug: str

    @classmethod
    def create(cls, running: Deployment, address: str, size: int) -> "ServedTrial":
        rule = {"method": "spending", "family": "obrien_fleming", "alpha": 0.05, "max_events": size // 2}
        plan = {"arms": {"treatment": "Drug", "control": "Placebo"}, "boundary": rule}
        fields = {"slug": next(_slugs), "title": "A simulated trial", "plan": plan}
        slug = running.client.post(f"{address}/api/v1/trials", json=fields).raise_for_status().json()["slug"]
        return cls(running, address, slug)

    def page(self, path: str) -> str:
        return f"{self.address}/trials/{self.slug}{path}"

    def send(self, files: list[bytes]) -> int:
        """Gives the number of records created."""
        return sum(self._post("records", content=file)["created"] for file in files)

    def draft(self, cutoff: date) -> dict:
        return self._post("looks", json={"cutoff": str(cutoff)})

    def release(self, draft: dict) -> None:
        self._post(f"looks/{draft['number']}/release")

    def discard(self, draft: dict) -> None:
        self._post(f"looks/{draft['number']}/discard", json={"reason": "Only timed"})

    def _post(self, route: str, **body: object) -> dict:
        answer = self.running.client.post(f"{self.address}/api/v1/trials/{self.slug}/{route}", **body)
        return answer.raise_for_status().json() if answer.status_code != 204 else {}
