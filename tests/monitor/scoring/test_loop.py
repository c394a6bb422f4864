import json
import threading
from itertools import pairwise

import numpy as np
import pytest

import offbeat
from offbeat.api.model import Stream
from offbeat.monitor.scoring import loop, training
from offbeat.persistence.archive import to_bytes
from tests.monitor.rig import START, wave, write_history

pytestmark = pytest.mark.anyio


def scores_of(samples):
    return [sample["score"] or 0 for sample in samples]


@pytest.mark.parametrize("timed", [True, False])
async def test_restarts_change_no_score_and_no_event(start, timed):
    values = wave(900, spikes=[400, 700])
    times = (START + 60 * np.arange(900)).astype("datetime64[s]") if timed else None
    wanted = Stream.learning(("value",), rows=200, seed=1).update(values, times)
    # While it learns, as an event opens, inside one, and with samples still unscored.
    for first, stop in pairwise([0, 90, 401, 403, 650, 702, 900]):
        rig = await start({"learn": 200})
        await (
            rig.push(values[first:stop], first) if timed else rig.post(values[first:stop].tolist())
        )
        if stop != 650:
            rig.score()
    samples, events = await rig.samples(), await rig.events()
    assert scores_of(samples) == pytest.approx(wanted.scores.tolist(), abs=1e-6)
    assert [event["first"] for event in events] == [event.first for event in wanted.events]
    assert {400, 700} <= {event["first"] for event in events}
    closed = [(event["last"], event["summary"]) for event in events if not event["open"]]
    assert closed == [(event.last, event.summary) for event in wanted.closed]
    assert all(event["start"] == samples[event["first"]]["time"] for event in events)
    keys = [json.loads(alert)["key"] for (alert,) in rig.db.execute("SELECT alert FROM outbox")]
    assert len(set(keys)) == len(keys) == len(wanted.events) + len(wanted.closed)


async def test_an_open_event_catches_up_even_if_no_more_samples_come(start):
    rig, values = await start({"learn": 300}), wave(360, spikes=range(350, 360))
    for first, stop in ((0, 351), (351, 360)):
        await rig.push(values[first:stop], first)
        rig.score()
    rig.scorer.trackers[1].revise_at -= 60
    rig.score()
    assert [(await rig.events())[-1][key] for key in ("first", "last", "open")] == [350, 359, True]


async def test_a_restart_neither_trains_nor_needs_the_history(start, tmp_path, monkeypatch):
    values = wave(1400, spikes=[1390])
    write_history(tmp_path / "old.csv", values[:480])
    rig = await start({"history": "old.csv"})
    rig.score()
    assert (await rig.source())["cluster"] == 1
    first_model = rig.scorer.trackers[1].stream.model
    await rig.push(values[480:1380])
    rig.score()
    assert rig.scorer.trackers[1].stream.model is not first_model

    (tmp_path / "old.csv").unlink()
    fits = []
    monkeypatch.setattr("offbeat.ensemble.fitted_model.learn", lambda *given: fits.append(given))
    rig = await start({"history": "old.csv", "silence": "1h"})
    await rig.push(values[1380:], first=900)
    rig.score()
    assert fits == []
    assert (await rig.events())[-1]["first"] == 910
    assert (await rig.source())["status"] == "anomaly"


async def test_a_saved_model_and_a_change_of_settings(start, tmp_path):
    values = wave(600, spikes=[550])
    model = offbeat.fit(values[:480], "level")
    model.save(tmp_path / "a.offbeat")
    rig = await start({"model": "a.offbeat", "sensitivity": 0.5})
    await rig.push(values[480:551])
    rig.score()
    assert (await rig.source())["method"] == "level"
    threshold = model.stream().update(values[480]).thresholds[0]
    assert (await rig.samples())[0]["threshold"] == pytest.approx(2 * threshold)
    assert (await rig.events())[-1]["open"]

    rig = await start({"method": "kde"})
    rig.score()
    assert [(await rig.source())[key] for key in ("status", "method")] == ["learning", "kde"]
    assert not any(event["open"] for event in await rig.events())


@pytest.mark.parametrize("stated", [{"interval": 1}, {}])
async def test_samples_at_another_pace_than_the_history_count_as_steps(start, tmp_path, stated):
    values = wave(600, spikes=[550])
    write_history(tmp_path / "old.csv", values[:480], step=300)
    for first, stop in ((480, 500), (500, 600)):
        rig = await start({"history": "old.csv"} | stated)
        await rig.push(values[first:stop], first - 480, step=1)
        rig.score()
    assert 70 in [event["first"] for event in await rig.events()]
    assert all(sample["score"] is not None for sample in await rig.samples())
    assert "counts as one step" in " ".join((await rig.source())["notes"])


async def test_too_short_a_history_falls_back_to_learning(start, tmp_path):
    write_history(tmp_path / "old.csv", wave(3))
    rig = await start({"history": "old.csv", "learn": 100})
    await rig.push(wave(110))
    rig.score()
    assert "first samples instead" in " ".join((await rig.source())["notes"])
    assert (await rig.samples())[-1]["score"] is not None


