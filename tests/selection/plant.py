"""Small sources for the tests of selection."""

import numpy as np
import pandas as pd

from offbeat.io.read import read
from offbeat.selection.trials.bench import make_bench
from offbeat.selection.trials.preparing import prepare

POOL = ("seasonal", "level")


def wave(seed=0, rows=1000, period=24, noise=0.1):
    random = np.random.default_rng(seed)
    return np.sin(2 * np.pi * np.arange(rows) / period) + random.normal(0, noise, rows)


def hiss(seed=0, rows=1000):
    return np.random.default_rng(seed).normal(size=rows)


def switch(seed=0, rows=1000):
    random = np.random.default_rng(seed)
    return np.cumsum(random.random(rows) < 0.04) % 2 + random.normal(0, 0.02, rows)


def reference_of(values):
    return prepare(read(values), 0).reference


def bench_of(values):
    return make_bench(reference_of(values))


def write(path, values, **columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    times = pd.date_range("2024-01-01", periods=len(values), freq="h")
    pd.DataFrame({"time": times, "value": values, **columns}).to_csv(path, index=False)
    return path


def write_plant(folder, each=3):
    """Two kinds of source, in very different units."""
    for n in range(each):
        write(folder / f"hiss{n}.csv", 10.0**n * hiss(n))
        write(folder / f"wave{n}.csv", 10.0**n * wave(n) + 50)
    return folder


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.offbeat")}
