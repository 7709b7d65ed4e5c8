"""Each report is built once and kept, and a download adds only what has followed its release."""

import hashlib
import io
import threading
from concurrent.futures import ThreadPoolExecutor
from zipfile import ZipFile

import pytest
from pypdf import PdfReader

from app.reports.model.document import Column, Document, Section, Table
from app.reports.render import apart
from app.reports.shared.meeting import Meeting
from app.trials.audit.verify import verify, verify_export
from app.trials.looks.commentary import write_commentary
from app.trials.printing import closed_reports, open_reports
from tests.jobs.test_worker import wait_until
from tests.support.jobs import run_jobs, waiting_jobs
from tests.support.meetings import WORDING, recommend
from tests.support.turns import waiting
from tests.support.world import CGD, TRIAL

PAGES = "/trials/cgd"


def pages_of(pdf):
    return [" ".join(page.extract_text().split()) for page in PdfReader(io.BytesIO(pdf)).pages]


def download(world, who="chair", side="closed"):
    return world.api(who, "GET", f"{TRIAL}/looks/1/{side}.pdf").raise_for_status().content


def progress(world):
    return world.page("chair", "GET", f"{PAGES}/looks/1/closed/progress").json()["words"]


@pytest.fixture
def built(monkeypatch):
    """The occasions of the closed reports that have been typeset. Only their start is, to be quick."""
    occasions = []

    def typeset(document, footer):
        occasions.append(document.occasion)
        return apart.to_pdf(
            Document(document.title, True, document.occasion, document.summary[:1], []), footer
        )

    monkeypatch.setattr(closed_reports, "typeset_within_bounds", typeset)
    return occasions


def test_a_worker_keeps_both_reports_and_later_software_changes_neither(world, built, monkeypatch, tmp_path):
    world.send(CGD)
    world.release("1989-07-15")
    assert built == [] and "waiting its turn" in world.page("chair", "GET", f"{PAGES}/closed").text
    run_jobs(world, pdfs=True)
    assert len(built) == 1 and progress(world) == "The PDF is ready."
    assert "data-progress" not in world.page("chair", "GET", f"{PAGES}/closed").text
    [(closed, digest)] = world.sql("SELECT body, digest FROM closed.kept_report")
    [(open_report,)] = world.sql("SELECT body FROM kept_open_report")
    assert hashlib.sha256(closed).hexdigest() == digest

    monkeypatch.setattr(open_reports, "open_pdf", None)
    monkeypatch.setattr(closed_reports, "__version__", "9.9.9")
    for who in ("chair", "member"):
        [page] = pages_of(download(world, who))
        assert page.startswith(pages_of(closed)[0]) and f"Copy for {who}@example.org" in page
        assert digest[:12] in page and "9.9.9" not in page
    assert download(world, "blinded", "open") == open_report and len(built) == 1

    world.page("statistician", "POST", f"{PAGES}/lock", {"locked": "true", "reason": "Done"})
    export = world.page("statistician", "GET", f"{PAGES}/export.zip").raise_for_status().content
    (tmp_path / "whole.zip").write_bytes(export)
    with ZipFile(io.BytesIO(export)) as whole, ZipFile(tmp_path / "edited.zip", "w") as edited:
        assert {whole.read(name) for name in whole.namelist() if name.endswith(".pdf")} == {
            closed,
            open_report,
        }
        for name in whole.namelist():
            edited.writestr(name, whole.read(name) + b" " * name.endswith(".pdf"))
    assert verify(world.database).faults == verify_export(tmp_path / "whole.zip").faults == []
    assert len(verify_export(tmp_path / "edited.zip").faults) == 2

    changed = "body = 'other', digest = encode(sha256('other'), 'hex')"
    for edit, fault in (
        (f"UPDATE closed.kept_report SET {changed}", "report.pdf is not the one that was built"),
        (f"UPDATE kept_open_report SET {changed}", ".pdf is not the one that was built"),
        ("UPDATE closed.kept_report SET software_version = '0'", "kept report of look 1"),
        ("DELETE FROM closed.kept_report", "report.pdf is missing"),
    ):
        with world.undone():
            world.sql(edit)
            assert fault in " ".join(verify(world.database).faults)
    world.sql("UPDATE closed.kept_report SET body = 'other'")
    assert world.api("chair", "GET", f"{TRIAL}/looks/1/closed.pdf").status_code == 409


def test_with_no_worker_one_reader_builds_it_and_the_others_wait(world, built, monkeypatch):
    world.send(CGD)
    world.release("1989-07-15")
    run_jobs(world)
    assert "first downloaded" in progress(world)
    typeset, begun, may_end = closed_reports.typeset_within_bounds, threading.Event(), threading.Event()

    def slowly(*given):
        begun.set()
        assert may_end.wait(60)
        return typeset(*given)

    monkeypatch.setattr(closed_reports, "typeset_within_bounds", slowly)
    with ThreadPoolExecutor(3) as readers:
        copies = [readers.submit(download, world, who) for who in ("chair", "member", "statistician")]
        try:
            assert begun.wait(60) and "step 2 of 2" in progress(world)
            wait_until(lambda: waiting(world) == 2)
        finally:
            may_end.set()
    assert all("efficacy boundary" in pages_of(copy.result())[0] for copy in copies) and len(built) == 1


def test_what_follows_the_release_reaches_the_reader(world, built):
    world.send(CGD)
    world.release("1989-07-15")
    assert len(pages_of(download(world))) == 1
    recommend(world)
    world.api("statistician", "POST", f"{TRIAL}/looks/1/errata", json={"text": "A slip"}).raise_for_status()
    world.api("statistician", "POST", f"{TRIAL}/overruns", json={"cutoff": "1990-01-17"}).raise_for_status()
    world.draft_review("1989-08-01")
    world.api("statistician", "POST", f"{TRIAL}/reviews/1/discard", json={"reason": "Too soon"})
    first, report, *last = pages = pages_of(download(world))
    assert "A slip" in first and "after the last page: The committee's recommendation; Overrun" in report
    for words in (WORDING["letter"], WORDING["minutes"], "Overrun 1", "Too soon"):
        assert words in " ".join(last)
    assert all("CLOSED" in page and "Copy for chair@example.org" in page for page in pages)
    assert len(built) == 1


def test_a_draft_has_no_job_and_is_built_again_only_when_it_changes(world, built):
    world.send(CGD)
    before = world.dump("public"), waiting_jobs(world)
    world.draft("1989-07-15")
    for _ in range(2):
        assert "DRAFT" in pages_of(download(world, "statistician"))[0]
    assert len(built) == 1 and (world.dump("public"), waiting_jobs(world)) == before
    with world.acting("statistician") as (session, actor, trial):
        write_commentary(session, actor, trial, Meeting.look(1), "New thoughts")
    download(world, "statistician")
    world.api("statistician", "POST", f"{TRIAL}/looks/1/release").raise_for_status()
    assert "DRAFT" not in pages_of(download(world))[0] and len(built) == 3


def test_a_long_report_is_typeset_in_another_process(monkeypatch):
    monkeypatch.setattr("app.reports.model.document.LONG_REPORT_CELLS", 2)
    monkeypatch.setattr(apart, "to_pdf", None)
    table = Table("terms", "Terms", [Column("Term", ["Rash", "Fever", "Cough"], False)])
    document = Document("Trial", False, "Look 1", [Section("Terms", [table])], [])
    assert "Rash Fever Cough" in pages_of(apart.typeset_within_bounds(document, ""))[0]
