import pytest
from prometheus_client.parser import text_string_to_metric_families

from offbeat.monitor.store import events
from tests.monitor.rig import START, wave

pytestmark = pytest.mark.anyio
ODD_NAME = "a/b \"{x}\\ <i>é'; DROP TABLE samples; --"


async def test_sources_come_worst_first_with_group_and_method(start):
    rig = await start(*({"name": name, "learn": 300} for name in "abcde"))
    await rig.push(wave(300), name="a")
    await rig.push(wave(9), name="c")
    await rig.push(wave(351, spikes=[350]), name="e")
    rig.intake.sources["d"].report("No answer.")
    rig.score()
    keys = ("name", "status", "samples", "cluster", "method")
    assert [tuple(source[key] for key in keys) for source in await rig.get("/api/sources")] == [
        ("e", "anomaly", 351, 1, "auto"),
        ("d", "error", 0, None, "auto"),
        ("c", "learning", 9, None, "auto"),
        ("b", "waiting", 0, None, "auto"),
        ("a", "ok", 300, 1, "auto"),
    ]


async def test_events_are_paged_filtered_and_acknowledged_for_good(start):
    rig = await start({}, {"name": "b"})
    for first in range(4):
        events.open_event(rig.db, 1 + first % 2, "anomaly", {"first": first, "score": float("inf")})

    async def ids(**parameters):
        return [event["id"] for event in await rig.get("/api/events", **parameters)]

    assert (await ids(limit=2), await ids(after=1, limit=2)) == ([3, 4], [2, 3])
    assert await ids(source="b") == [2, 4]
    assert (await rig.http.get("/api/events?limit=-1")).status_code == 422
    assert (await rig.http.get("/api/events/2/acknowledge")).status_code == 405
    assert (await rig.http.post(f"/api/events/{10**30}/acknowledge")).status_code == 404
    assert (await rig.http.post("/api/events/2/acknowledge")).json()["acknowledged"]
    rig = await start({}, {"name": "b"})
    assert [e["id"] for e in await rig.get("/api/events") if e["acknowledged"]] == [2]


async def test_samples_around_a_time(start):
    rig = await start()
    await rig.push(range(100))
    found = await rig.get("/api/sources/a/samples", around=START + 60 * 50, limit=5)
    assert [sample["row"] for sample in found] == [48, 49, 50, 51, 52]
    assert (await rig.http.get("/api/sources/b/samples")).status_code == 404


async def test_metrics_parse_and_keep_a_name_as_text(start):
    rig = await start({"name": "*"})
    await rig.push([1, 2, 3], name=ODD_NAME)
    rig.score()
    await rig.push([4], first=3, name=ODD_NAME)
    families = text_string_to_metric_families((await rig.http.get("/metrics")).text)
    found = {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}
    assert found["offbeat_samples_total", ODD_NAME] == 4
    assert found["offbeat_backlog_samples", ODD_NAME] == 1
    assert found["offbeat_score_delay_seconds_count",] == 3
    assert found["offbeat_sources", "learning"] == found["offbeat_healthy",] == 1


async def test_only_the_dashboard_s_files_are_served(start):
    rig = await start()
    tag = (await rig.http.get("/dashboard/charts.js")).headers["etag"]
    again = await rig.http.get("/dashboard/charts.js", headers={"If-None-Match": tag})
    assert again.status_code == 304
    assert (await rig.http.get("/dashboard/report.js")).status_code == 404


async def test_the_dashboard_gets_one_page_of_many_sources_and_then_only_changes(start):
    rig = await start({"name": "*"})
    await rig.http.post("/write", content="\n".join(f"s{number} v=1" for number in range(500)))

    async def ask(**wanted):
        return (await rig.http.post("/dashboard/sources", json=wanted)).raise_for_status().json()

    first = await ask()
    assert (len(first["changed"]), first["statuses"]) == (50, {"learning": 500})
    have = [[one["name"], one["version"], one["trend"][-1][0]] for one in first["changed"]]
    await rig.post(2, "s0")
    (changed,) = (await ask(have=have))["changed"]
    assert (changed["name"], [value for _, value in changed["trend"]]) == ("s0", [2])
    assert (await ask(filter="S499 learn"))["shown"] == ["s499"]
