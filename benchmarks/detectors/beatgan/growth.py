"""Does BeatGAN reach the paper's AUC with the paper's sizes, score and choice of beats?

python -m benchmarks.detectors.beatgan.growth [--steps N] [--bfloat16] [FOLD ...]

It prints how the AUC grows as each fold trains, and then the mean of the folds.
"""

import argparse
import time
from functools import cache, partial
from unittest.mock import patch

import numpy as np
import torch
import wfdb
from biosppy.signals.ecg import ecg

from benchmarks.detectors.beatgan import protocol
from benchmarks.public_data import DATA
from offbeat.detectors.neural.beatgan import training
from offbeat.detectors.neural.beatgan.detector import BeatGan

ROUNDS, SHOWN_EVERY = 20, 4
NEAR_A_PEAK = 10


@cache
def authors_choice():
    """Their code keeps each abnormal beat, but a normal one only if BioSPPy finds its peak."""
    kept = []
    for header in sorted((DATA / "mitdb").glob("*.hea")):
        lead = wfdb.rdrecord(str(header.with_suffix("")), channel_names=["MLII"]).p_signal[:, 0]
        rows, abnormal = protocol.annotated(header.stem)
        peaks = ecg(lead, 360.0, show=False)["rpeaks"]
        found = np.abs(rows[:, None] - peaks).min(axis=1) < NEAR_A_PEAK
        kept.append((abnormal | found)[protocol.are_whole(rows, len(lead))])
    return np.concatenate(kept)


def figures(test, residuals):
    """By the paper's equation 2, and by the smoothed residual that Offbeat scores."""
    scores = {
        "equation 2": np.square(residuals).sum(axis=(1, 2)),
        "smoothed": protocol.CUTTER.errors(residuals, np.isfinite(residuals))[:, 0],
    }
    choices = {"authors' beats": authors_choice()[test], "all beats": slice(None)}
    return {
        f"{name} ({score}, {choice})": value
        for score, own in scores.items()
        for choice, kept in choices.items()
        for name, value in protocol.figures(test[kept], own[kept]).items()
    }


def measure(fold, steps, bfloat16):
    train, test = protocol.split(fold)
    beats, validate = protocol.beats().scaled[test], training._held_out_error
    rounds, began = iter(range(1, ROUNDS + 1)), time.process_time()

    def show(generator, held_out):
        if not (done := next(rounds)) % SHOWN_EVERY:
            parts = torch.from_numpy(beats.astype(np.float32)).split(128)
            rebuilt = torch.cat([generator(part) for part in parts]).numpy()
            line = protocol.line([figures(test, beats - rebuilt)])
            print(f"Fold {fold}, {steps * done // ROUNDS} steps: {line}", flush=True)
        return validate(generator, held_out)

    with (
        patch.multiple(training, _held_out_error=show, _PATIENCE=ROUNDS),
        # The cache would keep the weights of the first step for the whole block.
        torch.autocast("cpu", torch.bfloat16, enabled=bfloat16, cache_enabled=False),
    ):
        method = BeatGan(preset="paper", steps=steps, device="cpu")
        rebuilder, note = protocol.learn(method, train[authors_choice()[train]])
    found = figures(test, beats - rebuilder.rebuild(beats, None))
    return found | {"minutes": (time.process_time() - began) / 60, "note": note}


def main(folds, steps, bfloat16):
    torch.set_num_threads(1)
    print(f"The authors keep {authors_choice().sum():,} of {len(authors_choice()):,} beats.")
    results = [
        protocol.saved(f"paper-{fold}-{steps}", partial(measure, fold, steps, bfloat16))
        for fold in folds or range(protocol.FOLDS)
    ]
    print(protocol.line(results))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folds", type=int, nargs="*")
    parser.add_argument("--steps", type=int, default=16_000)
    parser.add_argument(
        "--bfloat16", action="store_true", help="faster on a processor that has such products"
    )
    main(**vars(parser.parse_args()))
