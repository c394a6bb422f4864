import threading

import numpy as np
import pytest

import offbeat
from offbeat.detectors.registry import resolve
from offbeat.monitor.scoring import training
from offbeat.monitor.scoring.loop import ScoringLoop
from offbeat.monitor.shard import Shard
from offbeat.persistence.archive import save
from offbeat.selection.fleet.index import INDEX, Fleet, FleetSource, model_path
from offbeat.selection.grouping.features import describe
from offbeat.selection.trials.choice import Choice
from tests.monitor.rig import wave, write_history

pytestmark = pytest.mark.anyio
SOURCE = {"fleet": "fleet", "window": 200}


def noise(rows, seed=0):
    return np.random.default_rng(seed).normal(0, 1, rows).round(4)


@pytest.fixture
def fleet(tmp_path):
    """Waves go to `forecast` and noise to `level`. The source `a` was a wave."""
    made = Fleet()
    for values, method in ((wave(960), "forecast"), (noise(960), "level")):
        made.choices[made.groups.join(describe(values))] = Choice(resolve(method))
    made.sources["a"] = FleetSource("a", 1, "forecast")
    (tmp_path / "fleet").mkdir()
    save(made, tmp_path / "fleet" / INDEX)
    offbeat.fit(wave(960), made.method(1)).save(model_path(tmp_path / "fleet", "a"))


async def standing(rig, name="a"):
    source = await rig.source(name)
    return source["cluster"], source["method"]


async def feed(rig, values):
    for first in range(0, len(values), 100):
        await rig.post(values[first : first + 100].tolist())
        rig.score()


async def test_a_lasting_change_switches_method_without_a_pause(start, fleet, monkeypatch):
    rig = await start(SOURCE)
    await feed(rig, wave(480, seed=1))
    assert await standing(rig) == (1, "forecast")

    release = threading.Event()
    with monkeypatch.context() as patch:
        patch.setattr(training, "next_model", lambda *_: release.wait(120))
        await rig.post(noise(1000, seed=2).tolist())
        while rig.step():
            pass
        release.set()
    (move,) = await rig.events("group")
    assert move["clusters"] == [1, 2] and "the group's method, level" in move["summary"]
    assert await standing(rig) == (2, "forecast")
    assert all(sample["score"] is not None for sample in await rig.samples())

    rig = await start(SOURCE)  # The unfinished training is taken up again.
    rig.score()
    assert await standing(rig) == (2, "level")
    rig = await start(SOURCE)
    await feed(rig, np.r_[noise(100, seed=3), 40])
    assert (await rig.events())[-1]["first"] == 1580
    assert await standing(rig) == (2, "level") and len(await rig.events("group")) == 1


async def test_short_spells_move_nothing(start, fleet):
    values = wave(2400, seed=1)
    for first in range(300, 2400, 500):
        values[first : first + 200] = noise(200, seed=first)[: 2400 - first]
    rig = await start(SOURCE)
    await feed(rig, values)
    assert await rig.events("group") == [] and await standing(rig) == (1, "forecast")


async def test_a_source_that_swings_between_two_behaviours_stops_moving(start, fleet):
    rig = await start(SOURCE)
    await feed(rig, np.concatenate([(noise, wave)[turn % 2](720, seed=turn) for turn in range(6)]))
    assert len(await rig.events("group")) == 1


async def test_behaviour_that_the_history_held_is_no_change(start, tmp_path):
    write_history(tmp_path / "old.csv", np.r_[noise(400), wave(1600)])
    rig = await start({"history": "old.csv", "window": 200})
    await feed(rig, noise(900, seed=1))
    assert await rig.events("group") == []


async def test_finding_a_long_period_late_is_no_change(start):
    rig = await start()
    await feed(rig, 60.0 * (np.arange(3200) % 288 > 170) + noise(3200))
    assert rig.scorer.trackers[1].grouping["window"] > 800
    assert await rig.events("group") == []


async def test_a_newcomer_takes_its_group_s_method_unless_it_has_its_own(start, fleet):
    rig = await start(SOURCE | {"name": "new"}, SOURCE | {"name": "own", "method": "kde"})
    for name in ("new", "own"):
        await rig.push(noise(500, seed=4), name=name)
    rig.score()
    assert (await standing(rig, "new"), await standing(rig, "own")) == ((2, "level"), (2, "kde"))


async def test_scoring_processes_take_their_own_sources_and_share_the_groups(start, monkeypatch):
    monkeypatch.setattr("offbeat.monitor.shard.BLOCK", 2)
    rig = await start(*({"name": name, "learn": 500} for name in "abcd"))
    for name, values in zip(
        "abcd", (wave(500), wave(500, seed=1), noise(500), wave(500)), strict=True
    ):
        await rig.push(values, name=name)
    scorers = [ScoringLoop(rig.settings.state, 1e6, None, Shard(n, 2), print) for n in (0, 1)]
    for rig.scorer in scorers:
        rig.score()
    assert [sorted(scorer.trackers) for scorer in scorers] == [[1, 2], [3, 4]]
    assert [(await rig.source(name))["cluster"] for name in "abcd"] == [1, 1, 2, 1]
    first, second = (scorer.regrouper.shared for scorer in scorers)
    second.fleet.choices[2] = Choice(resolve("level"))
    second.share_choice(2)
    assert (first.groups().counts, first.fleet.method(2).name) == ([3, 1], "level")


async def test_select_holds_trials_once_for_each_new_group(start, monkeypatch):
    trials = []

    def choose(recording, seed):
        trials.append(len(recording))
        return Choice(resolve("level"))

    monkeypatch.setattr("offbeat.selection.method.choose_method", choose)
    rig = await start({"name": "*", "method": "select", "learn": 500})
    for name, values in (("a", wave(500)), ("b", 3 * wave(500, seed=1)), ("c", noise(500))):
        await rig.push(values, name=name)
    rig.score()
    assert [await standing(rig, n) for n in "abc"] == [(1, "level"), (1, "level"), (2, "level")]
    assert trials == [500, 500]
