"""Random tokens and passwords. Only their hashes are stored."""

import hashlib
import secrets

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError

from app.access.text import FieldError

MIN_PASSWORD_LENGTH = 12
MAX_PASSWORD_LENGTH = 1024

hasher = PasswordHasher()


def new_token(prefix: str = "") -> str:
    return prefix + secrets.token_urlsafe(32)


def digest(token: str) -> bytes:
    """A token has 256 random bits, so a quick hash is enough."""
    return hashlib.sha256(_encoded(token)).digest()


def hash_password(password: str) -> str:
    if not MIN_PASSWORD_LENGTH <= len(password) <= MAX_PASSWORD_LENGTH:
        raise FieldError(
            "password", f"must be {MIN_PASSWORD_LENGTH} to {MAX_PASSWORD_LENGTH} characters long"
        )
    return hasher.hash(_encoded(password))


def password_matches(password_hash: str | None, password: str) -> bool:
    if password_hash is None:
        hasher.hash(_encoded(password))  # An unknown address takes as long as a wrong password.
        return False
    try:
        return hasher.verify(password_hash, _encoded(password))
    except VerificationError:
        return False


def _encoded(text: str) -> bytes:
    return text.encode(errors="surrogatepass")
