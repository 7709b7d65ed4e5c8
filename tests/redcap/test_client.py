import itertools
import threading
from types import SimpleNamespace

import pytest

from app.origins import origin_of
from app.trials.redcap import client
from app.trials.redcap.client import Patience, RedcapError, open_client
from tests.support.redcap import TOKEN


def ask(redcap, patience, times=1):
    with open_client(redcap.address, TOKEN, [origin_of(redcap.address)], patience) as opened:
        return [opened.ask("project") for _ in range(times)]


@pytest.fixture
def sleeps(monkeypatch):
    """The client's clock moves only when it sleeps."""
    slept = []
    monkeypatch.setattr(client, "time", SimpleNamespace(monotonic=lambda: sum(slept), sleep=slept.append))
    monkeypatch.setattr(client, "_next_turn", {})
    return slept


def test_requests_are_spaced(redcap, sleeps, monkeypatch):
    monkeypatch.setattr(client, "SECONDS_BETWEEN_REQUESTS", 0.5)
    ask(redcap, Patience(60, 60), times=4)
    assert sleeps == [0, 0.5, 0.5, 0.5]


def test_a_busy_server_is_waited_for_as_long_as_it_asks(redcap, sleeps):
    faults = iter([(503, {}, ""), (429, {"Retry-After": "30"}, "")])
    redcap.fault = lambda form: next(faults, None)
    assert ask(redcap, Patience(60, 60, (2, 10)))[0]["project_id"] == 42
    assert list(filter(None, sleeps)) == [2, 30]


def test_an_answer_without_end_is_cut_off(redcap, monkeypatch):
    monkeypatch.setattr(client, "MAX_ANSWER_BYTES", 2**20)
    redcap.fault = lambda form: (200, {}, itertools.repeat(" " * 2**16))
    with pytest.raises(RedcapError, match="sent too much"):
        ask(redcap, Patience(60, 60))


def test_an_answer_that_drips_is_cut_off(redcap):
    done = threading.Event()
    redcap.fault = lambda form: (200, {}, (" " for _ in iter(lambda: done.wait(0.01), True)))
    with pytest.raises(RedcapError, match="did not answer within"):
        ask(redcap, Patience(0.2, 60))
    done.set()
