"""Who is asking, and the ways to refuse them."""

from dataclasses import dataclass
from typing import Any

from sqlalchemy import Row

from app.errors import LookoutError
from app.store.schema.open import Account


class NotSignedInError(LookoutError):
    """No credentials, or wrong ones."""


class ForbiddenError(LookoutError):
    """The caller may know that the thing exists, but may not do this."""


class NotFoundError(LookoutError):
    """It does not exist, or the caller may not know that it does."""


@dataclass(frozen=True)
class Person:
    id: int
    email: str
    creates_trials: bool
    admin: bool
    # The credential in use goes back to the operator, so it opens every trial that names this address.
    vouched_for: bool
    has_authenticator: bool = False
    # This is a browser's session, in which only a password has been given.
    lacks_second_factor: bool = False

    @classmethod
    def of(cls, account: Account | Row[*tuple[Any, ...]], *, from_operator: bool = False) -> "Person":
        vouched_for = account.vouched_for or from_operator
        has_authenticator = account.totp_secret is not None
        return cls(
            account.id, account.email, account.creates_trials, account.admin, vouched_for, has_authenticator
        )

    @property
    def key(self) -> str:
        return f"account:{self.id}"

    @property
    def name(self) -> str:
        return self.email


@dataclass(frozen=True)
class Feed:
    id: int
    name: str
    trial_id: int

    @property
    def key(self) -> str:
        return f"feed:{self.id}"


@dataclass(frozen=True)
class Operator:
    """Whoever runs the command line on the host."""

    key: str = "operator"
    name: str = "command line"


OPERATOR = Operator()
STRANGER = Operator("stranger", "not signed in")
Actor = Person | Feed


def person(actor: Actor) -> Person:
    if isinstance(actor, Feed):
        raise ForbiddenError("A feed can only send data to its trial.")
    return actor
