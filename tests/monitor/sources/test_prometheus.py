import asyncio
import json
import time

import cramjam
import httpx
import pytest

from offbeat.errors import OffbeatError
from offbeat.monitor.silence import check_silence
from offbeat.monitor.times import SECOND, now
from offbeat.monitor.web.agents.remote_write import write_request
from tests.monitor.rig import Web, until, wave
from tests.monitor.servers import prometheus_server

pytestmark = pytest.mark.anyio
END = int(time.time()) // 3600 * 3600 - 7200
FLOW = wave(600)


@pytest.fixture(scope="module")
def prometheus(program, tmp_path_factory):
    """A real server with series at a step of ten seconds, up to END."""
    past = [
        f'flow{{pump="{pump}"}} {sign * value} {END + 10 * (row + 1 - len(FLOW))}'
        for pump, sign in (("a", 1), ("b", -1))
        for row, value in enumerate(FLOW)
    ]
    lives = {"gone": (-900, -700), "old": (-900, -300), "steady": (-900, 1), "new": (-200, 1)}
    past += [
        f'load{{host="{host}"}} {len(host)} {END + second}'
        for host, life in lives.items()
        for second in range(*life, 10)
    ]
    past += [f'rack{{host="h{number}"}} {number} {END}' for number in range(100)]
    with prometheus_server(program, tmp_path_factory.mktemp("prometheus"), past) as url:
        yield {"url": url, "interval": 10, "timeout": 60}


async def test_it_trains_on_the_server_s_history_and_fills_an_outage(start, prometheus):
    source = prometheus | {"query": 'flow{pump="a"}'}
    rig = await start(source)
    await rig.feed().poll((END - 1000) * SECOND)
    rig.score()
    assert rig.scorer.trackers[1].stream.model.rows == 500
    rig = await start(source)
    await rig.feed().poll(END * SECOND)
    rig.score()
    assert await rig.values() == [[value] for value in FLOW]
    is_scored = [sample["score"] is not None for sample in await rig.samples()]
    assert is_scored == [False] * 500 + [True] * 100


async def test_several_series_are_channels(start, prometheus):
    rig = await start(prometheus | {"query": "flow", "lookback": 10})
    await rig.feed().poll(END * SECOND)
    assert (await rig.source())["channels"] == ["flow{pump='a'}", "flow{pump='b'}"]
    assert await rig.values() == [[value, -value] for value in FLOW[-2:]]


async def test_history_beyond_the_server_s_limit_comes_in_pages(start, prometheus):
    rig = await start(prometheus | {"query": "time()", "interval": 1, "lookback": 12_000})
    await rig.feed().poll(END * SECOND)
    assert await rig.values() == [[second] for second in range(END - 12_000, END + 1)]
    rig = await start(prometheus | {"query": "time()", "interval": 1, "lookback": "1d"})
    with pytest.raises(OffbeatError, match="`lookback`"):
        rig.feed()


@pytest.mark.parametrize(
    ("query", "problem"), [("absent_metric", "gave no series"), ("flow{", "parse error")]
)
async def test_empty_and_refused_queries(start, prometheus, query, problem):
    rig = await start(prometheus | {"query": query})
    await rig.feed().attempt()
    assert problem in (await rig.source())["problem"]
    assert await rig.values() == []


async def test_infinity_is_a_missing_value(start, prometheus):
    rig = await start(prometheus | {"query": "1 / 0", "lookback": 10})
    await rig.feed().attempt()
    assert await rig.values() == [[None], [None]]


@pytest.mark.parametrize(
    ("reply", "problem"),
    [
        ((503, b'{"status": "error", "error": "query timed out"}'), "query timed out"),
        ((502, b"Bad gateway"), "answered 502"),
        ((200, b"<html>"), "Check `url`"),
    ],
)
async def test_replies_from_a_busy_server_or_a_proxy(start, reply, problem):
    with Web(reply) as web:
        rig = await start({"url": f"{web.url}/prom/", "query": "up", "timeout": 60})
        await rig.feed().attempt()
    assert web.requests[0].path.startswith("/prom/api/v1/query_range?query=up&")
    assert problem in (await rig.source())["problem"]


async def poll(feed, *seconds):
    for second in seconds:
        await feed.poll((END + second) * SECOND)


async def test_a_star_gives_each_series_its_source_and_they_come_and_go(start, prometheus):
    table = prometheus | {"name": "load-*", "query": "load", "lookback": 1000}
    rig = await start(table)
    await poll(rig.feed("load-*"), -500)
    assert await rig.names() == ["load-old", "load-steady"]
    rig = await start(table)
    feed = rig.feed("load-*")
    await poll(feed, -100)
    rig.db.execute("UPDATE sources SET heard = heard - ?", (60 * SECOND,))
    await poll(feed, 0)
    await check_silence(rig.intake, 0, now())
    statuses = {source["name"]: source["status"] for source in await rig.get("/api/sources")}
    assert statuses == {"load-old": "silent", "load-steady": "learning", "load-new": "learning"}
    assert await rig.values("load-new") == [[3]] * 21
    assert await rig.values("load-steady") == [[6]] * 91

    rig = await start(table | {"query": 'label_replace(flow, "site", "<b>", "", "")'})
    await poll(rig.feed("load-*"), 0)
    assert await rig.names() == ["load-pump=a,site=<b>", "load-pump=b,site=<b>"]


