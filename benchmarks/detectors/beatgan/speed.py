"""How much faster is scoring in batches than one beat at a time, through the same network?

OMP_NUM_THREADS=1 python -m benchmarks.detectors.beatgan.speed
"""

import time

import numpy as np

from benchmarks.detectors.beatgan.protocol import CUTTER, learn_windows, record_beats
from offbeat.detectors.neural.beatgan.detector import BeatGan, BeatGanGru

BEATS, REPEATS = 512, 5


def timed(rebuilder, batches):
    """CPU milliseconds a beat, and the reconstructions."""
    start = time.process_time()
    rebuilt = np.concatenate([rebuilder.rebuild(batch) for batch in batches])
    return 1e3 * (time.process_time() - start) / len(rebuilt), rebuilt


def main():
    beats = CUTTER.scaled(record_beats("100")[0])
    for method in (BeatGan(steps=20), BeatGanGru(steps=20)):
        rebuilder, _ = learn_windows(method, beats)
        times = []
        for _ in range(REPEATS):
            alone, one_by_one = timed(rebuilder, beats[:BEATS, None])
            together, batched = timed(rebuilder, [beats[:BEATS]])
            np.testing.assert_allclose(one_by_one, batched, atol=1e-9)
            times.append((alone, together))
        alone, together = np.median(times, axis=0)
        print(
            f"{method.name}: {alone:.3f} ms a beat alone, {together:.3f} ms in batches: "
            f"{alone / together:.1f} times as fast"
        )


if __name__ == "__main__":
    main()
