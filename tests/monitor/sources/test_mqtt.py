import asyncio
import json
import subprocess

import numpy as np
import psutil
import pytest

from offbeat.monitor.silence import check_silence
from offbeat.monitor.store.database import StoreError
from offbeat.monitor.times import SECOND, now, read_time
from tests.monitor.rig import START, mute_port, until
from tests.monitor.servers import Broker

pytestmark = pytest.mark.anyio


@pytest.fixture
def broker(program, tmp_path):
    return Broker(program("mosquitto"), tmp_path)


async def test_good_messages_are_stored_and_stale_empty_bad_and_huge_ones_are_not(start, broker):
    with broker.running():
        await broker.publish("99", retain=True)
        rig = await start(broker.source)
        rig.run(rig.feed().run())
        await broker.subscribed()
        await broker.publish("1", "", b"\xff", '{"value": 2}', "5" + " " * 2**20)
        await until(lambda: "more than 1 MB" in (rig.intake.sources["a"].problem or ""))
        await broker.publish("[3, 4]", qos=0)
        await until(lambda: rig.has(4))
        assert await rig.values() == [[1], [2], [3], [4]]
        assert "Received PUBLISH from offbeat" not in broker.log.read_text()


async def test_the_broker_keeps_whatever_was_not_yet_stored(start, broker):
    with broker.running():
        rig, refusals = await start(broker.source), []

        async def full_disk(*_):
            refusals.append(True)
            raise StoreError("The disk is full.")

        rig.intake.accept_all = full_disk
        rig.run(rig.feed().run())
        await broker.subscribed()
        await broker.publish("1")
        await until(lambda: len(refusals) > 1)
        rig = await start(broker.source)
        await broker.publish(*map(str, range(2, 51)))
        rig.run(rig.feed().run())
        await until(lambda: rig.has(50))
        assert await rig.values() == [[number] for number in range(1, 51)]


async def test_it_subscribes_again_after_the_broker_restarts(start, broker):
    rig = await start(broker.source | {"path": "flow.value"})
    for count in (1, 2):
        with broker.running():
            if count == 1:
                rig.run(rig.feed().run())
            await broker.subscribed()
            await broker.publish(f'{{"flow": {{"value": {count}}}}}')
            await until(lambda count=count: rig.has(count))
        await until(lambda: "No connection" in (rig.intake.sources["a"].problem or ""))
    assert await rig.values() == [[1], [2]]


async def test_an_idle_connection_is_kept_alive(start, broker):
    with broker.running():
        rig = await start(broker.source | {"timeout": 5})
        rig.run(rig.feed().run())
        await until(lambda: "Received PINGREQ" in broker.log.read_text())
        await broker.publish("1")
        await until(lambda: rig.has(1))
        assert broker.log.read_text().count("Sending SUBACK") == 1


ACCEPTED = b"\x20\x02\x00\x00"


@pytest.mark.parametrize(
    ("answers", "cause"),
    [
        ([], "the connection broke"),
        ([b"HTTP/1.1 400 Bad Request\r\n" * 9], "No connection to 127.0.0.1"),
        ([ACCEPTED], "the connection broke"),
        ([ACCEPTED, b"\x90\x03\x00\x01\x80"], "refused the subscription"),
        # The broker leaves before the message can be acknowledged.
        ([ACCEPTED, b"\x90\x03\x00\x01\x01\x32\x06\x00\x01t\x00\x077"], "the connection broke"),
    ],
)
async def test_a_failed_connection_names_its_cause_and_leaves_nothing_behind(
    start, monkeypatch, answers, cause
):
    async def answer(reader, writer):
        for packet in answers:
            await reader.read(999)
            writer.write(packet)
        writer.close()

    errors = []
    monkeypatch.setattr(asyncio.get_running_loop(), "call_exception_handler", errors.append)
    async with await asyncio.start_server(answer, "127.0.0.1", 0) as server:
        port = server.sockets[0].getsockname()[1]
        rig = await start({"host": "127.0.0.1", "port": port, "topic": "t", "timeout": 60})
        await rig.feed().attempt()
    assert cause in rig.intake.sources["a"].problem
    assert errors == []
    assert [c for c in psutil.Process().net_connections() if c.raddr and c.raddr.port == port] == []


