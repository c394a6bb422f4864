import numpy as np
import pandas as pd
import pytest


class Truth:
    """An invented recording, to be written in the layout of some tool."""

    def __init__(self, step="h", rows=96, start="2023-02-27"):
        self.times = pd.date_range(start, periods=rows, freq=step)
        noise = np.random.default_rng(rows).normal(size=(2, rows))
        self.flow, self.level = (40 + noise[0]).round(2), (7 + noise[1] / 4).round(2)
        self.frame = pd.DataFrame({"flow": self.flow, "level": self.level}, self.times)
        self.frame.index.name = "time"

    def lines(self, pattern):
        """`pattern` for each row, with t, a, b, n, the time before and after, and Unix time u."""
        step = self.times[1] - self.times[0]
        rows = enumerate(zip(self.times, self.flow, self.level, strict=True))
        return "".join(
            pattern.format(
                t=t, a=a, b=b, n=n, u=int(t.timestamp()), after=t + step, before=t - step
            )
            + "\n"
            for n, (t, a, b) in rows
        )

    def check(self, series, channels=("flow", "level"), timed=True):
        assert series.channels == channels
        np.testing.assert_allclose(series.values, self.frame.to_numpy()[:, : len(channels)], 1e-6)
        if timed:
            assert list(series.times.tz_localize(None)) == list(self.times)
        else:
            assert series.times is None


@pytest.fixture(scope="session")
def truth():
    return Truth
