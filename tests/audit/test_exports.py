"""Exports, of this version and of the released ones, are read and verified with no database."""

import json
import shutil
from zipfile import ZipFile

import pytest
from typer.testing import CliRunner

from app.cli.main import commands
from app.errors import InvalidInputError
from app.store.chain import parse_head
from app.store.data.frozen import thaw, thaw_patients
from app.trials.audit.archive import FORMAT, READERS, read_export
from app.trials.audit.verify import verify_export
from tests.support.calls import lock_the_trial, stage
from tests.support.stored import RELEASES, STORED, released_looks

FIRST = STORED / "0.1.0" / "export.zip"


def rewritten(folder, name, change):
    """The first release's export, with one file changed; or left out, if the change gives None."""
    with ZipFile(FIRST) as old, ZipFile(folder / "export.zip", "w") as new:
        for each in old.namelist():
            content = change(old.read(each)) if each == name else old.read(each)
            assert each != name or content != old.read(each)
            if content is not None:
                new.writestr(each, content)
    return folder / "export.zip"


def in_json(change):
    return lambda content: json.dumps(change(json.loads(content)))


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_a_released_versions_export_is_read_whole(release):
    trial = read_export(release / "export.zip")
    assert [look.result for look in trial.looks] == released_looks(release)["amended"]
    assert [look.plan["boundary"]["max_events"] for look in trial.looks] == [100, 90]
    assert len(thaw(*trial.looks[0].records)) == 120
    terms = thaw_patients(*trial.looks[0].patients).adverse_events.term
    assert sorted(terms) == ["Cough", "Fall", "Fever", "Nausea", "Rash", "Rash"]
    answer = CliRunner().invoke(commands, ["verify", "--export", str(release / "export.zip")])
    assert (answer.exit_code, answer.output.endswith("2 released looks: no faults.\n")) == (0, True)


def test_todays_export_verifies_and_leaves_its_discarded_drafts_out(world, tmp_path):
    stage(world)
    lock_the_trial(world)
    path = tmp_path / "export.zip"
    path.write_bytes(world.page("statistician", "GET", "/trials/cgd/export.zip").content)
    verdict = verify_export(path)
    assert (len(read_export(path).looks), verdict.looks, verdict.faults) == (3, 1, [])
    assert list(READERS) == list(range(1, FORMAT + 1))


@pytest.mark.parametrize(
    ("name", "change", "fault"),
    [
        ("looks/84/result.json", in_json(lambda look: look | {"z": 1.0}), "its recomputation in z."),
        ("looks/85/records.json", lambda text: text.replace(b"Active", b"Placebo", 1), "records of look 2"),
        ("looks/85/patients.json", lambda text: text.replace(b"Rash", b"Itch"), "patients of look 2"),
        ("overruns/1/records.json", lambda text: text + b" ", "closed analysis 1 do not match"),
        ("open_reports/83.json", lambda text: text + b" ", "open report 83 do not match"),
        ("plans.json", lambda text: text.replace(b"0.05", b"0.1"), "differs from its recomputation"),
        ("audit.json", lambda text: text.replace(b"Slow accrual", b"No reason"), "has been changed"),
        ("tables/covariate_decision.csv", lambda text: text + b"1,age,1,1,2026", "which covariates are open"),
        ("audit.json", in_json(lambda trail: trail[1:]), "audit entry 2 has been changed, or does not"),
        ("audit.json", in_json(lambda trail: trail[:-1]), "has been shortened"),
    ],
)
def test_an_edit_to_an_export_is_caught(tmp_path, name, change, fault):
    faults = verify_export(rewritten(tmp_path, name, change)).faults
    assert any(fault in each for each in faults), faults


@pytest.mark.parametrize(
    ("name", "fault"),
    [
        ("looks/84/report.pdf", "the kept PDF looks/84/report.pdf is not the one that was built"),
        ("looks/84/attachments/1.pdf", "attachment 1 of the report with id 84 is not the file"),
        ("uploads/7", "the file of batch 7 is not the one that was uploaded"),
    ],
)
def test_a_file_slipped_into_an_export_is_caught(tmp_path, name, fault):
    with ZipFile(shutil.copy(FIRST, tmp_path), "a") as archive:
        archive.writestr(name, b"%PDF-1.4")
    [found] = verify_export(tmp_path / FIRST.name).faults
    assert fault in found


def test_an_export_is_checked_against_printed_heads():
    link = read_export(FIRST).chain[4]
    heads = [f"amended:5:{link.hash}", f"amended:6:{link.hash}", f"cgd:5:{link.hash}"]
    rewritten_chain, other_trial = verify_export(FIRST, list(map(parse_head, heads))).faults
    assert "entry 6 is not the printed head" in rewritten_chain and "another trial" in other_trial


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("trial.json", in_json(lambda about: {"format": FORMAT + 1}), f"format {FORMAT + 1}, from a newer"),
        ("trial.json", in_json(lambda about: about | {"format": "one"}), "damaged"),
        ("plans.json", lambda text: text[:50], "damaged"),
        ("looks/84/records.json", lambda _: None, "damaged"),
    ],
)
def test_an_export_that_cannot_be_read_is_refused(tmp_path, name, change, cause):
    with pytest.raises(InvalidInputError, match=cause):
        read_export(rewritten(tmp_path, name, change))


def test_another_file_is_no_export(tmp_path):
    for path, cause in ((FIRST.with_name("backup.zip"), "not a Lookout trial"), (tmp_path / "no", "Cannot")):
        with pytest.raises(InvalidInputError, match=cause):
            read_export(path)