async def test_passwords_and_certificates(start, broker, program, certificate, tmp_path):
    passwords = tmp_path / "passwords"
    command = [program("mosquitto_passwd", "mosquitto"), "-c", "-b", passwords, "plant", "sesame"]
    subprocess.run(command, check=True)
    cert, key = certificate
    good = broker.source | {"username": "plant", "password": "sesame", "ca_file": cert}
    with broker.running(f"password_file {passwords}", f"certfile {cert}", f"keyfile {key}"):
        rig = await start(
            good,
            good | {"name": "wrong", "password": "guess"},
            good | {"name": "untrusted", "ca_file": None, "tls": True},
        )
        await asyncio.gather(rig.feed("wrong").attempt(), rig.feed("untrusted").attempt())
        assert "Not authorized" in rig.intake.sources["wrong"].problem
        assert "certificate is not trusted" in rig.intake.sources["untrusted"].problem
        rig.run(rig.feed().run())
        await broker.subscribed()
        broker.login = {
            "auth": {"username": "plant", "password": "sesame"},
            "tls": {"ca_certs": str(cert)},
        }
        await broker.publish(*map(str, range(30)))
        await until(lambda: rig.has(30))
        assert await rig.values() == [[number] for number in range(30)]


async def test_a_mute_broker_times_out(start):
    with mute_port() as port:
        rig = await start({"host": "127.0.0.1", "port": port, "topic": "t", "timeout": 0.05})
        await rig.feed().attempt()
    assert "timed out" in (await rig.source())["problem"]


def readings(devices, rows):
    return [
        {
            "topic": f"plant/{device}/temp",
            "payload": json.dumps({"time": START + row, "value": number}),
            "qos": 1,
        }
        for row in rows
        for number, device in enumerate(devices)
    ]


async def test_a_star_gives_each_device_its_source_and_they_come_and_go(start, broker):
    devices = [*(f"d{number}" for number in range(19)), "<b>ü 7"]
    table = broker.source | {"name": "temp-*", "topic": "plant/+/temp", "silence": "1h"}
    with broker.running():
        rig = await start(table)
        rig.run(rig.feed("temp-*").run())
        await broker.subscribed()
        await broker.publish("online", topic="plant/status/temp")
        await broker.publish_all(readings(devices, range(5)))
        await until(lambda: rig.has(5, f"temp-{devices[-1]}"))
        assert await rig.names() == sorted(f"temp-{device}" for device in devices)
        for number, device in enumerate(devices):
            assert await rig.values(f"temp-{device}") == [[number]] * 5
        assert "'temp-status'" in (await rig.source("temp-d0"))["notes"][0]

        for hours in (2, 8 * 24):
            await check_silence(rig.intake, 0, now() + hours * 3600 * SECOND)
        assert await rig.names() == []
        assert [event["open"] for event in await rig.events("silence")] == [False] * 20
        rig = await start(table)
        rig.run(rig.feed("temp-*").run())
        await broker.publish_all(readings(devices[:1], [5]))
        await until(lambda: rig.has(6, "temp-d0"))
        assert await rig.names() == ["temp-d0"]


async def test_each_wildcard_may_have_its_own_star(start, broker):
    with broker.running():
        rig = await start(broker.source | {"name": "*:*", "topic": "plant/+/#"})
        rig.run(rig.feed("*:*").run())
        await broker.subscribed()
        await broker.publish("21,5", topic="plant/north/oven/1")
        await until(lambda: rig.has(1, "north:oven/1"))
    assert await rig.values("north:oven/1") == [[21.5]]


async def test_merging_topics_gives_a_warning(start, broker):
    with broker.running():
        rig = await start(broker.source | {"topic": "plant/+/temp"})
        rig.run(rig.feed().run())
        await broker.subscribed()
        await broker.publish_all(readings("xy", [0]))
        await until(lambda: rig.has(1))
        await until(lambda: rig.intake.sources["a"].warnings)
    assert 'put a * in the name: "a-*"' in (await rig.source())["notes"][0]


