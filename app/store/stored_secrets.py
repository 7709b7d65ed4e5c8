"""Encrypting the secrets that Lookout must be able to read back. The key is never in the database."""

import base64
import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path

from cryptography.fernet import Fernet, InvalidToken
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from app.errors import ConflictError
from app.settings import Settings

KEY_FILE = "secret.key"


class SealError(ConflictError):
    """The key is missing, or is not the one that sealed the secret."""


def seal(secret: str, settings: Settings, data_dir: Path | None) -> bytes:
    return _cipher(settings, data_dir, create=True).encrypt(secret.encode())


def unseal(sealed: bytes, settings: Settings, data_dir: Path | None) -> str:
    try:
        return _cipher(settings, data_dir, create=False).decrypt(sealed).decode()
    except InvalidToken:
        raise SealError(
            "The stored token was encrypted with another secret key."
            " Enter the token again, or ask the operator to put that key back."
        ) from None


def _cipher(settings: Settings, data_dir: Path | None, *, create: bool) -> Fernet:
    key = settings.secret_key.get_secret_value() if settings.secret_key else _key_in(data_dir, create)
    derived = HKDF(SHA256(), 32, salt=None, info=b"lookout stored secrets").derive(key.encode())
    return Fernet(base64.urlsafe_b64encode(derived))


def _key_in(data_dir: Path | None, create: bool) -> str:
    with suppress(OSError, UnicodeError):
        if data_dir is not None:
            if create and not (data_dir / KEY_FILE).exists():
                _write_new_key(data_dir)
            if key := (data_dir / KEY_FILE).read_text().strip():
                return key
    raise SealError(
        f"Lookout has no secret key: LOOKOUT_SECRET_KEY is not set, and {KEY_FILE} in the data folder"
        " is missing or cannot be used. Ask the operator."
    )


def _write_new_key(data_dir: Path) -> None:
    """The file, of mode 0600, appears whole; of two racing processes the first wins."""
    data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile("w", dir=data_dir) as draft, suppress(FileExistsError):
        draft.write(secrets.token_urlsafe(32) + "\n")
        draft.flush()
        os.fsync(draft.fileno())
        os.link(draft.name, data_dir / KEY_FILE)
