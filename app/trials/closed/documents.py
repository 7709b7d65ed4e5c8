"""The closed report of a look or a safety review as a document, and its frozen data as a zip."""

from sqlalchemy.orm import Session

from app.access.actors import Actor, NotFoundError
from app.access.audit import Action, audit
from app.access.rights import Right
from app.access.trial import Trial, require
from app.reports.assembly import closed_document
from app.reports.closed.context import MeetingContext, TrialContext, contexts_of_looks
from app.reports.closed.export import look_as_zip
from app.reports.model.document import Document, Section
from app.reports.safety.listings import term_listing
from app.reports.shared.meeting import Meeting
from app.trials.closed.view import ClosedMeeting, ClosedView, closed_meeting, closed_view
from app.trials.looks.attachments import attachment_body
from app.trials.looks.history import audited_number


def meeting_context(trial: Trial, view: ClosedView, look: ClosedMeeting) -> MeetingContext:
    earlier = view.before(look.meeting)
    return MeetingContext(
        meeting=look.meeting,
        cut=look.cut,
        plan_version=look.plan_version,
        software_version=look.software_version,
        created_at=look.created_at,
        released_at=look.released_at,
        audit_head=str(view.audit_head),
        commentary=look.commentary,
        attachments=look.attachments,
        minutes=view.minutes,
        discarded=view.discarded,
        plans=view.plans,
        # An overrun is a test of efficacy.
        overruns=view.overruns if look.meeting.is_look else (),
        released_looks=[each.result for each in view.released],
        earlier=[each.meeting for each in earlier],
        warnings=look.data_warnings,
        errata=look.errata,
        earlier_with_errata=[each.meeting for each in earlier if each.errata],
        rehearsal=trial.rehearsal,
        changed_arms=look.load_changed_arms(),
    )


def look_document(
    trial: Trial,
    view: ClosedView,
    look: ClosedMeeting,
    meeting: MeetingContext | None = None,
    *,
    with_parts: bool = True,
) -> Document:
    earlier, meeting = view.before(look.meeting), meeting or meeting_context(trial, view, look)
    patients = TrialContext(look.cut, earlier[-1].cut if earlier else None, not look.meeting.is_look)
    looks = view.looks[: look.meeting.number]
    results, cuts = [each.result for each in looks], [each.cut for each in looks]
    tests = contexts_of_looks(results, cuts) if look.meeting.is_look else []
    return closed_document(trial.title, meeting, patients, *tests, with_parts=with_parts)


def download_document(session: Session, actor: Actor, trial: Trial, meeting: Meeting, what: str) -> Document:
    view = audited_download(session, actor, trial, meeting, what)
    return look_document(trial, view, view.find(meeting))


def audited_download(session: Session, actor: Actor, trial: Trial, meeting: Meeting, what: str) -> ClosedView:
    view = closed_view(session, actor, trial)
    look = view.find(meeting)
    audit(
        session, actor, Action.CLOSED_DOWNLOADED, trial.id, look=look.id, **audited_number(meeting), what=what
    )
    return view


def patients_with_term(
    session: Session, actor: Actor, trial: Trial, meeting: Meeting, key: str
) -> tuple[ClosedMeeting, Section]:
    look = closed_meeting(session, actor, trial, meeting)
    listing = term_listing(look.cut, key)
    if listing is None:
        raise NotFoundError(f"This {meeting.kind.words} has no such adverse event.")
    audit(session, actor, Action.PATIENTS_LISTED, trial.id, look=look.id, term=listing.title)
    return look, listing


def download_attachment(
    session: Session, actor: Actor, trial: Trial, meeting: Meeting, number: int
) -> tuple[str, bytes]:
    """A name for the copy, which says that it is closed, and the file."""
    look = closed_meeting(session, actor, trial, meeting)
    file = next((each for each in look.attachments if each.number == number), None)
    if file is None:
        raise NotFoundError(f"This {meeting.kind.words} has no such attachment.")
    audit(
        session,
        actor,
        Action.ATTACHMENT_DOWNLOADED,
        trial.id,
        look=look.id,
        attachment=number,
        name=file.name,
    )
    return f"CLOSED-{'REHEARSAL-' * trial.rehearsal}{file.name}", attachment_body(session, look.id, file)


def export_look(session: Session, actor: Actor, trial: Trial, meeting: Meeting) -> bytes:
    require(actor, trial, Right.EXPORT_LOOK)
    look = closed_meeting(session, actor, trial, meeting)
    action = Action.LOOK_EXPORTED if meeting.is_look else Action.REVIEW_EXPORTED
    audit(session, actor, action, trial.id, look=look.id, **audited_number(meeting), digest=look.digest)
    return look_as_zip(look.plan, look.result, look.load_records(), look.load_patients(), look.errata)
