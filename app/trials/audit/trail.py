"""A trial's audit trail in words, for its unblinded members. Reading it is audited too."""

import json
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime

from sqlalchemy import ColumnElement, Date, Text, cast, func, select
from sqlalchemy.orm import Session

from app.access.actors import Actor
from app.access.audit import Action, audit
from app.access.rights import Right
from app.access.text import FieldError, checked_text
from app.access.trial import Trial, require
from app.reports.model.document import Column, Table
from app.reports.render.csv_file import table_as_csv
from app.store.chain import Head, head_of
from app.store.schema.closed import AuditEntry, AuditLink
from app.store.turns import take_turn_to_read
from app.trials.looks.history import look_history, meeting_of

# Each shows arms, results by arm, or text that may name them.
UNBLINDING = {
    Action.LOOK_DRAFTED: "Requested a draft look",
    Action.REVIEW_DRAFTED: "Requested a draft safety review",
    Action.CLOSED_REVIEW_READ: "Read a safety review's closed data",
    Action.REVIEW_EXPORTED: "Exported a safety review's data",
    Action.CLOSED_VIEW_READ: "Read the closed view",
    Action.CLOSED_LOOK_READ: "Read a look's closed result",
    Action.CLOSED_DOWNLOADED: "Downloaded a closed report",
    Action.ATTACHMENT_DOWNLOADED: "Downloaded a closed report's attachment",
    Action.PATIENTS_LISTED: "Listed patients with an adverse event",
    Action.TIMELINE_READ: "Read a patient's timeline",
    Action.LOOK_EXPORTED: "Exported a look's data",
    Action.TRIAL_EXPORTED: "Exported the whole trial",
    Action.OVERRUN_ANALYSED: "Requested an overrun analysis",
    Action.OVERRUNS_READ: "Read the overrun analyses",
    Action.RECOMMENDATION_READ: "Opened the recommendation and minutes",
    Action.DATA_SUMMARY_READ: "Reviewed the data and allocation conflicts",
    Action.CHECKS_READ: "Read the checks before a look or a safety review",
    Action.COVARIATES_READ: "Reviewed the closed covariates",
    Action.OPEN_FIELDS_CHECKED: "Ran the routine check of the open fields",
    Action.FILE_DOWNLOADED: "Downloaded an uploaded file",
    Action.FEED_FAILURES_READ: "Read the feeds' failures",
    Action.ALLOCATION_CORRECTED: "Corrected an allocation",
    Action.ALLOCATION_RETRACTED: "Retracted an allocation",
    Action.ALLOCATIONS_REPLACED: "Replaced the allocation list",
    Action.CONFLICTS_SETTLED: "Settled all conflicting allocations",
    Action.UNDO_PREVIEWED: "Read what undoing a batch would change",
    Action.BATCH_UNDONE: "Undid a batch",
    Action.SUBJECT_ARMS_READ: "Read a subject's history, with arms",
    Action.CLOSED_REASONS_READ: "Read closed reasons, which may tell of arms or results",
}
# Their details hold an arm, the key to coded arms, or a reason that may name one.
WITH_CLOSED_REASONS = {
    Action.LOOK_DISCARDED,
    Action.REVIEW_DISCARDED,
    Action.ALLOCATION_CORRECTED,
    Action.ALLOCATION_RETRACTED,
    Action.ALLOCATIONS_REPLACED,
    Action.CONFLICTS_SETTLED,
    Action.BATCH_UNDONE,
    Action.RETRACTED,
    Action.REDCAP_MAPPING_SET,
    Action.PLAN_AMENDED,
    Action.TRIAL_LOCKED,
    Action.TRIAL_UNLOCKED,
}
# Those of them that compare the arms' outcomes, or hold all that it takes to.
BY_ARM = {
    Action.LOOK_DRAFTED,
    Action.REVIEW_DRAFTED,
    Action.CLOSED_REVIEW_READ,
    Action.REVIEW_EXPORTED,
    Action.CLOSED_VIEW_READ,
    Action.CLOSED_LOOK_READ,
    Action.CLOSED_DOWNLOADED,
    Action.ATTACHMENT_DOWNLOADED,
    Action.PATIENTS_LISTED,
    Action.LOOK_EXPORTED,
    Action.TRIAL_EXPORTED,
    Action.OVERRUN_ANALYSED,
}
# The committee sees the details of these. Those of any other may tell of a draft or of a subject's arm.
DETAILS_FOR_THE_COMMITTEE = {
    Action.TRIAL_CREATED,
    Action.TRIAL_RENAMED,
    Action.COPIED_FROM_REHEARSAL,
    Action.PLAN_REPLACED,
    Action.PLAN_AMENDED,
    Action.MEMBER_SET,
    Action.MEMBER_REMOVED,
    Action.MEMBER_SUSPENDED,
    Action.STATISTICIAN_APPOINTED,
    Action.FEED_CREATED,
    Action.FEED_REVOKED,
    Action.LOOK_DISCARDED,
    Action.REVIEW_DISCARDED,
    Action.RECOMMENDATION_SIGNED,
    Action.TRIAL_LOCKED,
    Action.TRIAL_UNLOCKED,
}

