"""Is choosing by representatives much faster than brute force, and as good? (Thesis 5.5.2)

Each source has its own period, noise and units. Both ways choose, fit and save a model for each
from its first 2,000 rows, on one core. Both are judged on new faults in the 2,000 rows that follow.
"""

import os
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

import offbeat
from offbeat.detectors.contract import Recording
from offbeat.selection.faults.scales import measure_scales
from offbeat.selection.fleet.index import model_path
from offbeat.selection.trials.bench import Bench
from offbeat.selection.trials.contender import detections
from offbeat.selection.trials.intersection import Tally, windowed_intersection
from offbeat.synthetic import signals

ROWS = 2000


def _pulses(rows, random):
    period = random.uniform(40, 70)
    beat = np.exp(-(((np.arange(rows) % period - period / 2) / 1.5) ** 2))
    return beat + random.normal(0, random.uniform(0.01, 0.04), rows)


KINDS = {
    "seasonal": lambda rows, random: signals.seasonal(rows, random, random.uniform(30, 70)),
    "pulses": _pulses,
    "wandering": lambda rows, r: signals.autoregressive(rows, r, r.uniform(0.85, 0.95)),
    "counts": lambda rows, random: signals.counts(rows, random, random.uniform(3, 10)),
    "on-off": lambda rows, r: signals.on_off(rows, r) + r.normal(0, r.uniform(0.01, 0.04), rows),
}


def make_sources(count):
    random, sources = np.random.default_rng(0), {}
    for index in range(count):
        kind = list(KINDS)[index % len(KINDS)]
        values = KINDS[kind](2 * ROWS, random)
        sources[f"{kind}_{index}"] = values * 10 ** random.uniform(-2, 3) + random.uniform(0, 100)
    return sources


def later_bench(values, model):
    """The rows that no model has seen, in the data's own units, ready for faults."""
    scales = measure_scales(values[:ROWS, None], model.ensemble.rhythm, int(0.4 * ROWS) // 5)
    return Bench(None, Recording(values[ROWS:, None], np.arange(ROWS)), 2 * scales.window, scales)


def tally(model, trials, window):
    total = Tally()
    for trial in trials:
        found = detections(model.detect(trial.values).flags, window)
        rows = np.array([(fault.first, fault.last) for fault in trial.faults]).T
        true, caught = windowed_intersection(*found, *rows)
        total = total.plus(Tally(caught.sum(), (~caught).sum(), (~true).sum(), len(trial.values)))
    return total


def main(count, folder):
    os.environ["OFFBEAT_THREADS"] = "1"
    sources = make_sources(count)
    training = {name: values[:ROWS] for name, values in sources.items()}
    offbeat.select(dict(list(training.items())[:1]), folder / "warm-up")
    began = time.process_time()
    fleet = offbeat.select(training, folder / "grouped")
    grouped = time.process_time() - began
    for name, values in training.items():
        offbeat.fit(values, "select").save(model_path(folder, name))
    brute = time.process_time() - began - grouped

    f1 = {"representatives": [], "brute force": []}
    for seed, (name, values) in enumerate(sources.items(), 1):
        models = [offbeat.load(model_path(path, name)) for path in (folder / "grouped", folder)]
        bench = later_bench(values, models[0])
        trials = bench.realistic_round(np.random.default_rng(seed))
        for figures, model in zip(f1.values(), models, strict=True):
            figures.append(tally(model, trials, bench.scales.window).f1)
    for group in fleet.groups.values():
        members = group.members
        kinds = Counter(name.partition("_")[0] for name in members)
        inside = np.isin(list(sources), members)
        both = " against ".join(f"{np.mean(np.array(v)[inside]):.3f}" for v in f1.values())
        print(f"group {group.cluster}: {dict(kinds)}, {group.label}, F1 {both}")
    print(f"CPU: {grouped:.1f} s against {brute:.1f} s, {brute / grouped:.1f} times as fast")
    print(", ".join(f"mean F1 by {way} {np.mean(figures):.3f}" for way, figures in f1.items()))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(int(sys.argv[1]) if sys.argv[1:] else 200, Path(scratch))
