"""How fast is a model for each of many groups, against a loop over Prophet on a sample of them?

Both get the same table. Prophet flags the rows outside its 99% interval, which is the usual recipe.
"""

import logging
import time

import numpy as np
import pandas as pd
from prophet import Prophet

import offbeat
from offbeat.kernel import thread_count

ROWS = 500
GROUPS = (1000, 3000, 10_000)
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


def measure(name, flag, groups):
    """Seconds on the clock for each group."""
    table, planted = shops(groups)
    began = time.perf_counter()
    flags = flag(table)
    seconds = time.perf_counter() - began
    print(
        f"{name}, {groups:,} groups: {seconds:.1f} s, {1000 * seconds / groups:.1f} ms a group. "
        f"It found {flags[planted].mean():.1%} of the spikes, and flagged "
        f"{flags[~planted].mean():.3%} of the other rows.",
        flush=True,
    )
    return seconds / groups


def main():
    logging.disable(logging.INFO)
    for flag in (with_prophet, with_offbeat):  # Neither pays for its imports or for compiling.
        flag(shops(2)[0])
    peer = measure("Prophet", with_prophet, SAMPLE)
    for groups in GROUPS:
        ours = measure(f"Offbeat on {thread_count()} cores", with_offbeat, groups)
        print(f"That is {peer / ours:.1f} times as fast as the loop over Prophet.")


if __name__ == "__main__":
    main()
