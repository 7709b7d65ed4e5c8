"""Databases that earlier versions wrote. scripts/stored_database.py adds one. Never remake one."""

import json
from pathlib import Path

import pytest
from sqlalchemy import select

from app.access.tokens import create_api_token_as_operator
from app.store.backup import open_backup, restore
from app.store.database import known_revisions
from app.store.tables import Account
from app.trials.audit.verify import verify
from tests.support.calls import CALLS, make_call
from tests.support.cast import Cast, lasting_session
from tests.support.world import TRIAL, world_on

STORED = Path(__file__).with_name("stored")


def sign_everyone_in(world):
    with world.database.transaction() as session:
        for account in session.scalars(select(Account).where(Account.password_hash.is_not(None))).all():
            name = account.email.partition("@")[0]
            world.cast.tokens[name] = create_api_token_as_operator(session, account.email)
            world.cast.cookies[name] = lasting_session(session, account)


@pytest.mark.parametrize("path", sorted(STORED.glob("*.zip")), ids=lambda path: path.stem)
def test_a_stored_database_is_upgraded_read_whole_and_carried_on(path, empty_database_url):
    expected = json.loads(path.with_suffix(".json").read_text())
    with open_backup(path) as (archive, manifest):
        restore(empty_database_url, archive, manifest)
    with world_on(empty_database_url, Cast({}, {}, 0, {}, {})) as world:
        assert world.sql("SELECT version_num FROM alembic_version") == [(known_revisions()[0],)]
        sign_everyone_in(world)
        look = world.api("chair", "GET", f"{TRIAL}/looks/1/closed").json()
        assert {name: look[name] for name in expected["look"]} == expected["look"]
        for route, call in CALLS.items():
            # The stored invitation has run out.
            if route.startswith("GET") and not call.prepare and "{token}" not in route:
                readers = ("statistician", "chair", "admin")
                answers = (make_call(world, expected["parameters"], who, route) for who in readers)
                assert any(answer.status_code == call.status for answer in answers), route
        world.api("statistician", "POST", f"{TRIAL}/looks/2/release").raise_for_status()
        verdict = verify(world.database)
        assert (verdict.looks, verdict.faults) == (2, [])
