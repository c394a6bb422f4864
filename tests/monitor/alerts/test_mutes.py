from datetime import UTC, datetime

import numpy as np
import pytest

from offbeat.monitor.config.mutes import Mute
from offbeat.monitor.silence import check_silence
from offbeat.monitor.times import SECOND, iso, local, now, read_time
from tests.monitor.rig import START, wave

pytestmark = pytest.mark.anyio
HOUR = 3600 * SECOND


async def mute(rig, **table):
    return (await rig.http.post("/api/mutes", json=table)).raise_for_status().json()


def opened(rig):
    return [
        (alert["source"], alert["first"]) for alert in rig.alerts() if alert["alert"] == "opened"
    ]


async def test_a_muted_source_is_scored_sends_nothing_and_does_not_learn_that_time(start):
    tables = {"name": "pump-1", "learn": 400}, {"name": "fan", "learn": 400}
    values = wave(3400)
    values[500:3000] += 8
    values[3300:] += 8
    rig = await start(*tables)

    async def push(first, stop):
        for name in ("pump-1", "fan"):
            await rig.push(values[first:stop], first, name)
        rig.score()

    await push(0, 480)
    added = await mute(rig, source="pump-*", **{"for": "1h"})
    assert added["active"] and 0 < read_time(added["until"]) - now() <= HOUR
    await push(480, 1500)
    rig = await start(*tables)
    await push(1500, 3000)
    await check_silence(rig.intake, 0, now() + HOUR // 2)
    assert (await rig.source("pump-1"))["muted"] and (await rig.source("pump-1"))["status"] == "ok"
    assert (await rig.samples("pump-1"))[500]["score"] > (await rig.samples("pump-1"))[500][
        "threshold"
    ]
    assert (await rig.http.delete(f"/api/mutes/{added['id']}")).status_code == 200
    assert await rig.get("/api/mutes") == []
    await push(3000, 3400)

    assert ("fan", 500) in opened(rig)
    assert [first for name, first in opened(rig) if name == "pump-1" and first >= 480] == [3300]
    muted = [e for e in await rig.events() if (e["source"], e["first"]) == ("pump-1", 500)]
    assert [(event["suppressed"], event["acknowledged"]) for event in muted] == [("muted", True)]
    after = (await rig.samples("pump-1"))[3000:3024]
    assert abs(np.mean([sample["expected"] for sample in after])) < 1


async def test_a_fault_that_outlasts_its_mute_is_told(start):
    values = wave(460)
    values[420:] += 8
    period = {"source": "a", "from": START + 60 * 410, "until": START + 60 * 430}
    rig = await start({"learn": 400}, mute=[period])
    await rig.push(values[:430])
    rig.score()
    assert opened(rig) == []
    await rig.push(values[430:436], 430)
    rig.scorer.trackers[1].revise_at -= 60
    rig.score()
    assert opened(rig) == [("a", pytest.approx(420, abs=10))]
    assert (await rig.source())["status"] == "anomaly"


async def test_silence_counts_only_from_the_end_of_a_mute(start):
    rig = await start({"silence": "1h"})
    await rig.push([1])
    await mute(rig, source="a", until=iso(now() + 5 * HOUR))
    for hours in (4.9, 5.5):
        await check_silence(rig.intake, 0, now() + round(hours * HOUR))
    assert rig.alerts() == []
    await check_silence(rig.intake, 0, now() + 6 * HOUR)
    assert [alert["kind"] for alert in rig.alerts()] == ["silence"]


async def test_a_recurring_mute_follows_the_plant_s_clock_through_a_change_of_offset(start):
    weekly = {"source": "a", "at": "23:30", "for": "1h", "days": ["Saturday"]}
    rig = await start({}, mute=[weekly], defaults={"timezone": "Europe/Berlin"})
    first = read_time("2024-03-20T00:00Z")
    await rig.post([[(first + step * HOUR // 2) // SECOND, 1] for step in range(2 * 24 * 20)])
    muted = [sample["time"][5:16] for sample in await rig.samples() if sample["muted"]]
    if not (await rig.source())["muted"]:  # While it is in force, all that arrives is muted.
        assert muted == [
            *("03-23T22:30", "03-23T23:00", "03-30T22:30", "03-30T23:00"),
            *("04-06T21:30", "04-06T22:00"),
        ]
    (listed,) = await rig.get("/api/mutes")
    assert (listed["id"], listed["days"], listed["timezone"]) == (None, ["sat"], "Europe/Berlin")


async def test_a_recurring_mute_from_the_api_outlives_a_restart_on_the_source_s_clock(start):
    table = {"name": "a", "timezone": "Asia/Tokyo"}
    began = local(now() - HOUR, "Asia/Tokyo")
    await mute(await start(table), source="a", at=f"{began:%H:%M}", **{"for": "2h"})
    mutes = (await start(table)).intake.mutes
    is_muted = [mutes.is_muted("a", now() + hours * HOUR) for hours in (0, 2, 24, 26)]
    assert is_muted == [True, False, True, False]


def test_a_file_s_own_dates_are_read():
    period = {
        "source": "a",
        "from": datetime(2024, 1, 1, 6),
        "until": datetime(2024, 1, 2, tzinfo=UTC),
    }
    one = Mute.model_validate(period | {"timezone": "Asia/Tokyo"})
    assert [iso(one.start), iso(one.end)] == [
        "2023-12-31T21:00:00+00:00",
        "2024-01-02T00:00:00+00:00",
    ]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ([], "Send a JSON object"),
        ({"for": "1h"}, "`source`: this key is required"),
        ({"source": "a"}, "give either `for`"),
        ({"source": "a", "for": "1h", "until": "2100-01-01"}, "give either `for`"),
        ({"source": "a", "for": "soon"}, "`for`: give seconds"),
        ({"source": "a", "for": -5}, "`for`: give seconds"),
        ({"source": "a", "until": "2001-01-01"}, "must come after"),
        ({"source": "a", "until": "noon"}, "not a time"),
        ({"source": "a", "for": "1h", "timezone": "Mars"}, "`timezone`"),
        ({"source": "a", "for": "1h", "days": "mon"}, "`days` needs `at`"),
    ],
)
async def test_a_bad_mute_is_explained(start, body, message):
    reply = await (await start()).http.post("/api/mutes", json=body)
    assert reply.status_code == 422 and message in reply.json()["error"]


async def test_a_pattern_that_fits_nothing_is_told_until_its_source_comes(start):
    rig = await start({"name": "*"})
    await rig.post(1, "fan")
    added = await mute(rig, source=["fa*", "pump-*"], **{"for": "1h30m"})
    assert added["for"] == 5400 and added["warning"].startswith("No source fits 'pump-*',")
    await rig.post(1, "pump-1")
    assert [one["warning"] for one in await rig.get("/api/mutes")] == [None]
