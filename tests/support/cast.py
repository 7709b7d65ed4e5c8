"""The fixed cast of users, and the trials that every test database starts with."""

from dataclasses import dataclass

from app.access.invitations import accept_invitation, add_account
from app.access.sessions import sign_in
from app.access.tokens import create_api_token
from app.analysis.plan import parse_plan
from app.trials.feeds import create_feed
from app.trials.members import set_member
from app.trials.trials import create_trial

PASSWORD = "correct horse battery"
SLUG = "cgd"
PLAN = {
    "arms": {"treatment": "Interferon", "control": "Placebo", "ignore": ["Observation"]},
    "boundary": {
        "method": "spending",
        "family": "obrien_fleming",
        "sides": 2,
        "alpha": 0.05,
        "max_events": 44,
    },
}

# Each has the role of that name in the trial SLUG.
MEMBERS = ("statistician", "chair", "member", "data_manager", "blinded")
# The outsider is the statistician of another trial, and the other feed is that trial's.
PEOPLE = (*MEMBERS, "outsider", "admin")
EVERYONE = (*PEOPLE, "feed", "other_feed", "anonymous")


@dataclass(frozen=True)
class Cast:
    tokens: dict[str, str]
    cookies: dict[str, str]
    feed_id: int


def email_of(name):
    return f"{name}@example.org"


def create_cast(session):
    people = {}
    for name in PEOPLE:
        creates_trials = name in ("statistician", "outsider")
        invitation = add_account(
            session, email_of(name), creates_trials=creates_trials, admin=name == "admin"
        )
        people[name] = accept_invitation(session, invitation, PASSWORD)
    tokens = {name: create_api_token(session, person) for name, person in people.items()}
    cookies = {name: sign_in(session, email_of(name), PASSWORD) for name in people}

    other = create_trial(session, people["outsider"], "other", "Another trial", parse_plan(PLAN))
    tokens["other_feed"] = create_feed(session, people["outsider"], other, "Another EDC").token

    statistician = people["statistician"]
    trial = create_trial(session, statistician, SLUG, "Chronic granulomatous disease", parse_plan(PLAN))
    for name in MEMBERS[1:]:
        set_member(session, statistician, trial, email_of(name), name)
    feed = create_feed(session, statistician, trial, "EDC")
    return Cast(tokens | {"feed": feed.token}, cookies, feed.id)
