"""A closed report as HTML. It is kept until something in it changes, apart from the audit trail's head."""

import secrets
from dataclasses import dataclass, replace
from threading import Lock

from cachetools import LRUCache

from app.access.trial import Trial
from app.pages.render import fragment
from app.reports.assembly import parts_of
from app.trials.closed.documents import look_document, meeting_context
from app.trials.closed.view import ClosedMeeting, ClosedView

# From about 40,000 adverse events, the parts would hold up the summary, and are built when asked for.
LARGE_BYTES = 2**19
# It stands in for the head, and no text of a user's can hold it.
_HEAD = secrets.token_hex(16)


@dataclass(frozen=True)
class ReportHtml:
    occasion: str
    # Before and after the head. A long report's summary has no head, and is one piece.
    pieces: list[str]


_KEPT = LRUCache[object, ReportHtml](32 * 2**20, getsizeof=lambda report: sum(map(len, report.pieces)))
_LOCK = Lock()


def report_html(trial: Trial, view: ClosedView, look: ClosedMeeting, *, whole: bool) -> ReportHtml:
    """Unless `whole` is asked for, a long report has only its summary."""
    # The count of changed arms can move with any batch, but only once an allocation has been revisited.
    arms = view.last_batch if look.arms_revisited else None
    key = view.changes, look.id, trial.slug, whole, repr(view.minutes), arms
    with _LOCK:
        if report := _KEPT.get(key):
            return report
    with_parts = whole or look.patients_bytes <= LARGE_BYTES
    context = replace(meeting_context(trial, view, look), audit_head=_HEAD)
    document = look_document(trial, view, look, context, with_parts=with_parts)
    base = f"/trials/{trial.slug}/{look.meeting.path}/closed"
    if whole or (with_parts and not document.is_long):
        html = fragment("parts/document.html", "in_parts", document, base)
    else:
        html = fragment("parts/document.html", "summary_alone", document, base, parts_of(look.meeting))
    report = ReportHtml(document.occasion, html.split(_HEAD))
    if _KEPT.getsizeof(report) <= _KEPT.maxsize:
        with _LOCK:
            _KEPT[key] = report
    return report
