"""Browser sessions, kept on the server."""

from datetime import timedelta

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from app.access import credentials
from app.access.accounts import lock_account
from app.access.actors import Person
from app.access.audit import Action, audit
from app.access.errors import NotSignedInError
from app.access.text import FieldError
from app.store import clock
from app.store.tables import Account, BrowserSession

LIFETIME = timedelta(hours=12)


def sign_in(session: Session, email: str, password: str) -> str:
    """Gives the token for the session cookie."""
    try:
        account = lock_account(session, email)
    except FieldError:
        account = None
    matches = credentials.password_matches(account.password_hash if account else None, password)
    if account is None or not matches:
        raise NotSignedInError("The email or the password is wrong.")
    token, now = credentials.new_token(), clock.now()
    session.execute(
        delete(BrowserSession).where(
            BrowserSession.account_id == account.id, BrowserSession.expires_at <= now
        )
    )
    session.add(
        BrowserSession(
            digest=credentials.digest(token), account_id=account.id, created_at=now, expires_at=now + LIFETIME
        )
    )
    audit(session, Person.of(account), Action.SIGNED_IN)
    return token


def sign_out(session: Session, token: str) -> None:
    if leaving := person_of_session(session, token):
        session.execute(delete(BrowserSession).where(BrowserSession.digest == credentials.digest(token)))
        audit(session, leaving, Action.SIGNED_OUT)


def person_of_session(session: Session, token: str) -> Person | None:
    account = session.scalar(
        select(Account)
        .join(BrowserSession)
        .where(BrowserSession.digest == credentials.digest(token), BrowserSession.expires_at > clock.now())
    )
    return Person.of(account) if account else None
