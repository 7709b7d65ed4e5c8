"""A closed report's PDF. A released one is built once and kept, and a draft's is held in memory."""

from collections.abc import Hashable
from dataclasses import fields, replace
from threading import Lock

from cachetools import LRUCache
from sqlalchemy.orm import Session

from app import __version__
from app.access.actors import Actor
from app.access.audit import Action, audit
from app.access.trial import Trial
from app.reports.closed.context import MeetingContext
from app.reports.closed.since_release import as_released
from app.reports.copies import HEAD_AT_THE_FOOT, Printed, readers_copy
from app.reports.model.document import Document
from app.reports.render.apart import typeset_within_bounds
from app.reports.shared.meeting import Meeting
from app.store import clock
from app.store.schema.kept import KeptReport
from app.store.turns import take_turn
from app.trials.closed.documents import audited_download, look_document, meeting_context
from app.trials.closed.view import ClosedMeeting, ClosedView, with_own_data
from app.trials.looks.history import audited_number
from app.trials.printing.keeping import KEEPER, checked_body, digest_of
from app.trials.printing.progress import Step, mark

_DRAFTS: LRUCache[Hashable, bytes] = LRUCache(32 * 2**20, getsizeof=len)
_DRAFTS_LOCK = Lock()


def closed_pdf(session: Session, actor: Actor, trial: Trial, meeting: Meeting) -> bytes:
    view = audited_download(session, actor, trial, meeting, "pdf")
    look = view.find(meeting)
    context = meeting_context(trial, view, look)
    if look.released_at:
        kept = keep_report(session, trial, view, look)
        report = Printed(checked_body(kept), kept.title, kept.software_version, kept.kept_at, kept.digest)
    else:
        report = Printed(_draft_pdf(session, trial, view, look, context), trial.title, __version__)
    return readers_copy(report, trial.title, context, actor.name, clock.now())


def keep_report(session: Session, trial: Trial, view: ClosedView, look: ClosedMeeting) -> KeptReport:
    """It is built if need be, by whoever comes first, while the others wait for their turn."""
    if kept := session.get(KeptReport, look.id):
        return kept
    take_turn(session)
    if kept := session.get(KeptReport, look.id):
        return kept
    mark(session, look.id, Step.TABLES)
    context = replace(
        as_released(meeting_context(trial, view, look)), audit_head=HEAD_AT_THE_FOOT, is_kept=True
    )
    document = _document(session, trial, view, context)
    mark(session, look.id, Step.TYPESETTING)
    body = typeset_within_bounds(document, "")
    kept = KeptReport(
        look_id=look.id,
        trial_id=trial.id,
        title=trial.title,
        software_version=__version__,
        digest=digest_of(body),
        body=body,
        kept_at=clock.now(),
    )
    session.add(kept)
    details = {"look": look.id, **audited_number(look.meeting), "digest": kept.digest}
    audit(session, KEEPER, Action.CLOSED_REPORT_KEPT, trial.id, **details)
    return kept


def _draft_pdf(
    session: Session, trial: Trial, view: ClosedView, look: ClosedMeeting, context: MeetingContext
) -> bytes:
    """No job builds it, since the blinded role can read the queue. It changes with its commentary."""
    context = replace(context, audit_head=HEAD_AT_THE_FOOT)
    proceedings = repr([getattr(context, each.name) for each in fields(context) if each.name != "cut"])
    key = trial.title, look.id, look.cut.content, digest_of(proceedings.encode())
    if body := _held(key):
        return body
    take_turn(session)
    if body := _held(key):
        return body
    body = typeset_within_bounds(_document(session, trial, view, context), "")
    if len(body) <= _DRAFTS.maxsize:
        with _DRAFTS_LOCK:
            _DRAFTS[key] = body
    return body


def _document(session: Session, trial: Trial, view: ClosedView, context: MeetingContext) -> Document:
    """The data that it is drawn from are let go, which leaves their memory to the typesetter."""
    view = with_own_data(session, trial, view)
    return look_document(trial, view, view.find(context.meeting), context)


def _held(key: Hashable) -> bytes | None:
    with _DRAFTS_LOCK:
        return _DRAFTS.get(key)
