"""`verify` on what decides who sees what, and which arm a code is."""

from zipfile import ZipFile

import pytest

from app.intake.tables.mapping import Mapping
from app.reports.open.context import OpenField
from app.trials.audit.verify import verify, verify_export
from app.trials.blind.decisions import close_covariate, open_covariate, set_field_open
from app.trials.data.mappings import KeyedMapping, keep_mapping
from tests.store.test_upgrade import unpacked, upgraded
from tests.support.postgres import connect_to
from tests.support.stored import RELEASES, exported
from tests.support.world import record

SWAP = """UPDATE closed.arm_key SET arms = '{"coded arm 1": "Placebo", "coded arm 2": "Interferon"}'"""
EDITS = {
    SWAP: "the arm codes of mapping 2 have been changed",
    "DELETE FROM closed.arm_key": "the arm codes of mapping 2 have been removed",
    "UPDATE mapping_version SET mapping = replace(mapping::text, '\"A\"', '\"C\"')::json": "been changed",
    "UPDATE mapping_version SET arm_key_id = 1": "the arm codes of mapping 1 are in no audit entry",
    "DELETE FROM closed.revealing_covariate": "which covariates are open",
    "UPDATE field_decision SET is_open = true": "which fields the open reports show",
    "INSERT INTO closed.covariate_decision (trial_id, name, is_open, decided_by, decided_at)"
    " SELECT trial_id, 'kit', true, decided_by, now() FROM field_decision": "which covariates are open",
}


@pytest.mark.parametrize("edit", EDITS)
def test_the_owners_edit_is_caught_in_the_database_and_in_its_export(world, edit, tmp_path):
    with world.acting("statistician") as arguments:
        for codes in ({}, {"A": "Interferon", "B": "Placebo"}):
            mapping = Mapping(kind="allocations", subject="Patient", arm="Group", arm_codes=codes)
            keep_mapping(*arguments, "", KeyedMapping(mapping))
        set_field_open(*arguments, next(iter(OpenField)), is_open=False)
    world.send([record(covariates={"kit": "Placebo"})])
    assert verify(world.database).faults == []
    world.sql(edit)
    [fault] = verify(world.database).faults
    assert EDITS[edit] in fault and "kit" not in fault
    assert verify_export(exported(world, tmp_path)).faults == [fault]


def test_an_export_with_awkward_names_verifies_until_a_cell_is_edited(world, tmp_path):
    """The seals are made by Postgres, of both short rows and long ones."""
    arms = ('Läkemedel "5 mg", \\ (a)💊', "=P")
    with world.acting("statistician") as arguments:
        for layout, codes in (
            ("", {"é": arms[0], "'": arms[1]}),
            ("0a", {"A": "P"}),
            ("", dict.fromkeys("ABCDEFGHIJK", "P")),
        ):
            keep_mapping(*arguments, layout, KeyedMapping(Mapping(arm="G", arm_codes=codes)))
    world.send([record(covariates={"=âge": 61, "'sex": "F", "-kit": "Placebo"})])
    with world.acting("statistician") as arguments:
        for name in ("=âge", "'sex"):
            open_covariate(*arguments, name, confirmed=True)
        close_covariate(*arguments, "'sex")
    whole = exported(world, tmp_path)
    assert verify_export(whole).faults == []
    for table, old, new, fault in (
        ("arm_key", b"=P", b"=Q", "the arm codes of mapping 1 have been changed"),
        ("covariate_decision", b'sex","0"', b'sex","1"', "which covariates are open"),
    ):
        with ZipFile(whole) as archive, ZipFile(tmp_path / "edited.zip", "w") as edited:
            for name in archive.namelist():
                content = archive.read(name)
                edited.writestr(name, content.replace(old, new) if name == f"tables/{table}.csv" else content)
        [found] = verify_export(tmp_path / "edited.zip").faults
        assert fault in found


def test_an_upgrade_seals_the_arm_codes_that_it_finds(tmp_path):
    with unpacked(RELEASES[0], tmp_path / "old") as url:
        with connect_to(url) as owner:
            owner.execute(
                "WITH key AS (INSERT INTO closed.arm_key (arms) VALUES ('{}'), ('{}') RETURNING id)"
                " INSERT INTO mapping_version (trial_id, layout, mapping, arm_key_id, created_by, created_at)"
                " SELECT (SELECT min(id) FROM trial), '', '{}', id, (SELECT min(id) FROM account), now()"
                " FROM key"
            )
        with upgraded(url) as world:
            assert verify(world.database).faults == []
            world.sql(SWAP)
            faults = verify(world.database).faults
    assert len(faults) == 2 and all("the arm codes of mapping" in fault for fault in faults)
