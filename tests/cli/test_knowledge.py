import io
import json
from pathlib import Path

import pandas as pd
import pytest

from tests.knowledge.sources import daily_wave, timed


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plant = timed("15min", a=daily_wave(1500), b=daily_wave(1500, 1)).round(2)
    plant.iloc[[1000, 1300], 0] += 25
    plant.iloc[1200, 1] -= 25
    plant.to_csv("plant.csv")
    plant[:900].to_csv("early.csv")
    for name, rows in (("hosts", slice(900, None)), ("early-hosts", slice(900))):
        long = plant[rows].reset_index().melt("time", var_name="host", value_name="load")
        long.sort_values("time", kind="stable").to_csv(f"{name}.csv", index=False)


@pytest.fixture
def peaks(cli, monkeypatch):
    def run(*arguments, feed=None):
        if feed:
            monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(feed.encode())))
        status, out, err = cli(*arguments, "--json")
        assert status == 0, err
        lines = [json.loads(line) for line in out.splitlines()]
        if arguments[0] == "stream":
            return [
                (*e.get("group", {}).values(), e["peak"]) for e in lines if e["status"] == "open"
            ]
        return [event["peak"] for line in lines for event in line["events"]]

    return run


@pytest.mark.parametrize("command", ["detect", "replay"])
@pytest.mark.parametrize(
    ("flags", "wanted"),
    [
        ([], [1000, 1200, 1300]),
        (["--input", "a", "--min-change", "b=90"], []),
        (["--exclude", "2025-01-16..2025-01-16", "--exclude", "1290..1310"], [1200]),
        (["--holidays", "days.csv"], [1000, 1300]),
        (["--direction", "a=down"], [1200]),
        (["--min-change", "90", "--min-change", "b=5"], [1200]),
    ],
)
def test_each_flag(peaks, command, flags, wanted):
    Path("days.csv").write_text("date,name\n2025-01-18,Spring sale\n")
    found = peaks(command, "plant.csv", "--train-rows", 900, *flags)
    assert found == wanted


def test_knowledge_is_saved_with_a_model_and_limits_can_be_changed(cli, peaks):
    cli("fit", "early.csv", "-o", "m", "--limit", "a<=70", "--exclude", "2025-01-18..2025-01-18")
    assert cli("detect", "plant.csv", "--model", "m").out.count("above its limit of 70") == 2
    assert peaks("detect", "plant.csv", "--model", "m") == [1000, 1300]
    assert "limit" not in cli("detect", "plant.csv", "--model", "m", "--limit", "a<=200").out
    assert (
        "--input cannot go with --model"
        in cli("detect", "plant.csv", "--model", "m", "--input", "a").err
    )


def test_a_replay_shows_its_alarms_everywhere(cli):
    out = cli(
        "replay", "plant.csv", "--train-rows", 900, "--events", "e.csv", "--report", "r.html"
    ).out
    assert "Alarm " in out and "Alarms: 3 (3.4 a week). At half the sensitivity" in out
    assert list(pd.read_csv("e.csv").alarm_row) == [1000, 1200, 1300]
    assert "replayed as a stream" in Path("r.html").read_text()
    facts = json.loads(cli("replay", "plant.csv", "--train-rows", 900, "--json").out)
    assert facts["alarms"]["as_set"] == 3 and facts["events"][0]["alarm"] == "2025-01-16T10:00:00"


@pytest.mark.parametrize(("file", "flags"), [("plant.csv", []), ("hosts.csv", ["--by", "host"])])
def test_a_cleaned_copy(cli, file, flags):
    assert cli("detect", file, "--cleaned", "clean.csv", *flags).status == 0
    given, cleaned = pd.read_csv(file), pd.read_csv("clean.csv")
    assert list(cleaned) == list(given) and (cleaned != given).to_numpy().sum() == 3
    assert cli("detect", file, "--cleaned", file, *flags).status == 2


def test_a_model_for_each_group_in_detect_replay_and_stream(cli, peaks):
    assert "2 groups, by host" in cli("fit", "early-hosts.csv", "--by", "host", "-o", "m").out
    for command in ("detect", "replay"):
        assert peaks(command, "hosts.csv", "--model", "m") == [100, 400, 300]
    header, *lines = Path("hosts.csv").read_text().splitlines(keepends=True)
    told = [
        peaks("stream", "--model", "m", "--state", "s", feed="".join([header, *part]))
        for part in (lines[:500], [*lines[500:], "2025-02-01 00:00:00,new,3\n"])
    ]
    assert told == [[("a", 100)], [("b", 300), ("a", 400)]]


def test_each_key_of_a_stream_learns_for_itself(peaks):
    rows = pd.concat(map(pd.read_csv, ("early-hosts.csv", "hosts.csv")))
    instants = pd.to_datetime(rows.time).dt.as_unit("ns").astype("int64")
    influx = (
        "load,host=" + rows.host + " value=" + rows.load.astype(str) + " " + instants.astype(str)
    )
    for feed in (rows.to_csv(index=False), "\n".join(influx)):
        told = peaks("stream", "--by", "host", "--train-rows", 900, feed=feed)
        assert told == [("a", 1000), ("b", 1200), ("a", 1300)]


@pytest.mark.parametrize("products", [["bread", "eggs"], [1, 2]])
def test_a_sum_by_group_adds_up_the_rows_of_all_tags(cli, products):
    days = pd.date_range("2025-01-01", periods=60)
    rows = pd.MultiIndex.from_product([days, ["north", "south"], products])
    table = rows.to_frame(index=False, name=["date", "store", "item"])
    table["sales"] = daily_wave(len(table)).round()
    table.to_csv("sales.csv", index=False)
    flags = "--by store --every 1d --aggregate sum --column sales --scores sums.csv"
    assert cli("detect", "sales.csv", *flags.split()).status == 0
    sums = pd.read_csv("sums.csv").sort_values(["time", "store"])
    assert list(sums.sales) == list(table.groupby(["date", "store"]).sales.sum())


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("detect plant.csv --peers", "needs offbeat detect with --by"),
        ("replay hosts.csv --by host --peers", "needs offbeat detect with --by"),
        ("detect plant.csv --holidays none.txt", "Cannot open none.txt"),
        ("detect plant.csv --holidays XX", "no country 'XX'"),
        ("fit plant.csv -o m --limit a=4", "is no limit"),
        ("fit plant.csv -o m --exclude 2025-01-09", "needs a start and an end"),
    ],
)
def test_bad_flags_get_a_plain_error(cli, arguments, said):
    status, _, err = cli(*arguments.split())
    assert status == 2 and said in err
