"""All the pages. Every form is checked for CSRF."""

from fastapi import Depends, FastAPI

from app.pages import assets, my_trials
from app.pages.accounts import account, administration, sign_in
from app.pages.data import baseline, corrections, feeds, held, redcap, uploads
from app.pages.plans import planning, plans
from app.pages.trial import (
    attachments,
    audit,
    closed,
    errata,
    looks,
    open_view,
    patients,
    people,
    recommendations,
    schedules,
    settings,
)
from app.web.body import allow_file_forms
from app.web.cookies import check_csrf

# Routes are tried in order: the busiest first, and /trials/new before it can be taken for a trial.
_MODULES = (
    closed,
    my_trials,
    sign_in,
    account,
    administration,
    plans,
    planning,
    open_view,
    patients,
    recommendations,
    attachments,
    errata,
    looks,
    held,
    corrections,
    baseline,
    uploads,
    people,
    schedules,
    feeds,
    redcap,
    audit,
    settings,
)


def add_pages(app: FastAPI) -> None:
    """Each module by itself, since for every request FastAPI goes through all the routes of a router."""
    app.include_router(assets.router, include_in_schema=False)
    guards = [Depends(allow_file_forms), Depends(check_csrf)]
    for module in _MODULES:
        app.include_router(module.router, include_in_schema=False, dependencies=guards)
