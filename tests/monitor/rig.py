"""The monitor's parts in one process, with scoring under the test's control."""

import asyncio
import json
import socket
import subprocess
import threading
import time
from concurrent.futures import wait
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import quote

import httpx
import numpy as np

from offbeat.monitor.alerts.channels import channels_for
from offbeat.monitor.alerts.sender import AlertSender
from offbeat.monitor.config.load import check_settings
from offbeat.monitor.health import Health
from offbeat.monitor.intake import Intake
from offbeat.monitor.scoring.loop import ScoringLoop
from offbeat.monitor.shard import Shard
from offbeat.monitor.sources.feed import feed_for
from offbeat.monitor.store.access import Store
from offbeat.monitor.store.database import connect, migrate
from offbeat.monitor.store.deliveries import register
from offbeat.monitor.supervisor import Supervisor
from offbeat.monitor.web.app import build_app

START = 1_700_000_000
DASHBOARD = "http://127.0.0.1:8765/"


class Rig:
    def __init__(self, folder, sources, **document):
        self.settings = check_settings({"state": "state", "source": sources, **document}, folder)
        self.settings.state.mkdir(exist_ok=True)
        migrate(self.settings.state)
        self.db = connect(self.settings.state)
        self.store = Store(self.settings.state)
        self.intake = Intake(self.settings, self.store)
        self.health = Health(self.store, Supervisor(self.settings, self.store), [])
        self.app = build_app(self.intake, self.health)
        self.http = httpx.AsyncClient(
            transport=httpx.ASGITransport(self.app), base_url="http://localhost"
        )
        self.scorer, self.feeds, self.tasks = None, [], []

    async def close(self):
        """Nothing is saved on the way out, just as after a kill."""
        for task in self.tasks:
            task.cancel()
        await asyncio.gather(*self.tasks, return_exceptions=True)
        for feed in self.feeds:
            await feed.close()
        await self.store.close()
        for db in (self.db, self.scorer and self.scorer.db):
            db and db.close()

    def feed(self, name="a"):
        self.feeds.append(
            feed_for((self.intake.sources | self.intake.templates)[name], self.intake)
        )
        return self.feeds[-1]

    def senders(self):
        """One for each channel but standard output."""
        channels = channels_for(self.settings.alerts)[1:]
        self.health.senders = [
            AlertSender(channel, delivery, self.store, self.settings.alerts, DASHBOARD)
            for channel, delivery in zip(channels, register(self.db, channels), strict=True)
        ]
        return self.health.senders

    def alerts(self):
        return [json.loads(alert) for (alert,) in self.db.execute("SELECT alert FROM outbox")]

    async def names(self):
        return sorted(source["name"] for source in await self.get("/api/sources"))

    def run(self, work):
        self.tasks.append(asyncio.create_task(work))

    async def change(self, statement, *values):
        """For use while tasks run. Blocking the loop would keep them from ending a transaction."""
        await self.store.write(lambda db: db.execute(statement, values))

    def step(self):
        if self.scorer is None:
            fleet = next(iter(self.settings.fleets), None)
            self.scorer = ScoringLoop(
                self.settings.state, self.settings.retention, fleet, Shard(), print
            )
        return self.scorer.step()

    def score(self):
        """Until nothing waits, in the background either."""
        while self.step() or self.scorer.starting or self.scorer.retraining:
            starting = [work for work, _ in self.scorer.starting.values()]
            wait([*starting, *self.scorer.retraining.values()])

    async def post(self, document, name="a", **options):
        path = f"/api/sources/{quote(name, safe='')}/samples"
        return await self.http.post(path, json=document, **options)

    async def push(self, values, first=0, name="a", step=60):
        times = [START + step * row for row in range(first, first + len(values))]
        reply = await self.post({"times": times, "values": np.asarray(values).tolist()}, name)
        return reply.raise_for_status().json()

    async def get(self, path, **parameters):
        return (await self.http.get(path, params=parameters)).raise_for_status().json()

    async def source(self, name="a"):
        return next(s for s in await self.get("/api/sources") if s["name"] == name)

    async def samples(self, name="a"):
        return await self.get(f"/api/sources/{quote(name, safe='')}/samples", limit=100_000)

    async def values(self, name="a"):
        return [sample["values"] for sample in await self.samples(name)]

    async def events(self, kind="anomaly"):
        return [event for event in await self.get("/api/events") if event["type"] == kind]

    async def has(self, count, name="a"):
        return any(
            s["name"] == name and s["samples"] >= count for s in await self.get("/api/sources")
        )


async def until(condition):
    async with asyncio.timeout(120):
        while True:
            result = condition()
            if await result if asyncio.iscoroutine(result) else result:
                return
            await asyncio.sleep(0.02)


def wave(rows, spikes=(), seed=0):
    values = np.sin(np.arange(rows) * 2 * np.pi / 24)
    values += np.random.default_rng(seed).normal(0, 0.05, rows)
    values[list(spikes)] += 10
    return values.round(4)


def write_history(path, values, step=60):
    """It ends one step before START."""
    times = (START + step * np.arange(-len(values), 0)).astype("datetime64[s]")
    rows = (f"{time},{value}\n" for time, value in zip(times, values, strict=True))
    path.write_text("timestamp,value\n" + "".join(rows))


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def refusing_port():
    """Ours, and not listening."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


@contextmanager
def mute_port():
    """Takes connections, and never answers."""
    with socket.create_server(("127.0.0.1", 0)) as held:
        yield held.getsockname()[1]


@contextmanager
def daemon(command, log, ready):
    """A server of ours, from when its log says `ready`."""
    with open(log, "w") as output:
        process = subprocess.Popen(command, stdout=output, stderr=output)
    try:
        deadline = time.monotonic() + 120
        while ready not in log.read_text():
            assert process.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.02)
        yield process
    finally:
        process.terminate()
        process.wait()


class Web(ThreadingHTTPServer):
    """Answers with `replies` in turn, the last one for good: (status, body[, headers])."""

    def __init__(self, *replies, tls=None, port=0):
        super().__init__(("127.0.0.1", port), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.replies, self.requests = list(replies), []
        self.url = f"http{'s' if tls else ''}://127.0.0.1:{self.server_port}"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def handle_error(self, *_):
        """A client may hang up on us."""


class _Handler(BaseHTTPRequestHandler):
    def answer(self):
        self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.requests.append(self)
        replies = self.server.replies
        status, body, *headers = replies.pop(0) if len(replies) > 1 else replies[0]
        self.send_response(status)
        for name, value in ({"Content-Length": len(body)} | dict(*headers)).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    do_GET = do_POST = answer  # noqa: N815

    def log_message(self, *_):
        pass
