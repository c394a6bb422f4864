"""Speed against stumpy and river, all in one run with two threads for each side."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial

for variable in ("OFFBEAT_THREADS", "NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[variable] = "2"

import numpy as np  # noqa: E402
import stumpy  # noqa: E402
from river import anomaly, preprocessing  # noqa: E402

import offbeat  # noqa: E402
from benchmarks.public_data import DATA  # noqa: E402
from offbeat.detectors.matrix_profile.diagonals import matrix_profile  # noqa: E402
from offbeat.synthetic.signals import seasonal  # noqa: E402

TAXI = str(DATA / "nab" / "realKnownCause" / "nyc_taxi.csv")
STUMPY_SCRIPT = (
    "import sys, pandas, stumpy; stumpy.stump(pandas.read_csv(sys.argv[1]).value * 1.0, 48)"
)


def seconds(work, repeats=3):
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def show(what, peer, ours):
    print(
        f"{what}: {peer / ours:.2f} times as fast ({ours:.3g} s against {peer:.3g} s)", flush=True
    )


def files():
    values = seasonal(65_536, np.random.default_rng(0), 256)
    stumpy.stump(values[:2000], 256)
    stump = seconds(lambda: stumpy.stump(values, 256))
    show("matrix profile against stump", stump, seconds(lambda: matrix_profile(values, 256)))
    whole = seconds(lambda: offbeat.detect(values, method="matrix-profile"))
    show("detect with matrix-profile against stump", stump, whole)
    show("auto against stump", stump, seconds(lambda: offbeat.detect(values), 5))


def processes():
    def run(*arguments, **environment):
        command = [sys.executable, *arguments, TAXI]
        subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)

    peer = seconds(lambda: run("-c", STUMPY_SCRIPT), 1)
    with tempfile.TemporaryDirectory() as empty:
        first = seconds(lambda: run("-m", "offbeat", "detect", NUMBA_CACHE_DIR=empty), 1)
    show("the command, first run", peer, first)
    show("the command", peer, seconds(lambda: run("-m", "offbeat", "detect")))


def streams():
    values = seasonal(102_000, np.random.default_rng(0))
    model, later = offbeat.fit(values[:2000]), values[2000:]
    samples = later[:20_000].tolist()

    def trees():
        peer = preprocessing.MinMaxScaler() | anomaly.HalfSpaceTrees(seed=0)
        for value in samples:
            peer.score_one({"value": value})
            peer.learn_one({"value": value})

    def feed(chunks):
        stream = model.stream()
        for chunk in chunks:
            stream.update(chunk)

    works = {
        trees: len(samples),
        partial(feed, np.split(later, 100)): len(later),
        partial(feed, samples): len(samples),
    }
    # In turns, so that a change in the machine's pace meets both sides.
    rounds = [[seconds(work, 1) / count for work, count in works.items()] for _ in range(5)]
    peer, chunked, single = np.median(rounds, axis=0)
    show("a sample, in chunks of 1,000", peer, chunked)
    show("a sample, one a call", peer, single)


if __name__ == "__main__":
    for part in (files, processes, streams):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
