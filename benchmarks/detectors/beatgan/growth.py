"""How does the AUC grow as one fold trains with the paper's sizes, scored the paper's way?

python -m benchmarks.detectors.beatgan.growth [STEPS]

Each twentieth of the training adds a line to the saved results, so it may be stopped at any time.
"""

import sys
import time
from unittest.mock import patch

import numpy as np
import torch

from benchmarks.detectors.beatgan import protocol
from offbeat.detectors.neural.beatgan import training
from offbeat.detectors.neural.beatgan.detector import BeatGan

ROUNDS = 20


def main(steps="16000"):
    train, test = protocol.split(0)
    beats, validate, done = protocol.beats().scaled[test], training._held_out_error, []
    protocol.FOLDER.mkdir(parents=True, exist_ok=True)

    def measure(generator, held_out):
        parts = torch.from_numpy(beats.astype(np.float32)).split(128)
        rebuilt = torch.cat([generator(part) for part in parts]).detach().numpy()
        scores = protocol.CUTTER.errors(beats - rebuilt, np.isfinite(beats))[:, 0]
        done.append(int(steps) * (len(done) + 1) // ROUNDS)
        passes = done[-1] * training.BATCH / (0.8 * len(train))
        line = (
            f"{done[-1]} steps, {passes:.1f} passes, {time.process_time() / 60:.0f} min: "
            f"{protocol.line([protocol.figures(test, scores)])}"
        )
        with (protocol.FOLDER / "growth.txt").open("a") as results:
            print(line, file=results)
        print(line, flush=True)
        return validate(generator, held_out)

    torch.set_num_threads(1)
    with patch.object(training, "_held_out_error", measure):
        protocol.learn(BeatGan(preset="paper", steps=int(steps)), train)


if __name__ == "__main__":
    main(*sys.argv[1:])
