"""What released versions stored, each written by that version's own code. Never remake one."""

import io
import json
import re
import shutil
import subprocess
from contextlib import contextmanager

import pytest
from pypdf import PdfReader
from sqlalchemy import select

from app.access.tokens import create_api_token_as_operator
from app.analysis.result import RESULT_VERSION
from app.pages.trial import report_html
from app.plan.plan import parse_plan
from app.store.backup import open_backup, restore
from app.store.data.frozen import freeze, freeze_patients
from app.store.data.patients import current_patients
from app.store.data.records import current_arms, current_records, fingerprint_of, open_conflicts
from app.store.database import as_owner, known_revisions, migrate
from app.store.embedded.launch import program_path
from app.store.embedded.server import embedded_postgres
from app.store.schema.open import Account
from app.trials.audit.verify import verify
from app.trials.closed.view import _history_after
from tests.support.calls import CALLS, make_call
from tests.support.cast import Cast, lasting_session
from tests.support.postgres import scratch_database
from tests.support.stored import RELEASES, STORED, expected_of, released_looks
from tests.support.uploads import words
from tests.support.world import TRIAL, world_on

API = "/api/v1/trials"
# The other trials differ from these only in their plans and results.
VARIED = ("cgd", "amended", "safety", "passed-over")
NEXT_CUTOFF = "2021-09-01"


@contextmanager
def upgraded(url):
    with world_on(url, Cast({}, {}, 0, {}, {})) as world:
        assert world.sql("SELECT version_num FROM alembic_version") == [(known_revisions()[0],)]
        with world.database.transaction() as session:
            for account in session.scalars(select(Account).where(Account.password_hash.is_not(None))).all():
                name = account.email.partition("@")[0]
                world.cast.tokens[name] = create_api_token_as_operator(session, account.email)
                world.cast.cookies[name] = lasting_session(session, account)
        yield world


@contextmanager
def restored(server_url, path):
    with scratch_database(server_url) as url:
        with open_backup(path) as (archive, manifest):
            restore(url, archive, manifest)
        with upgraded(url) as world:
            yield world


@contextmanager
def unpacked(release, folder):
    """The address of the release's data folder, which no migration has yet touched."""
    shutil.unpack_archive(release / "data-folder.tar.xz", folder)
    with embedded_postgres(folder / "data") as url:
        yield url
    shutil.rmtree(folder)


@pytest.fixture(scope="module", params=RELEASES, ids=lambda release: release.name)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def from_folder(release, tmp_path_factory):
    with unpacked(release, tmp_path_factory.mktemp("old")) as url, upgraded(url) as world:
        yield world


@pytest.fixture(scope="module")
def from_backup(release, server_url):
    with restored(server_url, release / "backup.zip") as world:
        yield world


@pytest.fixture(params=["from_folder", "from_backup"])
def old(request, release):
    # The two have the same audit entries, so one would be answered with what was read from the other.
    _history_after.cache_clear()
    report_html._KEPT.clear()
    return request.getfixturevalue(request.param)


def as_far_as(answer, expected):
    """The answer without the fields that have been added since."""
    if isinstance(answer, dict) and isinstance(expected, dict):
        return {name: as_far_as(answer[name], expected[name]) for name in expected if name in answer}
    if isinstance(answer, list) and isinstance(expected, list) and len(answer) == len(expected):
        return list(map(as_far_as, answer, expected))
    return answer


def read_routes(world, parameters, routes):
    for route in routes:
        call = CALLS[route]
        # The stored invitation has run out, and the PDFs are slow enough to have a test of their own.
        if route.startswith("GET") and not call.prepare and not route.endswith(("{token}", ".pdf")):
            answers = (make_call(world, parameters, who, route) for who in ("statistician", "chair", "admin"))
            assert any(answer.status_code == call.status for answer in answers), route


def test_released_results_plans_and_letters_read_as_they_did(old, from_backup, release):
    trials = expected_of(release)["trials"]
    # The backup has the same rows as the folder, and `verify` checks all their seals below.
    for slug in VARIED if old is from_backup else trials:
        for path, expected in trials[slug].items():
            answer = old.api("chair", "GET", f"{API}/{slug}{path}").raise_for_status().json()
            if path == "/overruns":
                # A verdict that the overrun should not have given may be withheld. Its statistic stands.
                kept = ("events", "score", "variance", "z", "hazard_ratio")
                expected = [
                    each | {"result": {name: each["result"][name] for name in kept}} for each in expected
                ]
            assert as_far_as(answer, expected) == expected, (slug, path)


def test_a_stored_plan_is_written_again_as_it_was(from_backup):
    """A new field must be left out at its default, or every old plan would seem to have been changed."""
    for (plan,) in from_backup.sql("SELECT plan FROM plan_version"):
        assert parse_plan(plan).model_dump(mode="json", exclude_none=True) == plan


def test_every_route_answers(old, release):
    parameters = expected_of(release)["parameters"]
    of_a_review = [route for route in CALLS if "/reviews/" in route]
    read_routes(old, parameters, [route for route in CALLS if route not in of_a_review])
    # The release had no safety reviews, so one is held on its data.
    with old.undone():
        old.api("statistician", "POST", f"{TRIAL}/looks/2/release").raise_for_status()
        old.release_review(NEXT_CUTOFF)
        read_routes(old, parameters, of_a_review)


