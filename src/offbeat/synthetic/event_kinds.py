"""Two weeks of a pump with one fault, for each kind of event."""

import numpy as np
import pandas as pd

_DAY = 48
FAULT_ROWS = {
    "spike": range(10 * _DAY + 4, 10 * _DAY + 5),
    "dip": range(10 * _DAY + 26, 10 * _DAY + 27),
    "level shift": range(10 * _DAY, 12 * _DAY),
    "trend": range(10 * _DAY, 14 * _DAY),
    "flatline": range(10 * _DAY + 12, 11 * _DAY + 12),
    "noise": range(10 * _DAY, 12 * _DAY),
    "changed shape": range(10 * _DAY, 11 * _DAY),
    "broken relation": range(10 * _DAY, 11 * _DAY),
    "missing data": range(10 * _DAY, 11 * _DAY),
    "limit": range(10 * _DAY + 22, 10 * _DAY + 27),
}
OPTIONS = {"limit": {"limits": {"flow": (None, 52)}}}
"""What `detect` must be told, for a kind that it does not find by itself."""


def with_fault(kind: str, seed: int = 1) -> pd.DataFrame:
    """Half-hourly readings, with a fault of this kind in `FAULT_ROWS[kind]`."""
    random, rows = np.random.default_rng(seed), np.array(FAULT_ROWS[kind])
    times = pd.date_range("2026-03-02", periods=14 * _DAY, freq="30min", name="time")
    angle = 2 * np.pi * np.arange(len(times)) / _DAY
    flow = 40 - 8 * np.cos(angle) + random.normal(0, 0.6, len(times))
    channels = {"flow": flow}
    match kind:
        case "spike" | "limit":
            flow[rows] += 12
        case "dip":
            flow[rows] -= 12
        case "level shift":
            flow[rows] += 7
        case "trend":
            flow[rows] += np.linspace(0, 12, len(rows))
        case "flatline":
            flow[rows] = flow[rows[0]]
        case "noise":
            flow[rows] += random.normal(0, 4, len(rows))
        case "changed shape":
            flow[rows] += 6 * np.sin(2 * angle[rows])
        case "broken relation":
            # With no daily rhythm, only the other channel can tell that the flow is wrong.
            speed = np.repeat(random.uniform(900, 1500, len(times) // 6), 6)
            driving = speed.copy()
            driving[rows] += np.where(speed[rows] < 1200, 300, -300)
            channels = {"speed": speed, "flow": driving / 30 + random.normal(0, 0.3, len(times))}
        case "missing data":
            flow[rows] = np.nan
    return pd.DataFrame(channels, times).round(2)
