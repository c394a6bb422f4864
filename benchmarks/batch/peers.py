"""PyOD's automatic engine and stumpy beside `auto`, on the TSB-AD-U tuning series.

PyOD gets only the shortest series, since it needs several seconds for each thousand rows.
"""

import time
import warnings

import numpy as np
import stumpy
from pyod.utils.ad_engine import ADEngine

import offbeat
from benchmarks.public_data import tsb
from offbeat.metrics import vus_buffer, vus_pr


def with_auto(case):
    return offbeat.detect(case.values, train=case.train).scores


def with_stumpy(case):
    """A self-join over the benchmark's own period, with each score at its window's middle."""
    window = vus_buffer(case.values)
    profile = stumpy.stump(case.values, window)[:, 0].astype(float)
    return np.pad(profile, (window // 2, (window - 1) // 2), "edge")


def with_pyod(case):
    return ADEngine().detect(case.values[:, None], data_type="time_series")["scores_train"]


def compare(most_rows, *peers):
    warnings.simplefilter("ignore")
    cases = [case for case in tsb("tuning") if len(case.values) <= most_rows]
    print(f"{len(cases)} series")
    ours = None
    for method in (with_auto, *peers):
        method(min(cases, key=lambda case: len(case.values)))  # Compiling is not timed.
        began = time.perf_counter()
        scores = [method(case) for case in cases]
        seconds = time.perf_counter() - began
        ours = ours or seconds
        figures = [
            vus_pr(case.labels, np.nan_to_num(found, posinf=0), vus_buffer(case.values))
            for case, found in zip(cases, scores, strict=True)
        ]
        name = method.__name__.removeprefix("with_")
        print(
            f"{name}: VUS-PR {np.mean(figures):.3f}, {seconds / ours:.1f} times auto's time",
            flush=True,
        )


if __name__ == "__main__":
    compare(20_000, with_stumpy)
    compare(4100, with_stumpy, with_pyod)
