import numpy as np
import pandas as pd
import pytest

BAD = np.isin(np.arange(96), (5, 6, 40))


def long_table(made, **keys):
    """A series for each row of `keys`, each 100 above the one before."""
    rows = pd.DataFrame(keys).to_dict("records")
    parts = (made.frame[["flow"]].add(100 * n).assign(**row) for n, row in enumerate(rows))
    return pd.concat(parts).reset_index()[["time", *keys, "flow"]]


@pytest.mark.parametrize("by_time", [False, True])
@pytest.mark.parametrize(
    ("keys", "channels"),
    [
        ({"shop": [1, 1, 2, 2], "article": [1, 2, 1, 2]}, ("1 1", "1 2", "2 1", "2 2")),
        ({"hall": ["a", "a", "b"], "pump": [1, 2, 1]}, ("a 1", "a 2", "b 1")),
        (
            {"kind": ["x", "x", "y"], "same": ["s"] * 3, "at": ["p", "q", "p"]},
            ("x p", "x q", "y p"),
        ),
        ({"cell": [3, 5, 9]}, ("3", "5", "9")),
        ({"depth": [0.5, 1.5]}, ("0.5", "1.5")),
        ({"probe": ["007", "008"]}, ("007", "008")),
        (
            {"table": [0, 1, 2], "_field": ["p", "p", "q"], "at": ["a", "b", "a"]},
            ("p a", "p b", "q a"),
        ),
    ],
)
@pytest.mark.parametrize("step", ["h", "D"])
def test_keys(read_text, truth, keys, channels, by_time, step):
    made = truth(step)
    frame = long_table(made, **keys)
    frame = frame.sort_values("time", kind="stable") if by_time else frame
    series = read_text(frame.to_csv(index=False))
    assert (series.channels, list(series.times)) == (channels, list(made.times))
    np.testing.assert_allclose(series.values, made.flow[:, None] + 100 * np.arange(len(channels)))


def test_numbered_series_of_different_lengths(read_text, truth):
    frame = long_table(truth(), cell=[1, 2, 3]).drop([*range(96, 160), *range(200, 270)])
    assert np.isfinite(read_text(frame.to_csv(index=False)).values).sum(0).tolist() == [96, 32, 26]


@pytest.mark.parametrize("step", ["time_idx", "cycle", "t"])
def test_series_with_a_step_number_and_no_times(read_text, truth, step):
    made = truth()
    rows = made.lines("7,{n},{a}") + made.lines("8,{n},{b}")
    series = read_text(f"unit_id,{step},y\n{rows}")
    assert series.channels == ("7", "8")
    np.testing.assert_array_equal(series.values, made.frame)


def test_an_archives_own_rows_are_no_tags(read_text, truth):
    made = truth()
    rows = made.lines("flow,{t},{a},1\nlevel,{t},{b},1") + "$RT_OFF$,2023-04-01 00:00:00,0,2\n"
    made.check(read_text("VarName,TimeString,VarValue,Validity\n" + rows))


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("Quality", "Good", "Bad"),
        ("Quality", "Good", "I/O Timeout"),
        ("StatusCode", "Good", "BadSensorFailure"),
        ("Status", "OK", "Invalid"),
        ("quality", 192, 24),
        ("status", 192, 0),
        ("dataintegrity", 192, 0),
        ("StatusCode", 0, 0x80310000),
        ("Validity", 1, 0),
        ("valid", True, False),
        ("qc", 1, 4),
    ],
)
def test_a_row_marked_bad_is_missing(read_text, truth, name, good, bad):
    made = truth()
    text = made.frame.assign(**{name: np.where(BAD, bad, good)}).to_csv()
    series = read_text(text)
    np.testing.assert_array_equal(series.values, np.where(BAD[:, None], np.nan, made.frame))
    assert "3 rows as bad" in series.notes[-1]
    np.testing.assert_array_equal(read_text(text, column="flow").values, series.values[:, :1])
    made.check(read_text(text, keep_bad=True))


@pytest.mark.parametrize(
    "names",
    [("flow_quality", "level_quality"), ("Quality", "Quality "), ("flow status", "level status")],
)
def test_each_reading_has_its_own_quality(read_text, truth, names):
    made = truth()
    frame = made.frame.assign(**{names[0]: "Good", names[1]: np.where(BAD, "Bad", "Good")})
    series = read_text(frame.iloc[:, [0, 2, 1, 3]].to_csv())
    np.testing.assert_array_equal(series.values.T, [made.flow, np.where(BAD, np.nan, made.level)])


def test_quality_in_a_long_table(read_text, truth):
    frame = long_table(truth(), tag=["a", "b"]).assign(
        quality=np.r_[[192] * 96, np.where(BAD, 0, 192)]
    )
    assert np.isnan(read_text(frame.to_csv(index=False)).values).sum(0).tolist() == [0, 3]


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("pump status", BAD * 1),
        ("air quality", BAD * 2 + 1),
        ("Quality [%]", 99 - BAD),
        ("Q", BAD * 3),
    ],
)
def test_readings_with_such_names_stay(read_text, truth, name, cells):
    series = read_text(truth().frame.assign(**{name: cells}).to_csv())
    assert series.channels == ("flow", "level", name) and np.isfinite(series.values).all()


def test_a_machines_fault_is_no_bad_quality(read_text, truth):
    made = truth()
    made.check(read_text(made.frame.assign(status=np.where(BAD, "fault", "run")).to_csv()))


@pytest.mark.parametrize(
    "code", [999, 999.9, -999, -999.25, -9999, 9999.9, -7999, 6999, -99.9, 99, -32768, 9.96921e36]
)
def test_a_code_is_missing(read_text, truth, code):
    made = truth()
    text = made.frame.assign(level=np.where(BAD, code, made.level)).to_csv()
    series = read_text(text)
    np.testing.assert_array_equal(series.values[:, 1], np.where(BAD, np.nan, made.level))
    assert "(3 cells). --keep-codes" in series.notes[0]
    assert read_text(text, keep_codes=True).values[5, 1] == code


def test_a_code_is_found_beside_a_true_spike_and_a_second_code(read_text, truth):
    frame = truth().frame
    frame.iloc[[3, 4, 50], 0] = -9999, 999, 120
    np.testing.assert_array_equal(
        read_text(frame.to_csv()).values[[3, 4, 50], 0], [np.nan, np.nan, 120]
    )


@pytest.mark.parametrize(
    ("level", "value"), [(1000, 999), (700, 999), (0, 99), (0, 1000), (0, 998)]
)
def test_a_number_that_may_be_a_reading_stays(read_text, truth, level, value):
    frame = truth().frame + level
    frame.iloc[50, 1] = value
    series = read_text(frame.to_csv())
    assert (series.values[50, 1], series.notes) == (value, ())
