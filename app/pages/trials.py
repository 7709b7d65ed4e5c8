"""My trials."""

from fastapi import APIRouter, Request, Response

from app.pages.render import page
from app.trials.trials import my_trials
from app.web.cookies import Visitor
from app.web.transaction import Transaction

router = APIRouter()


@router.get("/")
def trial_list(request: Request, session: Transaction, visitor: Visitor) -> Response:
    return page(request, "trials.html", trials=my_trials(session, visitor))
