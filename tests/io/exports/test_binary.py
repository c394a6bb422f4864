import datetime as dt
import gzip
import sqlite3
import sys
from contextlib import closing

import edfio
import h5netcdf
import h5py
import nptdms
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy.io import netcdf_file, savemat, wavfile

from offbeat.errors import OffbeatError
from offbeat.io import limits
from offbeat.io.read import read


def unix(made):
    return made.times.as_unit("s").asi8


def feather(path, made):
    made.frame.to_feather(path)


def arrow_stream(path, made):
    table = pa.table(made.frame.reset_index())
    with pa.ipc.new_stream(str(path), table.schema) as writer:
        writer.write(table)


def sqlite(path, made):
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        made.frame[:3].to_sql("sites", database)
        made.frame.to_sql('odd "name"', database, index=False)
        database.execute('ALTER TABLE "odd ""name""" ADD COLUMN time')
        rows = zip(map(str, made.times), range(1, 97), strict=True)
        database.executemany('UPDATE "odd ""name""" SET time = ? WHERE rowid = ?', rows)
        database.commit()


def matlab(path, made):
    days = unix(made) / 86400 + 719529
    rig = {"time": days, "flow": made.flow, "level": made.level[:, None], "about": "a pump"}
    savemat(path, {"rig": rig, "gains": [1, 2, 3]}, appendmat=False, do_compression=True)


def matlab_73(path, made):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in {"t": unix(made), **made.frame}.items():
            file[name] = np.array([values])
            file[name].attrs["MATLAB_class"] = b"double"
        file["about"] = np.ones((96, 1), "u2")
        file["about"].attrs["MATLAB_class"] = b"char"
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def hdf5(path, made):
    with h5py.File(path, "w") as file:
        file["run/timestamps"] = made.times.strftime("%FT%T").to_numpy("S")
        file["run/data/flow"], file["run/data/level"] = made.flow, made.level.astype(">f4")
        file["calibration"] = np.ones(500)


def hdf5_records(path, made):
    with h5py.File(path, "w") as file:
        file["log"] = np.rec.fromarrays(
            [unix(made), made.flow, made.level], names="time,flow,level"
        )


def hdf5_groups(path, made):
    with h5py.File(path, "w") as file:
        for n, name in enumerate(made.frame):
            file[f"{n}/time"], file[f"{n}/{name}"] = unix(made), made.frame[name]


def hdf5_of_pandas(path, made):
    with h5py.File(path, "w") as file:
        group = file.create_group("frame")
        group["axis0"] = group["block0_items"] = np.array([b"flow", b"level"])
        group["axis1"], group["block0_values"] = made.times.as_unit("ns").asi8, made.frame
        group.attrs["pandas_type"], group["axis1"].attrs["kind"] = b"frame", b"datetime64"


def netcdf(path, made):
    with netcdf_file(path, "w") as file:
        file.createDimension("obs", None)
        file.createDimension("lat", 1)
        file.createVariable("lat", "f", ("lat",))[:] = 50
        file.createVariable("valid", "d", ("obs",))[:] = np.arange(96) + 2
        file.variables["valid"].units = "hours since 2023-2-27 0:0:0 +2:00"
        file.createVariable("flow", "h", ("obs", "lat"))[:] = np.rint(
            (made.flow[:, None] - 40) * 100
        )
        file.variables["flow"].scale_factor, file.variables["flow"].add_offset = 0.01, 40.0
        file.createVariable("level", "d", ("obs",))[:] = made.level


def netcdf_4(path, made):
    with h5netcdf.File(path, "w") as file:
        file.dimensions = {"time": 96, "ends": 2}
        time = file.create_variable("time", ("time",), data=unix(made) / 86400)
        time.attrs.update(units="days since 1970-01-01", bounds="spans")
        file.create_variable("spans", ("time", "ends"), data=np.ones((96, 2)))
        for name in made.frame:
            file.create_variable(name, ("time",), data=made.frame[name].to_numpy())


def tdms_table(path, made):
    columns = {"Time": made.times.as_unit("us"), **made.frame}
    with nptdms.TdmsWriter(path) as writer:
        writer.write_segment(
            [nptdms.ChannelObject("g", n, v.to_numpy()) for n, v in columns.items()]
        )


def tdms(path, made):
    about = {"wf_increment": 0.004, "unit_string": "V"}
    with nptdms.TdmsWriter(path) as writer:
        writer.write_segment(
            [nptdms.ChannelObject("g", n, v.to_numpy(), about) for n, v in made.frame.items()]
        )


def wav(path, made):
    wavfile.write(path, 250, made.frame.to_numpy(np.float32))


def edf(path, made):
    signals = [
        edfio.EdfSignal(v.to_numpy(), 4, label=n, physical_dimension="V")
        for n, v in made.frame.items()
    ]
    edfio.Edf(signals, recording=edfio.Recording(startdate=dt.date(2023, 2, 27))).write(path)


TIMED = [feather, arrow_stream, sqlite, matlab, matlab_73, hdf5, hdf5_records, hdf5_groups]
TIMED += [hdf5_of_pandas, netcdf, netcdf_4, tdms_table]
ALL = [*TIMED, tdms, wav, edf]


