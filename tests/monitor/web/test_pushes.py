import gzip
import math
import os

import cramjam
import pytest
from influxdb_client import InfluxDBClient, Point, WritePrecision
from influxdb_client.client.write_api import SYNCHRONOUS
from influxdb_client.rest import ApiException

from benchmarks.monitor.rig import Monitor, wait_for
from offbeat.monitor.web.agents.remote_write import write_request
from tests.monitor.rig import START, Web
from tests.monitor.servers import prometheus_server

pytestmark = pytest.mark.anyio
ISO = "2023-11-14T22:13:20+00:00"


@pytest.fixture(scope="module")
def monitor(tmp_path_factory):
    folder = tmp_path_factory.mktemp("agents")
    (folder / "plant.toml").write_text('[source."pump*"]\n[source."tank_level*"]')
    with Monitor(
        folder, folder / "plant.toml", env=os.environ | {"OFFBEAT_TOKEN": "sesame"}
    ) as one:
        one.http.headers["Authorization"] = "Bearer sesame"
        yield one


def test_the_influx_client(monitor):
    points = [
        Point("pump")
        .tag("site", site)
        .field("flow", 1.5 + row)
        .field("starts", row)
        .field("on", True)
        .field("mode", "auto")
        .time(START + row, WritePrecision.S)
        for row in range(500)
        for site in ("north", "south, 2")
    ]
    with InfluxDBClient(monitor.url, "sesame", org="plant", enable_gzip=True) as client:
        assert client.ping() and client.version() == "1.8.10"
        for _ in range(2):
            client.write_api(SYNCHRONOUS).write("bucket", record=points)
    wrong = InfluxDBClient(monitor.url, "guess", org="plant")
    with wrong, pytest.raises(ApiException, match="Send the token"):
        wrong.write_api(SYNCHRONOUS).write("bucket", record=points[:1])
    for name in ("pump,site=north", r"pump,site=south\, 2"):
        source = monitor.sources()[name]
        assert [source[key] for key in ("samples", "repeated", "values")] == [
            500,
            500,
            [500.5, 1, 499],
        ]
        assert source["channels"] == ["flow", "on", "starts"]
    assert monitor.get("/api/sources/pump,site=north/samples")[0]["time"] == ISO


def test_a_real_prometheus_writes(monitor, program, tmp_path):
    page = b'tank_level{tank="a"} 4.5\ntank_level{tank="\\"b\\""} 6\n'
    with Web((200, page)) as exporter:
        configuration = f"""
            scrape_configs:
              - job_name: tanks
                scrape_interval: 100ms
                static_configs: [{{targets: ["127.0.0.1:{exporter.server_port}"]}}]
            remote_write:
              - url: {monitor.url}/api/v1/write
                authorization: {{credentials: sesame}}
                queue_config: {{batch_send_deadline: 100ms}}
                write_relabel_configs: [{{action: labeldrop, regex: instance}}]
        """.rstrip()
        wanted = {
            'tank_level{job="tanks",tank="a"}': [4.5],
            r'tank_level{job="tanks",tank="\"b\""}': [6],
        }

        def received():
            tanks = [s for name, s in monitor.sources().items() if not name.startswith("pump")]
            return {source["name"]: source["values"] for source in tanks if source["samples"] > 2}

        with prometheus_server(program, tmp_path, configuration=configuration):
            wait_for(lambda: received() == wanted, 90)


async def write(rig, lines, path="/api/v2/write", **options):
    return await rig.http.post(path, content=lines, **options)


def remote(*series):
    request = write_request()
    for name, *values in series:
        one = request.timeseries.add()
        one.labels.add(name="__name__", value=name)
        for row, value in enumerate(values):
            one.samples.add(value=value, timestamp=1000 * (START + row))
    return bytes(cramjam.snappy.compress_raw(request.SerializeToString()))


@pytest.mark.parametrize(
    ("path", "time"),
    [
        ("/api/v2/write?", START * 10**9),
        ("/write?precision=ms&", START * 1000),
        ("/write?precision=u&", START * 10**6),
    ],
)
async def test_precisions_and_the_token_of_version_1(start, path, time):
    rig = await start({}, token="sesame")
    reply = await write(rig, f"a any=1 {time}", f"{path}p=sesame")
    assert reply.status_code == (204 if path.startswith("/write") else 401)
    rig.http.headers["Authorization"] = "Token sesame"
    assert (await write(rig, f"a any=1 {time}", path)).status_code == 204
    assert [sample["time"] for sample in await rig.samples()] == [ISO]


async def test_no_field_is_lost_however_the_lines_are_divided(start):
    rig = await start({"name": "*"})
    await write(rig, "m,b=2,a=1 x=1 1000\nm,a=1,b=2 y=2 1000\r\n\nm,a=1,b=2 y=3 2000")
    await write(rig, "m,a=1,b=2 x=4,z=5 3000\nm,a=1,b=2 z=6 4000\nuntimed v=1\nuntimed v=2")
    assert await rig.values("m,a=1,b=2") == [[1, 2], [None, 3], [4, None]]
    assert await rig.values("m,a=1,b=2 z") == [[5], [6]]
    assert await rig.values("untimed") == [[1], [2]]


