"""How well does BeatGAN rebuild sine waves of an unseen amplitude or frequency? (4.6)

python -m benchmarks.detectors.beatgan.sines
"""

from dataclasses import replace
from itertools import product

import numpy as np

from benchmarks.detectors.beatgan.protocol import learn_windows
from offbeat.detectors.neural.beatgan.detector import BeatGan

ROWS, WAVES, STEPS = 128, 4000, 400
AMPLITUDES = {"low A": (0.1, 0.5), "high A": (0.5, 0.9)}
FREQUENCIES = {"low F": (1, 5), "high F": (5, 10)}
"""In cycles a window."""
KINDS = list(product(AMPLITUDES, FREQUENCIES))


def waves(kind, count, random):
    amplitude = random.uniform(*AMPLITUDES[kind[0]], (count, 1))
    frequency = random.uniform(*FREQUENCIES[kind[1]], (count, 1))
    turns = frequency * np.arange(ROWS) / ROWS + random.random((count, 1))
    return (amplitude * np.sin(2 * np.pi * turns))[:, :, None]


def main():
    random = np.random.default_rng(0)
    tests = [waves(kind, 500, random) for kind in KINDS]
    print("Mean residual on:", " | ".join(", ".join(kind) for kind in KINDS))
    for kind in KINDS:
        held, note = learn_windows(BeatGan(steps=STEPS, warp=0), waves(kind, WAVES, random))
        print(f"Trained on {', '.join(kind)}. {note}")
        for name, rebuilder in (("own code", replace(held, neighbours=0)), ("default", held)):
            errors = (np.abs(test - rebuilder.rebuild(test)).mean() for test in tests)
            print(f"  {name}:", " | ".join(f"{error:.3f}" for error in errors), flush=True)


if __name__ == "__main__":
    main()
