"""What do augmentation, Soft-DTW and anomalies in training change? (4.3)

python -m benchmarks.detectors.beatgan.variants [VARIANT...]

Each variant trains for 400 steps on MIT-BIH's first fold. Abnormal beats that any variant trains on
are tested by none, so best F1 is lower than in `beatgan_mitdb`. It resumes if it is stopped.
"""

import sys
from functools import partial

import numpy as np

from benchmarks.detectors.beatgan import protocol
from offbeat.detectors.beats.cutting import unlike_most
from offbeat.detectors.neural.beatgan.detector import BeatGan

STEPS = 400
VARIANTS = {
    "plain": ({}, 0.0),
    "warp": ({"warp": 16}, 0.0),
    "softdtw-mse": ({"loss": "soft-dtw"}, 0.0),
    "softdtw-softdtw": ({"loss": "soft-dtw", "feature_loss": "soft-dtw"}, 0.0),
    "2-percent": ({"screen": False}, 0.02),
    "10-percent": ({"screen": False}, 0.10),
    "2-percent-screened": ({}, 0.02),
    "10-percent-screened": ({}, 0.10),
}


def run(name):
    settings, share = VARIANTS[name]
    method = BeatGan(steps=STEPS, **{"warp": 0} | settings)
    data, random = protocol.beats(), np.random.default_rng(0)
    normal, test = protocol.split(0)
    reserved = random.permutation(np.flatnonzero(data.abnormal))[: len(normal) // 9]
    test = np.setdiff1d(test, reserved)
    faults = reserved[: round(len(normal) * share / (1 - share))]
    train = random.permutation(np.concatenate((normal, faults)))
    if share and method.screen:
        train = train[~unlike_most(data.filtered[train], data.patients[train])]
    rebuilder, note = protocol.learn(method, train)
    found = protocol.network_figures(rebuilder, test, protocol.residuals(rebuilder, test))
    return found | {"abnormal share learned": data.abnormal[train].mean(), "training": note}


def main():
    for name in sys.argv[1:] or VARIANTS:
        if name not in VARIANTS:
            sys.exit(f"There is no variant {name!r}. Choose from: {', '.join(VARIANTS)}.")
        result = protocol.saved(f"variant-{name}", partial(run, name))
        print(f"{name}: {protocol.line([result])}", flush=True)


if __name__ == "__main__":
    main()
