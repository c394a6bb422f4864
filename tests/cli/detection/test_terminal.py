import json

import pandas as pd
import pytest

from tests.hosts import SPIKES, hosts


@pytest.fixture(autouse=True)
def beside_the_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OFFBEAT_THREADS", "1")
    hosts().to_csv("all.csv", index=False)
    hosts().query("host != 'new'").to_csv("hosts.csv", index=False)
    hosts().query("host == 'web-2'").drop(columns="host").to_csv("one.csv", index=False)


def objects(run):
    return [json.loads(line) for line in run.out.splitlines()]


def firsts(run):
    return {o["group"]["host"]: [event["first"] for event in o["events"]] for o in objects(run)}


def test_groups_are_listed_worst_first_and_a_failed_one_stops_no_other(cli):
    status, out, err = cli("detect", "all.csv", "--by", "host")
    assert status == 2 and "Error: new: Too little data" in err
    assert "all.csv: 5 events in 3 of 3 series" in out  # Three spikes, and two hosts that stop.
    tops = [float(line.split()[2]) for line in out.splitlines() if line.startswith(("db ", "web-"))]
    assert len(set(tops)) == 3 and tops == sorted(tops, reverse=True)
    assert cli("detect", "hosts.csv", "--by", "host").status == 0
    assert cli("detect", "hosts.csv", "--by", "host", "--fail-on-event").status == 1


@pytest.mark.parametrize(
    "more", [["--threshold", "pot"], ["--column", "2", "--time", "0"], ["--train-rows", "200"]]
)
def test_json_has_an_object_for_each_group(cli, more):
    run = cli("detect", "hosts.csv", "--by", "host", "--json", *more)
    assert list(firsts(run)) == list(SPIKES)
    assert all(row in firsts(run)[host] for host, row in SPIKES.items())


def test_groups_learn_from_a_table_or_share_a_saved_model(cli):
    hosts().groupby("host").head(200).to_csv("normal.csv", index=False)
    trained = cli("detect", "hosts.csv", "--by", "host", "--train", "normal.csv", "--json")
    assert all(row in firsts(trained)[host] for host, row in SPIKES.items())
    cli("fit", "one.csv", "--tail", "200", "-o", "one.offbeat")
    shared = cli("detect", "hosts.csv", "--by", "host", "--model", "one.offbeat", "--json")
    assert SPIKES["web-2"] in firsts(shared)["web-2"]


def test_an_event_table_is_counted_for_each_group(cli):
    table = hosts().query("host == 'web-2'")[["time", "host"]]
    log = pd.concat([table] * 3 + [table[100:101]] * 60).sort_values("time")
    pd.concat([log, table.assign(host="db")]).to_csv("log.csv", index=False)
    counting = ["--every", "1h", "--aggregate", "count"]
    run = cli("detect", "log.csv", "--by", "host", "--json", *counting)
    assert firsts(run) == {"web-2": [100], "db": []}


def test_scores_and_events_are_safe_to_open_in_a_spreadsheet(cli):
    frame = hosts().query("host != 'new'").replace({"host": {"db": "=1+1"}})
    frame = frame.rename(columns={"load": "@load"}).sort_values("time", kind="stable")
    frame.to_csv("odd.csv", index=False)
    cli("detect", "odd.csv", "--by", "host", "--scores", "s.csv", "--events", "e.csv")
    scores, events = pd.read_csv("s.csv"), pd.read_csv("e.csv").set_index("host")
    assert list(scores.columns) == ["time", "host", "'@load", "score", "anomaly"]
    assert scores.host.tolist() == frame.host.replace("=1+1", "'=1+1").tolist()
    events = events[events.kind == "spike"]
    assert events["first"].to_dict() == {"web-1": 590, "web-2": 250, "'=1+1": 300}
    assert set(events.channels) == {"'@load"} and events.start["web-2"] == "2024-03-11T10:00:00"


def test_the_events_file_has_its_header_when_there_is_no_event(cli):
    cli("detect", "one.csv", "--events", "e.csv", "--direction", "down")
    events = pd.read_csv("e.csv")
    assert events.empty and {"file", "start", "kind", "summary"} < set(events.columns)


def test_several_files_share_one_report_and_one_list_of_events(cli, tmp_path):
    (tmp_path / "copy.csv").write_text((tmp_path / "one.csv").read_text())
    outputs = ["--report", "r.html", "--events", "e.csv"]
    assert cli("detect", "one.csv", "absent.csv", "copy.csv", *outputs).status == 2
    page = (tmp_path / "r.html").read_text()
    assert "2 events in 2 of 2 series" in page and "absent.csv" in page
    assert pd.read_csv("e.csv").file.tolist() == ["one.csv", "copy.csv"]


@pytest.mark.parametrize(
    ("last", "status"), [("149h", 0), ("150h", 1), ("1w", 1), ("149rows", 0), ("150 rows", 1)]
)
def test_last_reports_and_fails_only_on_the_newest_part(cli, last, status):
    run = cli("detect", "one.csv", "--last", last, "--fail-on-event", "--json", "--scores", "s.csv")
    assert run.status == len(objects(run)[0]["events"]) == status
    assert ("1 earlier event was left out" in run.err) == (not status)
    scores = pd.read_csv("s.csv")
    assert (len(scores), scores.score.idxmax(), scores.anomaly.sum()) == (400, 250, status)


def test_last_counts_back_from_the_newest_row_of_all_groups(cli):
    run = cli("detect", "hosts.csv", "--by", "host", "--last", "7d", "--json")
    # The old spikes are left out, and the silence after each last row goes on.
    assert firsts(run) == {"web-1": [590], "web-2": [399], "db": [499]}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--last", "soon"], "--last takes a duration"),
        (["--last", "2h", "--time", "none"], "--last 100rows"),
        (["--by", "shop"], "no column 'shop'"),
        (["--by", " "], "names no column"),
        (["--by", "host", "--column", "1"], "the same column"),
        (["--by", "host", "--direction", "upp"], "direction"),
        (["--events", "hosts.csv"], "over the input"),
        (["--events", "out", "--report", "out"], "the same file"),
    ],
)
def test_bad_usage_gets_one_error(cli, options, message):
    status, out, err = cli("detect", "hosts.csv", *options)
    assert (status, out, err.count("Error:")) == (2, "", 1)
    assert message in err
