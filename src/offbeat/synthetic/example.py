"""The manual's examples: `python -m offbeat.synthetic.example [PUMP_FILE [HOSTS_FILE]]`."""

import sys

import numpy as np
import pandas as pd

from offbeat.series import TimeSeries

_DAY = 96
FAULTS = {"surge": (7 * _DAY + 50, 7 * _DAY + 50), "leak": (1250, 1289), "stuck": (1700, 1739)}
"""The first and last row of each planted fault."""


def pump(seed: int = 0) -> TimeSeries:
    """Three weeks of flow, pressure and temperature every 15 minutes, with three faults."""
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


def hosts(seed: int = 0) -> pd.DataFrame:
    """Two weeks of the load on four hosts. One has a spike, and one runs high for six hours."""
    random = np.random.default_rng(seed)
    times = pd.date_range("2026-03-02", periods=14 * _DAY, freq="15min", name="time")
    busy = 1 - 0.4 * np.cos(2 * np.pi * np.arange(len(times)) / _DAY)
    levels = {"web-1": 30, "web-2": 34, "web-3": 27, "db": 45}
    loads = pd.DataFrame(
        {host: level * busy + random.normal(0, 1, len(times)) for host, level in levels.items()},
        times,
    )
    loads.loc[times[700], "web-2"] += 35
    loads.loc[times[1000:1024], "db"] += 15
    return loads.round(1).reset_index().melt("time", var_name="host", value_name="load")


if __name__ == "__main__":
    example = pump()
    table = pd.DataFrame(example.values, example.times, list(example.channels))
    table.to_csv(sys.argv[1] if len(sys.argv) > 1 else sys.stdout)
    if len(sys.argv) > 2:
        hosts().to_csv(sys.argv[2], index=False)
