"""Templates, the words that they share, and answers made from them."""

from collections.abc import Sequence
from pathlib import Path
from urllib.parse import urlencode

from fastapi import Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from app.access.rights import Right, Role, is_unblinded
from app.data.kinds import KINDS
from app.pages.assets import asset_url
from app.plurals import counted
from app.reports.closed.proceedings import discarded_drafts
from app.reports.closed.release import what_release_fixes
from app.reports.model import numbers
from app.reports.render.direction import isolated
from app.reports.render.plotly_figure import to_plotly
from app.trials.looks.attachments import LARGEST_MIB, MOST_ATTACHMENTS
from app.web.cookies import csrf_token
from app.web.problems import Fault, Problem
from app.web.request import site_of

ROLE_NAMES = {
    Role.STATISTICIAN: "Statistician",
    Role.CHAIR: "Committee chair",
    Role.MEMBER: "Committee member",
    Role.DATA_MANAGER: "Data manager",
    Role.BLINDED: "Blinded observer",
}

KIND_NAMES = {name: kind.title for name, kind in KINDS.items()}

_MOST_ROWS = 5


def fault_lines(faults: Sequence[Fault]) -> list[str]:
    """Rows with the same fault share a line."""
    rows: dict[tuple[str | None, str], list[int]] = {}
    for fault in faults:
        rows.setdefault((fault.field, fault.message), []).extend([fault.row] if fault.row else [])
    return [_line(found, field, message) for (field, message), found in rows.items()]


def _line(rows: Sequence[int], field: str | None, message: str) -> str:
    place = ", ".join(part for part in (_rows(rows), field) if part)
    return f"{place}: {message}" if place else message


def _rows(rows: Sequence[int]) -> str:
    if not rows:
        return ""
    # Only a file's first faults are reported, so the rest cannot be counted.
    more = " and others" if len(rows) > _MOST_ROWS else ""
    return f"Row{'s' if len(rows) > 1 else ''} {', '.join(map(str, rows[:_MOST_ROWS]))}{more}"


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
    what_release_fixes=what_release_fixes,
    Right=Right,
    MOST_ATTACHMENTS=MOST_ATTACHMENTS,
    LARGEST_MIB=LARGEST_MIB,
    KIND_NAMES=KIND_NAMES,
    ROLE_NAMES=ROLE_NAMES,
    KINDS=KINDS,
)
_templates.filters.update(
    day=numbers.day,
    moment=numbers.moment,
    counted=counted,
    percent=numbers.percent,
    thousands="{:,}".format,
    plotly=to_plotly,
    # Markup stays markup, and text is still escaped afterwards.
    isolated=lambda text: type(text)(isolated(text)),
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


def fragment(template: str, macro: str, *arguments: object) -> str:
    """What a macro writes, as markup."""
    html: str = getattr(_templates.get_template(template).module, macro)(*arguments)
    return html


def redirect(path: str) -> Response:
    return RedirectResponse(path, 303)


def error_page(request: Request, problem: Problem) -> Response:
    if problem.status == 401:
        wanted = request.url.path if request.method == "GET" else "/"
        step = "/sign-in/code" if getattr(request.state, "visitor", None) else "/sign-in"
        return redirect(step + ("" if wanted == "/" else f"?{urlencode({'next': wanted})}"))
    return page(request, "error.html", problem)
