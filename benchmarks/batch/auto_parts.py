"""What each part of `auto` adds on TSB-AD-U's `check` series of up to 50,000 rows."""

from dataclasses import replace
from functools import partial
from unittest.mock import patch

import numpy as np

import offbeat
from benchmarks.public_data import tsb
from offbeat.api import training
from offbeat.detectors import auto
from offbeat.detectors.nearest_window.whole_file import SEARCHES
from offbeat.metrics import event_f1, vus_buffer, vus_pr
from offbeat.parameters import Parameters

MOST_ROWS = 50_000


def measure(name, cases, method="auto", **changes):
    plan, figures = partial(training.Plan, parameters=replace(Parameters(), **changes)), []
    with patch.object(training, "Plan", plan):
        for case in cases:
            result, buffer = (
                offbeat.detect(case.values, case.train, method),
                vus_buffer(case.values),
            )
            figures.append(
                (
                    vus_pr(case.labels, result.scores, buffer),
                    event_f1(case.labels, result.flags, buffer),
                )
            )
    print("{}: VUS-PR {:.3f}, event F1 {:.3f}".format(name, *np.mean(figures, axis=0)), flush=True)


def main():
    cases = [case for case in tsb("check") if len(case.values) <= MOST_ROWS]
    measure(f"auto, on {len(cases)} series", cases)
    measure("the baseline alone", cases, "baseline")
    for index, search in enumerate(SEARCHES):
        weights = [weight * (k != index) for k, weight in enumerate(Parameters().search_weights)]
        measure(f"without {search}", cases, search_weights=tuple(weights))
    measure("without the fixed lengths", cases, window_lengths=())
    with patch.object(auto, "_cycle_members", lambda *_: []):
        measure("without the cycle detectors", cases)


if __name__ == "__main__":
    main()
