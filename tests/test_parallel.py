import json
import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

import offbeat
from offbeat import parallel
from offbeat.progress import listening
from offbeat.selection.fleet.index import INDEX
from tests.hosts import hosts
from tests.selection.plant import POOL, contents, write_plant

ON_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@contextmanager
def dask(folder, *arguments):
    """`dask scheduler` or `dask worker`, in a working folder of its own."""
    command = [sys.executable, "-m", "dask", *arguments, *ON_LOOPBACK]
    environment = {**os.environ, "DASK_TEMPORARY_DIRECTORY": str(folder)}
    with (folder / "dask.log").open("ab") as log:
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scheduler")
    with dask(folder, "scheduler", "--port", "0", "--scheduler-file", "address.json") as process:
        for _ in range(3000):
            assert process.poll() is None, (folder / "dask.log").read_text()
            try:
                address = json.loads((folder / "address.json").read_text())["address"]
                break
            except (OSError, ValueError):
                time.sleep(0.1)
        yield address


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    monkeypatch.setattr(parallel, "CONNECT_SECONDS", 120)


def test_local_processes_keep_the_order_and_outlive_errors_and_deaths(monkeypatch):
    def job(path):
        if path.name == "dies":
            os._exit(1)
        return 12 // int(path.name), path.is_absolute(), os.getpid()

    monkeypatch.setenv("OFFBEAT_THREADS", "2")
    names = ["1", "0", "2", "dies", "3", "4"]
    done = list(parallel.map_files(job, names))
    assert [outcome.item for outcome in done] == names
    assert [d.value[:2] for d in done if not d.error] == [(n, True) for n in (12, 6, 4, 3)]
    assert "ZeroDivisionError" in done[1].error
    assert "died" in done[3].error
    assert done[0].value[2] != os.getpid()


def test_workers_end_with_a_parent_that_is_killed():
    script = (
        "import os\n"
        "from offbeat.parallel import map_files\n"
        "for done in map_files(str, 'abc'):\n"
        "    os.kill(os.getpid(), 9)\n"
    )
    environment = {**os.environ, "OFFBEAT_THREADS": "2"}
    # The pipes stay open for as long as any worker lives.
    command = [sys.executable, "-c", script]
    assert (
        subprocess.run(command, env=environment, capture_output=True, timeout=300).returncode == -9
    )


def test_a_scheduler_without_workers(scheduler, monkeypatch):
    monkeypatch.setattr(parallel, "WORKER_WAIT_SECONDS", 0.1)
    with pytest.raises(offbeat.OffbeatError, match="dask worker tcp://"):
        list(parallel.map_files(str, ["a"], scheduler))


def test_dask_gives_the_same_results_though_a_worker_is_killed(
    scheduler, tmp_path, monkeypatch, cli
):
    from distributed import Client

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OFFBEAT_THREADS", "1")
    write_plant(Path("in"))
    Path("in/bad.csv").write_text("nothing\n")
    Path("elsewhere").mkdir()
    worker = (tmp_path / "elsewhere", "worker", scheduler, "--no-nanny", "--nthreads", "1")
    with dask(*worker) as victim, dask(*worker):
        with Client(scheduler, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=300)

        def kill_midway(task, done, total):
            if (task, done) == ("Fitting", 1):
                victim.kill()

        with listening(kill_midway):
            fleet = offbeat.select("in", "dask", pool=POOL, scheduler=scheduler)
        assert victim.wait() < 0
        detected = cli("detect", "in", "--json", "--method", "level", "--scheduler", scheduler)
        groups = offbeat.detect(hosts(), by="host", method="level", scheduler=scheduler)
    local_groups = offbeat.detect(hosts(), by="host", method="level")
    assert groups.annotate().equals(local_groups.annotate()) and list(groups.failed) == ["new"]
    offbeat.select("in", "local", pool=POOL)
    assert (len(fleet.sources), list(fleet.failed)) == (6, ["bad"])
    assert contents(Path("dask")) == contents(Path("local"))
    assert Path("dask", INDEX).read_bytes() == Path("local", INDEX).read_bytes()
    assert detected[:2] == cli("detect", "in", "--json", "--method", "level")[:2]
    assert len(detected.out.splitlines()) == 6


def test_no_scheduler_at_the_address(monkeypatch):
    monkeypatch.setattr(parallel, "CONNECT_SECONDS", 0.2)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        for wrong in (address, "", "nonsense://"):
            with pytest.raises(offbeat.OffbeatError, match="dask scheduler"):
                list(parallel.map_files(str, ["a"], wrong))
