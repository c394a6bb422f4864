"""The default method on SKAB's pump experiments, beside Hotelling's T2."""

import numpy as np
import pandas as pd

import offbeat
from benchmarks.public_data import skab
from offbeat.metrics import auc_roc


def hotelling(case):
    train = case.values[: case.train]
    centred = case.values - train.mean(axis=0)
    distances = np.sum(centred @ np.linalg.pinv(np.cov(train.T), 1e-20) * centred, axis=1)
    return pd.Series(distances).rolling(20, min_periods=1).mean().to_numpy()


def main():
    aucs, labels, flags = [], [], []
    for case in skab():
        result, test = offbeat.detect(case.values, train=case.train), slice(case.train, None)
        aucs.append([auc_roc(case.labels[test], s[test]) for s in (result.scores, hotelling(case))])
        labels.append(case.labels[test])
        flags.append(result.flags[test])
    truth, found = np.concatenate(labels), np.concatenate(flags)
    print("Mean AUC: auto {:.3f}, a 20-row mean of T2 {:.3f}".format(*np.mean(aucs, axis=0)))
    f1 = 2 * (truth & found).sum() / (truth.sum() + found.sum())
    print(f"Rows in events: F1 {f1:.3f}, false alarms {found[~truth].mean():.1%}")


if __name__ == "__main__":
    main()
