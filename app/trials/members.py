"""Who belongs to a trial, and in which role."""

from dataclasses import dataclass

from sqlalchemy import exists, select
from sqlalchemy.orm import Session

from app.access.accounts import find_or_create_account, lock_account
from app.access.actors import Actor, person
from app.access.audit import Action, audit
from app.access.errors import NotFoundError
from app.access.invitations import invite_to_trial, withdraw_invitations
from app.access.rights import MEMBER_ROLES, Right, Role
from app.access.text import FieldError
from app.access.trial import Trial, lock_trial, require
from app.errors import ConflictError
from app.store.tables import Account, ApiToken, Membership


@dataclass(frozen=True)
class Member:
    email: str
    role: Role
    # They cannot open the trial in a browser until they follow its invitation.
    invitation_pending: bool
    # Only from `set_member`, and only while the invitation is pending.
    invitation_token: str | None = None


def list_members(session: Session, actor: Actor, trial: Trial) -> list[Member]:
    require(actor, trial, Right.MANAGE_MEMBERS)
    rows = session.execute(select(Membership, Account).join(Account).where(Membership.trial_id == trial.id))
    members = [Member(account.email, Role(held.role), _is_pending(held, account)) for held, account in rows]
    return sorted(members, key=lambda member: (MEMBER_ROLES.index(member.role), member.email))


def set_member(session: Session, actor: Actor, trial: Trial, email: str, role: str) -> Member:
    """Add a member or change their role. A pending invitation is replaced by a new one."""
    trial = lock_trial(session, actor, trial, Right.MANAGE_MEMBERS)
    if role not in MEMBER_ROLES:
        raise FieldError("role", f"must be one of {', '.join(MEMBER_ROLES)}")
    account = find_or_create_account(session, email)
    membership = session.get(Membership, (trial.id, account.id))
    was = membership.role if membership else None
    if membership is None:
        membership = Membership(trial_id=trial.id, account_id=account.id, accepted=False)
    elif role != Role.STATISTICIAN:
        _step_down(session, membership)
    membership.role = role
    session.add(membership)
    pending = _is_pending(membership, account)
    audit(
        session, actor, Action.MEMBER_SET, trial.id, email=account.email, role=role, was=was, invited=pending
    )
    token = invite_to_trial(session, person(actor), membership) if pending else None
    return Member(account.email, Role(role), pending, token)


def remove_member(session: Session, actor: Actor, trial: Trial, email: str) -> None:
    trial = lock_trial(session, actor, trial, Right.MANAGE_MEMBERS)
    account = lock_account(session, email)
    membership = session.get(Membership, (trial.id, account.id)) if account else None
    if account is None or membership is None:
        raise NotFoundError("That person is not a member of this trial.")
    _step_down(session, membership)
    session.delete(membership)
    audit(session, actor, Action.MEMBER_REMOVED, trial.id, email=account.email, was=membership.role)


def _is_pending(membership: Membership, account: Account) -> bool:
    return not (membership.accepted or account.vouched_for)


def _step_down(session: Session, membership: Membership) -> None:
    """Somebody must be left to run the trial, and the links that this person holds must die."""
    if membership.role != Role.STATISTICIAN:
        return
    has_operators_token = exists().where(ApiToken.account_id == Account.id, ApiToken.from_operator)
    others = (
        select(Account.id)
        .join(Membership)
        .where(Membership.trial_id == membership.trial_id, Membership.role == Role.STATISTICIAN)
        .where(Account.id != membership.account_id)
        .where(Membership.accepted | Account.vouched_for | has_operators_token)
    )
    if session.scalar(others.limit(1)) is None:
        raise ConflictError("This is the trial's only statistician. Another must join first.")
    withdraw_invitations(session, membership.trial_id, issued_by=membership.account_id)
