"""The tutorial, the recipes and the page of events do what they say."""

import io
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import offbeat
from offbeat.events.event import KINDS
from offbeat.synthetic import recipes
from offbeat.synthetic.event_kinds import FAULT_ROWS, OPTIONS, with_fault

DOCS = Path(__file__).parents[1] / "docs"


@pytest.fixture(autouse=True)
def beside_the_files(tmp_path, monkeypatch):
    recipes.write_files(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OFFBEAT_THREADS", "1")


def section(page, heading):
    return (DOCS / page).read_text().split(f"\n## {heading}\n")[1].split("\n## ")[0]


def block(text, language):
    return re.search(rf"^```{language}\n(.*?)^```", text, re.M | re.S)[1]


@pytest.fixture
def follow(cli, monkeypatch):
    """Run the commands in a text. Each `detect` gives its events, and any other its output."""

    def run(line):
        command, _, source = line.partition(" < ")
        if source:
            monkeypatch.setattr(
                "sys.stdin", io.TextIOWrapper(io.BytesIO(Path(source).read_bytes()))
            )
        words = shlex.split(command)
        if words[0] == "detect" and "--events" not in words:
            words += ["--events", "found.csv"]
        done = cli(*words)
        assert done.status == ("--fail-on-event" in words), (line, done.err)
        return pd.read_csv(words[words.index("--events") + 1]) if "--events" in words else done

    return lambda text: [run(line) for line in re.findall(r"^\$ offbeat (.*)", text, re.M)]


def near(*times):
    """An event's edge may be up to an hour off."""
    return pytest.approx([pd.Timestamp(time).timestamp() for time in times], abs=3600, rel=0)


def seconds(events):
    return [pd.Timestamp(start).timestamp() for start in events.start]


def test_the_tutorial(follow):
    text = (DOCS / "tutorial.md").read_text()
    inspected, found, _, narrowed, _, by_model, streamed = follow(text)
    times, channels = zip(*re.findall(r"^\| (2026\S+ \S+) \| (\w+)", text, re.M), strict=True)
    assert "1 day" in inspected.out and Path("pump.html").exists()
    assert seconds(found) == near(*times) and seconds(by_model) == near(*times)
    assert tuple(summary.split()[0] for summary in found.summary) == channels
    assert seconds(narrowed) == near(*times[:2])
    lines = pd.read_json(io.StringIO(streamed.out), lines=True)
    for status in ("open", "closed"):
        told = seconds(lines[lines.status == status])
        assert all(any([start] == near(time) for start in told) for time in times)


def test_a_historian_export(follow):
    text = section("recipes.md", "A historian export")
    assert Path("historian.csv").read_text().startswith(block(text, "text"))
    inspected, found, one_tag = follow(text)
    assert "3 channels" in inspected.out and "48 rows as bad" in inspected.out + inspected.err
    assert list(found.kind) == ["level shift", "missing data"]
    assert list(found.channels) == ["B1.SteamPressure", "B1.FlueTemp"]
    assert seconds(found) == near("2026-03-10 06:00", "2026-03-13 08:00")
    assert seconds(one_tag) == near("2026-03-10 06:00+01:00")


def test_daily_figures(follow):
    found, recent = follow(section("recipes.md", "Daily figures in a scheduled job"))
    assert list(found.kind) == ["spike", "dip"]
    assert seconds(found) == near("2026-04-14", "2026-06-17")
    assert seconds(recent) == near("2026-06-17")


def test_the_scheduled_script_prints_only_on_a_bad_day():
    script = block(section("recipes.md", "Daily figures in a scheduled job"), "sh")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    def printed():
        return subprocess.check_output(["sh", "-c", script], env=os.environ | {"PATH": path})

    assert b"1 event" in printed()
    recipes.orders()[:-1].to_csv("orders.csv", index=False)
    assert printed() == b""


def test_many_hosts(follow, cli):
    found, recent = follow(section("recipes.md", "Many hosts"))
    found = found.sort_values("host")
    assert list(found.host) == ["db-2", "web-1", "web-2", "web-3", "web-4"]
    assert seconds(found) == near("2026-03-13", *["2026-03-09 15:00"] * 4)
    assert "Incident in 4 series" in cli("detect", "servers.csv", "--by", "host").out
    assert list(recent.host) == ["db-2"]


def test_a_solar_plant(follow):
    by_input, by_peers = follow(section("recipes.md", "A solar plant"))
    for found in (by_input, by_peers):
        assert set(found.channels) == {"power"} and set(found.inverter) == {"B", "E"}
        trips = [f"2026-06-{day} 12:00" for day in ("08", "11", "17")]
        assert seconds(found[found.inverter == "B"]) == near(*trips)
        assert set(found[found.inverter == "E"].start.str[:10]) <= {"2026-06-19", "2026-06-20"}


def test_a_chain_of_shops(follow, cli):
    plain, informed, _, by_model = follow(section("recipes.md", "A chain of shops"))
    assert len(plain) > 15 and "--holidays DE" in cli("detect", "shops.csv", "--by", "shop").err
    assert list(informed.shop) == ["Erfurt", "Kassel"]  # The page tells of the false one.
    assert seconds(informed[1:]) == near("2025-02-12")
    assert informed.start.iloc[1] in set(by_model.start) <= set(informed.start)
    cleaned, given = pd.read_csv("clean.csv"), pd.read_csv("shops.csv")
    changed = given[cleaned.sales != given.sales]
    assert list(changed.date[changed.shop != "Erfurt"]) == ["2025-02-12"] and len(changed) <= 4


def test_a_replay(cli):
    text = section("recipes.md", "Before you turn on alerts")
    out = cli(*shlex.split(re.search(r"^\$ offbeat (.*)", text, re.M)[1])).out
    assert block(text, "text").strip() in out


def test_an_ecg(follow):
    odd = recipes.ecg()[1][list(recipes.ODD_BEATS)] * recipes.ECG_RATE
    by_default, by_beat = follow(section("recipes.md", "An ECG"))
    assert by_default["last"][0] < recipes.ECG_RATE / 4  # The page tells of this false event.
    for found in (by_default[1:], by_beat):
        assert len(found) == len(odd)
        assert ((found["first"] <= odd) & (odd <= found["last"])).all()


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_has_a_true_example_and_a_small_picture(kind):
    (event,) = offbeat.detect(with_fault(kind), **OPTIONS.get(kind, {})).events
    assert event.kind == kind
    assert event.first <= FAULT_ROWS[kind][len(FAULT_ROWS[kind]) // 2] <= event.last
    picture = f"pictures/{kind.replace(' ', '-')}.png"
    assert picture in section("events.md", "The kinds of event")
    assert (DOCS / picture).stat().st_size < 60_000


def test_the_ways_to_fewer_and_more_events(follow):
    usual = len(offbeat.detect("pump.csv").events)
    narrowed, less_sensitive = follow(section("events.md", "Too many events"))
    assert 0 < len(narrowed) < usual and "flatline" not in set(narrowed.kind)
    more_sensitive, trained, other_method = follow(section("events.md", "Too few events"))
    assert len(less_sensitive) <= usual <= len(more_sensitive)
    assert len(offbeat.detect("pump.csv", sensitivity=0.3).events) < usual
    assert len(trained) == usual and len(other_method) > 0