async def test_queued_messages_with_no_time_are_spread_over_the_absence(start, broker):
    table = broker.source | {"name": "t-*"}
    with broker.running():
        rig = await start(table)
        rig.run(rig.feed("t-*").run())
        await broker.subscribed()
        await broker.publish("0")
        await until(lambda: rig.has(1, "t-flow"))
        for column in ("newest", "heard"):
            await rig.change(f"UPDATE sources SET {column} = {column} - ?", 700 * SECOND)
        await rig.change("UPDATE samples SET time = time - ?", 700 * SECOND)
        await rig.change("DELETE FROM meta WHERE key = 'running_at'")

        # The first restart ends after the broker has handed over its queue.
        rig = await start(table)
        await broker.publish(*map(str, range(1, 70)))
        feed = rig.feed("t-*")
        feed._release_queued = asyncio.Event().wait
        rig.run(feed.run())
        await until(
            lambda: rig.db.execute("SELECT count(*) FROM queued_messages").fetchone()[0] == 69
        )
        await until(lambda: broker.log.read_text().count("Received PUBACK from offbeat") == 70)
        rig = await start(table)
        rig.run(rig.feed("t-*").run())
        await until(lambda: rig.has(70, "t-flow"))
    samples = await rig.samples("t-flow")
    assert [sample["values"] for sample in samples] == [[number] for number in range(70)]
    steps = np.diff([read_time(sample["time"]) for sample in samples]) / SECOND
    assert 10 < steps.min() <= steps.max() < 12


async def test_a_client_certificate_and_id(start, broker, certificate):
    cert, key = certificate
    lines = [f"certfile {cert}", f"keyfile {key}", f"cafile {cert}", "require_certificate true"]
    anonymous = broker.source | {"ca_file": cert}
    with broker.running(*lines, "use_identity_as_username true"):
        rig = await start(
            anonymous | {"cert_file": cert, "key_file": key, "client_id": "line-7"},
            anonymous | {"name": "b"},
        )
        await rig.feed("b").attempt()
        assert "No connection" in rig.intake.sources["b"].problem
        rig.run(rig.feed().run())
        await broker.subscribed()
        broker.login = {"tls": {"ca_certs": cert, "certfile": cert, "keyfile": key}}
        await broker.publish("1")
        await until(lambda: rig.has(1))
        assert "SUBACK to line-7" in broker.log.read_text()


async def test_a_slow_commit_overflows_no_queue_of_a_default_broker(start, broker):
    with broker.running():
        rig, may_commit = await start(broker.source), asyncio.Event()
        accept_all = rig.intake.accept_all

        async def slowly(*arguments):
            await may_commit.wait()
            return await accept_all(*arguments)

        rig.intake.accept_all = slowly
        rig.run(rig.feed().run())
        await broker.subscribed()
        await broker.publish(*(json.dumps([[START + row, row]]) for row in range(1500)))
        log = broker.log.read_text()
        assert "dropped" not in log and "Received PUBACK from offbeat" not in log
        may_commit.set()
        await until(lambda: rig.has(1500))


async def test_large_messages_wait_at_the_broker(start, broker, monkeypatch):
    monkeypatch.setattr("offbeat.monitor.sources.mqtt_session._MOST_HELD_BYTES", 100)
    with broker.running():
        for count in (40, 80):  # At first live, and then queued.
            rig = await start(broker.source)
            if count == 40:
                rig.run(rig.feed().run())
                await broker.subscribed()
            await broker.publish(*(f"[[{START + row}, 1]]" for row in range(count - 40, count)))
            if count == 80:
                rig.run(rig.feed().run())
            await until(lambda rig=rig, count=count: rig.has(count))


async def test_a_broker_without_mqtt_5_gets_3_1_1(start):
    versions = []

    async def answer(reader, writer):
        versions.append((await reader.read(999)).partition(b"MQTT")[2][0])
        if versions[-1] == 4:
            writer.write(ACCEPTED)
            await reader.read(999)
            writer.write(b"\x90\x03\x00\x01\x01\x32\x06\x00\x01t\x00\x077")
            await reader.read(999)
        else:
            writer.write(b"\x20\x02\x00\x01")
        writer.close()

    async with await asyncio.start_server(answer, "127.0.0.1", 0) as server:
        port = server.sockets[0].getsockname()[1]
        rig = await start({"host": "127.0.0.1", "port": port, "topic": "t", "timeout": 60})
        await rig.feed().attempt()
    assert (versions, await rig.values()) == ([5, 4], [[7]])
