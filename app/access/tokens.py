"""Bearer tokens for the API."""

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.access import credentials
from app.access.accounts import lock_account
from app.access.actors import OPERATOR, Actor, Feed, Operator, Person
from app.access.audit import Action, audit
from app.access.errors import NotFoundError, NotSignedInError
from app.store import clock
from app.store.tables import Account, ApiToken, FeedRow

API_PREFIX = "lookout_api_"
FEED_PREFIX = "lookout_feed_"


def create_api_token(session: Session, actor: Person) -> str:
    """A token with the rights that the person's password has."""
    account = lock_account(session, actor.email)
    if account is None or (account.vouched_for and not actor.vouched_for):
        # The operator took the password away while this request was under way.
        raise NotSignedInError("Sign in again.")
    return _issue(session, actor, account)


def create_api_token_as_operator(session: Session, email: str) -> str:
    """A token that opens every trial that names the address, with invitations accepted or not."""
    account = lock_account(session, email)
    if account is None:
        raise NotFoundError(f"There is no account for {email}. Add it with: lookout user add EMAIL")
    return _issue(session, OPERATOR, account)


def actor_of_token(session: Session, token: str) -> Actor:
    digest = credentials.digest(token)
    if token.startswith(FEED_PREFIX):
        feed = session.scalar(select(FeedRow).where(FeedRow.digest == digest, FeedRow.revoked_at.is_(None)))
        if feed:
            return Feed(feed.id, feed.name, feed.trial_id)
    elif found := session.execute(
        select(Account, ApiToken.from_operator).join(ApiToken).where(ApiToken.digest == digest)
    ).one_or_none():
        account, from_operator = found
        return Person.of(account, from_operator=from_operator)
    raise NotSignedInError("The token is not valid.")


def _issue(session: Session, issuer: Person | Operator, account: Account) -> str:
    token = credentials.new_token(API_PREFIX)
    session.add(
        ApiToken(
            digest=credentials.digest(token),
            account_id=account.id,
            from_operator=isinstance(issuer, Operator),
            created_at=clock.now(),
        )
    )
    audit(session, issuer, Action.TOKEN_CREATED, email=account.email)
    return token
