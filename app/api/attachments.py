"""The PDFs attached to a look or a safety review. All of it is closed."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request, Response

from app.access.rights import Right
from app.access.trial import Trial
from app.reports.shared.meeting import Attachment, Meeting, MeetingKind
from app.trials.closed.documents import download_attachment
from app.trials.closed.view import closed_meeting
from app.trials.looks.attachments import attach, remove_attachment
from app.web.bearer import Caller, caller_may
from app.web.body import read_upload
from app.web.downloads import PDF_ANSWER, original_download
from app.web.request import Transaction

router = APIRouter(prefix="/trials/{slug}", tags=["Attachments"])
OwnTrial = Annotated[Trial, caller_may(Right.ATTACH_FILES)]
ClosedTrial = Annotated[Trial, caller_may(Right.READ_CLOSED)]
_PDF = {"application/pdf": {"schema": {"type": "string", "format": "binary"}}}


async def _body(request: Request, session: Transaction, trial: OwnTrial) -> bytes:
    return await read_upload(request, session, trial.id)


def _add_routes(kind: MeetingKind) -> None:
    path = f"/{kind}s/{{number}}/attachments"

    @router.post(
        path,
        status_code=201,
        name=f"attach_to_{kind}",
        openapi_extra={"requestBody": {"required": True, "content": _PDF}},
    )
    def add(
        session: Transaction,
        actor: Caller,
        trial: OwnTrial,
        number: int,
        name: Annotated[str, Query(description="The file's name, as the committee will see it")],
        body: Annotated[bytes, Depends(_body)],
    ) -> Attachment:
        """Attach the PDF in the body to a draft. Repeating the request does nothing."""
        return attach(session, actor, trial, Meeting(kind, number), name, body)

    @router.delete(f"{path}/{{attachment}}", status_code=204, name=f"remove_{kind}_attachment")
    def remove(session: Transaction, actor: Caller, trial: OwnTrial, number: int, attachment: int) -> None:
        """Remove an attachment. Only a draft's can be removed."""
        remove_attachment(session, actor, trial, Meeting(kind, number), attachment)

    @router.get(path, name=f"list_{kind}_attachments")
    def listed(session: Transaction, actor: Caller, trial: ClosedTrial, number: int) -> list[Attachment]:
        """List the attachments. Each reading is audited, and only the statistician sees a draft's."""
        return closed_meeting(session, actor, trial, Meeting(kind, number)).attachments

    @router.get(
        f"{path}/{{attachment}}.pdf",
        response_class=Response,
        responses=PDF_ANSWER,
        name=f"read_{kind}_attachment",
    )
    def read(
        session: Transaction, actor: Caller, trial: ClosedTrial, number: int, attachment: int
    ) -> Response:
        """The file as it was attached. The download is audited."""
        name, body = download_attachment(session, actor, trial, Meeting(kind, number), attachment)
        return original_download(name, body, "application/pdf")


for _kind in MeetingKind:
    _add_routes(_kind)
