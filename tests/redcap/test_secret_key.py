"""Rotating the secret key, with every kind of secret stored."""

import pytest
from sqlalchemy import LargeBinary
from typer.testing import CliRunner

from app.access import key_rotation
from app.cli.main import commands
from app.settings import Settings
from app.store.schema.open import Row
from app.store.stored_secrets import SealError, unseal
from app.trials.audit.verify import verify_export
from tests.support.cast import SECRET_KEY
from tests.support.redcap import TOKEN
from tests.support.stored import exported

NEW_KEY = "another key, of at least thirty-two characters"
SEALED = (
    "SELECT totp_secret FROM account WHERE totp_secret IS NOT NULL UNION ALL"
    " SELECT unnest(ARRAY[sealed_token, sealed_arm_codes]) FROM redcap_connection"
)


@pytest.fixture
def key_file(tmp_path):
    (tmp_path / "secret.key").write_text(SECRET_KEY + "\n")
    return tmp_path / "secret.key"


@pytest.fixture
def stored(key_file, user, world):
    secrets = opened_with(world, SECRET_KEY)
    assert {TOKEN, *world.cast.secrets.values()} < set(secrets)
    return secrets


def opened_with(world, key, data_dir=None):
    return sorted(unseal(sealed, Settings(secret_key=key), data_dir) for (sealed,) in world.sql(SEALED))


def lookout(world, command, folder, **settings):
    settings["database_url"] = world.owner_url.render_as_string(hide_password=False)
    environment = {f"LOOKOUT_{name.upper()}": value for name, value in settings.items()}
    return CliRunner().invoke(commands, [command, "--data-dir", str(folder)], env=environment)


def test_a_key_file_is_replaced_beside_a_running_server(world, key_file, stored, user):
    answer = lookout(world, "rotate-key", key_file.parent)
    assert answer.exit_code == 0 and f"Encrypted {len(stored)} secrets" in answer.output
    [kept] = set(key_file.parent.iterdir()) - {key_file}
    assert (kept.read_text().strip(), key_file.stat().st_mode & 0o777) == (SECRET_KEY, 0o600)
    assert opened_with(world, key_file.read_text().strip()) == stored
    for (sealed,) in world.sql(SEALED):
        with pytest.raises(SealError):
            unseal(sealed, Settings(secret_key=SECRET_KEY), None)
    assert "128 new" in user.pull()
    assert world.sql("SELECT actor FROM closed.audit_entry WHERE action = 'secret_key_rotated'") == [
        ("operator",)
    ]


def test_a_key_file_that_opens_nothing_is_left_alone(world, key_file, stored):
    key_file.write_text(NEW_KEY)
    assert "nothing was changed" in str(lookout(world, "rotate-key", key_file.parent).exception)
    assert (list(key_file.parent.iterdir()), key_file.read_text()) == ([key_file], NEW_KEY)
    assert opened_with(world, SECRET_KEY) == stored


@pytest.mark.parametrize("step", ["app.access.key_rotation.audit", "pathlib.Path.replace"])
def test_a_rotation_cut_short_loses_nothing_and_can_be_run_again(world, key_file, stored, step):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(step, lambda *_, **__: 1 / 0)
        assert isinstance(lookout(world, "rotate-key", key_file.parent).exception, ZeroDivisionError)
    assert opened_with(world, None, key_file.parent) == stored
    assert lookout(world, "rotate-key", key_file.parent).exit_code == 0
    assert opened_with(world, key_file.read_text().strip()) == stored


def test_a_key_that_is_a_setting_is_rotated_with_the_old_one_beside_it(world, key_file, stored):
    def rotate(**keys):
        return lookout(world, "rotate-key", key_file.parent / "absent", **keys)

    assert "no key to rotate" in str(rotate().exception)
    assert "Set LOOKOUT_OLD_SECRET_KEY" in str(rotate(secret_key=SECRET_KEY).exception)
    mistyped = rotate(secret_key=NEW_KEY, old_secret_key=SECRET_KEY + "x")
    assert mistyped.exit_code == 1 and f"Left {len(stored)} secrets" in mistyped.output
    assert rotate(secret_key=NEW_KEY, old_secret_key=SECRET_KEY).exit_code == 0
    assert opened_with(world, NEW_KEY) == stored


def test_every_sealed_column_is_rotated():
    found = {
        column.name
        for table in Row.metadata.tables.values()
        for column in table.columns
        if isinstance(column.type, LargeBinary) and ("sealed" in column.name or "secret" in column.name)
    }
    assert found == {name for names in key_rotation.SEALED_COLUMNS.values() for name in names}


@pytest.mark.parametrize(
    "edit",
    [
        """UPDATE closed.redcap_setup SET arm_codes = '{"1": "Placebo", "2": "Interferon"}'""",
        "UPDATE redcap_connection SET sealed_arm_codes = NULL",
        "UPDATE redcap_connection SET sealed_arm_codes = sealed_token",
    ],
)
def test_verify_covers_a_connections_arm_codes(world, key_file, user, edit):
    assert lookout(world, "verify", key_file.parent).exit_code == 0
    world.sql(edit)
    answer = lookout(world, "verify", key_file.parent)
    assert answer.exit_code == 1 and "the arm codes of REDCap connection" in answer.output
    assert "Placebo" not in answer.output


def test_an_exports_verification_covers_them_too(world, key_file, user, tmp_path):
    assert verify_export(exported(world, tmp_path)).faults == []
    world.sql("""UPDATE closed.redcap_setup SET arm_codes = '{"1": "Placebo", "2": "Interferon"}'""")
    [fault] = verify_export(exported(world, tmp_path)).faults
    assert "the arm codes of REDCap connection" in fault and "Placebo" not in fault
