import json

import numpy as np
import pandas as pd
import pytest

from offbeat.cli.listing import rhythm_sentence
from offbeat.synthetic.example import pump


@pytest.fixture
def file(tmp_path):
    example, path = pump(), tmp_path / "pump.csv"
    pd.DataFrame(example.values, example.times, list(example.channels)).to_csv(path)
    return path


def test_lists_the_events_under_a_chart(cli, file):
    status, out, _ = cli("detect", file)
    assert status == 0
    assert "pump.csv: 3 events in 2,016 rows" in out
    assert "Repeats every 1 day (96 rows)" in out
    assert "2026-03-09 12:30" in out
    assert "pressure spiked to 5.61 (expected 4.68)" in out
    assert "^^" in out


def test_json_scores_and_exit_status(cli, file, tmp_path):
    status, out, _ = cli(
        "detect", file, "--json", "--scores", tmp_path / "s.csv", "--fail-on-event"
    )
    found = json.loads(out)
    assert (status, found["file"], found["rows"]) == (1, str(file), 2016)
    first = found["events"][0]
    assert (first["first"], first["start"], first["kind"]) == (722, "2026-03-09T12:30:00", "spike")
    assert pd.read_csv(tmp_path / "s.csv")["score"][722] == pytest.approx(first["score"], rel=1e-4)
    assert cli("detect", file, "--fail-on-event", "--sensitivity", 0.01).status == 0


def test_a_bad_file_does_not_stop_the_others(cli, file, tmp_path, monkeypatch):
    monkeypatch.setenv("OFFBEAT_THREADS", "1")
    status, out, err = cli("detect", tmp_path / "absent.csv", file, "--json")
    assert (status, json.loads(out)["file"]) == (2, str(file))
    assert "absent.csv" in err


def test_fit_then_detect_equals_training(cli, file, tmp_path):
    normal, model = tmp_path / "normal.csv", tmp_path / "pump.offbeat"
    pd.read_csv(file)[:700].to_csv(normal, index=False)
    assert "700 rows of flow, pressure, temperature" in cli("fit", normal, "-o", model).out
    saved = cli("detect", file, "--model", model, "--json").out
    assert saved == cli("detect", file, "--train", normal, "--json").out
    assert len(json.loads(saved)["events"]) == 3
    rises = cli("detect", file, "--model", model, "--json", "--direction", "down").out
    assert json.loads(rises)["events"] == []


def test_a_folder_of_normal_data_stands_for_its_files(cli, file, tmp_path):
    normal, model = tmp_path / "normal", tmp_path / "pump.offbeat"
    normal.mkdir()
    for name, rows in (("a.csv", slice(400)), ("b.csv", slice(400, 700))):
        pd.read_csv(file)[rows].to_csv(normal / name, index=False)
    assert json.loads(cli("fit", normal, "-o", model, "--json").out)["rows"] == 700
    trained = cli("detect", file, "--train", normal, "--json")
    assert (trained.status, trained.out) == (0, cli("detect", file, "--model", model, "--json").out)
    assert "Will not write over" in cli("fit", normal, "-o", normal / "a.csv").err
    assert "Give a model with --model" in cli("detect", model).err


def test_notes_on_several_files_name_their_file(cli, file, tmp_path, monkeypatch):
    monkeypatch.setenv("OFFBEAT_THREADS", "1")
    pd.read_csv(file).assign(shift="day").to_csv(tmp_path / "other.csv", index=False)
    assert "other.csv: Not channels: 'shift'" in cli("detect", tmp_path, "--json").err


def test_a_wandering_period_is_put_in_plain_words():
    assert rhythm_sentence(("about 0.8 s (288 rows)",)) == "Repeats about every 0.8 s (288 rows)."


def test_names_stay_text(cli, file):
    file.write_text(file.read_text().replace("pressure", "[bold]\x1b[2Jp"))
    out = cli("detect", file).out
    assert "[bold]" in out
    assert "\x1b" not in out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--scores", "FILE"], "input"),
        (["--model", "FILE"], "not an Offbeat model"),
        (["--model", "m", "--method", "kde"], "--method cannot go with --model"),
        (["--train", "FILE", "--train-rows", "99"], "Give one"),
        (["--method", "kde", "--set", "window=3"], "It has: bandwidth"),
        (["--method", "level", "--set", "window=wide"], "cannot be 'wide'"),
        (["--train", "700"], "use --train-rows 700"),
        (["--column", "flow,pressure"], "repeat the flag"),
        (["--model", "."], "one model's file"),
        (["FILE", "--scores", "s.csv"], "take one input"),
    ],
)
def test_bad_usage(cli, file, options, message):
    before = file.read_bytes()
    status, out, err = cli("detect", file, *(file if o == "FILE" else o for o in options))
    assert (status, out) == (2, "")
    assert message in err
    assert file.read_bytes() == before


def test_settings_reach_the_method(cli, file):
    def threshold(window):
        out = cli("detect", file, "--method", "level", "--set", f"window={window}", "--json").out
        return [event["first"] for event in json.loads(out)["events"]]

    assert threshold(1) != threshold(96)


def test_methods(cli):
    names = [method["name"] for method in json.loads(cli("methods", "--json").out)["methods"]]
    assert {"auto", "kde", "beatgan"} <= set(names)
    assert all(name in cli("methods").out for name in names)


def test_a_file_without_events_says_what_came_closest(cli, file):
    out = " ".join(cli("detect", file, "--sensitivity", 0.01).out.split())
    assert "no events" in out and "Closest was 2026-03-" in out


def test_a_long_list_is_summed_up(cli, file):
    values = np.random.default_rng(0).normal(size=20_000)
    values[np.random.default_rng(1).choice(np.arange(100, 20_000, 97), 40, replace=False)] = 30
    pd.DataFrame({"load": values}).to_csv(file, index=False)
    out = " ".join(cli("detect", file).out.split())
    assert "These are the 30 strongest" in out and "kinds: spike (40). Channels: load (40)." in out
