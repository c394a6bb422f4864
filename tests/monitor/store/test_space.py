import asyncio
import itertools
import shutil
import signal
import socket
import subprocess
from types import SimpleNamespace

import httpx
import numpy as np
import pytest

from benchmarks.monitor.rig import Monitor, wait_for
from offbeat.monitor import startup
from offbeat.monitor.store import database, retention
from offbeat.monitor.store.space import DiskReserve
from offbeat.monitor.times import SECOND, now
from tests.monitor.rig import START, wave

pytestmark = pytest.mark.anyio


async def test_a_full_disk_refuses_samples_until_retention_or_somebody_makes_room(
    start, monkeypatch
):
    disk = SimpleNamespace(total=2**21, free=2**21)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: disk)
    rig = await start({"learn": 1000})
    reserve = rig.store.reserve = DiskReserve(rig.settings.state)
    await rig.health.check()
    await rig.push(wave(1000))
    assert reserve.path.stat().st_size == 2**18

    disk.free = 0
    await rig.health.check()
    assert not reserve.path.exists()
    disk.free = 2**18
    await rig.health.check()
    reply = await rig.post(1)
    assert reply.status_code == 507 and "shorten `retention`" in reply.json()["error"]
    assert (await rig.http.get("/healthz")).status_code == 503

    rig.score()
    retention.forget_samples(rig.db, now() + SECOND)
    await rig.health.check()
    assert (await rig.post(1)).status_code == (await rig.http.get("/healthz")).status_code == 200
    disk.free = 2**20
    await rig.health.check()
    assert reserve.path.exists()


async def test_a_start_on_a_full_disk_answers_507_and_waits(start, monkeypatch):
    settings, is_full = (await start()).settings, [True]

    def connect(folder):
        db = database.connect(folder)
        db.execute(f"PRAGMA max_page_count = {1 if is_full else 99999}")
        return db

    monkeypatch.setattr(startup, "connect", connect)
    monkeypatch.setattr(startup, "_RETRY_SECONDS", 0.02)
    reserve = DiskReserve(settings.state)
    reserve.size = 2**16
    with socket.create_server(("127.0.0.1", 0)) as listener:
        opening = asyncio.create_task(startup.open_store(settings, reserve, listener))
        async with httpx.AsyncClient(trust_env=False, timeout=120) as http:
            reply = await http.post(f"http://127.0.0.1:{listener.getsockname()[1]}/write")
        assert reply.status_code == 507 and not opening.done() and not reserve.path.exists()
        is_full.clear()
        assert await opening


def test_a_real_disk_that_fills_is_relieved_by_a_shorter_retention(program, tmp_path):
    def post():
        rows = [next(counter) for _ in range(50)]
        body = {"times": rows, "values": noise.random((50, 100)).tolist()}
        return monitor.http.post("/api/sources/a/samples", json=body)

    def says_full():
        return "shorten `retention`" in monitor.log().rpartition("room for samples again")[2]

    def stays_full():
        # A new checkpoint frees the pages of the old one, which admits a few more samples.
        monitor.wait_until_scored()
        return post().status_code == 507 and says_full()

    # A disk that only this monitor sees, with room for the reserve and 10 MB.
    state, config = tmp_path / "state", tmp_path / "plant.toml"
    state.mkdir()
    script = 'mount -t tmpfs -o size=128m disk "$0" && fallocate -l 102m "$0/other" && exec "$@"'
    on_small_disk = [program("unshare", "util-linux"), "-rm", "sh", "-c", script, state]
    if subprocess.run([*on_small_disk, "true"], capture_output=True).returncode:
        pytest.skip("This user may not mount a disk of its own")
    source = '[[source]]\nname = "a"\nlearn = 50000'
    config.write_text(source)
    counter, noise = itertools.count(START), np.random.default_rng(0)
    monitor = Monitor(tmp_path, config)
    monitor.command[:0] = on_small_disk
    with monitor:
        wait_for(lambda: post().status_code == 507, pause=0.01)
        wait_for(stays_full)
        assert monitor.sources()["a"]["samples"] > 500
        config.write_text(f'retention = "1s"\n{source}')
        monitor.process.send_signal(signal.SIGHUP)
        wait_for(lambda: "Reloaded" in monitor.log() and not says_full())
        assert post().status_code == 200