async def test_a_source_in_training_or_in_flood_does_not_hold_up_another(
    start, tmp_path, monkeypatch
):
    release = threading.Event()
    monkeypatch.setattr(training, "first_model", lambda *_: release.wait(120) and (None, []))
    write_history(tmp_path / "old.csv", wave(100))
    rig = await start({}, {"name": "slow", "history": "old.csv"}, {"name": "flood"})
    for name, rows in (("slow", 5), ("flood", 5000), ("a", 5)):
        await rig.push(wave(rows), name=name)
    rig.step()
    release.set()
    backlogs = {source["name"]: source["backlog"] for source in await rig.get("/api/sources")}
    assert (backlogs["a"], backlogs["slow"]) == (0, 5)
    assert 5000 - loop._SLICE <= backlogs["flood"] < 5000


async def test_a_failing_stream_or_damaged_checkpoint_costs_only_that_model(start, monkeypatch):
    rig = await start({"learn": 100}, {"name": "b", "learn": 100})
    for name in "ab":
        await rig.push(wave(110), name=name)
    rig.score()
    monkeypatch.setattr(rig.scorer.trackers[1].stream, "update", lambda *_, **__: 1 / 0)
    for name in "ab":
        await rig.push([0], first=110, name=name)
    rig.score()
    assert "ZeroDivisionError" in (await rig.source())["notes"][0]
    assert (await rig.samples("b"))[-1]["score"] is not None

    rig.db.execute("UPDATE checkpoints SET stream = x'504b00' WHERE source = 2")
    rig = await start({"learn": 100}, {"name": "b", "learn": 100})
    for name in "ab":
        await rig.push(wave(130, spikes=[120]), first=111, name=name)
    rig.score()
    assert "damaged" in (await rig.source("b"))["notes"][0]
    assert {e["source"] for e in await rig.events() if e["first"] == 231} == {"a", "b"}


async def test_a_state_that_cannot_be_saved_or_grouped_stops_nothing(start, monkeypatch):
    def save(stream):
        return to_bytes(stream) if stream.model is None else 1 / 0

    monkeypatch.setattr("offbeat.monitor.scoring.tracker.to_bytes", save)
    monkeypatch.setattr("offbeat.monitor.scoring.regroup.describe", lambda _: 1 / 0)
    rig = await start({"learn": 100})
    await rig.push(wave(120))
    rig.score()
    source = await rig.source()
    assert source["backlog"] == 0
    assert [note.partition(".")[0] for note in source["notes"]] == [
        "Its group could not be checked",
        "Its state could not be saved",
    ]


async def test_scoring_waits_out_a_full_disk_and_loses_nothing(start, monkeypatch):
    monkeypatch.setattr(loop, "_RETRY_SECONDS", 0)
    rig = await start({"learn": 300})
    rig.step()
    await rig.push(wave(400, spikes=[350]))
    reports = []

    def make_room(problem):
        reports.append(problem)
        rig.scorer.db.execute("PRAGMA max_page_count = 99999")

    rig.scorer.report = make_room
    rig.scorer.db.execute("PRAGMA max_page_count = 1")
    rig.score()
    assert "disk is full" in reports[0] and reports[1:] == [""]
    assert [event["first"] for event in await rig.events()].count(350) == 1
    assert sum(sample["score"] is not None for sample in await rig.samples()) == 100


async def test_extreme_values_leave_every_route_readable(start):
    rig = await start({"learn": 100})
    await rig.push([*wave(150), 1.7e308, -1.7e308, 1e-320, *wave(30)])
    rig.score()
    assert 150 in [event["first"] for event in await rig.events()]
    assert len(await rig.samples()) == (await rig.source())["samples"] == 183
    assert (await rig.get("/dashboard/chart", source="a"))["data"]


@pytest.mark.parametrize("keys", [{"min_change": 15}, {"ignore": ["spike", "level shift"]}])
async def test_min_change_and_ignore_apply_and_lift_without_a_new_model(start, keys):
    values = wave(700, spikes=[350, 450, 550, 650])
    for first, stop, own in ((0, 400, keys), (400, 500, {}), (500, 600, keys), (600, 700, {})):
        rig = await start({"learn": 300} | own)
        await rig.push(values[first:stop], first)
        rig.score()
    firsts = {event["first"] for event in await rig.events()}
    assert firsts & {350, 450, 550, 650} == {450, 650}
    assert all(sample["score"] is not None for sample in (await rig.samples())[300:])


async def test_samples_carry_their_normal_range(start):
    rig = await start({"learn": 300})
    await rig.push(wave(500, spikes=[499]))
    rig.score()
    inside = [s["lower"] < s["values"] < s["upper"] for s in (await rig.samples())[300:]]
    assert np.mean(inside) > 0.9 and not inside[-1]
    assert rig.alerts()[-1]["severity"] == "critical"
