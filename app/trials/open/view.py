"""The open view: pooled, the same for every member, and always read as the blinded role."""

from collections.abc import Hashable, Sequence
from datetime import date, datetime
from itertools import accumulate
from threading import Lock

from cachetools import LRUCache
from pydantic import BaseModel, ConfigDict, Field
from sqlalchemy import select, text
from sqlalchemy.orm import Session

from app.access.actors import Actor, NotFoundError
from app.access.rights import Right
from app.access.trial import Trial, require
from app.analysis.descriptive.baseline import columns_of
from app.reports.model.document import Section
from app.reports.open.baseline import pooled_baseline
from app.reports.open.context import OpenedCovariates
from app.reports.shared.meeting import Meeting, MeetingKind
from app.store.data.codebook import open_codebook
from app.store.data.patients import open_covariate_names, with_open_covariates
from app.store.database import blinded
from app.store.schema.open import Batch, ReleasedLook
from app.trials.trials import RehearsalMark

MAX_POINTS = 200
_OR_WITHHELD = "Null if the plan withholds outcomes"
# Reading a large trial's records takes a turn, for which its first page should seldom have to wait.
_BASELINES: LRUCache[Hashable, Section] = LRUCache(64)
_BASELINES_LOCK = Lock()

# Every patient counts. Leaving out an ignored arm, or those with no arm, would say who they are.
_DAILY_COUNTS = """
WITH latest AS (
    SELECT DISTINCT ON (subject) entry_date, end_date, event, retracted FROM record_version
    WHERE trial_id = :trial AND endpoint = :endpoint ORDER BY subject DESC, version DESC
)
SELECT false AS of_events, entry_date AS day, count(*) FROM latest WHERE NOT retracted GROUP BY day
UNION ALL
SELECT true, end_date AS day, count(*) FROM latest WHERE event AND NOT retracted GROUP BY day
ORDER BY day
"""


class OpenLook(BaseModel):
    model_config = ConfigDict(frozen=True, from_attributes=True)

    number: int
    cutoff: date
    patients: int
    events: int | None = Field(description=_OR_WITHHELD)
    released_at: datetime


class OpenReview(BaseModel):
    model_config = ConfigDict(frozen=True, from_attributes=True)

    number: int
    cutoff: date
    patients: int = Field(description="Those who had entered by the cut-off, with a record or without")
    released_at: datetime


class Total(BaseModel):
    """How many there were by the end of a day."""

    model_config = ConfigDict(frozen=True)

    date: date
    total: int


class OpenEndpoint(BaseModel):
    """Over all arms and all patients."""

    model_config = ConfigDict(frozen=True)

    endpoint: str
    patients: int
    events: int | None = Field(description=_OR_WITHHELD)
    planned_events: int | None = Field(description="Null unless a hypothesis counts just these events")
    events_by_date: list[Total] | None = Field(description=_OR_WITHHELD)


class OpenView(BaseModel):
    """The trial's progress over all arms together. The counts at the top are of its first endpoint."""

    model_config = ConfigDict(frozen=True)

    slug: str
    title: str
    rehearsal: RehearsalMark = False
    endpoint: str
    patients: int
    events: int | None = Field(description=_OR_WITHHELD)
    planned_events: int | None
    patients_by_date: list[Total] = Field(description=f"Accrual, in at most {MAX_POINTS} points")
    events_by_date: list[Total] | None = Field(description=_OR_WITHHELD)
    looks: list[OpenLook]
    endpoints: list[OpenEndpoint] = Field(
        description="Every endpoint that the plan tests, including the first"
    )


def open_view(session: Session, actor: Actor, trial: Trial) -> OpenView:
    require(actor, trial, Right.READ_OPEN)
    plan, withheld = trial.plan, trial.plan.withhold_outcomes
    totals = {name: _totals(session, trial, name) for name in plan.counted_endpoints}
    endpoints = [
        OpenEndpoint(
            endpoint=name,
            patients=_last(patients),
            events=None if withheld else _last(events),
            planned_events=plan.pooled_target(name),
            events_by_date=None if withheld else _thinned(events),
        )
        for name, (patients, events) in totals.items()
    ]
    # A plan with one hypothesis has always given its own target here.
    planned = {} if plan.hypotheses else {"planned_events": plan.planned_events}
    return OpenView(
        **dict(endpoints[0]) | planned,
        slug=trial.slug,
        title=trial.title,
        rehearsal=trial.rehearsal,
        patients_by_date=_thinned(totals[plan.endpoint][0]),
        looks=open_looks(session, actor, trial),
        endpoints=endpoints,
    )