async def test_without_a_star_a_change_of_series_is_followed_and_told(start, prometheus):
    rig = await start(prometheus | {"query": "load", "lookback": 1000})
    await poll(rig.feed(), -500)
    rig.score()
    rig = await start(prometheus | {"query": "load", "lookback": 1000})
    feed = rig.feed()
    await poll(feed, -220)
    assert "no longer gives \"load{host='old'}\"" in (await rig.source())["problem"]
    await poll(feed, -200, 0)
    rig.score()
    source = await rig.source()
    assert source["channels"] == ["load{host='new'}", "load{host='steady'}"]
    assert (source["values"], source["backlog"], source["problem"]) == ([3, 6], 0, None)
    gone, new = (alert["summary"] for alert in rig.alerts() if alert["alert"] == "notice")
    assert "Gone: \"load{host='old'}\"" in gone and "New: \"load{host='new'}\"" in new


async def test_one_series_does_not_silently_replace_another(start, prometheus):
    rig = await start(prometheus | {"query": 'load{host=~"old|new"}', "lookback": 1000})
    await poll(rig.feed(), -310, -100, 0)
    (event,) = await rig.events("series")
    assert "host='new'" in event["summary"] and "host='old'" in event["summary"]
    assert (await rig.source())["channels"] == ["value"]


async def test_a_new_query_gives_new_channels_and_a_new_model(start, prometheus):
    rig = await start(prometheus | {"query": "flow"})
    await poll(rig.feed(), -100)
    rig.score()
    rig = await start(prometheus | {"query": "sum(abs(flow))"})
    await poll(rig.feed(), 0)
    rig.score()
    assert await rig.values() == [[2 * abs(value)] for value in FLOW[-10:]]
    assert (await rig.source())["status"] == "learning"


async def test_a_week_of_100_hosts_comes_in_pages_that_the_server_takes(start, prometheus):
    query = f"rack @ {END} + time() / 1e9"
    rig = await start(prometheus | {"query": query, "interval": 60, "lookback": "7d"})
    await poll(rig.feed(), 0)
    source = await rig.source()
    assert (source["samples"], len(source["channels"])) == (7 * 1440 + 1, 100)


async def test_many_histories_wait_for_room_and_none_is_lost(start, prometheus):
    table = {"name": "*", "query": f"rack{{host=~'h.'}} @ {END}", "learn": 100_000}
    rig = await start(prometheus | table, max_backlog=9000)
    rig.run(poll(rig.feed("*"), 0))

    async def is_done():
        await asyncio.to_thread(rig.step)  # The loop must stay free to end the feed's transaction.
        return rig.tasks[0].done()

    await until(is_done)
    assert [source["samples"] for source in await rig.get("/api/sources")] == [3001] * 10


@pytest.mark.parametrize(("delay", "total"), [({}, 100), ({"delay": 0}, 50)])
async def test_the_delay_lets_every_series_report_first(start, prometheus, delay, total):
    """Two halves of a sum, of which one reaches the server 10 s late."""
    request, second = write_request(), int(time.time())
    for part, lag in (("prompt", 0), ("slow", 10)):
        series = request.timeseries.add()
        series.labels.add(name="__name__", value=f"half{total}")
        series.labels.add(name="part", value=part)
        for moment in range(second - 60, second + 6 - lag):
            series.samples.add(value=50, timestamp=1000 * moment)
    body = bytes(cramjam.snappy.compress_raw(request.SerializeToString()))
    await asyncio.to_thread(
        httpx.post, f"{prometheus['url']}/api/v1/write", content=body, trust_env=False
    )
    query = f"sum(max_over_time(half{total}[1500ms]))"
    rig = await start(prometheus | {"query": query, "interval": 1, "lookback": 1} | delay)
    await rig.feed().attempt()
    assert await rig.values() == [[total]] * 2


async def test_warnings_are_shown(start):
    result = [{"metric": {}, "values": [[END, "1"]]}]
    answer = {"status": "success", "warnings": ["remote read failed"], "data": {"result": result}}
    with Web((200, json.dumps(answer).encode())) as web:
        rig = await start({"url": web.url, "query": "up", "lookback": 60, "timeout": 60})
        await poll(rig.feed(), 0)
    assert (await rig.source())["notes"] == ["Prometheus warns: remote read failed"]
