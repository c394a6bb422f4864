import datetime as dt
import io
import json
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest

from offbeat.errors import OffbeatError
from offbeat.io.read import has_default_names, read
from offbeat.series import TimeSeries

TIMES = pd.date_range("2024-03-13", periods=30, freq="h", name="time")
FRAME = pd.DataFrame({"flow": np.arange(30) * 0.125 + 1, "level": np.arange(30) % 7}, TIMES)
FLAT = FRAME.reset_index()
RECORDS = json.loads(FLAT.to_json(orient="records", date_format="iso"))


def assert_is_the_frame(series):
    assert series.channels == ("flow", "level")
    assert series.values.tolist() == FRAME.to_numpy().tolist()
    assert list(series.times.tz_localize(None)) == list(TIMES)


def saved(write):
    held = io.BytesIO()
    write(held)
    return held.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


SHEET = [list(FLAT), *map(list, FLAT.itertuples(index=False))]
POINTS = {name: [[t.timestamp(), str(v)] for t, v in FRAME[name].items()] for name in FRAME}
FILES = {
    **{
        f"json {orient}": FRAME.to_json(orient=orient, date_format="iso")
        for orient in ("columns", "index", "split", "table")
    },
    "json records": json.dumps(RECORDS, indent=1),
    "json wrapped": json.dumps({"site": "north", "tags": ["a"], "result": {"rows": RECORDS}}),
    "json lists": json.dumps({name: [row[name] for row in RECORDS] for name in FLAT}),
    "json rows": json.dumps([list(FLAT), *(list(row.values()) for row in RECORDS)]),
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "json lines in utf-16": "\r\n\r\n".join(map(json.dumps, RECORDS)).encode("utf-16"),
    "prometheus": json.dumps(
        {"data": {"result": [{"metric": {"__name__": n}, "values": p} for n, p in POINTS.items()]}}
    ),
    "parquet": saved(FRAME.to_parquet),
    "parquet of polars": saved(pl.from_pandas(FLAT).write_parquet),
    "npy of records": saved(lambda file: np.save(file, FRAME.to_records())),
    "xlsx": workbook(data=SHEET),
    "xlsx with more": workbook(
        about=[["Made in", 2024]],
        data=[[None, "Pump 7"], [], *([None, *row] for row in SHEET), [None, "Total", 80, 85]],
    ),
    "xlsx with two time columns": workbook(
        data=[["Date", "Time", "flow", "level"], *([t.date(), t.time(), *r] for t, *r in SHEET[1:])]
    ),
}


@pytest.mark.parametrize("form", FILES)
def test_each_format_whatever_the_files_name(read_text, form):
    assert_is_the_frame(read_text(FILES[form], "export"))


@pytest.mark.parametrize(
    "data",
    [
        FRAME,
        FLAT,
        FLAT.astype(str),
        FLAT.astype(object),
        FLAT.convert_dtypes(),
        FLAT.astype({"level": "category", "flow": "float32"}),
        FRAME.rename_axis(None).tz_localize("Asia/Tokyo"),
        FRAME.to_period(),
        FRAME.stack().rename_axis(["time", "tag"]),
        pl.from_pandas(FLAT),
        pl.from_pandas(FLAT).lazy(),
        RECORDS,
        {"time": TIMES, "flow": FRAME["flow"].to_numpy(), "level": FRAME["level"].tolist()},
    ],
)
def test_frames(data):
    assert_is_the_frame(read(data))


@pytest.mark.parametrize(
    "data",
    [
        [0, None, 2],
        (0, np.inf, 2),
        np.array([0, np.nan, 2], np.float32),
        np.ma.array([0, 1, 2], mask=[0, 1, 0]),
        pd.Series([0, pd.NA, 2], dtype="Int64"),
        pl.Series([0, None, 2]),
    ],
)
def test_single_columns(data):
    series = read(data)
    np.testing.assert_array_equal(series.values, [[0], [np.nan], [2]])
    assert has_default_names(series) and series.times is None


def test_a_frame_of_an_array_is_read_as_the_array():
    values = np.c_[np.arange(20.0), 1.7e9 + np.arange(20), np.ones(20)]
    assert read(pd.DataFrame(values)).values.tolist() == values.tolist()


