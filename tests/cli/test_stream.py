import io
import json
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import offbeat
from offbeat.synthetic.signals import seasonal


@pytest.fixture(scope="module")
def lines():
    values = seasonal(1300, np.random.default_rng(1)).round(3)
    values[[500, 1000]] = 9
    times = pd.date_range("2026-01-05", periods=len(values), freq="min", name="time")
    return pd.DataFrame({"flow": values}, times).to_csv().splitlines(keepends=True)


@pytest.fixture
def stream(cli, monkeypatch):
    def run(text, *options):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO("".join(text).encode())))
        status, out, err = cli("stream", *options)
        return status, [json.loads(line) for line in out.splitlines()], err

    return run


def start(*options):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen(
        [sys.executable, "-m", "offbeat", "stream", *options], text=True, **pipes
    )


def test_learns_from_the_first_rows_and_says_so(stream, lines):
    status, events, err = stream(lines)
    assert status == 0
    assert "learning from the first 200 rows" in err
    assert [(e["status"], e["first"]) for e in events] == [
        ("open", 500),
        ("closed", 500),
        ("open", 1000),
        ("closed", 1000),
    ]
    assert (events[0]["start"], events[0]["channels"]) == ("2026-01-05T08:20:00", ["flow"])


def test_state_resumes_even_without_a_header(stream, lines, tmp_path):
    state = ["--state", tmp_path / "flow.state"]
    halves = stream(lines[:510], *state)[1] + stream(lines[510:], *state)[1]
    assert halves == stream(lines)[1]


def test_bad_rows_are_counted_and_stop_nothing(stream, lines):
    spoiled = [*lines[:300], lines[299], lines[100], "not,a,row,at,all\n", *lines[300:]]
    _, events, err = stream(spoiled)
    assert len(events) == 4
    assert "1 late, 1 repeated, 1 invalid" in err


def test_a_model_needs_its_channels(stream, lines, tmp_path):
    offbeat.fit({"speed": np.sin(np.arange(300.0))}).save(tmp_path / "m")
    status, _, err = stream(lines, "--model", tmp_path / "m")
    assert status == 2
    assert "speed" in err


def test_events_come_at_once_and_ctrl_c_ends_cleanly(lines, tmp_path):
    with start("--state", tmp_path / "s") as process:
        process.stdin.write("".join(lines[:502]))
        process.stdin.flush()
        assert json.loads(process.stdout.readline())["first"] == 500
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
        assert "Traceback" not in process.stderr.read()
    assert offbeat.load(tmp_path / "s").counts["samples"] == 501


def test_a_closed_pipe_ends_cleanly(lines):
    with start() as process:
        process.stdout.close()
        process.stdin.write("".join(lines[:600]))
        process.stdin.close()
        assert process.wait(60) == 0
        assert "Error" not in process.stderr.read()


def test_text_without_numbers_is_an_error_but_a_header_alone_is_not(stream, lines):
    status, _, err = stream(["hello\n", "world\n"])
    assert status == 2
    assert "No row of numbers came in 2 lines" in err
    assert stream(lines[:1])[0] == 0


def test_a_file_name_is_met_with_the_way_to_pipe_it_in(stream):
    status, _, err = stream([], "pump.csv")
    assert status == 2
    assert "offbeat stream < pump.csv" in err