def test_every_trials_pages_are_drawn(from_folder, release):
    for slug, looks in released_looks(release).items():
        closed = from_folder.page("chair", "GET", f"/trials/{slug}/closed").raise_for_status()
        assert f"{abs(looks[-1]['z']):.2f}" in words(closed), slug
    for slug in VARIED:
        from_folder.page("blinded", "GET", f"/trials/{slug}/looks/1/open").raise_for_status()


@pytest.mark.parametrize("side", ["closed", "open"])
def test_a_report_is_printed(from_folder, side):
    pdf = from_folder.api("chair", "GET", f"{API}/amended/looks/2/{side}.pdf").raise_for_status().content
    printed = " ".join(page.extract_text() for page in PdfReader(io.BytesIO(pdf)).pages)
    assert side.upper() in printed and "Simulated: amended" in printed and "Rash" in printed
    notice = "Its safety tables now follow corrected rules"
    page = from_folder.page("chair", "GET", f"/trials/amended/looks/2/{side}")
    assert notice in " ".join(printed.split()) and notice in words(page)


def test_adverse_events_that_were_stored_without_an_id_are_not_doubled(old, release):
    with old.undone():
        body = (release / "redcap-events.csv").read_bytes()
        answer = old.api("statistician", "POST", f"{API}/safety/adverse-events", content=body).json()
    assert (answer["created"], answer["updated"], answer["unchanged"]) == (0, 0, 4)


def test_the_trials_carry_on_and_every_look_old_and_new_verifies(old, release):
    following = ("variance-clock", "calendar-clock", "harm-stop", "unequal-arms", "strata", "covariate-tests")
    with old.undone():
        old.api("statistician", "POST", f"{TRIAL}/looks/2/release").raise_for_status()
        for slug in following:
            look = old.api("statistician", "POST", f"{API}/{slug}/looks", json={"cutoff": NEXT_CUTOFF}).json()
            assert look["version"] == RESULT_VERSION and all(look["correlations"])
            old.api("statistician", "POST", f"{API}/{slug}/looks/{look['number']}/release").raise_for_status()
        new = old.page("chair", "GET", "/trials/unequal-arms/closed").raise_for_status()
        assert "follow corrected rules" not in words(new)
        verdict = verify(old.database)
    stored = sum(map(len, released_looks(release).values()))
    assert (verdict.looks, verdict.faults) == (stored + 1 + len(following), [])


def test_every_stored_batch_can_be_undone_and_put_back(from_backup, release):
    def post(path, **body):
        return from_backup.api("statistician", "POST", f"{API}/{path}", json=body).raise_for_status().json()

    def held(slug):
        with from_backup.acting("statistician", slug) as (session, _, trial):
            records, patients = current_records(session, trial.id), current_patients(session, trial.id)
            arms, conflicts = current_arms(session, trial.id), open_conflicts(session, trial.id)
        digests = freeze(records)[1], freeze_patients(patients)[1], fingerprint_of(conflicts)
        return [len(records), len(patients.subjects), len(patients.adverse_events), len(arms)], digests

    with from_backup.undone():
        for slug in ("cgd", "safety"):
            before = held(slug)
            batches = from_backup.api("statistician", "GET", f"{API}/{slug}/batches").json()
            undos = [post(f"{slug}/batches/{one['id']}/undo", reason="Wrong") for one in reversed(batches)]
            assert held(slug)[0] == [0, 0, 0, 0] != before[0]
            for undo in reversed(undos):
                post(f"{slug}/batches/{undo['id']}/undo", reason="Right after all")
            assert held(slug) == before
        verdict = verify(from_backup.database)
    assert (verdict.looks, verdict.faults) == (sum(map(len, released_looks(release).values())), [])


def schema_of(url):
    address = url.set(drivername="postgresql").render_as_string()
    command = [program_path("pg_dump"), "--schema-only", "--no-owner", "--no-privileges", address]
    dump = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    # Those lines hold a random key.
    return re.sub(r"(?m)^\\(un)?restrict .*", "", dump).split()


def test_the_migrations_still_build_the_schema_that_the_release_built(release, tmp_path):
    with open_backup(release / "backup.zip") as (_, manifest), unpacked(release, tmp_path) as url:
        with scratch_database(url) as fresh:
            with as_owner(fresh, "Cannot migrate") as owner:
                migrate(owner, manifest.revision)
            built = schema_of(fresh)
        assert "jobs.procrastinate_jobs" in built and built == schema_of(url)


def test_the_first_backup_is_upgraded_read_whole_and_carried_on(server_url):
    expected = json.loads((STORED / "0010.json").read_text())
    with restored(server_url, STORED / "0010.zip") as world:
        look = world.api("chair", "GET", f"{TRIAL}/looks/1/closed").json()
        assert as_far_as(look, expected["look"]) == expected["look"]
        world.api("statistician", "POST", f"{TRIAL}/looks/2/release").raise_for_status()
        verdict = verify(world.database)
        assert (verdict.looks, verdict.faults) == (2, [])
