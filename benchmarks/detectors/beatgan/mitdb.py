"""How well does BeatGAN tell abnormal heartbeats, beside simpler methods? (Table 3)

python -m benchmarks.detectors.beatgan.mitdb [--methods NAME...]
    [--folds 0 1 2 3 4 patient] [--preset paper]

It may be stopped at any time, and goes on from the last finished fold.
"""

import argparse
from functools import partial

import numpy as np
from sklearn.decomposition import PCA
from sklearn.neighbors import NearestNeighbors
from sklearn.svm import OneClassSVM

from benchmarks.detectors.beatgan import protocol
from offbeat.detectors.neural.beatgan.detector import BeatGan, BeatGanGru

NETWORKS = {"beatgan": BeatGan, "autoencoder": partial(BeatGan, adversarial=0), "gru": BeatGanGru}
SIMPLE = ("pca", "one-class-svm", "nearest-beat")
SVM_BEATS = 5000


def simple_scores(name, train, test):
    pca = PCA(20 if name == "pca" else 50, random_state=0).fit(train)
    known, new = pca.transform(train), pca.transform(test)
    if name == "pca":
        return np.square(test - pca.inverse_transform(new)).mean(axis=1)
    if name == "one-class-svm":
        return -OneClassSVM(nu=0.1).fit(known[:SVM_BEATS]).decision_function(new)
    return NearestNeighbors(n_neighbors=1).fit(known).kneighbors(new)[0][:, 0]


def run(name, fold, preset):
    train, test = protocol.split(fold)
    if name in SIMPLE:
        flat = protocol.beats().scaled[:, :, 0]
        return protocol.figures(test, simple_scores(name, flat[train], flat[test]))
    rebuilder, note = protocol.learn(NETWORKS[name](preset=preset), train)
    scores = protocol.residuals(rebuilder, test)
    return protocol.network_figures(rebuilder, test, scores) | {"training": note}


def main():
    everything, folds = [*NETWORKS, *SIMPLE], [*map(str, range(protocol.FOLDS)), "patient"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", choices=everything, default=everything)
    parser.add_argument("--folds", nargs="+", choices=folds, default=folds)
    parser.add_argument("--preset", choices=("quick", "paper"), default="quick")
    options = parser.parse_args()
    by_beat = [int(fold) for fold in options.folds if fold != "patient"]
    by_patient = [fold for fold in options.folds if fold == "patient"]
    for name in options.methods:
        for chosen in filter(None, (by_beat, by_patient)):
            results = [
                protocol.saved(
                    f"{options.preset}-{name}-{fold}", partial(run, name, fold, options.preset)
                )
                for fold in chosen
            ]
            print(f"{name}, folds {chosen}: {protocol.line(results)}", flush=True)


if __name__ == "__main__":
    main()
