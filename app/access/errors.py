"""Refusals."""

from app.errors import LookoutError


class NotSignedInError(LookoutError):
    """No credentials, or wrong ones."""


class ForbiddenError(LookoutError):
    """The caller may know that the thing exists, but may not do this."""


class NotFoundError(LookoutError):
    """It does not exist, or the caller may not know that it does."""