_WORDS: dict[str, str] = {action.value: words for action, words in UNBLINDING.items()} | {
    Action.TRAIL_READ.value: "Audit trail read",
    Action.TRAIL_EXPORTED.value: "Audit trail exported",
    Action.REVIEW_RELEASED.value: "Safety review released",
    Action.REVIEW_DISCARDED.value: "Safety review discarded",
    Action.MEMBER_SET.value: "Role given",
    Action.BASELINE_CHOSEN.value: "Chose the columns of baseline tables and subgroups",
    Action.OPEN_FIELD_SET.value: "Chose what open reports show",
}


def in_words(action: str) -> str:
    return _WORDS.get(action) or action.replace("_", " ").capitalize().replace("Redcap", "REDCap")


PAGE_SIZE = 100
SHOWN = {"unblinded": "Unblinded data seen", "all": "Everything"} | {
    action.value: in_words(action) for action in sorted(Action, key=in_words)
}


@dataclass(frozen=True)
class Filters:
    """`show` is a key of SHOWN. The days are UTC's, and both count."""

    show: str = "unblinded"
    who: str = ""
    since: date | None = None
    until: date | None = None


@dataclass(frozen=True)
class Entry:
    position: int
    at: datetime
    who: str
    action: str
    words: str
    details: str
    hash: str

    @property
    def brief_details(self) -> str:
        """With digests cut to the length that a closed report prints."""
        return re.sub(r"(digest: [0-9a-f]{12})[0-9a-f]{52}", r"\1", self.details)


@dataclass(frozen=True)
class Reader:
    """Someone who has seen unblinded data."""

    who: str
    first: datetime
    last: datetime
    times: int
    first_results: datetime | None


@dataclass(frozen=True)
class Trail:
    readers: list[Reader]
    actors: list[str]
    actions: set[str]
    # The newest first, a page of them.
    entries: list[Entry]
    has_older: bool
    head: Head


def read_trail(session: Session, actor: Actor, trial: Trial, filters: Filters, before: int | None) -> Trail:
    require(actor, trial, Right.READ_CLOSED)
    older = [AuditLink.position < before] if before else []
    entries = _entries(session, trial, [*_conditions(filters), *older], PAGE_SIZE + 1)
    done = select(AuditEntry.actor_name, AuditEntry.action).filter_by(trial_id=trial.id).distinct()
    pairs = session.execute(done).all()
    audit(session, actor, Action.TRAIL_READ, trial.id)
    _audit_reasons(session, actor, trial, entries[:PAGE_SIZE])
    return Trail(
        readers=readers(session, trial.id),
        actors=sorted({name for name, _ in pairs}),
        actions={action for _, action in pairs},
        entries=entries[:PAGE_SIZE],
        has_older=len(entries) > PAGE_SIZE,
        head=head_of(session, trial.id, trial.slug),
    )


