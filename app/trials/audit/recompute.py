"""Computing each released look again, from its frozen data and under its own version of the plan."""

import math
import zlib
from collections.abc import Iterator
from gzip import BadGzipFile

from sqlalchemy import select
from sqlalchemy.orm import Session

from app import __version__
from app.analysis.look import PastLook, compute_look
from app.analysis.result import LookResult
from app.errors import LookoutError
from app.store.closed_tables import Look, Overrun
from app.store.frozen import FrozenDataError, thaw, thaw_open_data, thaw_patients
from app.store.open_report_tables import OpenReportRow
from app.trials.look_history import look_history, plan_of, records_loader

# Sums over patients differ between machines by rounding only. The rest come from integrals and root finding.
_SUMS = ("score", "variance", "z", "information_fraction")
_SUM_TOLERANCE, _SOLVED_TOLERANCE = 1e-9, 1e-5
# Their wording may change from one version to the next. The look's seal covers them.
_WORDS = {"warnings", "unavailable"}
_DAMAGED = (FrozenDataError, BadGzipFile, EOFError, zlib.error)
_FROZEN = (
    ("the frozen records of look", Look.number, Look.frozen_records, Look.digest, thaw),
    ("the frozen patients of look", Look.number, Look.frozen_patients, Look.patients_digest, thaw_patients),
    ("the frozen open data of look", Look.number, Look.frozen_open, Look.open_digest, thaw_open_data),
    ("the frozen records of closed analysis", Overrun.number, Overrun.frozen_records, Overrun.digest, thaw),
    ("the data of open report", OpenReportRow.id, OpenReportRow.frozen, OpenReportRow.digest, thaw_open_data),
)


def look_faults(session: Session, trial_id: int) -> Iterator[str]:
    for what, name, frozen, digest, unpack in _FROZEN:
        rows = select(name, frozen, digest).filter_by(trial_id=trial_id).execution_options(yield_per=1)
        for number, packed, expected in session.execute(rows):
            try:
                unpack(packed, expected)
            except _DAMAGED:
                yield f"{what} {number} do not match their digest"
    earlier: list[PastLook] = []
    for look, _ in look_history(session, trial_id).released:
        records = records_loader(session, look.id)
        try:
            stored = LookResult.model_validate(look.result)
            plan = plan_of(session, look)
            again = compute_look(plan, records(), look.cutoff, final=look.flagged_final, earlier=earlier)
        except (*_DAMAGED, LookoutError, ValueError):
            yield f"look {look.number} cannot be recomputed, so later looks were not tried"
            return
        if fields := differing_fields(stored, again):
            by = f" (stored by Lookout {look.software_version})" * (look.software_version != __version__)
            yield f"look {look.number}{by} differs from its recomputation in {', '.join(fields)}"
        # The recomputed result, so that an edited look does not make the later ones seem wrong.
        earlier.append(PastLook(again, records))


def differing_fields(stored: LookResult, again: LookResult) -> list[str]:
    """The operator may be blinded, and that a look has `adjusted`, say, tells that it crossed."""
    first, second = (look.model_dump(mode="json", exclude=_WORDS) for look in (stored, again))
    names = (
        name if name in _SUMS else "what follows from the statistic"
        for name in first | second
        if not _agree(
            first.get(name), second.get(name), _SUM_TOLERANCE if name in _SUMS else _SOLVED_TOLERANCE
        )
    )
    return list(dict.fromkeys(names))


def _agree(first: object, second: object, tolerance: float) -> bool:
    if isinstance(first, dict) and isinstance(second, dict):
        return all(_agree(value, second.get(name), tolerance) for name, value in first.items())
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(
            _agree(one, other, tolerance) for one, other in zip(first, second, strict=True)
        )
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=tolerance, abs_tol=tolerance / 100)
    return first == second
