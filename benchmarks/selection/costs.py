"""What does each method cost to run? The figures behind the table in selection/pool.py.

CPU time to score 16,384 rows after learning from 4,096, as a ratio to that of `level`.
"""

import sys
import time

import numpy as np

from offbeat.detectors.contract import Recording
from offbeat.detectors.registry import resolve
from offbeat.ensemble.fitting import fit_ensemble
from offbeat.ensemble.recording_scores import recording_scores
from offbeat.io.read import read
from offbeat.selection.trials.pool import DEFAULT_POOL, cost
from offbeat.selection.trials.preparing import prepare
from offbeat.synthetic.signals import seasonal

TRAIN, ROWS = 4096, 16_384


def main(names):
    values = seasonal(TRAIN + ROWS, np.random.default_rng(0))
    reference = prepare(read(values[:TRAIN]), 0).reference
    scaled = (values[TRAIN:, None] - reference.centres) / reference.spreads
    recording = Recording(scaled, TRAIN + np.arange(ROWS))

    def seconds(name):
        ensemble, times = fit_ensemble(resolve(name), reference)[0], []
        for _ in range(4):
            began = time.process_time()
            recording_scores(ensemble, recording, reference)
            times.append(time.process_time() - began)
        return min(times)

    unit = seconds("level")
    for name in names:
        print(
            f"{name:18} measured {seconds(name) / unit:7.1f}  table {cost(resolve(name), TRAIN):5g}"
        )


if __name__ == "__main__":
    main(sys.argv[1:] or DEFAULT_POOL)
