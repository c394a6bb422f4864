"""The loops in explicit vectors are written anew for each width of register."""

import os
import subprocess
import sys

import numba
import numpy as np

from offbeat.detectors.nearest_window.simd import LANES, lowest_lane
from offbeat.evidence.live.simd import nearest_square
from offbeat.evidence.live.state import REFERENCES
from offbeat.vectors import aligned


def test_the_lowest_lane():
    find, random = numba.njit(lambda *given: lowest_lane(*given)), np.random.default_rng(0)
    for _ in range(200):
        bests = random.integers(-30, 30, LANES).astype(np.float32)
        assert find(bests, np.float32(7)) == (bests.argmin(), (bests < 7).sum())


def test_the_nearest_column_that_is_old_enough():
    find, random = numba.njit(lambda *given: nearest_square(*given)), np.random.default_rng(0)
    for _ in range(200):
        library = random.normal(size=(5, REFERENCES)).astype(np.float32)
        query = random.normal(size=5).astype(np.float32)
        ages = random.choice(np.float32([0, 11, 12, 400, np.inf]), REFERENCES)
        slow = np.square(library.T - query).sum(axis=1)[(ages == 12) | (ages == 400)].min()
        np.testing.assert_allclose(find(library, query, ages, np.float32(12)), slow, rtol=1e-5)
    assert find(library, query, ages, np.float32(401)) == np.inf


def test_an_aligned_copy():
    for rows in range(1, 9):
        table = np.arange(3 * rows, dtype=np.float32).reshape(3, rows).T
        copy = aligned(table)
        assert copy.ctypes.data % 64 == 0 and copy.flags.c_contiguous and (copy == table).all()


def test_the_same_answers_with_the_narrowest_vectors():
    script = (
        "import numpy as np, offbeat; from offbeat.synthetic.signals import seasonal;"
        "values = seasonal(3000, np.random.default_rng(0)); values[2500:2520] += 2;"
        "streamed = offbeat.fit(values[:2000]).stream().update(values[2000:]);"
        "print(*offbeat.detect(values).scores, *streamed.scores)"
    )

    def scores(**target):
        command, environment = [sys.executable, "-c", script], os.environ | target
        return np.array(subprocess.check_output(command, env=environment).split(), float)

    narrow = scores(NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="")
    assert narrow[2500:2520].max() > 5 and narrow[3500:3520].max() > 5
    np.testing.assert_allclose(narrow, scores(), atol=0.02)
