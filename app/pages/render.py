"""Templates, and answers made from them."""

from pathlib import Path
from urllib.parse import urlencode

from fastapi import Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from app.access.rights import Right, is_unblinded
from app.pages.assets import asset_url
from app.pages.fault_lines import fault_lines
from app.pages.names import KIND_NAMES, ROLE_NAMES, ROW_NOUNS
from app.plurals import counted
from app.reports import numbers
from app.reports.plotly_figure import to_plotly
from app.trials.closed_documents import discarded_drafts
from app.web.csrf import csrf_token
from app.web.problems import Problem
from app.web.site import site_of

_templates = Environment(
    loader=FileSystemLoader(Path(__file__).parent.parent / "templates"),
    autoescape=True,
    auto_reload=False,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.globals.update(
    asset=asset_url,
    discarded_drafts=discarded_drafts,
    is_unblinded=is_unblinded,
    Right=Right,
    KIND_NAMES=KIND_NAMES,
    ROLE_NAMES=ROLE_NAMES,
    ROW_NOUNS=ROW_NOUNS,
)
_templates.filters.update(
    day=numbers.day,
    moment=numbers.moment,
    counted=counted,
    percent=numbers.percent,
    thousands="{:,}".format,
    plotly=to_plotly,
    fault_lines=fault_lines,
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