def test_a_clean_array_is_neither_copied_nor_changed():
    values = np.ones((10, 2))
    series = read(values)
    assert np.shares_memory(series.values, values) and read(series) is series
    values[0, 0] = np.inf
    assert np.isnan(read(values).values[0, 0]) and np.isinf(values[0, 0])


def test_an_array_needs_no_table_library():
    code = (
        "import sys; from offbeat.io.read import read; from offbeat.timegrid.grid import to_grid;"
        "to_grid(read([1.0, 2.0])); print({'pandas', 'pyarrow'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_a_clean_table_without_times_needs_no_pandas():
    code = "import sys; from offbeat.io.read import read; read('-'); print('pandas' in sys.modules)"
    table = "Data,Label\n1.5,0\n2.5,1\n"
    assert (
        subprocess.check_output([sys.executable, "-c", code], input=table, text=True) == "False\n"
    )


def test_npy(read_text):
    values = np.asfortranarray(np.arange(12, dtype=">i2").reshape(6, 2))
    content = saved(lambda file: np.save(file, values))
    assert read_text(content).values.tolist() == values.tolist()
    assert read_text(content, column=1, head=1, subsample=2).values.tolist() == [[3], [7], [11]]


def test_sheets_and_cells_of_a_workbook(read_text):
    days = [dt.date(2024, 1, day) for day in (1, 2, 3)]
    small = [["day", "x"], *zip(days, [1.234, "2,5", "#N/A"], strict=True)]
    content = workbook(data=SHEET, small=small)
    assert "--sheet" in read_text(content).notes[0]
    np.testing.assert_array_equal(
        read_text(content, sheet="small").values, [[1.234], [2.5], [np.nan]]
    )


def test_a_far_off_cell_is_refused_before_it_fills_the_memory(read_text):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    with pytest.raises(OffbeatError, match="stray cells"):
        read_text(saved(book.save))


@pytest.mark.parametrize(
    "form", ["json records", "json lines", "parquet", "npy of records", "xlsx"]
)
def test_a_cut_off_file(read_text, form):
    with pytest.raises(OffbeatError, match=r"cut off|damaged"):
        read_text(FILES[form][:-30])


def test_pickles_are_never_loaded(read_text):
    with pytest.raises(OffbeatError, match="pickled"):
        read_text(saved(lambda file: np.save(file, np.array([{}], object))))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([], "no rows"),
        (FRAME[:0], "no rows"),
        (None, "NoneType"),
        (np.ones((2, 2, 2)), "3 dimensions"),
        ([[1, 2], [3]], "different lengths"),
        ([1j], "complex"),
        (["a", "b"], "no column of readings"),
        (np.ones((2, 20_000)), "transpose"),
        (FLAT.assign(time=TIMES.where(np.arange(30) != 4)), "Row 4 has no time"),
        (TimeSeries(np.ones((3, 1)), TIMES), "a time for each row"),
    ],
)
def test_bad_data_gets_a_plain_error(data, message):
    with pytest.raises(OffbeatError, match=message):
        read(data)


def test_a_wfdb_record(tmp_path):
    (tmp_path / "r.hea").write_text("r 1 250 4\nr.dat 16 100/mV 16 0 0 0 0 II\n")
    np.array([0, 100, -50, 25], "<i2").tofile(tmp_path / "r.dat")
    for name in ("r.hea", "r.dat", "r"):
        series = read(tmp_path / name)
        assert series.values[:, 0].tolist() == [0, 1, -0.5, 0.25]
        assert (series.channels, series.rate, series.units) == (("II",), 250, {"II": "mV"})
    assert read(tmp_path / "r.hea", subsample=2).rate == 125
    (tmp_path / "r.dat").write_bytes(bytes(4))
    with pytest.raises(OffbeatError, match="cut off"):
        read(tmp_path / "r.hea")
    (tmp_path / "r.dat").unlink()
    with pytest.raises(OffbeatError, match=r"r\.dat is missing"):
        read(tmp_path / "r.hea")