@pytest.mark.parametrize(
    ("bad_line", "status", "message"),
    [
        ("b nonsense", 400, "Line 2"),
        ('b note="never closed', 400, "Line 2"),
        ("a v=1 -5", 400, "from 1970 to 2199"),
        (f"a v=1 {4 * 10**18}", 400, "in the future"),
        (f"b v=1 {4 * 10**18}", 400, "in the future"),
        ("fixed other=1", 400, "has the channels x, y"),
        ("d v=1", 404, "`max_sources`"),
    ],
)
async def test_a_bad_line_costs_only_itself(start, caplog, bad_line, status, message):
    rig = await start({"name": "fixed", "channels": ["x", "y"]}, {"name": "*"}, max_sources=3)
    good = 'a v=1 1000\nc v=2,note="fine" 1000'
    lines = f"{good}\n{bad_line}" if status == 404 else good.replace("\n", f"\n{bad_line}\n")
    assert (await write(rig, f"{lines}\na v=3 2000")).status_code == 204
    assert (await rig.values("a"), await rig.values("c")) == ([[1], [3]], [[2]])
    assert await rig.names() == ["a", "c", "fixed"]
    (shown,) = (await rig.http.post("/dashboard/sources", json={})).json()["troubles"]
    assert "Left out 1 sample " in shown and message in shown and shown in caplog.text
    assert "offbeat_refused_samples_total 1.0" in (await rig.http.get("/metrics")).text
    alone = await write(rig, f"\n{bad_line}")
    assert alone.status_code == status and message in alone.json()["message"]


async def test_a_text_field_may_hold_newlines_and_any_bytes(start):
    rig = await start({"name": "*"})
    lines = b'a log="one\nb v=9\n\\"two\\"",v=1,more="\n" 1000\na v=2,note="caf\xe9" 2000'
    assert (await write(rig, lines)).status_code == 204
    assert (await rig.names(), await rig.values()) == (["a"], [[1], [2]])
    assert rig.intake.refusals.total == 0


async def test_too_many_lines_store_nothing(start):
    rig = await start({"name": "*"})
    reply = await write(rig, "b v=1\n" * 50_001)
    assert reply.status_code == 413 and "at most 50,000" in reply.json()["message"]
    assert await rig.names() == [] and rig.intake.sources == {}


async def test_what_clients_of_version_1_ask_and_their_overload(start):
    rig = await start({}, token="sesame", max_backlog=2)
    create = {"q": 'CREATE DATABASE "telegraf"'}
    assert (await rig.http.post("/query", data=create)).status_code == 401
    replies = [
        await rig.http.post("/query?p=sesame", data=create),
        await rig.http.get("/health"),
        await rig.http.head("/ping?p=sesame"),
        await rig.http.get("/query?p=sesame&q=SELECT+1"),
        *[await write(rig, "a v=1", "/write?p=sesame") for _ in range(2)],
    ]
    assert [reply.status_code for reply in replies] == [200, 200, 204, 400, 204, 503]
    assert {reply.headers["X-Influxdb-Version"] for reply in replies} == {"1.8.10"}
    assert replies[0].json() == {"results": [{"statement_id": 0}]}
    assert replies[1].json()["status"] == "pass"


async def test_a_remote_write_of_2000_series_with_long_labels(start):
    rig, labels = await start({"name": "kept*"}), os.urandom(1_500_000).hex()
    names = [f"{'kept' * (n < 20)}{labels[1500 * n : 1500 * n + 1500]}" for n in range(2000)]
    body = remote(*((name, 1) for name in names))
    assert len(body) > 2**21
    assert (await write(rig, body, "/api/v1/write")).status_code == 204
    assert len(await rig.names()) == 20


async def test_compressed_bodies_are_checked_and_limited(start):
    rig, packed = await start({"name": "*"}), gzip.compress(b"a v=1\n")
    bodies = (b"a v=1", packed[:-9], gzip.compress(b" " * (2**25 + 1), 1), packed + packed)
    replies = [await write(rig, body, headers={"Content-Encoding": "gzip"}) for body in bodies]
    assert [reply.status_code for reply in replies] == [400, 400, 413, 204]
    snappy = (
        bytes(cramjam.snappy.compress_raw(content)) for content in (b"\xff", bytes(2**25 + 1))
    )
    replies = [await write(rig, body, "/api/v1/write") for body in (b"", b"\x05nonsense", *snappy)]
    assert [reply.status_code for reply in replies] == [400, 400, 400, 413]
    version_2 = {"Content-Type": "application/x-protobuf;proto=io.prometheus.write.v2.Request"}
    assert (await write(rig, remote(), "/api/v1/write", headers=version_2)).status_code == 415
    assert await rig.values() == [[1], [1]]


async def test_remote_write_passes_over_what_fits_no_source_and_retries_an_overload(start):
    rig = await start({}, max_backlog=4)
    bodies = (remote(("b", 1)), remote(), remote(("a", 1, 2, math.nan), ("b", 1)), remote(("a", 3)))
    replies = [await write(rig, body, "/api/v1/write") for body in bodies]
    assert [reply.status_code for reply in replies] == [404, 204, 204, 503]
    assert (await rig.names(), await rig.values()) == (["a"], [[1], [2]])
