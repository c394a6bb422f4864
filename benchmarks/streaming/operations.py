"""Alarms on service metrics, beside three peers at their best single threshold.

python -m benchmarks.streaming.operations [check|tune] [offbeat|rolling|trees|forest ...]

An incident is a labelled run, from 10 rows before it to 20 after. It is found if an alarm opens in
it, and an alarm outside all incidents is false. The peers' thresholds are chosen with the labels.
"""

import sys

import numpy as np
import pandas as pd

import offbeat
from benchmarks.public_data import indexed, mean_of_sets
from offbeat.metrics.labels import runs

MOST_ROWS, CALM_ROWS = 60_000, 20


def incidents(case):
    inside = np.zeros(len(case.labels) + 20, bool)
    for first, stop in zip(*runs(case.labels[:MOST_ROWS]), strict=True):
        inside[max(first - 10, 0) : stop + 20] |= stop > case.train
    return np.transpose(runs(inside))


def f1(firsts, lasts, spans):
    touches = (np.array(firsts)[:, None] < spans[:, 1]) & (np.array(lasts)[:, None] >= spans[:, 0])
    found, false = touches.any(axis=0).sum(), (~touches.any(axis=1)).sum()
    return 2 * found / (found + false + len(spans))


def own_figures(case):
    values, spans = case.values[:MOST_ROWS, 0], incidents(case)
    update = offbeat.fit(values[: case.train]).stream().update(values[case.train :])
    alarms = case.train + np.flatnonzero(update.alarms & np.isfinite(values[case.train :]))
    figures = {"alarm F1": f1(alarms, alarms, spans)}
    for method in ("auto", "baseline"):
        events = offbeat.detect(values, method=method).events
        events = [e for e in events if e.last >= case.train and e.kind != "missing data"]
        figures[f"file F1, {method}"] = f1(
            [e.first for e in events], [e.last for e in events], spans
        )
    return figures


def rolling(values):
    """The distance from the median of the last hour, against that of the last two days."""
    errors = (values - values.rolling(60, min_periods=5).median().shift()).abs()
    return errors / (errors.rolling(2880, min_periods=20).quantile(0.99).shift() + 1e-9)


def trees(values):
    from river import anomaly, preprocessing

    peer, scores = preprocessing.MinMaxScaler() | anomaly.HalfSpaceTrees(seed=0), []
    for value in values:
        scores.append(peer.score_one({"value": value}))
        peer.learn_one({"value": value})
    return scores


def forest(values):
    from krcf import RandomCutForest

    options = {"dimensions": 1, "shingle_size": 4, "num_trees": 30, "random_seed": 0}
    peer, scores = RandomCutForest(options), []
    for value in values:
        scores.append(peer.score([value]))
        peer.update([value])
    return scores


def peer_figures(cases, peer):
    filled = [pd.Series(case.values[:MOST_ROWS, 0]).ffill().bfill() for case in cases]
    scores = [np.nan_to_num(np.asarray(peer(values))) for values in filled]

    def at(threshold):
        figures = {}
        for case, own in zip(cases, scores, strict=True):
            high = np.flatnonzero(own > threshold)
            alarms = high[(np.diff(high, prepend=-99) > CALM_ROWS) & (high >= case.train)]
            figures[case.name] = {
                f"alarm F1 at {threshold:.4g}": f1(alarms, alarms, incidents(case))
            }
        return mean_of_sets(figures)

    thresholds = np.quantile(np.concatenate(scores), 1 - np.geomspace(2e-5, 0.05, 40))
    return max(map(at, thresholds), key=lambda table: table.iloc[-1, 0])


def main(part="check", *names):
    cases, peers = (
        list(indexed("operations", part)),
        {"rolling": rolling, "trees": trees, "forest": forest},
    )
    for name in names or ("offbeat", *peers):
        own = name == "offbeat"
        table = (
            mean_of_sets({c.name: own_figures(c) for c in cases})
            if own
            else peer_figures(cases, peers[name])
        )
        print(name, table, sep="\n", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
