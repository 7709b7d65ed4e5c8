from datetime import datetime

import pytest

from app.store import clock
from app.trials.schedules.firing import fire_due


@pytest.fixture
def fire(world, monkeypatch):
    """Fire what is due, and give how many. A time sets the clock, which then stands still."""

    def fire_at(time=None):
        if time:
            monkeypatch.setattr(clock, "now", lambda: datetime.fromisoformat(time))
        return fire_due(world.app.state.site.context)

    return fire_at
