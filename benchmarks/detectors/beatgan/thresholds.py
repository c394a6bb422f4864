"""What F1 do thresholds set with no labels reach on MIT-BIH's first fold? (Figure 9)

python -m benchmarks.detectors.beatgan.thresholds
"""

from typing import NamedTuple

import numpy as np

from benchmarks.detectors.beatgan import protocol
from offbeat.detectors.beats.scorer import BeatScorer, held_out_fifth
from offbeat.detectors.contract import Evidence, Fit, Recording, Reference, Segment
from offbeat.detectors.neural.beatgan.detector import BeatGan
from offbeat.ensemble.fitting import fit_ensemble
from offbeat.ensemble.policy import Policy
from offbeat.ensemble.threshold import choose_threshold
from offbeat.metrics import best_f1
from offbeat.periodicity.periods import Rhythm

ROWS, HELD_OUT = 320, 3072


class Trained(NamedTuple):
    """Stands in for the method, so that `detect`'s own code sets the threshold."""

    fit: Fit

    def fit_members(self, reference):
        return [("beatgan", self.fit)]


def measure():
    train, test = protocol.split(0)
    rebuilder, _ = protocol.learn(BeatGan(), train)
    held_out = np.array_split(train[held_out_fifth(len(train))][:HELD_OUT], 12)
    normal = [protocol.residuals(rebuilder, part, part[:, None] == train) for part in held_out]
    return {
        "normal": np.concatenate(normal).tolist(),
        "scores": protocol.residuals(rebuilder, test).tolist(),
        "labels": protocol.beats().abnormal[test].tolist(),
    }


def detect_level(normal, rule):
    """The raw score at which `detect` would list a beat, had `normal` been one recording's."""
    rows = normal.repeat(ROWS)[:, None]
    segments = [
        Segment(ROWS * beat, ROWS * (beat + 1) - 1, score, np.array([score]))
        for beat, score in enumerate(normal)
    ]
    scorer = BeatScorer(ROWS, cycles=None, cutter=protocol.CUTTER, rebuilder=None)
    fit = Fit(scorer, [Evidence(rows[:, 0], rows, None, segments)])
    reference = Reference([Recording(rows, np.arange(len(rows)))], Rhythm((ROWS,), (1.0,), ROWS))
    ensemble, *_ = fit_ensemble(Trained(fit), reference, Policy(rule=rule))
    calibration = ensemble.members[0].calibration
    return lambda sensitivity: (
        calibration.centre + calibration.unit * ensemble.threshold / sensitivity
    )


def main():
    normal, scores, labels = map(np.array, protocol.saved("threshold-scores", measure).values())
    default = detect_level(normal, "pot")
    levels = {
        "peaks over threshold, q = 0.04": choose_threshold(normal, "pot", risk=0.04),
        "3-sigma": detect_level(normal, "3-sigma")(1),
        **{f"detect, sensitivity {value}": default(value) for value in (1, 2, 4)},
    }
    for rule, level in levels.items():
        flags = scores > level
        f1 = 2 * (flags & labels).sum() / (flags.sum() + labels.sum())
        print(f"{rule}: F1 {f1:.3f}, {flags[~labels].mean():.2%} of normal beats flagged")
    print(f"chosen with the labels: F1 {best_f1(labels, scores):.3f}")


if __name__ == "__main__":
    main()
