"""How time and memory grow with the rows. Each size runs in a process of its own."""

import gc
import resource
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import psutil

import offbeat
from offbeat.synthetic.signals import seasonal


def detect(rows):
    """Seconds, and the process's peak memory in GB."""
    values = seasonal(rows, np.random.default_rng(0), 256)
    offbeat.detect(values[:20_000], train=10_000)
    began = time.perf_counter()
    offbeat.detect(values)
    return time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def stream(marks):
    """Resident memory in MB after each number of samples."""
    random = np.random.default_rng(0)
    watching, sizes = offbeat.fit(seasonal(2000, random, 50)).stream(), []
    for mark in marks:
        while watching.counts["samples"] < mark:
            watching.update(seasonal(1000, random, 50))
        sizes.append(psutil.Process().memory_info().rss / 2**20)
    return sizes


def channels(count):
    """Seconds for 3,000 rows."""
    values = np.random.default_rng(0).normal(size=(3000, count))
    offbeat.detect(values[:, :12])
    began = time.perf_counter()
    offbeat.detect(values)
    return time.perf_counter() - began


def stream_size():
    """MB that one full-grown stream of one channel holds."""
    values = seasonal(60_000, np.random.default_rng(0), 288)

    def grown():
        stream = offbeat.fit(values[:2000]).stream()
        for chunk in np.split(values[2000:], 580):
            stream.update(chunk)
        return stream

    kept = [grown()]
    tracemalloc.start()
    kept.append(grown())
    gc.collect()
    return tracemalloc.get_traced_memory()[0] / 1e6


def apart(work, argument):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(work, argument).result()


if __name__ == "__main__":
    print(f"A full-grown stream holds {stream_size():.2f} MB", flush=True)
    tracemalloc.stop()
    print(
        f"2,000 channels take {channels(2000) / channels(200):.1f} times as long as 200", flush=True
    )
    for rows in (65_536, 1_000_000):
        (small, _), (large, peak) = apart(detect, rows), apart(detect, 10 * rows)
        print(f"{10 * rows:,} rows take {large / small:.1f} times as long as {rows:,}", end=" ")
        print(f"({large:.1f} s), with a peak of {peak:.2f} GB", flush=True)
    early, late = apart(stream, (500_000, 5_000_000))
    print(f"A stream: {early:.0f} MB at 500,000 samples, {late / early - 1:+.1%} at 5 million")
