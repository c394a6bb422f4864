import pytest

from offbeat.monitor.config.sources import Source
from offbeat.monitor.samples import Batch, Sample
from offbeat.monitor.silence import allowed_silence, check_silence
from offbeat.monitor.store.append import Arrival, append, source_row
from offbeat.monitor.times import SECOND, now

pytestmark = pytest.mark.anyio
HOUR = 3600 * SECOND


async def test_silence_is_one_event_across_a_restart_and_a_usable_sample_ends_it(start):
    rig = await start({"silence": "1h"}, {"name": "b", "silence": "never"})
    await rig.push([1])
    await check_silence(rig.intake, 0, now())
    assert await rig.events("silence") == []
    rig.intake.sources["a"].report("The cable is out.")
    await check_silence(rig.intake, 0, now() + 2 * HOUR)

    rig = await start({"silence": "1h"})
    await check_silence(rig.intake, 0, now() + 3 * HOUR)
    await rig.post({"value": None})
    (event,) = await rig.events("silence")
    assert event["open"] and event["summary"] == "No usable sample for 2 h. The cable is out."
    assert (await rig.source())["status"] == "silent"
    await rig.post(2)
    (event,) = await rig.events("silence")
    assert not event["open"] and event["end"] > event["start"]
    assert rig.db.execute("SELECT count(*) FROM outbox").fetchone()[0] == 2


async def test_the_monitor_s_own_absence_is_not_the_source_s_silence(start):
    rig = await start({"silence": "1h"})
    await rig.push([1])
    later = now() + 5 * HOUR
    await check_silence(rig.intake, later - SECOND, later)
    rig.intake.sources["a"].excused_at = later - SECOND
    await check_silence(rig.intake, 0, later)
    assert await rig.events("silence") == []


@pytest.mark.parametrize(
    ("waits", "least", "most"),
    [
        ([1] * 20, 30, 30),
        ([60] * 20, 300, 300),
        (([3600] + [0.01] * 100) * 5, 3600, 18_000),
        ([1] * 20 + [86400] + [1] * 20, 30, 300),
        ([1], 3600, 3600),
    ],
    ids=["quick", "slow", "hourly bursts", "one outage", "unknown"],
)
async def test_the_allowed_silence_follows_the_source_s_habit(start, waits, least, most):
    rig, moment = await start(), now()
    rig.db.execute("BEGIN")
    for wait in (0, *waits):
        moment += round(wait * SECOND)
        append(
            rig.db,
            source_row(rig.db, "a"),
            Batch(("value",), [Sample(None, (1,))]),
            Arrival(moment),
        )
    row = source_row(rig.db, "a")
    assert least <= allowed_silence(Source(name="a"), row) <= most
