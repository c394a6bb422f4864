import pytest

from offbeat.monitor.store import retention
from offbeat.monitor.times import SECOND, now
from tests.monitor.rig import wave

pytestmark = pytest.mark.anyio
DAY = 86400 * SECOND


async def test_old_samples_and_events_go_and_the_source_still_resumes(start, monkeypatch):
    monkeypatch.setattr(retention, "_BLOCK", 100)
    values = wave(700, spikes=[350, 650])
    rig = await start({"learn": 300}, retention="1d")
    await rig.push(values[:600])
    rig.score()
    assert await rig.events()
    rig.db.execute("UPDATE samples SET arrived = arrived - ? WHERE row < 550", (2 * DAY,))
    rig.db.execute("UPDATE events SET closed = closed - ?", (2 * DAY,))
    rig.db.execute("UPDATE checkpoints SET saved = saved - ?", (2 * DAY,))
    rig = await start({"learn": 300}, retention="1d")
    for _ in range(7):
        rig.step()
    assert await rig.values() == [[value] for value in values[550:600]]
    assert [event for event in await rig.events() if not event["open"]] == []

    rig = await start({"learn": 300}, retention="1d")
    await rig.push(values[600:], first=600)
    rig.score()
    assert 650 in [event["first"] for event in await rig.events()]
    assert [(await rig.source())[key] for key in ("samples", "notes")] == [700, []]


async def test_samples_that_a_restart_would_need_are_kept_however_old(start):
    rig = await start({"learn": 100})
    await rig.push(wave(120))
    rig.score()
    await rig.push([1], first=120)
    retention.forget_samples(rig.db, now() + DAY)
    assert [sample["row"] for sample in await rig.samples()] == list(range(100, 121))


async def test_alerts_stay_until_the_slowest_channel_has_them(start):
    rig = await start()
    rig.db.executemany("INSERT INTO outbox VALUES (?, 0, '{}')", [(1,), (2,), (3,)])
    rig.db.executemany("INSERT INTO deliveries VALUES (?, ?, 0, NULL)", [("quick", 3), ("slow", 1)])
    retention.forget_events(rig.db, now())
    assert [number for (number,) in rig.db.execute("SELECT id FROM outbox")] == [2, 3]
