"""How fast is a model for each of many groups, against a loop over Prophet on a sample of them?

Both get the same table. Prophet flags the rows outside its 99% interval, which is the usual recipe.
"""

import logging
import os
import time

import numpy as np
import pandas as pd
from prophet import Prophet

import offbeat
from offbeat.threads import thread_count

ROWS = 500
GROUPS = (2000, 10_000)
SAMPLE = 50


def shops(groups):
    """Hourly sales with a daily cycle. Each shop has its own size, and one spike."""
    rng = np.random.default_rng(0)
    phases = 2 * np.pi * (np.arange(ROWS) / 24 + rng.random((groups, 1)))
    sales = 3 + np.sin(phases) + rng.normal(0, 0.15, phases.shape)
    planted = np.zeros(sales.shape, bool)
    planted[np.arange(groups), rng.integers(ROWS, size=groups)] = True
    sales = (sales + 2 * planted) * rng.lognormal(3, 1, (groups, 1))
    times = np.tile(pd.date_range("2026-03-02", periods=ROWS, freq="h"), groups)
    keys = np.repeat(np.arange(groups), ROWS)
    return pd.DataFrame({"shop": keys, "ds": times, "y": sales.ravel()}), planted.ravel()


def with_prophet(table):
    flags = []
    for _, rows in table.groupby("shop"):
        forecast = Prophet(interval_width=0.99).fit(rows[["ds", "y"]]).predict(rows[["ds"]])
        values = rows.y.to_numpy()
        flags.append((values < forecast.yhat_lower) | (values > forecast.yhat_upper))
    return np.concatenate(flags)


def with_offbeat(table):
    return offbeat.detect(table, by="shop").annotate().anomaly.to_numpy()


def clocks():
    return np.array([time.perf_counter(), sum(os.times()[:4])])


def measure(name, flag, groups):
    """Seconds for each group: on the clock, and of all processes on a processor."""
    table, planted = shops(groups)
    began = clocks()
    flags = flag(table)
    seconds = (clocks() - began) / groups
    print(
        f"{name}, {groups:,} groups: {1000 * seconds[0]:.1f} ms a group on the clock, and "
        f"{1000 * seconds[1]:.1f} ms of processor time. "
        f"It found {flags[planted].mean():.1%} of the spikes, and flagged "
        f"{flags[~planted].mean():.3%} of the other rows.",
        flush=True,
    )
    return seconds


def main():
    logging.disable(logging.INFO)
    for flag in (with_prophet, with_offbeat):  # Neither pays for its imports or for compiling.
        flag(shops(2)[0])
    peer = measure("Prophet", with_prophet, SAMPLE)
    for groups in GROUPS:
        ours = measure(f"Offbeat on {thread_count()} cores", with_offbeat, groups)
        on_the_clock, per_core = peer / ours
        print(f"That is {on_the_clock:.1f} times as fast as Prophet, and {per_core:.1f} per core.")


if __name__ == "__main__":
    main()
