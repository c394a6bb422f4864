"""How much faster is scoring in batches than one beat at a time, through the same network?

OMP_NUM_THREADS=1 python -m benchmarks.beatgan_speed
"""

import time

import numpy as np
import wfdb

from benchmarks.beatgan_protocol import CUTTER
from benchmarks.public_data import DATA
from offbeat.detectors.neural.beatgan import BeatGan, BeatGanGru
from offbeat.detectors.neural.beatgan_rebuilder import held_out_fifth

BEATS, REPEATS = 512, 5


def timed(rebuilder, batches):
    """CPU milliseconds a beat, and the reconstructions."""
    start = time.process_time()
    rebuilt = np.concatenate([rebuilder.rebuild(batch) for batch in batches])
    return 1e3 * (time.process_time() - start) / len(rebuilt), rebuilt


def main():
    record = str(DATA / "mitdb" / "100")
    lead = wfdb.rdrecord(record, channel_names=["MLII"]).p_signal
    beats = CUTTER.scaled(CUTTER.filtered(CUTTER.cut(lead, wfdb.rdann(record, "atr").sample)))
    for method in (BeatGan(steps=20), BeatGanGru(steps=20)):
        rebuilder, _ = method.learn(beats, held_out_fifth(len(beats)), seed=0)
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
