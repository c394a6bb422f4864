"""The public data sets, read in place under their protocols."""

import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

DATA = Path(os.environ.get("OFFBEAT_DATA", "data"))
RESULTS = Path(__file__).parent / "results"
"""Where long benchmarks keep their progress. Git ignores it."""


class Case(NamedTuple):
    name: str
    values: np.ndarray
    labels: np.ndarray
    train: int
    times: np.ndarray | None = None

    @property
    def family(self) -> str:
        """The source of a TSB-AD-U series. It only groups the figures."""
        return self.name.split("_")[1]


def tsb(part: str) -> Iterator[Case]:
    """The series of TSB-AD-U's `tuning`, `extra` or `check` folder."""
    for path in sorted((DATA / "tsb-ad-u" / part).glob("*.csv*")):
        table = pd.read_csv(path)
        train = int(re.findall(r"_tr_(\d+)_", path.name)[0])
        yield Case(path.name, table["Data"].to_numpy(float), table["Label"].to_numpy(bool), train)


def indexed(folder: str, part: str) -> Iterator[Case]:
    """The `tune` or `check` series of `operations` or `many-channels`, named SET/FILE."""
    index = pd.read_csv(DATA / folder / "index.csv")
    for entry in index[index["part"] == part].itertuples():
        table = pd.read_csv(DATA / folder / entry.file).drop(columns="timestamp", errors="ignore")
        labels = table.pop("Label").to_numpy(bool)
        yield Case(entry.file, table.to_numpy(float), labels, entry.train_rows)


def mean_of_sets(figures: dict[str, dict[str, float]]) -> pd.DataFrame:
    """From figures by SET/FILE, each set's means, and the mean of those."""
    table = pd.DataFrame(figures).T.groupby(lambda name: name.split("/")[0]).mean()
    table.loc["mean"] = table.mean()
    return table.round(3)


def skab() -> Iterator[Case]:
    for path in sorted((DATA / "skab").glob("*/*.csv")):
        table = pd.read_csv(path, sep=";")
        values = table.drop(columns=["datetime", "anomaly", "changepoint"]).to_numpy(float)
        yield Case(f"{path.parent.name}/{path.name}", values, table["anomaly"].to_numpy(bool), 400)


def nab() -> Iterator[Case]:
    """NAB's series. The labels mark its anomaly windows."""
    for name, windows in sorted(json.loads((DATA / "nab" / "windows.json").read_text()).items()):
        table = pd.read_csv(DATA / "nab" / name, parse_dates=["timestamp"])
        labels = np.zeros(len(table), bool)
        for start, end in windows:
            labels |= table["timestamp"].between(start, end).to_numpy()
        train, times = min(int(0.15 * len(table)), 750), table["timestamp"].to_numpy()
        yield Case(name, table["value"].to_numpy(float), labels, train, times)
