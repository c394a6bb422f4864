"""A table of hosts that differ in length, scale and times."""

import numpy as np
import pandas as pd

SPIKES = {"web-1": 590, "web-2": 250, "db": 300}
"""The row of each host's spike, among its own."""


def hosts():
    """The host "new" has too few rows to be judged."""
    rng, parts = np.random.default_rng(0), []
    shapes = {"web-1": (600, 1, "h"), "web-2": (400, 1000, "h"), "db": (500, 0.01, "30min")}
    for host, (rows, scale, step) in {**shapes, "new": (2, 1, "h")}.items():
        load = rng.normal(50, 1, rows)
        load[SPIKES.get(host, 0)] += 15 + 10 * len(parts)
        times = pd.date_range("2024-03-01", periods=rows, freq=step)
        parts.append(pd.DataFrame({"time": times, "host": host, "load": load * scale}))
    return pd.concat(parts, ignore_index=True)
