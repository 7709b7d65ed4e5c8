from concurrent.futures import ThreadPoolExecutor

import pytest
from typer.testing import CliRunner

from app.access.actors import OPERATOR
from app.access.audit import Action, audit
from app.cli.main import commands
from app.errors import InvalidInputError
from app.store.chain import head_of, parse_head
from app.trials.audit.recompute import differing_fields
from app.trials.audit.verify import verify
from tests.store.test_roles import is_denied
from tests.support.calls import stage

LAST = "(SELECT max(entry_id) FROM closed.audit_link JOIN trial ON id = chain)"
RELEASE = "(SELECT id FROM closed.audit_entry WHERE action = 'look_released')"
EDITS = {
    "UPDATE record_version SET event = NOT event WHERE subject = '001'": "batch 1 have been changed",
    "UPDATE closed.allocation_version SET arm = 'X' WHERE subject = '001'": "batch 2 have been changed",
    "DELETE FROM adverse_event_version WHERE subject = '001'": "have been changed",
    "UPDATE closed.look SET number = 7 WHERE kind = 'review'": "review 7 (id 1) have been changed",
    "UPDATE closed.look SET frozen_patients = 'x'": "frozen patients of safety review 1 do not match",
    "UPDATE released_look SET patients = 1 WHERE kind = 'review'": "release or discard of review 1",
    "UPDATE open_report SET review_number = 2 WHERE review_number = 1": "release or discard of review 1",
    "UPDATE closed.look SET result = (result::jsonb || '{\"z\": 9.0}')::json": "its recomputation in z.",
    "UPDATE closed.look SET data_warnings = '[\"None\"]'": "look 1 (id 2) have been changed",
    "UPDATE closed.look SET frozen_records = 'x'": "frozen records of look 1 do not match",
    "UPDATE released_look SET events = 1": "release or discard of look 1",
    "UPDATE plan_version SET plan = replace(plan::text, '0.05', '0.1')::json": "plan version 1 have",
    "UPDATE recommendation SET letter = 'Stop.'": "signed recommendation 1 have been changed",
    "UPDATE closed.covariate_decision SET is_open = NOT is_open": "which covariates are open",
    "UPDATE closed.covariate_decision SET name = 'weight'": "which covariates are open",
    'UPDATE closed.covariate_decision SET label = \'{"text": "Dose"}\'': "which covariates are open",
    "DELETE FROM closed.covariate_decision": "which covariates are open",
    "UPDATE closed.original_file SET body = 'x'": "not the one that was uploaded",
    'UPDATE closed.original_file SET mapping = \'{"arm_codes": {"A": "X"}}\'': "that it was read with",
    "DELETE FROM closed.original_file": "has been removed",
    f"UPDATE closed.audit_entry SET actor_name = 'x' WHERE id = {RELEASE}": "has been changed",
    f"DELETE FROM closed.audit_entry WHERE id = {RELEASE}": "has been removed",
    f"DELETE FROM closed.audit_link WHERE entry_id = {RELEASE}": "is not in the chain",
}


@pytest.fixture(scope="module")
def staged(new_world):
    with new_world() as world:
        stage(world)
        yield world


def command(world, *arguments):
    url = world.owner_url.render_as_string(hide_password=False)
    return CliRunner().invoke(commands, ["verify", *arguments], env={"LOOKOUT_DATABASE_URL": url})


@pytest.mark.parametrize("edit", EDITS)
def test_the_server_cannot_make_an_edit_and_the_owners_is_caught(staged, edit):
    assert is_denied(staged, edit) and is_denied(staged, edit, unblinded=True)
    with staged.undone():
        staged.sql(edit)
        faults = verify(staged.database).faults
    assert any(fault.startswith("Trial cgd") and EDITS[edit] in fault for fault in faults), faults


def test_a_shortened_chain_shows_only_against_a_printed_head(staged):
    with staged.acting("chair") as (session, _, trial):
        head = str(head_of(session, trial.id, trial.slug))
    sound = command(staged, "--head", f"{head}.")  # A PDF prints it so.
    assert (sound.exit_code, sound.output.endswith("1 released look: no faults.\n")) == (0, True), (
        sound.output
    )
    with staged.undone():
        staged.sql(f"DELETE FROM closed.audit_entry WHERE id = {LAST}")
        staged.sql(f"DELETE FROM closed.audit_link WHERE entry_id = {LAST}")
        shortened = command(staged, "--head", head)
        assert shortened.exit_code == 1 and "shortened" in shortened.output and "1 fault." in shortened.output
        staged.api("chair", "GET", "/api/v1/trials/cgd/looks/1/closed").raise_for_status()
        [fault] = verify(staged.database, [parse_head(head)]).faults
        assert "rewritten" in fault


def test_a_mistyped_head_or_folder_does_not_pass(tmp_path):
    with pytest.raises(InvalidInputError, match="head"):
        parse_head("cgd:3:abc")
    answer = CliRunner().invoke(commands, ["verify", "--data-dir", str(tmp_path)])
    assert "no database" in str(answer.exception)


def test_rounding_is_not_a_difference(staged):
    [(stored,)] = staged.sql("SELECT result FROM closed.look WHERE id = 2")

    def scaled(factor):
        return stored | {name: stored[name] * factor for name in ("z", "upper")}

    assert differing_fields(scaled(1), scaled(1 + 1e-12)) == []
    assert differing_fields(scaled(1), scaled(1.0001)) == ["z", "what follows from the statistic"]


def test_concurrent_writers_leave_whole_chains_and_an_open_request_holds_up_nobody(world):
    trials = [None, *(trial_id for (trial_id,) in world.sql("SELECT id FROM trial"))]
    before = verify(world.database).entries

    def write(turn):
        with world.database.transaction() as session:
            for trial_id in trials if turn % 2 else reversed(trials):
                audit(session, OPERATOR, Action.CHECKS_READ, trial_id, note="é\n")

    with ThreadPoolExecutor(6) as pool, world.database.transaction() as slow:
        audit(slow, OPERATOR, Action.CLOSED_DOWNLOADED, trials[1])
        list(pool.map(write, range(60), timeout=60))
    verdict = verify(world.database)
    assert (verdict.entries - before, verdict.faults) == (181, [])
    linked = "SELECT action FROM closed.audit_entry JOIN closed.audit_link ON entry_id = id WHERE chain = %s"
    assert world.sql(f"{linked} ORDER BY position", trials[1])[-1] == ("closed_downloaded",)