def open_looks(session: Session, actor: Actor, trial: Trial) -> list[OpenLook]:
    return [_open_look(trial, row) for row in _released(session, actor, trial, MeetingKind.LOOK)]


def open_look(session: Session, actor: Actor, trial: Trial, number: int) -> OpenLook:
    return _open_look(trial, released_meeting(session, actor, trial, Meeting.look(number)))


def _open_look(trial: Trial, row: ReleasedLook) -> OpenLook:
    withheld = {"events": None} if trial.plan.withhold_outcomes else {}
    return OpenLook.model_validate(row).model_copy(update=withheld)


def open_reviews(session: Session, actor: Actor, trial: Trial) -> list[OpenReview]:
    return [OpenReview.model_validate(row) for row in _released(session, actor, trial, MeetingKind.REVIEW)]


def released_meeting(session: Session, actor: Actor, trial: Trial, meeting: Meeting) -> ReleasedLook:
    for row in _released(session, actor, trial, meeting.kind):
        if row.number == meeting.number:
            return row
    raise NotFoundError(f"No {meeting} has been released.")


def _released(session: Session, actor: Actor, trial: Trial, kind: MeetingKind) -> list[ReleasedLook]:
    require(actor, trial, Right.READ_OPEN)
    with blinded(session):
        of_kind = select(ReleasedLook).filter_by(trial_id=trial.id, kind=kind.value)
        return list(session.scalars(of_kind.order_by(ReleasedLook.number)))


def events_so_far(session: Session, trial: Trial) -> dict[str, int]:
    """The number of events of each endpoint, over all arms."""
    return {name: _last(_totals(session, trial, name)[1]) for name in trial.plan.counted_endpoints}


def date_of_event(session: Session, trial: Trial, endpoint: str | None, count: int) -> date | None:
    """The first cut-off at which the open view shows this many events, if there is one yet."""
    _, events = _totals(session, trial, endpoint or trial.plan.endpoint)
    return next((point.date for point in events if point.total >= count), None)


def _totals(session: Session, trial: Trial, endpoint: str) -> tuple[list[Total], list[Total]]:
    with blinded(session):
        rows = session.execute(text(_DAILY_COUNTS), {"trial": trial.id, "endpoint": endpoint}).all()
    return (
        _running([(day, count) for of_events, day, count in rows if not of_events]),
        _running([(day, count) for of_events, day, count in rows if of_events]),
    )


def _running(daily: Sequence[tuple[date, int]]) -> list[Total]:
    totals = accumulate(count for _, count in daily)
    return [Total(date=day, total=total) for (day, _), total in zip(daily, totals, strict=True)]


def _last(totals: Sequence[Total]) -> int:
    return totals[-1].total if totals else 0


def _thinned(totals: list[Total]) -> list[Total]:
    if len(totals) <= MAX_POINTS:
        return totals
    return [totals[step * (len(totals) - 1) // (MAX_POINTS - 1)] for step in range(MAX_POINTS)]


def open_baseline(session: Session, actor: Actor, trial: Trial) -> Section | None:
    """None if no covariate is open."""
    require(actor, trial, Right.READ_OPEN)
    with blinded(session):
        if not open_covariate_names(session, trial.id):
            return None
        basis = _basis_of_baseline(session, trial)
        with _BASELINES_LOCK:
            if held := _BASELINES.get(basis):
                return held
        (records, _), codebook = with_open_covariates(session, trial.id), open_codebook(session, trial.id)
        has_changed_meanwhile = basis != _basis_of_baseline(session, trial)
    records = records.select(records.endpoint == trial.plan.endpoint)
    section = pooled_baseline(trial.plan, OpenedCovariates(len(records), columns_of(records), codebook))
    if not has_changed_meanwhile:
        with _BASELINES_LOCK:
            _BASELINES[basis] = section
    return section


def _basis_of_baseline(session: Session, trial: Trial) -> Hashable:
    """Every change to the data is a batch, and a trial's batches commit in the order of their ids."""
    batches = select(Batch.id, Batch.received_at).filter_by(trial_id=trial.id)
    last_batch = session.execute(batches.order_by(Batch.id.desc()).limit(1)).first()
    decisions = open_covariate_names(session, trial.id), open_codebook(session, trial.id)
    return session.get_bind(), trial.id, repr((last_batch, trial.plan, decisions))
