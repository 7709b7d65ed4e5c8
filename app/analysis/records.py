"""Patient records as columns."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Texts = NDArray[Any]  # of StringDType, which NumPy's own annotations lose track of
Dates = NDArray[np.datetime64]


def texts(values: Iterable[str]) -> Texts:
    """A text column. A missing value is the empty string."""
    return np.array(list(values), dtype=np.dtypes.StringDType())


def name_key(name: str) -> str:
    """The same for `Entry Date`, `entry_date` and `entryDate`."""
    return re.sub(r"[\s_.-]+", "", name).casefold()


@dataclass(frozen=True)
class Records:
    """One row for each subject and endpoint. Dates are `datetime64[D]`; missing text is empty."""

    subject: Texts
    endpoint: Texts
    entry_date: Dates
    end_date: Dates
    event: NDArray[np.bool_]
    arm: Texts
    site: Texts
    covariates: Mapping[str, Texts] = field(default_factory=dict)
    # The day each event was first reported to the server, NaT where there is no event. A file has none.
    event_received: Dates | None = None

    def __len__(self) -> int:
        return len(self.subject)

    def column(self, name: str) -> Texts | None:
        """The site or a covariate, however its batches spelt its name. The exact spelling comes first."""
        if name_key(name) == "site":
            return self.site
        found = self.covariates.get(name)
        for other, values in sorted(self.covariates.items()):
            if other != name and name_key(other) == name_key(name):
                found = values if found is None else np.where(found == "", values, found)
        return found

    def select(self, rows: NDArray[np.bool_]) -> "Records":
        if rows.all():
            return self
        return Records(
            self.subject[rows],
            self.endpoint[rows],
            self.entry_date[rows],
            self.end_date[rows],
            self.event[rows],
            self.arm[rows],
            self.site[rows],
            {name: values[rows] for name, values in self.covariates.items()},
            None if self.event_received is None else self.event_received[rows],
        )
