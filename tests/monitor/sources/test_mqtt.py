import asyncio
import getpass
import subprocess

import psutil
import pytest
from paho.mqtt import publish

from offbeat.monitor.store.database import StoreError
from tests.monitor.rig import daemon, free_port, mute_port, until

pytestmark = pytest.mark.anyio


class Broker:
    def __init__(self, mosquitto, folder):
        self.mosquitto, self.folder, self.port = mosquitto, folder, free_port()
        self.login = {}
        self.log = folder / "mosquitto.log"
        self.source = {"host": "127.0.0.1", "port": self.port, "topic": "plant/+", "timeout": 60}

    def running(self, *lines):
        config = self.folder / "mosquitto.conf"
        common = [f"user {getpass.getuser()}", "log_type all", f"listener {self.port} 127.0.0.1"]
        config.write_text("\n".join([*common, *(lines or ["allow_anonymous true"]), ""]))
        return daemon([self.mosquitto, "-c", config], self.log, " running")

    async def subscribed(self, count=1):
        await until(lambda: self.log.read_text().count("Sending SUBACK") >= count)

    async def publish(self, *payloads, **options):
        messages = [{"topic": "plant/flow", "payload": p, "qos": 1} | options for p in payloads]
        await asyncio.to_thread(publish.multiple, messages, "127.0.0.1", self.port, **self.login)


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
        await until(lambda: "more than 1 MB" in (rig.intake.inlets["a"].problem or ""))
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

        rig.intake.accept = full_disk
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
        await until(lambda: "No connection" in (rig.intake.inlets["a"].problem or ""))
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
    assert cause in rig.intake.inlets["a"].problem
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
        assert "Not authorized" in rig.intake.inlets["wrong"].problem
        assert "certificate is not trusted" in rig.intake.inlets["untrusted"].problem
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
