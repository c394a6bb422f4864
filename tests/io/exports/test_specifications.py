"""What pandas' stores, NetCDF and TDMS state about their own values and times."""

import datetime as dt
import os
import pickle

import h5netcdf
import h5py
import numpy as np
import pandas as pd
import pytest
from nptdms import ChannelObject, TdmsWriter
from scipy.io import netcdf_file

import offbeat
from offbeat.io.read import read

pytestmark = pytest.mark.filterwarnings("ignore::pandas.errors.PerformanceWarning")
LAYOUTS = pytest.mark.parametrize("layout", ["fixed", "table"])


@pytest.fixture
def stored(tmp_path):
    def save_and_read(frame, layout, **settings):
        frame.to_hdf(tmp_path / "store.h5", key="plant/pump", format=layout, mode="w", **settings)
        return read(tmp_path / "store.h5")

    return save_and_read


def long_frame(made):
    return made.frame.melt(var_name="sensor", ignore_index=False).astype({"sensor": object})


@LAYOUTS
@pytest.mark.parametrize("zone", ["Asia/Kolkata", "UTC", dt.timezone(dt.timedelta(hours=-3))])
def test_a_zoned_index_or_column(stored, truth, layout, zone):
    made = truth()
    frame = made.frame.tz_localize(zone)
    for each in (frame, frame.reset_index()):
        made.check(series := stored(each, layout))
        assert str(series.times[0]) == str(frame.index[0])


@LAYOUTS
def test_a_key_column(stored, truth, layout, tmp_path):
    made = truth()
    made.check(stored(long_frame(made), layout))
    assert list(offbeat.detect(tmp_path / "store.h5", by="sensor")) == ["flow", "level"]


def test_a_key_that_is_a_category_or_a_data_column(stored, truth):
    made = truth()
    made.check(stored(long_frame(made).astype({"sensor": "category"}), "table"))
    made.check(stored(long_frame(made), "table", data_columns=True))


@LAYOUTS
def test_a_multiindex_and_a_single_column(stored, truth, layout):
    made = truth()
    with pd.option_context("future.infer_string", False):
        made.check(stored(long_frame(made).set_index("sensor", append=True), layout))
        levels = pd.concat({"pump": made.frame}, axis=1)
        made.check(stored(levels, layout), ("pump flow", "pump level"))
    made.check(stored(made.frame["flow"], layout), ("flow",))


@pytest.mark.parametrize("library", ["blosc", "blosc:zstd", "blosc2", "bzip2", "zlib"])
def test_a_compressed_store(stored, truth, library):
    made = truth(rows=2000)
    made.check(stored(made.frame, "fixed", complib=library, complevel=5))


def test_no_pickle_in_a_store_is_run(stored, truth, tmp_path):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "sprung"),)

    made = truth()
    made.check(stored(made.frame.assign(extra=Trap()), "fixed"))
    with h5py.File(tmp_path / "store.h5", "a") as file:
        file["plant/pump/axis1"].attrs["tz"] = np.bytes_(pickle.dumps(Trap(), 0))
    made.check(read(tmp_path / "store.h5"))
    assert not (tmp_path / "sprung").exists()


def classic(path, values, attributes):
    with netcdf_file(path, "w") as file:
        file.createDimension("n", len(values))
        variable = file.createVariable("v", values.dtype, ("n",))
        variable[:] = values
        variable._attributes.update(attributes)


def version_4(path, values, attributes):
    with h5netcdf.File(path, "w") as file:
        file.dimensions = {"n": len(values)}
        fill = attributes.get("_FillValue")
        variable = file.create_variable("v", ("n",), data=values, fillvalue=fill)
        variable.attrs.update({k: v for k, v in attributes.items() if k != "_FillValue"})


@pytest.mark.parametrize("write", [classic, version_4])
@pytest.mark.parametrize(
    ("values", "attributes", "expected"),
    [
        (np.float32([0.1, -3, 60]), {"valid_range": np.float32([0.1, 50])}, [0.1, None, None]),
        (np.int16([4, -3, 60]), {"valid_min": np.int16(0)}, [4, None, 60]),
        (np.int16([4, 5, 60]), {"valid_max": np.int16(50), "scale_factor": 0.5}, [2, 2.5, None]),
        (np.int16([4, 9, 60]), {"valid_max": np.float32(5), "scale_factor": 0.5}, [2, 4.5, None]),
        (np.int32([4, -2147483647, 6]), {"scale_factor": 0.5}, [2, None, 3]),
        (np.int16([4, -32767, 6]), {"add_offset": 0.5}, [4.5, None, 6.5]),
        (np.int16([4, -32767, 6]), {"_FillValue": np.int16(4)}, [None, -32767, 6]),
        (np.int8([4, -127, 6]), {}, [4, -127, 6]),
        (np.int8([4, -56, -1]), {"_Unsigned": "true", "_FillValue": np.int8(-1)}, [4, 200, None]),
        (np.int8([4, -56, -2]), {"_Unsigned": "true", "valid_max": np.int8(-6)}, [4, 200, None]),
    ],
)
def test_the_attributes_of_netcdf(tmp_path, write, values, attributes, expected):
    write(tmp_path / "data.nc", values, attributes)
    found = read(tmp_path / "data.nc", keep_codes=True).values[:, 0]
    np.testing.assert_allclose(found, np.array(expected, float), 1e-6)


@pytest.fixture
def waveforms(tmp_path):
    def save_and_read(*starts, **properties):
        with TdmsWriter(tmp_path / "data.tdms") as writer:
            for name, start in zip("ab", starts, strict=False):
                own = {"wf_increment": 0.5, "wf_start_time": np.datetime64(start, "us")}
                writer.write_segment([ChannelObject("g", name, np.arange(4.0), own | properties)])
        return read(tmp_path / "data.tdms")

    return save_and_read


def test_a_waveform_has_the_times_of_its_start(waveforms):
    series = waveforms("2023-02-27T06:00", wf_start_offset=2.0)
    assert str(series.times[1]) == "2023-02-27 06:00:02.500000+00:00" and series.rate == 2
    assert waveforms("1904-01-01").times is None


def test_waveforms_that_start_at_different_times(waveforms):
    series = waveforms("2023-02-27T06:00:00", "2023-02-27T06:00:01")
    np.testing.assert_array_equal(series.values[:, 1], [np.nan, np.nan, 0, 1, 2, 3])
    apart = waveforms("2023-02-27T06:00", "2023-02-27T09:00")
    assert apart.times is None and "different times" in apart.notes[0]
