import subprocess
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta

import pytest
from asyncua import Server, ua

from offbeat.errors import OffbeatError
from offbeat.monitor.silence import check_silence
from offbeat.monitor.sources.opcua_clock import SeriesClock
from offbeat.monitor.times import SECOND, now, read_time
from tests.monitor.rig import free_port, until

pytestmark = pytest.mark.anyio
BEGAN = datetime(2024, 1, 1, tzinfo=UTC)


@pytest.fixture(scope="module")
def certificates(program, tmp_path_factory):
    folder = tmp_path_factory.mktemp("opcua")
    for name in ("server", "client"):
        request = (
            f"req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN={name} -keyout {name}-key.pem "
            f"-addext subjectAltName=URI:urn:{name} -out {name}.pem"
        )
        command = [program("openssl"), *request.split()]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder


class Plc:
    def __init__(self):
        self.server, self.url = Server(), f"opc.tcp://127.0.0.1:{free_port()}"
        self.source = {"url": self.url, "timeout": 30}

    @asynccontextmanager
    async def running(self, certificates=None):
        await self.server.init()
        self.server.set_endpoint(self.url)
        policy = ua.SecurityPolicyType.NoSecurity
        if certificates:
            policy = ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt
            await self.server.set_application_uri("urn:server")
            await self.server.load_certificate(certificates / "server.pem")
            await self.server.load_private_key(certificates / "server-key.pem")
        self.server.set_security_policy([policy])
        for name in ("flow", "heat"):
            await self.server.nodes.objects.add_variable(f"ns=1;s={name}", name, 0.0)
        await self.write(0, flow=1, heat=2)
        async with self.server:
            yield

    async def write(self, second, status=ua.StatusCodes.Good, **values):
        for name, value in values.items():
            time = BEGAN + timedelta(seconds=second)
            reading = ua.DataValue(float(value), ua.StatusCode(status), SourceTimestamp=time)
            await self.server.write_attribute_value(ua.NodeId(name, 1), reading)


async def test_times_status_codes_still_values_and_a_restart(start):
    plc = Plc()
    nodes = {name: f"ns=1;s={name}" for name in ("flow", "heat")}
    async with plc.running():
        rig = await start(
            plc.source | {"nodes": nodes},
            plc.source | {"name": "paced", "node": nodes["heat"], "interval": 0.1},
            plc.source | {"name": "typo", "nodes": nodes | {"level": "ns=1;s=levl"}},
        )
        for name in ("a", "typo"):
            rig.run(rig.feed(name).run())
        await until(lambda: rig.has(1))
        await plc.write(10, flow=3, heat=4)
        await plc.write(20, flow=5)
        await plc.write(30, ua.StatusCodes.BadSensorFailure, flow=6)
        await until(lambda: rig.has(4))
        assert "flow has the status BadSensorFailure" in (await rig.source())["problem"]
        await plc.write(40, ua.StatusCodes.UncertainLastUsableValue, flow=7)
        await plc.write(50, flow=8)
        await until(lambda: rig.has(6))
        assert await rig.values() == [[1, 2], [3, 4], [5, 4], [None, 4], [None, 4], [8, 4]]
        times = [read_time(sample["time"]) - read_time(BEGAN) for sample in await rig.samples()]
        assert times == [second * SECOND for second in range(0, 60, 10)]
        typo = await rig.source("typo")
        assert "level was refused with BadNodeIdUnknown" in typo["problem"]
        assert (await rig.values("typo"))[0] == [1, 2, None]

        await rig.change("UPDATE sources SET heard = heard - ?", 3600 * SECOND)
        rig.run(rig.feed("paced").run())
        await until(lambda: rig.has(4, "paced"))
        await check_silence(rig.intake, 0, now())
        assert await rig.events("silence") == []
        _, *repeats = await rig.samples("paced")
        assert [sample["values"] for sample in repeats[:3]] == [[4]] * 3
        assert read_time(repeats[1]["time"]) - read_time(repeats[0]["time"]) == SECOND // 10
    await until(lambda: "No connection" in (rig.intake.sources["a"].problem or ""))
    async with plc.server:
        await plc.write(60, flow=9)
        await until(lambda: rig.has(7))
    assert (await rig.values())[6] == [9, 4]


