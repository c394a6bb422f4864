"""One outage is told once, whether the silence watcher or the stream notices it."""

import pytest

from offbeat.monitor.silence import check_silence
from offbeat.monitor.times import SECOND, now
from tests.monitor.rig import wave

pytestmark = pytest.mark.anyio
HOURS = 5 * 3600 * SECOND
VALUES = wave(900, spikes=[800])


async def trained(start, **keys):
    rig = await start({"learn": 480} | keys)
    await rig.push(VALUES[:500])
    rig.score()
    return rig


async def told(rig, first=700):
    """The kinds that are announced, and listed, once the samples from `first` on have come."""
    await rig.push(VALUES[first:], first)
    rig.score()
    kinds = [alert["kind"] for alert in rig.alerts() if alert["alert"] == "opened"]
    assert len(kinds) == len(await rig.get("/api/events"))
    return kinds


async def test_a_gap_that_nobody_was_told_of_is_missing_data(start):
    assert await told(await trained(start)) == ["missing data", "spike"]


async def test_a_gap_that_was_told_as_a_silence_is_not_told_again(start):
    rig = await trained(start)
    await check_silence(rig.intake, 0, now() + HOURS)
    assert await told(rig) == ["silence", "spike"]


async def test_a_fault_right_after_such_a_gap_is_still_told(start):
    rig = await trained(start)
    await check_silence(rig.intake, 0, now() + HOURS)
    assert await told(rig, first=800) == ["silence", "spike"]


async def test_the_monitor_s_own_absence_is_no_missing_data(start):
    await trained(start)
    assert await told(await start({"learn": 480})) == ["spike"]


async def test_a_gap_shorter_than_the_configured_silence_is_none_either(start):
    assert await told(await trained(start, silence="1d")) == ["spike"]


@pytest.mark.parametrize("watcher_is_first", [True, False])
async def test_a_run_of_missing_values_is_told_once(start, watcher_is_first):
    rig = await trained(start)
    for first, stop in ((500, 501), (501, 690), (690, 700)):
        reply = await rig.post([[1_700_000_000 + 60 * row, None] for row in range(first, stop)])
        assert reply.status_code == 200
        rig.score()
        if watcher_is_first or first > 500:
            await check_silence(rig.intake, 0, now() + HOURS)
    assert await told(rig) in (["silence", "spike"], ["missing data", "spike"])


async def test_a_channel_that_stays_missing_after_a_silence_is_told(start):
    rows = [[value, other] for value, other in zip(wave(760), wave(760, seed=1), strict=True)]
    rig = await start({"learn": 480})
    await rig.push(rows[:500])
    rig.score()
    await check_silence(rig.intake, 0, now() + HOURS)
    await rig.push([[value, None] for value, _ in rows[700:]], 700)
    rig.score()
    rig.scorer.trackers[1].revise_at -= 60
    rig.score()
    opened = [alert["kind"] for alert in rig.alerts() if alert["alert"] == "opened"]
    assert opened == ["silence", "missing data"]
