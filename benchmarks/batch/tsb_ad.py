"""Accuracy of the default method on TSB-AD-U, and on short hourly series of our own."""

import sys
from collections import defaultdict

import numpy as np

import offbeat
from benchmarks.hourly import hourly
from benchmarks.public_data import tsb
from offbeat.metrics import event_f1, vus_buffer, vus_pr


def main(method="auto", *parts):
    for part in parts or ("tuning", "extra", "check", "hourly"):
        cases = hourly() if part == "hourly" else tsb(part)
        families = defaultdict(list)
        for case in cases:
            result = offbeat.detect(case.values, train=case.train, method=method)
            buffer = vus_buffer(case.values)
            families[case.family].append(
                (
                    vus_pr(case.labels, result.scores, buffer),
                    event_f1(case.labels, result.flags, buffer),
                )
            )
        vus, f1 = np.concatenate(list(families.values())).mean(axis=0)
        print(f"{part}: VUS-PR {vus:.3f}, event F1 {f1:.3f}")
        print(
            "  " + ", ".join(f"{name} {np.mean(f, axis=0)[0]:.2f}" for name, f in families.items())
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
