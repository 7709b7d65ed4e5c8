"""All the pages. Every form is checked for CSRF."""

from fastapi import APIRouter, Depends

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

router = APIRouter(include_in_schema=False)
router.include_router(assets.router)
# Routes are tried in order: the busiest first, and /trials/new before it can be taken for a trial.
for module in (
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
):
    router.include_router(module.router, dependencies=[Depends(allow_file_forms), Depends(check_csrf)])
