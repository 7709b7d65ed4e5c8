"""Real workers. A lock on the audit trail stops a firing with its row and effect written, uncommitted."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from app.jobs.worker import working
from app.trials.schedules.firing import check_schedules, fire_due, fire_schedules
from tests.jobs.test_worker import QUICK, wait_until
from tests.support.postgres import connect_to
from tests.support.world import CGD

DATES = ["1989-02-15", "1989-04-15", "1989-07-15"]


@contextmanager
def commits_held_up(world):
    with connect_to(world.owner_url) as owner, owner.transaction():
        owner.execute("LOCK closed.audit_entry IN SHARE MODE")
        yield


def waiting(world):
    blocked = "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'"
    return len(world.sql(blocked))


def counts(world):
    return [len(world.sql(f"SELECT 1 FROM {table}")) for table in ("firing", "open_report", "closed.look")]


def set_schedules(world):
    world.send(CGD)
    world.schedule(makes="snapshot", dates=DATES)
    world.schedule(makes="draft", dates=DATES[1:2])


def test_workers_that_meet_at_a_turn_fire_it_once(world):
    set_schedules(world)
    with ThreadPoolExecutor(3) as pool:
        with commits_held_up(world):
            runs = [pool.submit(fire_due, world.app.state.site.context) for _ in range(3)]
            wait_until(lambda: waiting(world) == 3)
        assert sum(run.result() for run in runs) == 4
    assert counts(world) == [4, 3, 1]


def test_a_worker_killed_in_mid_firing_leaves_nothing_and_two_others_finish(world, tmp_path):
    set_schedules(world)
    command = [sys.executable, "-c", "from app.cli.main import cli; cli()", "worker", "--data-dir", tmp_path]
    environment = os.environ | {"LOOKOUT_DATABASE_URL": world.owner_url.render_as_string(hide_password=False)}
    with commits_held_up(world), subprocess.Popen(command, env=environment) as doomed:
        try:
            # The queue's own locks can also make a worker wait for a moment.
            held_up = "SELECT 1 FROM pg_locks WHERE NOT granted AND relation = 'closed.audit_entry'::regclass"
            wait_until(lambda: world.sql(held_up) or doomed.poll() is not None)
            writing = "SELECT relation::regclass::text FROM pg_locks WHERE mode = 'RowExclusiveLock'"
            assert {("firing",), ("open_report",)} <= set(world.sql(writing))
        finally:
            doomed.kill()
    assert counts(world) == [0, 0, 0]
    world.sql("UPDATE jobs.procrastinate_workers SET last_heartbeat = '2000-01-01'")
    context, tasks = world.app.state.site.context, [check_schedules, fire_schedules]
    with working(context, tasks, QUICK), working(context, tasks, QUICK):
        wait_until(lambda: not world.sql("SELECT 1 FROM jobs.procrastinate_jobs WHERE task_name ~ 'fire'"))
    assert counts(world) == [4, 3, 1]


def test_a_turn_that_is_given_up_is_a_failure_and_the_rest_go_on(world):
    set_schedules(world)
    [(trial_id,)] = world.sql("SELECT DISTINCT trial_id FROM schedule")
    fire_schedules.on_failure(world.app.state.site.context, trial_id=trial_id)
    assert fire_due(world.app.state.site.context) == 3
    assert "No snapshot was made" in world.page("statistician", "GET", "/trials/cgd/schedules").text
