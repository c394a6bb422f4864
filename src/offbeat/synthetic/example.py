"""Three weeks of a water pump, with three faults. `python -m offbeat.synthetic.example FILE`."""

import sys

import numpy as np
import pandas as pd

from offbeat.series import TimeSeries

_DAY = 96
FAULTS = {"surge": (7 * _DAY + 50, 7 * _DAY + 50), "leak": (1250, 1289), "stuck": (1700, 1739)}
"""The first and last row of each planted fault."""


def pump(seed: int = 0) -> TimeSeries:
    """Flow, pressure and temperature every 15 minutes."""
    random = np.random.default_rng(seed)
    rows = 21 * _DAY
    hour = np.arange(rows) % _DAY * 24 / _DAY
    demand = np.exp(-(((hour - 8) / 2.5) ** 2)) + 0.8 * np.exp(-(((hour - 19) / 3) ** 2))
    flow = 22 + 30 * demand + random.normal(0, 0.9, rows)
    pressure = 5.4 - 0.03 * flow + random.normal(0, 0.03, rows)
    temperature = 41 + 4 * np.sin(2 * np.pi * (hour - 9) / 24) + random.normal(0, 0.25, rows)
    surge, leak, stuck = (slice(first, last + 1) for first, last in FAULTS.values())
    pressure[surge] += 0.9
    flow[leak] += 9
    temperature[stuck] = temperature[stuck.start]
    return TimeSeries(
        np.column_stack((flow, pressure, temperature)).round(2),
        pd.date_range("2026-03-02", periods=rows, freq="15min", name="time"),
        ("flow", "pressure", "temperature"),
        name="pump.csv",
    )


if __name__ == "__main__":
    example = pump()
    table = pd.DataFrame(example.values, example.times, list(example.channels))
    table.to_csv(sys.argv[1] if len(sys.argv) > 1 else sys.stdout)