async def test_certificates_on_both_sides(start, certificates):
    plc = Plc()
    plain = plc.source | {"node": "ns=1;s=flow"}
    files = {"cert_file": "client.pem", "key_file": "client-key.pem"}
    files |= {"server_certificate": "server.pem"}
    secure = plain | {key: str(certificates / name) for key, name in files.items()}
    async with plc.running(certificates):
        rig = await start(
            secure,
            plain | {"name": "plain"},
            secure | {"name": "other", "server_certificate": secure["cert_file"], "timeout": 1},
            secure | {"name": "no file", "key_file": "absent.pem"},
            plain | {"name": "no id", "node": "flow"},
        )
        for name in ("a", "plain", "other"):
            feed = rig.feed(name)
            await feed.attempt(feed.probe)
    assert await rig.values() == [[1]]
    assert "`cert_file`" in rig.intake.sources["plain"].problem
    assert "`server_certificate`" in rig.intake.sources["other"].problem
    for name, key in (("no file", "`key_file`"), ("no id", "`nodes.value`")):
        with pytest.raises(OffbeatError, match=key):
            rig.feed(name)


async def test_a_namespace_by_its_uri_and_one_clock_for_a_series(start):
    plc = Plc()
    async with plc.running():
        node = f"nsu={(await plc.server.get_namespace_array())[1]};s=flow"
        rig = await start(
            plc.source | {"nodes": {"flow": node, "level": "nsu=urn:absent;i=7"}},
            plc.source | {"name": "server", "node": node, "timestamps": "server"},
        )
        for name in ("a", "server"):
            rig.run(rig.feed(name).run())
        for count, source_time in enumerate(
            [BEGAN + timedelta(hours=1), None, BEGAN.replace(day=2)], 1
        ):
            await until(lambda count=count: rig.has(count))
            await until(lambda count=count: rig.has(count, "server"))
            reading = ua.DataValue(
                10.0 * count, SourceTimestamp=source_time, ServerTimestamp=datetime.now(UTC)
            )
            await plc.server.write_attribute_value(ua.NodeId("flow", 1), reading)
        await until(lambda: rig.has(4))
        await until(lambda: rig.has(4, "server"))
        assert "level is in none of the server's namespaces" in (await rig.source())["problem"]
    assert await rig.values() == [[value, None] for value in (1, 10, 20, 30)]
    hours = [sample["time"][:13] for sample in await rig.samples()]
    assert hours == ["2024-01-01T00", "2024-01-01T01", "2024-01-01T01", "2024-01-02T00"]
    assert all(now() - read_time(s["time"]) < 3600 * SECOND for s in await rig.samples("server"))


async def test_a_source_goes_on_after_the_device_s_or_the_server_s_clock_was_ahead(start):
    plc, second = Plc(), (datetime.now(UTC) - BEGAN).total_seconds() // 1 - 60
    async with plc.running():
        await plc.write(second, flow=1)
        source = plc.source | {"node": "ns=1;s=flow"}
        rig = await start(source, source | {"name": "paced", "interval": 0.1})
        rig.run(rig.feed().run())
        await until(lambda: rig.has(1))
        await plc.write(second + 1, flow=2)
        await plc.write(second + 400 * 86400, flow=-1)
        await plc.write(second + 12 * 3600, flow=-2)
        await until(lambda: rig.has(3))
        for value in (3, 4, 5):
            await plc.write(second + value, flow=value)
        await until(lambda: rig.has(5))

        feed, leads = rig.feed("paced"), [12 * 3600 * SECOND] * 2
        note = feed.clock.note_server_time
        feed.clock.note_server_time = lambda time: note(time) + (leads.pop() if leads else 0)
        rig.run(feed.run())
        await until(lambda: rig.has(3, "paced"))  # A value that stands still is repeated again.
    times = [read_time(sample["time"]) - read_time(BEGAN) for sample in await rig.samples()]
    assert times == [(second + late) * SECOND for late in (0, 1, 3, 4, 5)]
    assert await rig.values() == [[1], [2], [3], [4], [5]]
    assert ((await rig.source())["set_aside"], rig.intake.refusals.total) == (1, 1)


def test_a_missing_source_time_does_not_follow_a_stray_one():
    clock = SeriesClock(follows_source=True)
    for source in (BEGAN + timedelta(hours=12), BEGAN, BEGAN - timedelta(days=9)):
        clock.time_of(source, BEGAN)
    assert clock.time_of(None, BEGAN) == read_time(BEGAN)
