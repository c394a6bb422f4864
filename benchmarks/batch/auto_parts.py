"""What each kind of evidence adds, on simulated scenes that the scorer was not trained on.

The scorer was trained with random features left out, so it can be run without any one kind.
"""

from collections import defaultdict

import numpy as np

from offbeat.baseline.robust import run_lengths
from offbeat.events.stretches import event_rows
from offbeat.evidence.windows import SEARCHES
from offbeat.scoring.network import shipped
from offbeat.scoring.scale import THRESHOLD, scores_of
from offbeat.synthetic.simulator.scenes import simulate
from offbeat.synthetic.simulator.source import FAULTY, HEALTHY
from training.file_examples import excerpt_of

SEEDS = range(2_000_000, 2_000_700)


def without(network, names, left_out):
    kept = np.array([name not in left_out for name in names])[:, None]
    return network._replace(
        first=network.first * np.vstack((kept, [[True]])), direct=network.direct * kept
    )


def tally(scores, labels):
    """Faults found, faults, and false events."""
    events, flags = (
        event_rows(scores, THRESHOLD, np.empty(0, np.int64)),
        np.zeros(len(labels), bool),
    )
    for rows in events:
        flags[rows] = True
    runs = [
        slice(first, first + rows)
        for first, rows in zip(*run_lengths(labels != HEALTHY), strict=True)
    ]
    found = [flags[rows].any() for rows in runs if (labels[rows] == FAULTY).any()]
    return sum(found), len(found), sum((labels[rows] == HEALTHY).all() for rows in events)


def main():
    totals = defaultdict(lambda: np.zeros(3, int))
    for seed in SEEDS:
        scene = simulate(seed, 4 if seed % 7 == 0 else 1)
        excerpt, labels = excerpt_of(scene, "with train" if seed % 3 == 0 else "alone")
        for channel, views in excerpt.views.items():
            evidence = excerpt.evidence(channel)
            kinds = {name: {name} for name in evidence.names if name and name not in SEARCHES}
            for name, left_out in {"nothing": set(), "windows": set(SEARCHES), **kinds}.items():
                network = without(shipped("files"), evidence.names, left_out)
                scores = scores_of(
                    network.log_odds(evidence.features, len(evidence)), evidence.curves[0]
                )
                totals[name] += tally(scores, labels[views.parts.rows, channel])
    for name, (found, faults, false) in totals.items():
        f1 = 2 * found / (found + false + faults)
        print(
            f"without {name}: {found} of {faults} faults found, {false} false events, F1 {f1:.3f}"
        )


if __name__ == "__main__":
    main()
