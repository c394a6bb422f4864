"""Small files that would swell, and values that nothing can hold."""

import io
import json
import sqlite3
import zipfile
from contextlib import closing

import h5py
import numpy as np
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pytest

import offbeat
from offbeat.api.groups.splitting import SplitTable
from offbeat.errors import OffbeatError
from offbeat.io import contents
from offbeat.io.read import read

WRITERS = pytest.mark.parametrize("write", [pa.feather.write_feather, pa.parquet.write_table])


def test_values_too_small_to_compute_with(read_text):
    wave = (2 + np.sin(np.arange(1500) / 4)) * 1e-315
    with pytest.raises(OffbeatError, match="'flow' are below 1e-300"):
        read_text("flow\n" + "\n".join(map(str, wave)))
    with pytest.raises(OffbeatError, match="too small"):
        offbeat.detect(wave)
    assert read([1e-315, 2e-315, 0.5]).values[1, 0] == 2e-315


def test_a_zip_compressed_with_zstd(read_text):
    with zipfile.ZipFile(held := io.BytesIO(), "w") as archive:
        archive.writestr("pump.csv", "flow\n1\n2\n")
    data = bytearray(held.getvalue())
    data[8] = data[data.index(b"PK\1\2") + 10] = 93
    with pytest.raises(OffbeatError, match=r"zstd.*Unpack it first"):
        read_text(bytes(data))


@WRITERS
@pytest.mark.parametrize(
    ("times", "message"),
    [
        (pa.array([0, 4 * 10**14], pa.timestamp("ms")), "outside the years 1 to 9999"),
        (pa.array([0, 4 * 10**6], pa.date32()), "outside the years 1 to 9999"),
        (pa.array([0, 1000], pa.timestamp("ms", "Moon/Crater")), "unknown zone 'Moon/Crater'"),
    ],
)
def test_times_that_no_calendar_has(tmp_path, write, times, message):
    write(pa.table({"time": times, "flow": [1.5, 2.5]}), tmp_path / "data")
    with pytest.raises(OffbeatError, match=message):
        read(tmp_path / "data")


@WRITERS
@pytest.mark.parametrize("nested", [False, True])
def test_a_long_text_that_every_row_shares(tmp_path, write, nested):
    shared = pa.DictionaryArray.from_arrays(np.zeros(20_000, np.int8), ["x" * 20_000])
    shared = pa.ListArray.from_arrays(np.arange(20_001), shared) if nested else shared
    write(pa.table({"flow": np.ones(20_000), "about": shared}), tmp_path / "data")
    with pytest.raises(OffbeatError, match="would swell to 38"):
        read(tmp_path / "data")


@pytest.mark.parametrize(
    ("rows", "width", "message"), [(20, 10**6, "10,000 channels"), (10**5, 9000, "values")]
)
def test_a_field_that_is_an_array_counts_in_full(tmp_path, rows, width, message):
    with h5py.File(tmp_path / "data.h5", "w") as file:
        file.create_dataset("log", (rows,), [("flow", "f8"), ("spectrum", "i1", (width,))])
    with pytest.raises(OffbeatError, match=message):
        read(tmp_path / "data.h5")


@pytest.mark.parametrize(
    ("added", "channels"),
    [
        ("AS (flow * 2)", ("flow", "added")),
        ("AS (printf('%.2f', flow))", ("flow", "added")),
        ("AS (zeroblob(500000000))", ("flow",)),
        ("AS (printf('%.*c', 900000000, 'x'))", ("flow",)),
    ],
)
def test_a_generated_column_is_read_unless_it_swells(tmp_path, added, channels):
    with closing(sqlite3.connect(tmp_path / "log.db")) as database, database:
        database.execute("CREATE TABLE log(flow)")
        database.executemany("INSERT INTO log VALUES (?)", [[n % 7 + 0.5] for n in range(50)])
        database.execute(f"ALTER TABLE log ADD COLUMN added {added}")
    series = read(tmp_path / "log.db")
    assert series.channels == channels and series.values[8, 0] == 1.5
    assert ("generated" in str(series.notes)) == (len(channels) == 1)


@pytest.mark.parametrize(
    "line",
    [
        lambda n: json.dumps({"time": 1_700_000_000 + n, f"key{n}": 1.5}),
        lambda n: f"pump,tag{n}=a flow=1.5 {1_700_000_000 + n}",
    ],
)
def test_new_names_in_every_line(read_text, line):
    with pytest.raises(OffbeatError, match=r"first [12],\d+ lines .* Use the same names"):
        read_text("".join(f"{line(n)}\n" for n in range(9000)))


def test_thousands_of_tags_get_advice_that_works(read_text, tmp_path):
    values = np.random.default_rng(0).normal(size=27_000)
    lines = (f"cpu,host=h{n % 9000} load={v} {1_700_000_000 + n}\n" for n, v in enumerate(values))
    with pytest.raises(OffbeatError, match=r"9,000 tags .* --by host"):
        read_text("".join(lines))
    split = SplitTable(tmp_path / "data.csv", "host", {})
    assert len(split.rows) == 9000
    assert split.cells("h7").read().values[:, 0].tolist() == values[7::9000].tolist()


def test_a_lack_of_memory_is_a_plain_error(read_text, monkeypatch):
    monkeypatch.setattr(contents, "_text_tables", lambda *_: np.empty(2**60, np.uint8))
    with pytest.raises(OffbeatError, match=r"data\.csv\. It does not fit in this machine's memory"):
        read_text("flow\n1\n2\n")
