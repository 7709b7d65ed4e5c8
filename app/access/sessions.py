"""Browser sessions, kept on the server."""

import hmac
import ipaddress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from sqlalchemy import bindparam, delete, select, update
from sqlalchemy.orm import Session

from app.access import credentials
from app.access.accounts import lock_account, lock_own_account
from app.access.actors import STRANGER, NotSignedInError, Person
from app.access.audit import Action, audit
from app.access.text import FieldError
from app.access.throttle import Counter, allow_attempt, count_failure
from app.store import clock
from app.store.schema.open import Account, BrowserSession

LIFETIME = timedelta(hours=12)
IDLE_LIMIT = timedelta(hours=1)
_ACTIVITY_STEP = timedelta(minutes=1)
_IS_LIVE = (BrowserSession.expires_at > bindparam("now", callable_=lambda: clock.now())) & (
    BrowserSession.last_seen_at > bindparam("idle_since", callable_=lambda: clock.now() - IDLE_LIMIT)
)
_VISIT = (
    select(Account.id, Account.email, Account.creates_trials, Account.admin, Account.vouched_for)
    .add_columns(Account.totp_secret, BrowserSession.gave_code, BrowserSession.last_seen_at)
    .join_from(Account, BrowserSession)
    .where(BrowserSession.digest == bindparam("digest"), _IS_LIVE, ~Account.disabled)
)


@dataclass(frozen=True)
class Browser:
    address: str = ""
    # From `mark_browser`, if this browser has signed in before.
    mark: str = ""


@dataclass(frozen=True)
class OpenSession:
    id: str
    address: str
    created_at: datetime
    last_seen_at: datetime
    is_current: bool


def sign_in(session: Session, email: str, password: str, browser: Browser | None = None) -> str:
    """Gives the token for the session cookie. Commit after a refusal too: it is counted and audited."""
    browser = browser or Browser()
    try:
        account = lock_account(session, email)
    except FieldError:
        account = None
    counters = _counters(account, email, browser)
    allow_attempt(session, counters)
    matches = credentials.password_matches(account.password_hash if account else None, password)
    if account is None or account.disabled or not matches:
        count_failure(session, counters)
        # What was typed as an unknown address may be a password.
        audit(
            session,
            STRANGER,
            Action.PASSWORD_REFUSED,
            email=account and account.email,
            address=browser.address,
        )
        raise NotSignedInError("The email or the password is wrong.")
    return start_session(session, Person.of(account), browser.address)


def start_session(session: Session, actor: Person, address: str) -> str:
    """Start a browser session for someone who has just given their password."""
    token, now = credentials.new_token(), clock.now()
    session.execute(delete(BrowserSession).where(BrowserSession.account_id == actor.id, ~_IS_LIVE))
    session.add(
        BrowserSession(
            digest=credentials.digest(token),
            account_id=actor.id,
            created_at=now,
            last_seen_at=now,
            expires_at=now + LIFETIME,
            address=address,
        )
    )
    audit(session, actor, Action.SIGNED_IN, address=address)
    return token


def raise_session(session: Session, token: str) -> str:
    """For someone who has just given a code. Gives a new token, so that a copy of the old gains nothing."""
    old = session.get(BrowserSession, credentials.digest(token), populate_existing=True)
    if old is None:
        raise NotSignedInError("Sign in again.")
    new_token = credentials.new_token()
    session.delete(old)
    session.add(
        BrowserSession(
            digest=credentials.digest(new_token),
            account_id=old.account_id,
            created_at=old.created_at,
            last_seen_at=clock.now(),
            expires_at=old.expires_at,
            address=old.address,
            gave_code=True,
        )
    )
    return new_token


def sign_out(session: Session, token: str) -> None:
    if leaving := person_of_session(session, token):
        session.execute(delete(BrowserSession).where(BrowserSession.digest == credentials.digest(token)))
        audit(session, leaving, Action.SIGNED_OUT)


def person_of_session(session: Session, token: str) -> Person | None:
    return _visit(session, token)[0]


def visit(session: Session, token: str) -> Person | None:
    """The same, and puts off the idle timeout. Call it first: at most once a minute, it commits."""
    visitor, last_seen_at = _visit(session, token)
    if last_seen_at and last_seen_at <= clock.now() - _ACTIVITY_STEP:
        own = BrowserSession.digest == credentials.digest(token)
        session.execute(update(BrowserSession).where(own).values(last_seen_at=clock.now()))
        session.commit()  # Or the row's lock would hold up this browser's other requests.
    return visitor


def list_sessions(session: Session, actor: Person, current_token: str) -> list[OpenSession]:
    rows = session.scalars(
        select(BrowserSession)
        .where(BrowserSession.account_id == actor.id, _IS_LIVE)
        .order_by(BrowserSession.created_at.desc(), BrowserSession.digest)
    )
    current = credentials.digest(current_token)
    return [
        OpenSession(row.digest.hex(), row.address, row.created_at, row.last_seen_at, row.digest == current)
        for row in rows
    ]


def end_session(session: Session, actor: Person, session_id: str) -> None:
    lock_own_account(session, actor)
    for row in session.scalars(select(BrowserSession).where(BrowserSession.account_id == actor.id)).all():
        if row.digest.hex() == session_id:
            session.delete(row)
            audit(session, actor, Action.SESSION_ENDED, signed_in_at=row.created_at)


def mark_browser(session: Session, email: str) -> str:
    """A cookie that shows that this browser knew the password. It earns its own count of failures."""
    account = lock_account(session, email)
    assert account is not None
    return _mark(account, credentials.new_token())


def _mark(account: Account, nonce: str) -> str:
    key = credentials.digest(account.password_hash or credentials.new_token())
    return f"{nonce}.{hmac.new(key, credentials.digest(nonce), 'sha256').hexdigest()}"


def _counters(account: Account | None, email: str, browser: Browser) -> list[Counter]:
    """None counts by account alone, which would let anyone lock its owner out."""
    if account and browser.mark.isascii():
        expected = _mark(account, browser.mark.partition(".")[0])
        if hmac.compare_digest(browser.mark, expected):
            return [Counter(("browser", browser.mark))]
    network = _network(browser.address)
    return [Counter(("password", email.strip().lower(), network)), Counter(("network", network), limit=100)]


def _network(address: str) -> str:
    """One IPv6 subscriber has a whole /64."""
    try:
        parsed = ipaddress.IPv6Address(address)
    except ValueError:
        return address
    return str(parsed.ipv4_mapped or ipaddress.IPv6Network((int(parsed), 64), strict=False))


def _visit(session: Session, token: str) -> tuple[Person | None, datetime | None]:
    # Every page asks this, so it goes around the ORM.
    session.flush()
    found = session.connection().execute(_VISIT, {"digest": credentials.digest(token)}).one_or_none()
    if found is None:
        return None, None
    return replace(Person.of(found), lacks_second_factor=not found.gave_code), found.last_seen_at
