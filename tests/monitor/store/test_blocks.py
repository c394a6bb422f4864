import sqlite3

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.monitor.disk import made_up_samples
from offbeat.monitor.store import packing, retention
from offbeat.monitor.store.blocks import pack_block, unpack_block
from offbeat.monitor.store.database import StoreError
from offbeat.monitor.times import LATEST, SECOND, now
from tests.monitor.fixtures.make_state import ROWS, SOURCE, VALUES
from tests.monitor.rig import START, wave
from tests.monitor.store.test_database import old_state  # noqa: F401

pytestmark = pytest.mark.anyio
EXACT = ("time", "row", "values", "muted")


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(packing, "BLOCK_SAMPLES", 64)
    monkeypatch.setattr(packing, "LOOSE_SAMPLES", 30)


def pack(rig):
    while packing.pack_oldest(rig.db, 1):
        pass


def count(rig, table):
    return rig.db.execute(f"SELECT count(*) FROM {table}").fetchone()[0]


def exact(samples):
    return [[sample[key] for key in EXACT] for sample in samples]


@settings(max_examples=40, deadline=None)
@given(st.dictionaries(st.integers(0, LATEST), st.binary(min_size=16, max_size=16), min_size=1))
def test_any_time_and_any_bits_of_a_value_come_back(readings):
    blank = dict.fromkeys(("expected", "band", "score", "threshold"))
    samples = [
        blank
        | {"time": time, "row": time % 7 or None, "observed": readings[time]}
        | {flag: time >> bit & 1 for bit, flag in enumerate(("timed", "muted", "excused"))}
        for time in sorted(readings)
    ]
    assert unpack_block(pack_block(samples)) == samples


def test_the_hardest_samples_take_under_20_bytes_and_keep_their_range():
    samples = made_up_samples("noise with all digits, jittery times", packing.BLOCK_SAMPLES)
    content = pack_block(samples)
    assert len(content) < 18 * len(samples)  # The rest is for the table and its indexes.
    for before, after in zip(samples, unpack_block(content), strict=True):
        assert after["score"] == pytest.approx(before["score"], rel=1e-3)
        given, kept = (np.frombuffer(one["expected"] + one["band"]) for one in (before, after))
        assert np.abs(given - kept).max() < 0.01 * (given[2] - given[1])
    with pytest.raises(StoreError, match=r"damaged.*--recover"):
        unpack_block(content[:-9])


async def test_packed_samples_are_read_judged_and_known_again_as_before(start, small_blocks):
    values, rig = wave(700, spikes=[330, 650]), await start(SOURCE)
    await rig.push(values[:600])
    rig.score()
    rig.db.execute("UPDATE checkpoints SET saved = 0")
    rig = await start(SOURCE)
    rig.score()
    assert count(rig, "blocks") > 0  # The scorer has begun by itself.
    pack(rig)
    assert count(rig, "samples") < 100
    assert await rig.values() == [[value] for value in values[:600]]

    assert await rig.push(values[:600]) == {"accepted": 0, "late": 0, "repeated": 600}
    late = [[START + 60 * row + 30, 7] for row in range(100, 200)]
    assert (await rig.post(late)).json()["late"] == 100
    before = await rig.samples()
    pack(rig)
    assert (await rig.post(late)).json()["repeated"] == 100
    assert exact(await rig.samples()) == exact(before) and len(before) == 700
    around = await rig.get("/api/sources/a/samples", around=START + 60 * 150, limit=40)
    assert exact(around) == exact(before[181:221])

    (event,) = (event for event in await rig.events() if event["first"] == 330)
    await rig.http.post(f"/api/events/{event['id']}/verdict", json={"fault": False})
    rig = await start(SOURCE)
    await rig.push(values[600:], first=600)
    rig.score()
    assert [e["suppressed"] for e in await rig.events() if e["first"] == 650] == ["not a fault"]
    assert (await rig.source())["notes"] == []
    assert not retention.forget_packed(rig.db, now() - 3600 * SECOND)
    assert retention.forget_packed(rig.db, now() + SECOND) and count(rig, "blocks") == 0


@pytest.mark.parametrize("old_state", [1, 2], indirect=True)
async def test_an_older_store_is_packed_whole_or_not_at_all(start, old_state, small_blocks):  # noqa: F811
    rig = await start(SOURCE)
    before = await rig.samples()
    rig.db.execute("CREATE TRIGGER cut BEFORE DELETE ON samples BEGIN SELECT raise(FAIL, ''); END")
    with pytest.raises(sqlite3.IntegrityError):
        rig.step()
    assert (count(rig, "blocks"), count(rig, "samples")) == (0, ROWS)
    rig.db.execute("DROP TRIGGER cut")
    pack(rig)
    assert count(rig, "blocks") >= 4
    assert exact(await rig.samples()) == exact(before)
    assert await rig.values() == [[value] for value in VALUES[:ROWS]]


async def test_a_deleted_source_s_blocks_go(start, small_blocks):
    rig = await start({"name": "*", "learn": 200})
    await rig.push(wave(200))
    rig.score()
    pack(rig)
    assert count(rig, "blocks")
    await rig.http.delete("/api/sources/a")
    while retention.forget_deleted(rig.db):
        pass
    assert (count(rig, "blocks"), count(rig, "samples")) == (0, 0)
