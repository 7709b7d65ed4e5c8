"""Grants and seals are written out by hand, and must cover every kind of data."""

import os
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from app.data.kinds import KINDS
from app.data.patients import ADVERSE_EVENTS, SUBJECTS
from app.data.records import texts
from app.store.data.patients import _renamed, storage_of
from app.store.data.storage import Storage
from app.store.schema.open import Row
from app.store.schema.roles import BLINDED_PRIVILEGES, UNBLINDED_PRIVILEGES
from app.store.schema.seals import seals_query

every_kind = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)


@every_kind
def test_the_blinded_role_is_granted_just_the_open_kinds(kind):
    if kind.is_closed:
        assert kind.table not in BLINDED_PRIVILEGES
        assert "SELECT" in UNBLINDED_PRIVILEGES[kind.table]
    else:
        assert BLINDED_PRIVILEGES[kind.table] == "SELECT, INSERT"
        closed = {name for name, column in kind.columns.items() if column.closed}
        assert closed.isdisjoint(Row.metadata.tables[kind.table].c.keys())


@every_kind
def test_every_stored_column_is_sealed(kind):
    table = Row.metadata.tables[kind.table]
    source = f"{table.schema or 'public'}.{table.name}"
    sealed = re.findall(r"ROW\((.*?)\)::text AS content FROM (\S+?)[ )]", seals_query("batch"))
    columns = {name for names, its in sealed if its == source for name in re.findall(r"\w+", names)}
    assert set(table.c.keys()) - {"trial_id", "batch_id"} <= columns


@every_kind
def test_every_column_has_a_storage(kind):
    assert {*kind.open_columns, *storage_of(kind).closed_columns} >= kind.fields.keys() & kind.columns.keys()


def test_closed_columns_are_never_silently_dropped():
    with pytest.raises(TypeError, match="closed columns of visits: arm, arm_received"):
        Storage(replace(SUBJECTS, name="visits"))


def test_new_kinds_work_by_the_recipe(server_url):
    # As a plugin it is imported before the application is.
    command = [sys.executable, "-m", "pytest", "-p", "tests.support.toy_kinds", "tests/support/toy_kinds.py"]
    environment = os.environ | {"LOOKOUT_TEST_DATABASE_URL": server_url.render_as_string(hide_password=False)}
    ran = subprocess.run(
        command, cwd=Path(__file__).parents[2], env=environment, capture_output=True, text=True
    )
    assert "1 passed" in ran.stdout, ran.stdout + ran.stderr


def test_renamed_events_are_sorted_whatever_their_order():
    """NumPy's default sort of text ends the process on two sorted runs."""
    ids = [f"{number:04}" for start in (0, 1) for number in range(start, 2000, 2)]
    events = ADVERSE_EVENTS.build(subject=texts(["001"] * 2000), event_id=texts(ids))
    renamed = _renamed(events, {("001", "0000"): "2000"})
    assert renamed.event_id.tolist() == [f"{number:04}" for number in range(1, 2001)]
