"""Templates, and answers made from them."""

from pathlib import Path
from types import TracebackType
from urllib.parse import urlencode

from fastapi import Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from sqlalchemy.orm import Session

from app import __version__
from app.access.rights import Right, Role
from app.access.throttle import WrongSecretError
from app.errors import ConflictError, InvalidInputError
from app.pages.assets import asset_url
from app.reports import numbers
from app.reports.plotly_figure import to_plotly
from app.trials.closed_documents import discarded_drafts
from app.web.csrf import csrf_token
from app.web.problems import Problem, problem_of
from app.web.site import site_of

ROLE_NAMES = {
    Role.STATISTICIAN: "Statistician",
    Role.CHAIR: "Committee chair",
    Role.MEMBER: "Committee member",
    Role.DATA_MANAGER: "Data manager",
    Role.BLINDED: "Blinded observer",
}

KIND_NAMES = {
    "records": "Time-to-event records",
    "subjects": "Subjects",
    "allocations": "Allocations",
    "adverse_events": "Adverse events",
}


_templates = Environment(
    loader=FileSystemLoader(Path(__file__).parent.parent / "templates"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.globals.update(
    asset=asset_url, Right=Right, ROLE_NAMES=ROLE_NAMES, KIND_NAMES=KIND_NAMES, version=__version__
)
_templates.globals.update(discarded_drafts=discarded_drafts)
_templates.filters.update(
    day=numbers.day,
    moment=numbers.moment,
    counted=numbers.counted,
    decimal=numbers.decimal,
    percent=numbers.percent,
    probability=numbers.probability,
    thousands="{:,}".format,
    plotly=to_plotly,
)


def page(request: Request, template: str, problem: Problem | None = None, **context: object) -> Response:
    html = _templates.get_template(template).render(
        visitor=getattr(request.state, "visitor", None),
        path=request.url.path,
        is_demo=site_of(request).is_demo,
        csrf=csrf_token(request),
        problem=problem,
        **context,
    )
    return HTMLResponse(html, problem.status if problem else 200)


def redirect(path: str) -> Response:
    return RedirectResponse(path, 303)


def error_page(request: Request, problem: Problem) -> Response:
    if problem.status == 401:
        wanted = request.url.path if request.method == "GET" else "/"
        step = "/sign-in/code" if getattr(request.state, "visitor", None) else "/sign-in"
        return redirect(step + ("" if wanted == "/" else f"?{urlencode({'next': wanted})}"))
    return page(request, "error.html", problem)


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
