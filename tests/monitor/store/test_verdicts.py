import numpy as np
import pytest

from offbeat.monitor.silence import check_silence
from offbeat.monitor.store import retention
from offbeat.monitor.times import SECOND, now
from tests.monitor.rig import wave

pytestmark = pytest.mark.anyio
LEARN, SPAN = 960, 240
SOURCES = {"name": "a", "learn": LEARN}, {"name": "b", "learn": LEARN}
FLUSH = np.full(6, 3.0)


class Plant:
    """Two sources, which get one fault after another, each well apart from the last."""

    def __init__(self, start):
        self.start, self.values, self.rows = start, wave(20 * SPAN), {"a": 0, "b": 0}

    async def restart(self):
        self.rig = await self.start(*SOURCES)

    async def fault(self, added, name="a"):
        """The events at the fault, and whether any alert was sent for them."""
        first = self.rows[name]
        onset = max(first, LEARN) + 48
        self.rows[name] = stop = onset - 48 + SPAN
        values = self.values[first:stop].copy()
        values[onset - first : onset - first + len(added)] += added
        await self.rig.push(values, first, name)
        self.rig.score()
        events = [
            event
            for event in await self.rig.events()
            if event["source"] == name
            and event["last"] >= onset
            and event["first"] < onset + len(added)
        ]
        assert events
        return events[0], any(a["id"] in {e["id"] for e in events} for a in self.rig.alerts())

    async def alerts(self, added, name="a"):
        return (await self.fault(added, name))[1]

    async def judge(self, event, fault):
        reply = await self.rig.http.post(
            f"/api/events/{event['id']}/verdict", json={"fault": fault}
        )
        return reply.raise_for_status().json()


@pytest.fixture
async def plant(start):
    plant = Plant(start)
    await plant.restart()
    plant.judged, is_told = await plant.fault(FLUSH)
    assert is_told and (await plant.judge(plant.judged, False))["fault"] is False
    return plant


async def test_the_pattern_stops_alerting_on_that_source_across_restarts_and_retention(plant):
    assert not await plant.alerts(FLUSH)
    retention.forget_events(plant.rig.db, now() + SECOND)
    retention.forget_samples(plant.rig.db, now() + SECOND)
    await plant.restart()
    event, is_told = await plant.fault(1.1 * FLUSH)
    assert not is_told and event["suppressed"] == "not a fault"
    assert (await plant.rig.source())["unacknowledged"] == 0
    assert await plant.alerts(FLUSH, "b")


@pytest.mark.parametrize(
    "added",
    [2 * FLUSH, -FLUSH, np.full(60, 3.0), np.r_[FLUSH, 3 * FLUSH], np.tile([2.0, -2.0], 3)],
    ids=["larger", "opposite", "longer", "starts alike", "another shape"],
)
async def test_a_larger_or_different_fault_still_alerts(plant, added):
    assert await plant.alerts(added)


@pytest.mark.parametrize("fault", [None, True])
async def test_it_can_be_undone(plant, fault):
    assert (await plant.judge(plant.judged, fault))["fault"] is fault
    assert await plant.alerts(FLUSH)


async def test_calling_a_suppressed_event_a_fault_undoes_the_verdict_that_hid_it(plant):
    await plant.judge((await plant.fault(FLUSH))[0], True)
    assert await plant.alerts(FLUSH)


async def test_a_silence_that_is_no_fault_allows_others_as_long(start):
    rig, hour = await start({"silence": "1h"}), 3600 * SECOND
    await rig.post(1)
    rig.db.execute("UPDATE sources SET heard = heard - ?", (4 * hour,))
    await check_silence(rig.intake, 0, now())
    await rig.http.post("/api/events/1/verdict", json={"fault": False})
    await rig.post(2)
    for hours, count in ((4, 1), (6, 2)):
        await check_silence(rig.intake, 0, now() + hours * hour)
        assert len(await rig.events("silence")) == count


async def test_a_bad_verdict_is_explained(start):
    rig = await start()
    bodies = ({"fault": False}, {}, {"fault": "no"}, {"fault": 0}, [])
    replies = [await rig.http.post("/api/events/9/verdict", json=body) for body in bodies]
    assert [reply.status_code for reply in replies] == [404, 422, 422, 422, 422]


@pytest.mark.parametrize("is_page_behind", [False, True])
async def test_a_verdict_on_an_open_event_covers_only_what_was_seen(start, is_page_behind):
    plant = Plant(start)
    await plant.restart()
    rig, onset, grown = plant.rig, LEARN + 48, np.r_[FLUSH, 3 * FLUSH]
    plant.values[onset : onset + len(grown)] += grown
    await rig.push(plant.values[: onset + len(FLUSH)])
    rig.score()
    seen = (await rig.events())[-1]
    assert seen["open"]
    if not is_page_behind:
        await plant.judge(seen, False)
    plant.rows["a"] = LEARN + SPAN
    await rig.push(plant.values[onset + len(FLUSH) : LEARN + SPAN], onset + len(FLUSH))
    rig.score()
    if is_page_behind:
        verdict = {"fault": False, "last": seen["last"]}
        await rig.http.post(f"/api/events/{seen['id']}/verdict", json=verdict)
    assert not all(event["acknowledged"] for event in await rig.events() if event["last"] > onset)
    assert await plant.alerts(3 * FLUSH)
