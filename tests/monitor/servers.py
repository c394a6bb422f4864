"""Real servers on loopback."""

import asyncio
import email
import email.policy
import getpass
import subprocess
from contextlib import asynccontextmanager, contextmanager

from paho.mqtt import publish

from tests.monitor.rig import daemon, free_port, until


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
        await self.publish_all(messages)

    async def publish_all(self, messages):
        await asyncio.to_thread(publish.multiple, messages, "127.0.0.1", self.port, **self.login)


@contextmanager
def prometheus_server(program, folder, past=(), configuration=""):
    """Gives its address. `past` holds lines of OpenMetrics."""
    address = f"127.0.0.1:{free_port()}"
    (folder / "prometheus.yml").write_text(configuration)
    if past:
        (folder / "past.txt").write_text("".join(f"{line}\n" for line in past) + "# EOF\n")
        load = [program("promtool", "prometheus"), "tsdb", "create-blocks-from", "openmetrics"]
        subprocess.run([*load, "past.txt", "data"], cwd=folder, check=True, capture_output=True)
    command = [
        program("prometheus"),
        f"--config.file={folder / 'prometheus.yml'}",
        f"--storage.tsdb.path={folder / 'data'}",
        f"--web.listen-address={address}",
        "--web.enable-remote-write-receiver",
        "--storage.remote.flush-deadline=1s",
        "--query.lookback-delta=15s",
        "--query.max-samples=90000",
    ]
    with daemon(command, folder / "prometheus.log", "Server is ready"):
        yield f"http://{address}"


@contextmanager
def alertmanager_server(program, folder, webhook, port=None, route=None):
    """Gives its address. It passes each alert on to `webhook` by default after 0.5 s."""
    address = f"127.0.0.1:{port or free_port()}"
    route = route or "group_by: ['...'], group_wait: 500ms, group_interval: 200ms"
    (folder / "alertmanager.yml").write_text(
        f"route: {{receiver: hook, {route}}}\n"
        f"receivers: [{{name: hook, webhook_configs: [{{url: '{webhook}'}}]}}]\n"
    )
    command = [
        program("prometheus-alertmanager"),
        f"--config.file={folder / 'alertmanager.yml'}",
        f"--storage.path={folder / 'alertmanager'}",
        f"--web.listen-address={address}",
        "--cluster.listen-address=",
    ]
    with daemon(command, folder / "alertmanager.log", "Listening on"):
        yield f"http://{address}"


@asynccontextmanager
async def mail_server(refused=()):
    """Gives an Apprise address that lacks its recipients, and a list of (recipient, mail)."""
    mails = []

    async def smtp(reader, writer):
        writer.write(b"220 test\r\n")
        recipients = []
        while line := (await reader.readline()).decode().lower():
            answer = b"221 bye" if line.startswith("quit") else b"250 ok"
            if line.startswith("rcpt"):
                address = line.partition("<")[2].partition(">")[0]
                answer = b"550 no such user" if address in refused else answer
                recipients += [] if address in refused else [address]
            elif line.startswith("data"):
                writer.write(b"354 go on\r\n")
                content = (await reader.readuntil(b"\r\n.\r\n"))[:-3]
                mail = email.message_from_bytes(content, policy=email.policy.default)
                mails.extend((recipient, mail) for recipient in recipients)
            writer.write(answer + b"\r\n")
        writer.close()

    async with await asyncio.start_server(smtp, "127.0.0.1", 0) as server:
        port = server.sockets[0].getsockname()[1]
        yield f"mailto://127.0.0.1:{port}?from=offbeat@example.org", mails
