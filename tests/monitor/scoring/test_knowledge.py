import json

import numpy as np
import pandas as pd
import pytest

from offbeat.errors import OffbeatError
from offbeat.monitor.silence import check_silence
from offbeat.monitor.times import SECOND, now
from tests.monitor.rig import START, wave

pytestmark = pytest.mark.anyio


async def push(rig, first=0, **channels):
    times = START + 60 * (first + np.arange(len(next(iter(channels.values())))))
    await rig.post(pd.DataFrame({"time": times, **channels}).to_dict("records"))
    rig.score()


async def test_limits_alert_while_it_learns_and_each_stays_open_across_a_restart(start):
    keys = {"limits": ["hot<=90", "flow>=2"]}
    rig = await start(keys)
    await push(rig, hot=[80, 95, 96], flow=[5, 1, 5])
    assert len(rig.alerts()) == 2
    rig = await start(keys)
    await push(rig, 3, hot=[99] * 30, flow=[5] * 30)
    events = {event["channels"][0]: event for event in await rig.events()}
    assert events["hot"]["open"] and events["hot"]["observed"] == 99 and len(events) == 2
    assert not events["flow"]["open"] and events["flow"]["kind"] == "limit"
    assert (await rig.get("/dashboard/chart", source="a"))["data"]


async def test_a_limit_is_added_and_lifted_without_a_new_model(start):
    values = wave(600)
    for first, stop, keys in (
        (0, 400, {}),
        (400, 500, {"limits": {"value": [-np.inf, -99]}}),
        (500, 600, {}),
    ):
        rig = await start({"learn": 300} | keys)
        await rig.push(values[first:stop], first)
        rig.score()
    assert [(e["first"], e["last"], e["open"]) for e in await rig.events()] == [(400, 499, False)]
    assert all(sample["score"] is not None for sample in (await rig.samples())[300:])


async def test_an_input_is_never_blamed(start):
    random = np.random.default_rng(0)
    wind = random.uniform(3, 12, 700)
    wind[500] = 90
    power = np.minimum(wind, 12) ** 2 + random.normal(size=700)
    power[600] -= 40
    rig = await start({"learn": 400, "inputs": "wind"})
    await push(rig, wind=wind, power=power)
    assert [(e["peak"], e["channels"]) for e in await rig.events()] == [(600, ["power"])]
    assert "An input has been missing" in " ".join((await rig.source())["notes"])


@pytest.mark.parametrize("key", ["exclude", "holidays"])
async def test_excused_days_raise_no_event_and_no_silence(start, key, tmp_path):
    day, today = (str(np.datetime64(own, "s"))[:10] for own in (START + 86_400, now() // SECOND))
    (tmp_path / "days.txt").write_text(f"{day}\n{today}\n")
    excused = "days.txt" if key == "holidays" else [f"{day}..{day}", f"{today}..2100-01-01"]
    rig = await start({"learn": 300, "silence": 1, key: excused})
    await rig.push(wave(3500, spikes=[1440 + 60, 3400]))
    rig.score()
    assert [event["peak"] for event in await rig.events()] == [3400]
    await check_silence(rig.intake, 0, now() + 20 * SECOND)
    assert await rig.events("silence") == []


async def test_a_channel_that_the_source_lacks(start):
    with pytest.raises(OffbeatError, match="Did you mean 'heat'"):
        await start({"channels": ["heat"], "limits": "haet<=9"})
    rig = await start({"limits": "heat<=9"})
    await rig.push([1, 20])
    rig.score()
    assert "'heat', which it lacks" in " ".join((await rig.source())["notes"])


async def test_its_stored_samples_can_be_replayed(start, cli):
    rig = await start({"learn": 300})
    await rig.push(wave(900, spikes=[400, 700]))
    rig.score()
    state = rig.settings.state
    replayed = json.loads(cli("replay", state, "--source", "a", "--train-rows", 300, "--json").out)
    assert [event["peak"] for event in replayed["events"]] == [400, 700]
    assert "no source 'b'. It has 'a'" in cli("replay", state, "--source", "b").err
