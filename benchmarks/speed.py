"""Speed against stumpy and river, all in one run with two threads for each side.

python -m benchmarks.speed [--avx2] [files] [processes] [streams]

With --avx2, Numba, NumPy and OpenBLAS use no wider vectors on either side, even if there are some.
"""

import compileall
import os
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial

for variable in ("OFFBEAT_THREADS", "NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[variable] = "2"
if "--avx2" in sys.argv:
    os.environ |= {
        "NUMBA_CPU_NAME": "haswell",
        "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi,+bmi2,+f16c,+lzcnt,+popcnt,+movbe",
        "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
        "OPENBLAS_CORETYPE": "Haswell",
    }

import numpy as np  # noqa: E402
import stumpy  # noqa: E402
from numba.core.registry import cpu_target  # noqa: E402
from river import anomaly, preprocessing  # noqa: E402

import offbeat  # noqa: E402
from benchmarks.public_data import DATA  # noqa: E402
from offbeat.detectors.matrix_profile.diagonals import matrix_profile  # noqa: E402
from offbeat.synthetic.signals import seasonal  # noqa: E402
from offbeat.vectors import register_width  # noqa: E402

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

    def first_run():
        with tempfile.TemporaryDirectory() as empty:
            run("-m", "offbeat", "detect", NUMBA_CACHE_DIR=empty)

    # pip has done this for the peer, as it does for any package that is not editable.
    compileall.compile_dir(os.path.dirname(offbeat.__file__), quiet=1)
    peer = seconds(lambda: run("-c", STUMPY_SCRIPT))
    show("the command, first run", peer, seconds(first_run))
    show("the command", peer, seconds(lambda: run("-m", "offbeat", "detect"), 5))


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
    print(f"Vectors of {32 * register_width(cpu_target.target_context)} bits")
    parts = files, processes, streams
    for part in [part for part in parts if part.__name__ in sys.argv] or parts:
        part()
