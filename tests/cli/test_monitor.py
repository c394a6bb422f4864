"""The whole service, in its own processes."""

import json
import os
import re
import shlex
import signal
import sqlite3
import ssl
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import psutil
import pytest

from benchmarks.monitor.rig import Monitor, wait_for
from offbeat.monitor.store.schema import VERSION
from tests.monitor.conftest import certificate, program  # noqa: F401
from tests.monitor.rig import START, Web, mute_port, refusing_port, wave, write_history

ROOT = Path(__file__).parents[2]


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


def test_sighup_applies_a_good_file_and_leaves_the_old_one_running_after_a_bad_one(tmp_path):
    path, values = tmp_path / "plant.toml", wave(700, spikes=[450, 650]).tolist()

    def reload(text, answer):
        before = monitor.log().count(answer)
        path.write_text(text)
        for process in monitor.processes():  # As a terminal or systemd may.
            process.send_signal(signal.SIGHUP)
        wait_for(lambda: monitor.log().count(answer) > before)

    def push(first, stop, name="a"):
        batch = [[START + row, values[row]] for row in range(first, stop)]
        return monitor.http.post(f"/api/sources/{name}/samples", json=batch).status_code

    with Web((200, b"7")) as device, Web((200, b"")) as hook, refusing_port() as wrong:
        alerts = '[alerts]\ngather = 0.01\nwebhook = "{}"\n'
        kept, polled = "[source.a]\nlearn = 400\n", f'url = "{device.url}"\ninterval = 0.05\n'
        path.write_text(
            alerts.format(f"http://127.0.0.1:{wrong}") + kept + "[source.old]\n" + polled
        )
        with Monitor(tmp_path, path) as monitor:
            push(0, 550)
            wait_for(lambda: "Alerts to webhook 1 wait" in monitor.log())
            processes = monitor.processes()
            for bad in ("port = ", '[source.b]\nhistory = "absent.csv"', "[alerts]\napprise = 'x'"):
                reload(bad, "Not reloaded")
            reload(f'[source.b]\n{polled}ca_file = "absent.pem"', "Not reloaded")
            count = monitor.sources()["old"]["samples"]
            wait_for(lambda: monitor.sources()["old"]["samples"] > count)

            good = alerts.format(hook.url) + kept + "min_change = 50\n[source.new]\n" + polled
            reload(f'token = "sesame"\n{good}', "Reloaded")
            assert push(550, 700) == 401
            monitor.http.headers["Authorization"] = "Bearer sesame"
            assert (push(550, 700), push(0, 1, "old")) == (200, 404)
            wait_for(lambda: monitor.sources()["new"]["samples"] > 1)
            wait_for(lambda: any(json.loads(r.body)["first"] == 450 for r in hook.requests))
            wait_for(lambda: not monitor.sources()["a"]["backlog"])
            assert monitor.get("/api/sources/a/samples")[-1]["score"] is not None
            assert 650 not in [event["first"] for event in monitor.get("/api/events", source="a")]
            assert monitor.http.delete("/api/sources/old").status_code == 200
            assert monitor.processes() == processes and monitor.stop() == 0
    assert "Traceback" not in monitor.log()


def test_the_documented_backup_ends_while_samples_arrive_and_sigterm_ends_a_hung_poll(
    tmp_path,
    program,  # noqa: F811
):
    manual = (ROOT / "docs" / "monitor.md").read_text()
    _, *arguments = shlex.split(re.search(r"^sqlite3 .*", manual, re.MULTILINE)[0])
    with mute_port() as port:
        (tmp_path / "plant.toml").write_text(
            '[source.a]\nsignal = "noise"\ninterval = 0.001\n'
            f'[source.plc]\nhost = "127.0.0.1"\nport = {port}\naddress = 0\ntimeout = 600'
        )
        with Monitor(tmp_path, tmp_path / "plant.toml") as monitor:
            count = wait_for(lambda: monitor.sources()["a"]["samples"])
            command = [program("sqlite3"), *arguments]
            subprocess.run(command, cwd=tmp_path / "state", check=True, timeout=60)
            assert monitor.stop() == 0
    with closing(sqlite3.connect(tmp_path / "state" / "copy.db")) as db:
        assert db.execute("PRAGMA integrity_check").fetchone() == ("ok",)
        assert db.execute("PRAGMA user_version").fetchone() == (VERSION,)
        assert db.execute("SELECT count(*) FROM samples").fetchone()[0] >= count


def test_check_tries_each_source_and_leaves_no_state(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("offbeat.monitor.log.log_to_stderr", lambda: None)
    path = tmp_path / "plant.toml"
    with Web((200, b"21,5")) as web, refusing_port() as port:
        good = (
            f'[alerts]\nwebhook = "{web.url}"\n[source.oven]\nurl = "{web.url}"\n[source."m-*"]\n'
        )
        path.write_text(good)
        run = cli("monitor", path, "--check")
        assert (run.status, [request.command for request in web.requests]) == (0, ["GET"])
        assert run.out.splitlines() == [
            "ok     oven: It gave value = 21.5.",
            "ok     m-*: It waits for pushed samples.",
        ]
        assert cli("monitor", path, "--test-alert").status == 0
        assert json.loads(web.requests[-1].body)["alert"] == "test"

        place = f'host = "127.0.0.1"\nport = {port}'
        dead = {
            "http": f'url = "http://127.0.0.1:{port}"',
            "prometheus": f'url = "http://127.0.0.1:{port}"\nquery = "up"',
            "mqtt": f'{place}\ntopic = "t"',
            "modbus": f"{place}\naddress = 0",
            "opcua": f'url = "opc.tcp://127.0.0.1:{port}"\nnode = "i=1"',
        }
        path.write_text(good + "".join(f"[source.{name}]\n{keys}\n" for name, keys in dead.items()))
        run = cli("monitor", path, "--check")
    assert run.status == 2 and "The check failed for 'http'" in run.err
    assert re.findall(r"FAILED (\w+)", run.out) == list(dead)
    assert list(tmp_path.glob("*state*")) == []


def test_systemd_does_not_restart_on_a_bad_configuration(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("offbeat.monitor.log.log_to_stderr", lambda: None)
    (tmp_path / "plant.toml").write_text("prot = 1")
    unit = (ROOT / "examples" / "offbeat-monitor.service").read_text().splitlines()
    assert f"RestartPreventExitStatus={cli('monitor', tmp_path / 'plant.toml').status}" in unit
