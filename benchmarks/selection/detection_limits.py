"""Is "caught nine times in ten" true on new data, for the source tried and for others like it?"""

import tempfile

import numpy as np

import offbeat
from benchmarks.selection.fleet import ROWS, later_bench, make_sources, tally
from offbeat.selection.faults.realistic import possible_kinds
from offbeat.selection.fleet.index import model_path


def main(folder):
    sources, random = make_sources(20), np.random.default_rng(1)
    fleet = offbeat.select({name: values[:ROWS] for name, values in sources.items()}, folder)
    recalls = {"representatives": [], "other members": []}
    for name, values in sources.items():
        model = offbeat.load(model_path(folder, name))
        bench, sight = later_bench(values, model), model.method.sight
        whose = "other members" if sight.borrowed_from else "representatives"
        for kind in possible_kinds(bench.scales):
            if (strength := sight.strengths.get(kind)) is not None:
                trials = bench.trials([(kind, strength)] * 20, random)
                recalls[whose].append(tally(model, trials, bench.scales.window).recall)
    print(fleet)
    for whose, found in recalls.items():
        low = np.mean(np.array(found) < 0.7)
        print(f"{whose}: {len(found)} claims, {np.mean(found):.0%} caught, {low:.0%} below 7 in 10")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(scratch)
