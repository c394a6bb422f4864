import numpy as np
import pandas as pd
import pytest

from offbeat.errors import OffbeatError
from offbeat.timegrid.grid import to_grid

ROWS = 60
RANDOM = np.random.default_rng(0)
WIDE = pd.DataFrame(
    {
        "time": pd.date_range("2024-05-01", periods=ROWS, freq="min"),
        "flow": RANDOM.normal(10, 1, ROWS).round(2),
        "level": RANDOM.normal(90, 1, ROWS).round(2),
    }
)
VALUES = WIDE[["flow", "level"]].to_numpy()
MARKS = (np.arange(ROWS) > 50).astype(int)


@pytest.fixture
def read_frame(read_text):
    return lambda frame, **options: read_text(frame.to_csv(index=False), **options)


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        *[(name, MARKS) for name in ("Label", "anomaly", "is_anomaly", "changepoint", "class")],
        ("Normal/Attack", np.where(MARKS, "Attack", "Normal")),
        ("isOutlier", MARKS.astype(bool)),
    ],
)
def test_labels_are_kept_apart(read_frame, name, cells):
    series = read_frame(WIDE.assign(**{name: cells}))
    assert series.channels == ("flow", "level")
    assert series.labels[name].tolist() == MARKS.tolist()
    assert name in series.notes[0]


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("Unnamed: 0", np.arange(ROWS)),
        ("Row", np.arange(ROWS) + 1),
        ("id", np.arange(ROWS) * 7 + 1000),
        ("sensor_id", 17),
        ("deviceId", "pump-1"),
        ("Quality", np.where(MARKS, "Uncertain", "Good")),
        ("state", RANDOM.choice(["idle", "running"], ROWS)),
        ("batch", np.arange(ROWS) // 20),
        ("epoch", 1714521600 + 60 * np.arange(ROWS)),
        ("received", WIDE["time"] + pd.Timedelta("3s")),
        ("spare", np.nan),
    ],
)
def test_other_columns_are_left_out_and_named(read_frame, name, cells):
    series = read_frame(WIDE.assign(**{name: cells}))
    assert (series.channels, series.values.tolist()) == (("flow", "level"), VALUES.tolist())
    assert list(series.times) == list(WIDE["time"])
    assert name in series.notes[0]


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("ID fan current", RANDOM.integers(0, 50, ROWS)),
        ("heat_index", RANDOM.integers(0, 50, ROWS)),
        ("N", RANDOM.integers(0, 50, ROWS)),
        ("target", RANDOM.integers(20, 23, ROWS)),
        ("anomaly", RANDOM.normal(size=ROWS)),
        ("response_time", RANDOM.random(ROWS)),
        ("counter", np.arange(ROWS)),
        ("valve", MARKS),
    ],
)
def test_readings_with_such_names_stay(read_frame, name, cells):
    assert read_frame(WIDE.assign(**{name: cells})).channels == ("flow", "level", name)


def test_options_override_each_guess(read_frame):
    frame = WIDE.assign(Label=MARKS, valve=MARKS)
    assert read_frame(frame, column=["LEVEL", "Label"]).channels == ("level", "Label")
    assert list(read_frame(frame, labels=["valve"]).labels) == ["Label", "valve"]
    with pytest.raises(OffbeatError, match="holds the time"):
        read_frame(frame, column=0)
    with pytest.raises(OffbeatError, match=r"no column of readings.*--column"):
        read_frame(frame[["time", "Label"]])


def test_the_thesis_reads_column_2_of_two(read_frame):
    series = read_frame(WIDE[["time", "flow"]], column=2)
    assert series.channels == ("flow",)
    assert "count from 0" in series.notes[0]


@pytest.mark.parametrize("tag", ["tag", "Messpunkt"])
@pytest.mark.parametrize("order", ["time", "tag", "shuffled"])
def test_a_long_table_becomes_channels(read_frame, tag, order):
    long = WIDE.melt("time", var_name=tag).assign(quality=192, unit="bar")
    long = long.sort_values("time", kind="stable") if order == "time" else long
    series = read_frame(long.sample(frac=1, random_state=0) if order == "shuffled" else long)
    found = pd.DataFrame(series.values, columns=series.channels)
    assert found[["flow", "level"]].to_numpy().tolist() == VALUES.tolist()
    assert list(series.times) == list(WIDE["time"])
    assert series.units == {"flow": "bar", "level": "bar"}


def test_options_on_a_long_table(read_frame):
    long = WIDE.melt("time", var_name="tag")
    assert read_frame(long, column="level").values[:, 0].tolist() == WIDE["level"].tolist()
    assert read_frame(long, subsample=2).values.tolist() == VALUES[::2].tolist()
    assert read_frame(long, tag="none").values.shape == (2 * ROWS, 1)


@pytest.mark.parametrize("tag", ["tag", "what"])
def test_tags_with_times_of_their_own_meet_on_the_grid(read_frame, tag):
    long = WIDE.melt("time", var_name=tag)
    long["time"] += pd.to_timedelta(RANDOM.permutation(2 * ROWS) * 20, "ms")
    grid = to_grid(read_frame(long))
    assert (grid.values.tolist(), grid.clock.seconds) == (VALUES.tolist(), 60)


def test_several_readings_for_each_device(read_frame):
    series = read_frame(pd.concat([WIDE.assign(device_id=7), WIDE.assign(device_id=9)]))
    assert series.channels == ("7 flow", "9 flow", "7 level", "9 level")


def test_a_long_table_with_units_labels_and_tags_of_text(read_text):
    rows = ("p,1.5 bar,0,3", "t,20 °C,0,4", "mode,Auto,0,5", "p,1.6 bar,0,3", "t,21 °C,1,4")
    lines = (f"2024-01-01 10:0{n // 3},{row}\n" for n, row in enumerate(rows))
    series = read_text("time,tag,value,label,table\n" + "".join(lines), tag="tag")
    assert (series.values.tolist(), series.units) == (
        [[1.5, 20], [1.6, 21]],
        {"p": "bar", "t": "°C"},
    )
    assert series.labels["label"].tolist() == [0, 1]


def test_tags_that_take_turns_need_no_times(read_frame):
    long = WIDE.assign(step=range(ROWS)).melt("step", ["flow", "level"], "tag")
    assert read_frame(long.sort_values("step", kind="stable")).values.tolist() == VALUES.tolist()


def test_names_that_follow_each_other_are_one_series(read_frame):
    assert read_frame(WIDE.assign(name=np.where(MARKS, "day", "night"))).values.shape == (ROWS, 2)


def test_a_repeated_pair_loses_no_value(read_frame):
    long = WIDE.melt("time", var_name="tag")
    series = read_frame(pd.concat([long, long[:1].assign(value=99.0)]))
    assert np.sum(~np.isnan(series.values)) == 2 * ROWS + 1
    assert to_grid(series).values[0, 0] == 99


def test_coarse_timestamps_are_no_long_table(read_frame):
    frame = WIDE.assign(time=WIDE["time"].dt.floor("2min"), flow=RANDOM.integers(0, 25, ROWS))
    assert read_frame(frame).values.shape == (ROWS, 2)
