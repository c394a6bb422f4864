"""The four EC2 series of the thesis (5.5.1), beside its Tables 8 and 9.

Trials: a doubled maximum, five times. Live: the 733 rows after training are streamed, and an alarm
is true within an hour of a labelled instant, which is the middle of one of NAB's windows.
"""

import tempfile

import numpy as np

import offbeat
from benchmarks.public_data import nab
from offbeat.detectors.registry import resolve
from offbeat.selection.fleet.index import model_path
from offbeat.selection.trials.bench import make_bench
from offbeat.selection.trials.contender import Contender
from offbeat.selection.trials.intersection import Tally, runs, windowed_intersection
from offbeat.selection.trials.preparing import prepare

TRAINING = {"5f5533": 999, "24ae8d": 3299, "53ea38": 999, "77c1ca": 1499}
LIVE_ROWS, HOUR = 733, 12


def on_trial(values, method):
    bench = make_bench(prepare(offbeat.read(values), 0).reference)
    contender, random = Contender(resolve(method), bench), np.random.default_rng(0)
    for _ in range(5):
        contender.take(bench.thesis_round(random)[0])
    return f"F1 {contender.tally.f1:.3f} accuracy {contender.tally.accuracy:.4f}"


def live(model, case, train):
    instants = np.add(*runs(case.labels)) // 2 - train
    instants = instants[(instants >= 0) & (instants < LIVE_ROWS)]
    alarms = model.stream().update(case.values[train : train + LIVE_ROWS]).alarms
    true, caught = windowed_intersection(np.flatnonzero(alarms), HOUR, instants)
    tally = Tally(caught.sum(), (~caught).sum(), (~true).sum(), LIVE_ROWS)
    counts = f"true {tally.caught} of {len(instants)}, false {tally.false}"
    return f"F1 {tally.f1:.3f} accuracy {tally.accuracy:.3f} {counts}"


def main(folder):
    everything = list(nab())
    cases = {key: next(case for case in everything if key in case.name) for key in TRAINING}
    training = {key: cases[key].values[:rows] for key, rows in TRAINING.items()}
    for method in ("kde", "lstm", "matrix-profile", "auto"):
        for key, values in training.items():
            streamed = live(offbeat.fit(values, method), cases[key], len(values))
            print(f"{method:15}{key}  trials: {on_trial(values, method)}  live: {streamed}")
    fleet = offbeat.select(training, folder)
    for key, source in fleet.sources.items():
        streamed = live(offbeat.load(model_path(folder, key)), cases[key], TRAINING[key])
        print(f"{'select':15}{key}  group {source.cluster}, {source.method}  live: {streamed}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(scratch)
