import json

import numpy as np
import pandas as pd
import pytest

import offbeat

TIMES = pd.date_range("2024-03-04", periods=300, freq="h")


def table(**times):
    rng = np.random.default_rng(0)
    parts = (
        pd.DataFrame({"time": own, "host": host, "load": rng.uniform(49, 51, len(own))})
        for host, own in times.items()
    )
    return pd.concat(parts, ignore_index=True)


def silent(frame, **options):
    results = offbeat.detect(frame, by="host", **options)
    return [key for key, r in results.items() if any(e.kind == "missing data" for e in r.events)]


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_a_group_that_stops_has_an_event_to_the_newest_row(zone):
    times = TIMES.tz_localize(zone)
    result = offbeat.detect(table(up=times, down=times[199::-1]), by="host")["down"]
    (event,) = result.events
    assert (event.kind, event.start, event.end) == ("missing data", times[199], times[-1])
    assert event.summary == "No data from load since 2024-03-12 07:00"
    assert event.score > result.threshold and result.closest is None
    assert np.flatnonzero(result.flags).tolist() == [event.first] == [0]


def test_a_silence_is_measured_in_the_group_s_own_steps():
    frame = table(hourly=TIMES, late=TIMES[:-2], daily=TIMES[::24], down=TIMES[:-6])
    assert silent(frame) == ["down"]
    assert silent(frame, ignore="missing data") == silent(frame, sensitivity=0.3) == []


def test_a_weekend_is_no_silence_for_a_group_that_always_closes():
    times = pd.date_range("2024-03-04", "2024-03-31 20:00", freq="h")
    assert silent(table(server=times, office=times[times.day_of_week < 5])) == []


def test_batches_that_follow_each_other_are_not_silent():
    assert silent(table(first=TIMES[:100], second=TIMES[100:200], third=TIMES[200:])) == []


def test_a_stray_date_silences_no_other_group():
    wrong = TIMES.append(pd.DatetimeIndex(["2099-01-01"]))
    assert set(silent(table(up=TIMES, wrong=wrong, down=TIMES[:200]))) - {"wrong"} == {"down"}


def test_the_command_reports_a_silence_that_lasts_into_the_newest_part(cli, tmp_path):
    table(up=TIMES, down=TIMES[:200]).to_csv(tmp_path / "hosts.csv", index=False)

    def kinds(*flags):
        lines = cli("detect", tmp_path / "hosts.csv", "--by", "host", "--json", *flags).out
        return [e["kind"] for line in lines.splitlines() for e in json.loads(line)["events"]]

    assert kinds("--last", "2h") == ["missing data"]
    assert kinds("--ignore", "missing-data") == []
