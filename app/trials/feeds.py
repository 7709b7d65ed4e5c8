"""Feeds: tokens that send data to one trial and read nothing."""

from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.access import credentials
from app.access.actors import Actor
from app.access.audit import Action, audit
from app.access.errors import NotFoundError
from app.access.rights import Right
from app.access.text import checked_text
from app.access.tokens import FEED_PREFIX
from app.access.trial import Trial, lock_trial, require
from app.store import clock
from app.store.tables import FeedRow


@dataclass(frozen=True)
class NewFeed:
    id: int
    name: str
    token: str


@dataclass(frozen=True)
class ListedFeed:
    id: int
    name: str
    created_at: datetime
    revoked_at: datetime | None


def create_feed(session: Session, actor: Actor, trial: Trial, name: str) -> NewFeed:
    """The token is given this once."""
    trial = lock_trial(session, actor, trial, Right.MANAGE_FEEDS)
    token = credentials.new_token(FEED_PREFIX)
    feed = FeedRow(
        trial_id=trial.id,
        name=checked_text("name", name),
        digest=credentials.digest(token),
        created_at=clock.now(),
    )
    session.add(feed)
    session.flush()
    audit(session, actor, Action.FEED_CREATED, trial.id, feed=feed.id, name=feed.name)
    return NewFeed(feed.id, feed.name, token)


def list_feeds(session: Session, actor: Actor, trial: Trial) -> list[ListedFeed]:
    require(actor, trial, Right.MANAGE_FEEDS)
    return [
        ListedFeed(feed.id, feed.name, feed.created_at, feed.revoked_at) for feed in _feeds(session, trial)
    ]


def revoke_feed(session: Session, actor: Actor, trial: Trial, feed_id: int) -> None:
    trial = lock_trial(session, actor, trial, Right.MANAGE_FEEDS)
    feed = next((feed for feed in _feeds(session, trial) if feed.id == feed_id), None)
    if feed is None:
        raise NotFoundError("This trial has no such feed.")
    if feed.revoked_at is None:
        feed.revoked_at = clock.now()
        audit(session, actor, Action.FEED_REVOKED, trial.id, feed=feed.id, name=feed.name)


def _feeds(session: Session, trial: Trial) -> list[FeedRow]:
    return list(session.scalars(select(FeedRow).where(FeedRow.trial_id == trial.id).order_by(FeedRow.id)))
