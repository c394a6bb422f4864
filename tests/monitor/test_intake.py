import asyncio

import pytest

from offbeat.errors import OffbeatError
from offbeat.monitor.config.load import check_settings
from offbeat.monitor.store.enrolment.enrol import stored_sources
from offbeat.monitor.store.enrolment.plan import EnrolmentPlan
from offbeat.monitor.times import SECOND, now
from tests.monitor.rig import START, wave, write_history

pytestmark = pytest.mark.anyio


async def test_a_batch_sent_again_is_stored_once_and_late_samples_are_kept_unscored(start):
    rig = await start()
    assert await rig.push([1, 2], first=5) == {"accepted": 2, "late": 0, "repeated": 0}
    rig = await start()
    assert await rig.push([0, 1, 2, 3], first=4) == {"accepted": 2, "late": 1, "repeated": 2}
    stored = [(sample["row"], *sample["values"]) for sample in await rig.samples()]
    assert stored == [(None, 0), (0, 1), (1, 2), (2, 3)]
    source = await rig.source()
    assert [source[key] for key in ("samples", "late", "repeated", "backlog")] == [4, 1, 2, 3]


async def test_a_batch_may_come_newest_first(start):
    rig = await start()
    assert (await rig.post([[START + 1, 2], [START, 1]])).json()["late"] == 0
    assert await rig.values() == [[1], [2]]


async def test_concurrent_samples_without_times_are_all_kept(start):
    rig = await start({"name": "*"})
    replies = await asyncio.gather(*(rig.post(number) for number in range(50)))
    assert {reply.status_code for reply in replies} == {200}
    assert sorted(await rig.values()) == [[number] for number in range(50)]


async def test_a_refused_batch_stores_nothing_and_spares_its_neighbours(start):
    rig = await start({}, {"name": "b"})
    await rig.push([1])
    stray = [[START + 60, 2], [now() / SECOND + 10 * 86400, 3]]
    bad, good = await asyncio.gather(rig.post(stray), rig.post(4, "b"))
    assert (bad.status_code, good.status_code) == (422, 200)
    assert "in the future" in bad.json()["error"]
    assert (await rig.values(), await rig.values("b")) == ([[1]], [[4]])


async def test_only_names_that_fit_a_template_make_new_sources(start):
    rig = await start({"name": "pump-*"}, max_sources=2)
    posts = [(1, "fan"), ("x", "pump-0"), (1, "pump-\x1b"), *((1, f"pump-{n}") for n in (1, 2, 3))]
    statuses = [(await rig.post(*post)).status_code for post in posts]
    assert statuses == [404, 422, 422, 200, 200, 404]
    rig = await start({"name": "pump-*"})
    assert [source["name"] for source in await rig.get("/api/sources")] == ["pump-1", "pump-2"]


async def test_overload_is_refused_until_scoring_catches_up(start, monkeypatch):
    monkeypatch.setattr("offbeat.monitor.intake._RECOUNT_SECONDS", -1)
    rig = await start({"name": "*"}, max_backlog=20)
    statuses = [(await rig.post([1] * 10, name)).status_code for name in "aabc"]
    assert statuses == [200, 429, 200, 429]
    assert (await rig.post(1)).headers["Retry-After"] == "1"
    assert len(await rig.values()) == 10
    rig.score()
    assert (await rig.post(1)).status_code == 200


async def test_a_source_that_leaves_the_configuration_can_come_back(start):
    await (await start()).push([1, 2])
    rig = await start({"name": "b"})
    assert [source["name"] for source in await rig.get("/api/sources")] == ["b"]
    assert (await rig.post(1)).status_code == 404
    assert await (await start()).values() == [[1], [2]]


async def test_new_channels_start_afresh(start):
    await (await start()).push([1, 2])
    rig = await start({"channels": ["x", "y"]})
    await rig.push([[3, 4]], first=2)
    rig.score()
    assert await rig.values() == [[3, 4]]
    assert (await rig.source())["backlog"] == 0


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"history": "absent.csv"}, "'a': `history`"),
        ({"history": "old.csv", "reading": {"colum": 1}}, "colum"),
        ({"history": "old.csv", "channels": ["x", "y"]}, "has the channels value"),
        ({"model": "old.csv"}, "`model`.*not an Offbeat model"),
        ({"fleet": "."}, "`fleet`.*offbeat select"),
        ({"method": "magic"}, "`method`.*Choose one of"),
    ],
)
async def test_a_bad_starting_point_is_refused_at_once(start, tmp_path, source, message):
    write_history(tmp_path / "old.csv", wave(50))
    with pytest.raises(OffbeatError, match=message):
        await start(source)


async def test_a_deleted_source_is_gone_for_good_and_its_name_starts_afresh(start, monkeypatch):
    monkeypatch.setattr("offbeat.monitor.store.retention._BLOCK", 100)
    tables = {"name": "fixed"}, {"name": "*", "learn": 300}
    rig = await start(*tables)
    await rig.push(wave(351, spikes=[350]), name="a/b")
    rig.score()
    await rig.push([1], first=351, name="a/b")
    names = ("fixed", "absent", "a%2Fb")
    statuses = [(await rig.http.delete(f"/api/sources/{name}")).status_code for name in names]
    assert statuses == [409, 404, 200]
    assert (await rig.names(), await rig.events()) == (["fixed"], [])
    assert rig.alerts()[-1]["alert"] == "closed"
    await rig.push([[1, 2]], name="a/b")
    rig.score()
    assert list(rig.scorer.trackers) == [3]

    rig = await start(*tables)
    for _ in range(5):
        rig.step()
    assert await rig.values("a/b") == [[1, 2]]
    assert rig.db.execute("SELECT count(*) FROM samples").fetchone()[0] == 1


async def test_a_reload_leaves_the_other_sources_streams_alone(start, tmp_path):
    rig = await start({"name": "p-*"}, {"name": "b"})
    for name in ("p-1", "b"):
        await rig.push([1], name=name)
    rig.score()
    before = dict(rig.scorer.trackers)
    tables = [{"name": "p-*"}, {"name": "b", "min_change": 2}]
    settings = check_settings({"state": "state", "source": tables}, tmp_path)
    await rig.intake.reconfigure(EnrolmentPlan(settings, stored_sources(rig.db)))
    for name in ("p-1", "b"):
        await rig.push([2], first=1, name=name)
    rig.score()
    assert [one.name for n, one in rig.scorer.trackers.items() if one is before[n]] == ["p-1"]
