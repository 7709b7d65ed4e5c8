"""A trial's feeds."""

from datetime import date
from typing import Annotated

from fastapi import APIRouter
from pydantic import Field

from app.access.rights import Right
from app.access.trial import Trial
from app.api.bodies import Line, RequestBody
from app.trials.data import feeds
from app.web.bearer import Caller, caller_may
from app.web.request import Transaction

router = APIRouter(prefix="/trials/{slug}/feeds", tags=["Feeds"])
ManagedTrial = Annotated[Trial, caller_may(Right.MANAGE_FEEDS)]


class FeedName(RequestBody):
    name: Line
    valid_until: date | None = Field(default=None, description="The token's last day, in UTC")


@router.post("", status_code=201)
def create_feed(session: Transaction, actor: Caller, trial: ManagedTrial, body: FeedName) -> feeds.NewFeed:
    """Create a feed. Its token is shown only once, and can send data to this trial but read nothing."""
    return feeds.create_feed(session, actor, trial, body.name, body.valid_until)


@router.delete("/{feed_id}", status_code=204)
def revoke_feed(session: Transaction, actor: Caller, trial: ManagedTrial, feed_id: int) -> None:
    feeds.revoke_feed(session, actor, trial, feed_id)
