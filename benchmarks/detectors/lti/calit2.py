"""CalIt2 under the protocol of the LTI paper: hourly sums, 1,900 frames to train, 500 to test."""

import numpy as np
import pandas as pd

from benchmarks.public_data import DATA

TRAIN, TEST = 1900, 500


def calit2() -> tuple[pd.DataFrame, np.ndarray]:
    """The people leaving and entering in each hour, and whether an event touches that hour."""
    folder = DATA / "calit2"
    counts = pd.read_csv(folder / "CalIt2.data", names=["flow", "date", "time", "people"])
    counts["hour"] = _hour(counts["date"], counts["time"])
    frame = counts.pivot_table("people", "hour", "flow", "sum").rename(columns={7: "out", 9: "in"})
    events = pd.read_csv(folder / "CalIt2.events", names=["date", "begin", "end", "kind"])
    labels = np.zeros(len(frame), bool)
    for begin, end in zip(
        *(_hour(events["date"], events[c]) for c in ("begin", "end")), strict=True
    ):
        labels |= (frame.index >= begin) & (frame.index <= end)
    return frame[: TRAIN + TEST].astype(float), labels[: TRAIN + TEST]


def _hour(dates: pd.Series, times: pd.Series) -> pd.Series:
    return pd.to_datetime(dates + " " + times, format="%m/%d/%y %H:%M:%S").dt.floor("h")
