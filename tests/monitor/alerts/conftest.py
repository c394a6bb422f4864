import pytest

from offbeat.monitor.alerts import sender as senders
from tests.monitor.alerts.examples import SOURCES


@pytest.fixture
def connect(start, monkeypatch):
    """A rig and the sender of its first outside channel. Starting again keeps the state."""
    monkeypatch.setattr(senders, "FIRST_RETRY_SECONDS", 0.001)

    async def connect_to(sources=SOURCES, **alerts):
        rig = await start(*sources, alerts={"gather": 0.001} | alerts)
        return rig, rig.senders()[0]

    return connect_to
