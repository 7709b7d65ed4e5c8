"""Errors whose text is written for the user."""


class LookoutError(Exception):
    """Something the user can put right. The message names the cause."""


class InvalidInputError(LookoutError):
    """The input is wrong, whatever the state of the trial."""


class ConflictError(LookoutError):
    """The input is sound, but the state of the trial does not allow it."""
