"""Trained on walking, does BeatGAN tell held-out walking from running and jumping? (4.2.3)

python -m benchmarks.detectors.beatgan.mocap
"""

import numpy as np

import offbeat
from benchmarks.public_data import DATA
from offbeat.detectors.neural.beatgan.detector import BeatGan, BeatGanGru
from offbeat.metrics import auc_roc

WINDOW, STRIDE = 64, 5
PAPER = {"width": 10, "latent": 10, "adversarial": 0.01, "neighbours": 0}
METHODS = {
    "beatgan-gru, the paper's sizes": BeatGanGru(window=WINDOW, score="mean", **PAPER),
    "beatgan-gru, no settings": BeatGanGru(),
    "beatgan, no settings": BeatGan(),
}


def recordings(motion):
    return [np.loadtxt(path) for path in sorted((DATA / "mocap" / motion).glob("*.txt"))]


def window_scores(model, tested):
    """The scores of the rows at which the paper's windows end."""
    return np.concatenate([model.detect(values).scores[WINDOW - 1 :: STRIDE] for values in tested])


def main():
    walks = recordings("walk")
    train = [walk for number, walk in enumerate(walks) if number % 4 != 3]
    for name, method in METHODS.items():
        model = offbeat.fit(train, method)
        usual = window_scores(model, walks[3::4])
        odd = {motion: window_scores(model, recordings(motion)) for motion in ("run", "jump")}
        odd["both"] = np.concatenate(list(odd.values()))
        print(f"{name}:", *model.notes)
        for motion, scores in odd.items():
            labels = np.arange(len(usual) + len(scores)) >= len(usual)
            auc = auc_roc(labels, np.concatenate((usual, scores)))
            print(f"  {motion}: AUC {auc:.4f} ({len(usual)} against {len(scores)})", flush=True)


if __name__ == "__main__":
    main()
