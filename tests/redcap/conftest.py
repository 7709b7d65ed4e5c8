from dataclasses import replace
from datetime import timedelta
from html import unescape

import pytest

from app.settings import Settings
from app.store import clock
from app.trials.redcap import client, connections, export, pulls
from tests.support.jobs import run_jobs
from tests.support.redcap import TOKEN, running_redcap

MAPPING = {
    "entry_date": "rand_date",
    "event_date": "infection_date",
    "last_contact_date": "last_seen",
    "arm": "rand_group",
    "arm_shown": "rand_group",
    "arm_code": ["1", "2"],
    "arm_meant": ["Interferon", "Placebo"],
    "covariate": ["history___1"],
    "interval": "60",
}


class Statistician:
    """At the pages of one connection, with a clock that can be put forward."""

    def __init__(self, world, redcap, data_dir, monkeypatch):
        self.world, self.redcap, self.data_dir = world, redcap, data_dir
        self.now = clock.now()
        monkeypatch.setattr(clock, "now", lambda: self.now)
        self.restart(redcap_hosts=redcap.origin)

    def restart(self, **settings):
        context = replace(
            self.world.app.state.site.context, settings=Settings(**settings), data_dir=self.data_dir
        )
        self.world.use(context)

    def connect(self, **data):
        data = {"address": self.redcap.address, "token": TOKEN} | data
        answer = self.world.page("statistician", "POST", "/trials/cgd/redcap", data)
        self.path = answer.headers.get("Location")
        return answer

    def post(self, suffix="", **data):
        return self.world.page("statistician", "POST", self.path + suffix, data)

    def test(self, **changes):
        return unescape(self.post(**MAPPING | changes).text)

    def save(self, **changes):
        answer = self.post("?saving=true", **MAPPING | changes)
        assert answer.status_code == 303, answer.text

    def pull(self):
        assert self.post("/pull").status_code == 303
        run_jobs(self.world)
        return self.read()

    def read(self):
        return unescape(self.world.page("statistician", "GET", self.path).raise_for_status().text)

    def pulls_after(self, minutes):
        """Whether the schedule then pulls."""
        self.now += timedelta(minutes=minutes)
        before = len(self.redcap.requests)
        pulls.start_due_pulls.work(self.world.app.state.site.context)
        run_jobs(self.world)
        return len(self.redcap.requests) > before


@pytest.fixture
def redcap(monkeypatch):
    monkeypatch.setattr(client, "SECONDS_BETWEEN_REQUESTS", 0)
    for module in (connections, export):
        monkeypatch.setattr(module, "BATCH_SIZE", 50)
    monkeypatch.setattr(pulls, "PATIENCE", replace(pulls.PATIENCE, waits=(0, 0)))
    with running_redcap() as stand_in:
        yield stand_in


@pytest.fixture
def newcomer(world, redcap, tmp_path, monkeypatch):
    usual = world.app.state.site.context
    yield Statistician(world, redcap, tmp_path, monkeypatch)
    world.use(usual)


@pytest.fixture
def user(newcomer):
    """Has connected and saved the mapping; the first pull is waiting."""
    assert newcomer.connect().status_code == 303
    newcomer.save()
    return newcomer
