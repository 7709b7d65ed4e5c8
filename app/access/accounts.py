"""Accounts and their passwords."""

from sqlalchemy import delete, select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from app.access.actors import Person
from app.access.audit import Action, audit
from app.access.credentials import digest, hash_password, password_matches
from app.access.text import FieldError, checked_email
from app.store import clock
from app.store.tables import Account, ApiToken, BrowserSession


def lock_account(session: Session, email: str) -> Account | None:
    """Locked, so that nobody signs in with a password while it is being taken away."""
    return session.scalar(
        select(Account)
        .where(Account.email == checked_email(email))
        .with_for_update(key_share=True)
        .execution_options(populate_existing=True)
    )


def find_or_create_account(session: Session, email: str) -> Account:
    session.execute(
        insert(Account).values(email=checked_email(email), created_at=clock.now()).on_conflict_do_nothing()
    )
    account = lock_account(session, email)
    assert account is not None
    return account


def change_password(
    session: Session, actor: Person, current_password: str, new_password: str, *, keep_session: str = ""
) -> None:
    """Also ends the person's browser sessions, but for the one whose token is `keep_session`."""
    account = lock_account(session, actor.email)
    if account is None or not password_matches(account.password_hash, current_password):
        raise FieldError("current_password", "is wrong")
    account.password_hash = hash_password(new_password)
    session.execute(
        delete(BrowserSession).where(
            BrowserSession.account_id == account.id, BrowserSession.digest != digest(keep_session)
        )
    )
    audit(session, actor, Action.PASSWORD_CHANGED)


def confirm_password(session: Session, actor: Person, password: str) -> None:
    """For a signature, being signed in is not enough."""
    account = lock_account(session, actor.email)
    if account is None or not password_matches(account.password_hash, password):
        raise FieldError("password", "is wrong")


def forget_password(session: Session, account: Account) -> None:
    """Take away the password and everything that was obtained with it."""
    account.password_hash = None
    session.execute(delete(BrowserSession).where(BrowserSession.account_id == account.id))
    session.execute(delete(ApiToken).where(ApiToken.account_id == account.id, ~ApiToken.from_operator))
