"""The whole service, in its own processes."""

import json
import os
import signal
import sqlite3
import ssl
import subprocess
import sys
from contextlib import closing

import psutil
import pytest

from benchmarks.monitor.rig import Monitor, wait_for
from tests.monitor.conftest import certificate, program  # noqa: F401
from tests.monitor.rig import START, Web, mute_port, wave, write_history


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_the_demo_finds_its_faults_refuses_a_twin_and_stops_cleanly(tmp_path):
    with Monitor(tmp_path, "--demo") as monitor:
        wait_for(lambda: len({event["source"] for event in monitor.get("/api/events")}) == 6)
        sources = monitor.sources()
        assert sources["boiler-temperature"]["cluster"] != sources["gateway-latency"]["cluster"]
        assert monitor.get("/healthz")["status"] == "ok"
        twin = subprocess.run(monitor.command, capture_output=True, text=True, timeout=120)
        assert twin.returncode == 2 and "Another monitor" in twin.stderr
        wait_for(monitor.alerts)
        processes = monitor.processes()
        for process in processes:  # As Ctrl-C does.
            process.send_signal(signal.SIGINT)
        assert monitor.process.wait(60) == 0
    assert len(processes) == 2 and all(map(is_gone, processes))
    assert len(monitor.log().splitlines()) == 2, monitor.log()


def test_kills_of_either_process_lose_and_double_nothing(tmp_path):
    (tmp_path / "plant.toml").write_text('[alerts]\ngather = 0.01\n[[source]]\nname = "a"')
    values = wave(900, spikes=[350, 550, 750]).tolist()

    def push(first, stop):
        batch = [[START + row, values[row]] for row in range(first, stop)]
        monitor.http.post("/api/sources/a/samples", json=batch).raise_for_status()

    with Monitor(tmp_path, tmp_path / "plant.toml") as monitor:
        push(0, 352)
        monitor.wait_until_scored()
        seen = monitor.get("/api/events")[-1]
        scorer = monitor.processes()[1]
        push(352, 552)
        monitor.kill()
        wait_for(lambda: is_gone(scorer))
        monitor.start()
        assert monitor.sources()["a"]["samples"] == 552
        push(500, 700)
        wait_for(lambda: monitor.processes()[1:])[0].kill()
        push(700, 900)
        monitor.wait_until_scored()
        assert [sample["values"][0] for sample in monitor.get("/api/sources/a/samples")] == values
        events = [event for event in monitor.get("/api/events") if event["type"] == "anomaly"]
        firsts = [event["first"] for event in events]
        assert [firsts.count(row) for row in (350, 550, 750)] == [1, 1, 1]
        assert (seen["id"], 350) in [(event["id"], event["first"]) for event in events]
        owed = {f"{event['id']}-opened" for event in events}
        owed |= {f"{event['id']}-closed" for event in events if not event["open"]}
        wait_for(lambda: owed <= {alert["key"] for alert in monitor.alerts()})
        assert monitor.get("/healthz")["status"] == "ok"


def test_the_thesis_configuration_over_tls_with_a_token_and_no_secret_shown(
    tmp_path,
    certificate,  # noqa: F811
):
    values = wave(520, spikes=[510])
    write_history(tmp_path / "cpu.csv", values[:480], step=300)
    replies = [(200, b'{"cpu_util":%f}' % value) for value in values[480:]]
    with Web(*replies, (500, b"")) as device, Web((500, b""), (200, b"")) as hook:
        stream = {
            "name": "cpu",
            "address": device.url + "/cpu?key=${KEY}",
            "frequency": 0.01,
            "pattern": "{\\$name\\$: \\$value\\$}",
            "window": 150,
            "use_for_training": False,
            "silence": 0.5,
        }
        document = {
            "DataSources": {
                "FileDataSources": [{"name": "cpu", "filename": "cpu.csv", "column": 2}],
                "StreamDataSources": [stream],
            },
            "alerts": {"webhook": hook.url + "/${KEY}", "gather": 0.01},
            **dict(zip(("tls_certificate", "tls_key"), certificate, strict=True)),
        }
        (tmp_path / "thesis.json").write_text(json.dumps(document))
        options = {
            "env": os.environ | {"KEY": "very-private", "OFFBEAT_TOKEN": "also-private"},
            "verify": ssl.create_default_context(cafile=certificate[0]),
        }
        with Monitor(tmp_path, tmp_path / "thesis.json", **options) as monitor:
            assert monitor.url.startswith("https://")
            assert monitor.http.get("/api/sources").status_code == 401
            monitor.http.headers["Authorization"] = "Bearer also-private"

            def told():
                return {
                    (a["type"], a["first"]) for a in (json.loads(r.body) for r in hook.requests)
                }

            wait_for(lambda: {("anomaly", 30), ("silence", 40)} <= told())
            shown = "".join(monitor.http.get(path).text for path in ("/api/sources", "/metrics"))
            assert monitor.stop() == 0
    assert hook.requests[0].path == "/very-private"
    assert "answered 500" in monitor.log() and "private" not in shown
    written = [tmp_path / "out", tmp_path / "err", *(tmp_path / "state").iterdir()]
    assert [path.name for path in written if b"-private" in path.read_bytes()] == []


@pytest.mark.skipif(sys.platform != "linux", reason="sets another process's limits")
def test_writes_that_the_system_refuses_are_reported_and_survived(tmp_path):
    (tmp_path / "plant.toml").write_text('[[source]]\nname = "a"\nlearn = 100000')
    with Monitor(tmp_path, tmp_path / "plant.toml") as monitor:
        main = monitor.processes()[0]
        unlimited = main.rlimit(psutil.RLIMIT_FSIZE)
        main.rlimit(psutil.RLIMIT_FSIZE, (400_000, unlimited[1]))

        def push():
            return monitor.http.post("/api/sources/a/samples", json=[1] * 1000).status_code

        statuses = [push() for _ in range(12)]
        assert set(statuses) == {200, 507}
        wait_for(lambda: any("disk is full" in alert["summary"] for alert in monitor.alerts()))
        assert monitor.http.get("/healthz").status_code == 503
        main.rlimit(psutil.RLIMIT_FSIZE, unlimited)
        statuses.append(push())
    with closing(sqlite3.connect(tmp_path / "state" / "monitor.db")) as db:
        assert db.execute("PRAGMA integrity_check").fetchone() == ("ok",)
        assert db.execute("SELECT count(*) FROM samples").fetchone()[0] == 1000 * statuses.count(
            200
        )
    assert statuses[-1] == 200 and "Traceback" not in monitor.log()


def test_bad_usage_ends_with_status_2(cli, tmp_path, monkeypatch):
    monkeypatch.delenv("OFFBEAT_TOKEN", raising=False)
    monkeypatch.setattr("offbeat.monitor.log.log_to_stderr", lambda: None)
    (tmp_path / "tls.toml").write_text('tls_certificate = "absent.pem"')
    (tmp_path / "file.toml").write_text('[[source]]\nname = "a"\nhistory = "absent.csv"')
    with mute_port() as taken:
        for arguments, message in [
            ((), "either a configuration file or --demo"),
            ((tmp_path / "absent.toml",), "Cannot read"),
            ((tmp_path / "tls.toml", "--port", 0), "`tls_certificate`"),
            ((tmp_path / "file.toml", "--port", 0), "`history`"),
            (("--demo", "--port", taken), "Choose another --port"),
            (("--demo", "--port", 0, "--state", tmp_path / "tls.toml"), "Cannot keep the state"),
        ]:
            run = cli("monitor", *arguments)
            assert run.status == 2 and message in run.err, run.err