@pytest.fixture
def saved(tmp_path, truth):
    def save(write):
        write(tmp_path / "export", truth())
        return tmp_path / "export"

    return save


@pytest.mark.parametrize("write", TIMED)
def test_each_format_with_times(saved, truth, read_text, write):
    path = saved(write)
    truth().check(read(path))
    assert [file.name for file in path.parent.iterdir()] == ["export"]
    truth().check(read_text(gzip.compress(path.read_bytes()), column="flow"), ("flow",))


def test_recordings(saved, truth):
    made = truth()
    series = read(saved(tdms))
    made.check(series, timed=False)
    assert (series.rate, series.units) == (250, {"flow": "V", "level": "V"})
    made.check(series := read(saved(wav)), ("value 1", "value 2"), timed=False)
    assert series.rate == 250
    series = read(saved(edf))
    np.testing.assert_allclose(series.values, made.frame, atol=1e-3)
    assert (series.rate, series.times[5]) == (4, pd.Timestamp("2023-02-27 00:00:01.25"))


@pytest.mark.parametrize(("kind", "samples"), [("i2", [0, 16384, -32768]), ("u1", [128, 192, 0])])
def test_sound_is_a_share_of_full_scale(tmp_path, kind, samples):
    wavfile.write(tmp_path / "a.wav", 8000, np.array(samples, kind))
    assert read(tmp_path / "a.wav").values[:, 0].tolist() == [0, 0.5, -1]


def test_a_matrix_and_a_stated_rate(tmp_path, truth):
    made = truth()
    savemat(tmp_path / "a.mat", {"x": made.frame.to_numpy().T, "Fs": 500, "other": np.arange(7.0)})
    made.check(series := read(tmp_path / "a.mat"), ("x 1", "x 2"), timed=False)
    assert series.rate == 500 and "'other'; see --table" in series.notes[0]
    assert len(read(tmp_path / "a.mat", table="other")) == 7


def test_a_series_for_each_station_with_fill_values(tmp_path):
    with h5netcdf.File(tmp_path / "a.nc", "w") as file:
        file.dimensions = {"depth": 2, "time": 3}
        file.create_variable("depth", ("depth",), data=[0.5, 10])
        time = file.create_variable("time", ("time",), data=17_067_072 + np.arange(3))
        time.attrs["units"] = "hours since 1-1-1 00:00:0.0"
        heat = file.create_variable(
            "T", ("depth", "time"), data=[[1, -5, 3], [4, 5, 6]], fillvalue=-5
        )
        heat.attrs["units"] = "K"
    series = read(tmp_path / "a.nc")
    np.testing.assert_array_equal(series.values.T, [[1, np.nan, 3], [4, 5, 6]])
    assert series.units == {"T 0.5": "K", "T 10": "K"}
    assert series.times[0] == pd.Timestamp("1948-01-01", tz="UTC")


def test_a_record_with_several_rates_is_not_averaged(tmp_path):
    (tmp_path / "r.hea").write_text(
        "r 2 10 3\nr.dat 16x4 1/mV 16 0 0 0 0 fast\nr.dat 16 1/mV 16 0 0 0 0 slow\n"
    )
    np.array([[0, 0, 0, 0, 1], [0, 1000, 0, 0, 2], [0, 0, 0, 0, 3]], "<i2").tofile(
        tmp_path / "r.dat"
    )
    series = read(tmp_path / "r.hea")
    assert (series.rate, series.values[5, 0], series.values[::4, 1].tolist()) == (
        40,
        1000,
        [1, 2, 3],
    )
    assert "several rates" in series.notes[0]
    slow = read(tmp_path / "r.hea", column="slow")
    assert (slow.rate, slow.values[:, 0].tolist()) == (10, [1, 2, 3])


@pytest.mark.parametrize("write", ALL)
@pytest.mark.parametrize(("limit", "size"), [("ROWS", 50), ("VALUES", 90)])
def test_the_limits_hold(saved, monkeypatch, write, limit, size):
    path = saved(write)
    monkeypatch.setattr(limits, limit, size)
    with pytest.raises(OffbeatError, match="limit"):
        read(path)


def test_a_huge_empty_array_is_refused_before_it_is_read(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("x", (10**12,), "f8", chunks=(1000,))
    with pytest.raises(OffbeatError, match="limit"):
        read(tmp_path / "a.h5")


def test_hdf5_opens_no_other_file(tmp_path):
    (tmp_path / "other").write_bytes(bytes(80))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("x", (10,), "f8", external=[(str(tmp_path / "other"), 0, 80)])
    with pytest.raises(OffbeatError, match="other files"):
        read(tmp_path / "a.h5")


@pytest.mark.parametrize("write", ALL)
def test_a_cut_off_file_is_never_read_in_silence(saved, read_text, write):
    content = saved(write).read_bytes()
    for share in (0.2, 0.6, 0.9):
        try:
            said = " ".join(read_text(content[: int(share * len(content))]).notes)
        except OffbeatError as error:
            said = str(error)
        assert "cut off" in said


@pytest.mark.parametrize(("write", "module"), [(hdf5, "h5py"), (edf, "edfio"), (tdms, "nptdms")])
def test_a_missing_library_names_its_extra(saved, monkeypatch, write, module):
    path = saved(write)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(OffbeatError, match="'formats' extra"):
        read(path)
