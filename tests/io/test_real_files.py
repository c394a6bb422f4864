import numpy as np
import pandas as pd
import pytest

from offbeat.io.read import read
from offbeat.timegrid.grid import to_grid


def files(folder, pattern):
    found = sorted(folder.glob(pattern))
    assert found, f"{folder} holds no {pattern}"
    return found


def test_skab(public_data):
    for path in files(public_data, "skab/*/*.csv"):
        series, wanted = read(path), pd.read_csv(path, sep=";", index_col=0, parse_dates=True)
        assert series.channels == tuple(wanted.columns[:8])
        np.testing.assert_allclose(series.values, wanted.iloc[:, :8], rtol=1e-12)
        assert list(series.labels) == ["anomaly", "changepoint"]
        assert (series.times == wanted.index).all()
        assert len(set(to_grid(series).rows)) == len(wanted)


@pytest.mark.parametrize(
    "name", ["Switch_2011.12.01", "dev_D36601_2011.12.16", "Desktop_Denis_2012.01.03"]
)
def test_tracebase(public_data, name):
    path = next(public_data.glob(f"tracebase/*/{name}*"))
    series, wanted = read(path), pd.read_csv(path, sep=";", header=None)
    np.testing.assert_array_equal(series.values, wanted[[1, 2]])
    assert (series.times == pd.to_datetime(wanted[0], format="%d/%m/%Y %H:%M:%S")).all()
    grid = to_grid(series)
    np.testing.assert_array_equal(grid.values[grid.rows], series.values)
    assert len(grid.values) < 1.1 * len(series)


def test_mocap(public_data):
    for path in files(public_data, "mocap/*/*.txt"):
        np.testing.assert_array_equal(read(path).values, np.loadtxt(path))


def test_mitdb(public_data):
    series = read(public_data / "mitdb/100.hea")
    assert (series.channels, series.rate, len(series)) == (("MLII", "V5"), 360, 650_000)
    assert series.values[0].tolist() == [(995 - 1024) / 200, (1011 - 1024) / 200]


def test_tsb(public_data):
    for path in files(public_data, "tsb-ad-u/*/*.csv*")[::8]:
        series, wanted = read(path), pd.read_csv(path)
        assert (series.channels, series.times) == (("Data",), None)
        np.testing.assert_allclose(series.values[:, 0], wanted["Data"], rtol=1e-12)
        np.testing.assert_array_equal(series.labels["Label"], wanted["Label"])


def test_calit2(public_data):
    path = public_data / "calit2/CalIt2.data"
    series = read(path)
    assert series.channels == ("7", "9")
    assert list(series.times) == list(pd.date_range("2005-07-24", periods=5040, freq="30min"))
    np.testing.assert_array_equal(series.values.ravel(), pd.read_csv(path, header=None)[3])


def test_nab_keeps_its_steps_and_extremes(public_data):
    for path in files(public_data, "nab/*/*.csv"):
        series = read(path)
        grid = to_grid(series)
        assert grid.clock.seconds in (300, 600, 1800, 3600)
        assert np.nanmax(grid.values) == series.values.max()
        assert len(set(grid.rows)) > 0.99 * len(series)