def trail_as_csv(session: Session, actor: Actor, trial: Trial, filters: Filters) -> bytes:
    require(actor, trial, Right.READ_CLOSED)
    take_turn_to_read(session, "closed.audit_entry", trial.id)
    entries = _entries(session, trial, _conditions(filters))[::-1]
    audit(session, actor, Action.TRAIL_EXPORTED, trial.id, entries=len(entries))
    _audit_reasons(session, actor, trial, entries)
    cells = {
        "entry": [str(entry.position) for entry in entries],
        "at": [entry.at.astimezone(UTC).isoformat(timespec="seconds") for entry in entries],
        "who": [entry.who for entry in entries],
        "action": [entry.action for entry in entries],
        "description": [entry.words for entry in entries],
        "details": [entry.details for entry in entries],
        "hash": [entry.hash for entry in entries],
    }
    return table_as_csv(Table("", "", [Column(*pair, is_number=False) for pair in cells.items()]))


def readers(session: Session, trial_id: int, before_entry_id: int | None = None) -> list[Reader]:
    """The caller checks the right."""
    at = AuditEntry.at
    query = (
        select(AuditEntry.actor_name, func.min(at), func.max(at), func.count())
        .add_columns(func.min(at).filter(_is_among(BY_ARM)))
        .where(AuditEntry.trial_id == trial_id, _is_among(UNBLINDING))
        .where(*([AuditEntry.id < before_entry_id] if before_entry_id else []))
        .group_by(AuditEntry.actor_name)
        .order_by(func.min(at), AuditEntry.actor_name)
    )
    return [Reader(*row) for row in session.execute(query)]


def _audit_reasons(session: Session, actor: Actor, trial: Trial, shown: list[Entry]) -> None:
    if any(entry.details and entry.action in WITH_CLOSED_REASONS for entry in shown):
        audit(session, actor, Action.CLOSED_REASONS_READ, trial.id)


def _is_among(actions: Collection[Action]) -> ColumnElement[bool]:
    # Before the first look the closed view is an empty page.
    is_empty = cast(AuditEntry.details, Text).in_(('{"looks": []}', '{"overruns": []}'))
    return AuditEntry.action.in_(list(actions)) & ~is_empty


def _conditions(filters: Filters) -> list[ColumnElement[bool]]:
    if filters.show not in SHOWN:
        raise FieldError("show", "filter must be unblinded, all or the name of an action")
    conditions, day = [], cast(AuditEntry.at, Date)
    if filters.show == "unblinded":
        conditions.append(_is_among(UNBLINDING))
    elif filters.show != "all":
        conditions.append(AuditEntry.action == filters.show)
    if filters.who:
        conditions.append(AuditEntry.actor_name == checked_text("who", filters.who, max_length=300))
    if filters.since:
        conditions.append(day >= filters.since)
    if filters.until:
        conditions.append(day <= filters.until)
    return conditions


def _entries(
    session: Session, trial: Trial, conditions: list[ColumnElement[bool]], limit: int | None = None
) -> list[Entry]:
    rows = session.execute(
        select(AuditLink.position, AuditLink.hash, AuditEntry)
        .join(AuditEntry, AuditEntry.id == AuditLink.entry_id)
        .where(AuditLink.chain == trial.id, AuditEntry.trial_id == trial.id, *conditions)
        .order_by(AuditLink.position.desc())
        .limit(limit)
    ).all()
    looks = _look_names(session, trial)
    return [
        Entry(
            place, row.at, row.actor_name, row.action, in_words(row.action), _details(trial, row, looks), link
        )
        for place, link, row in rows
    ]


def _look_names(session: Session, trial: Trial) -> dict[int, str]:
    history = look_history(session, trial.id)
    names = {look.id: str(meeting_of(look)) for look, _ in history.meetings}
    names |= {look.id: f"discarded draft of {meeting_of(look)}" for look, _ in history.discarded}
    return names | ({history.draft.id: f"draft of {meeting_of(history.draft)}"} if history.draft else {})


def _details(trial: Trial, entry: AuditEntry, look_names: Mapping[int, str]) -> str:
    details = dict(entry.details)
    looks = details.pop("looks", [])
    if "look" in details:
        looks = [details.pop("look")]
        details.pop("number", None)
        details.pop("review", None)
    if not (trial.allows(Right.READ_DRAFT) or entry.action in DETAILS_FOR_THE_COMMITTEE):
        details = {}
    parts = [", ".join(look_names.get(look, "a missing look") for look in looks)] if looks else []
    for name, value in details.items():
        if value is not None:
            written = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
            parts.append(f"{name.replace('_', ' ')}: {written}")
    return "; ".join(parts)
