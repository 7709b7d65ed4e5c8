"""A form's action, which may be refused."""

from types import TracebackType

from sqlalchemy.orm import Session

from app.access.throttle import WrongSecretError
from app.errors import ConflictError, InvalidInputError
from app.web.problems import Problem, problem_of


class Attempt:
    """Runs a form's action. If it is refused, nothing is written, and `problem` is for the form to show."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self.problem: Problem | None = None

    def __enter__(self) -> "Attempt":
        self._savepoint = self._session.begin_nested()
        return self

    def __exit__(self, _: object, error: BaseException | None, __: TracebackType | None) -> bool:
        if error is None:
            self._savepoint.commit()
        elif isinstance(error, WrongSecretError):
            self._savepoint.commit()  # The count of failures, and their audit entry.
            self.problem = problem_of(error)
        elif isinstance(error, InvalidInputError | ConflictError):
            self._savepoint.rollback()
            self.problem = problem_of(error)
        return self.problem is not None
