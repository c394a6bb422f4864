"""How do whole ECG records of unseen patients rate? Compare the paper's Tables 7 and 12.

Each of five folds leaves out a fifth of the healthy patients, and rates them and the ill ones.
"""

import argparse
import time
from itertools import compress

import numpy as np
import pandas as pd

import offbeat
from benchmarks.public_data import DATA
from offbeat.metrics import auc_roc

PAPER = {"phase": "97% and 73%", "phase-distance": "78% and 51%", "self-similarity": "no gap"}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folds", type=int, default=5, help="how many of the five to run")
    parser.add_argument("--methods", nargs="+", default=list(PAPER))
    options = parser.parse_args()
    table = pd.read_csv(next((DATA / "ptbdb").glob("*.csv")))
    records = [offbeat.read(DATA / "ptbdb" / f"{name}.hea") for name in table["record"]]
    ill = (table["diagnosis"] != "Healthy control").to_numpy()
    folds = pd.factorize(table["record"].str.partition("_")[0])[0] % 5
    for method in options.methods:
        rows = []
        for fold in range(options.folds):
            tested, began = ill | (folds == fold), time.process_time()
            model = offbeat.fit(list(compress(records, ~tested)), method)
            ratings = offbeat.rate(list(compress(records, tested)), model)
            rows += [(i, r.rating, r.abnormal) for i, r in zip(ill[tested], ratings, strict=True)]
            print(
                f"  fold {fold}, {time.process_time() - began:.0f} s: {' '.join(model.notes)} "
                f"Threshold {ratings[0].threshold:.2f}: {[round(r.rating, 2) for r in ratings]}",
                flush=True,
            )
        is_ill, rating, abnormal = map(np.array, zip(*rows, strict=True))
        print(
            f"{method}: healthy {rating[~is_ill].mean():.1%}, ill {rating[is_ill].mean():.1%} "
            f"(paper: {PAPER[method]}); called abnormal: {abnormal[~is_ill].sum()} of "
            f"{(~is_ill).sum()} healthy, {abnormal[is_ill].sum()} of {is_ill.sum()} ill ratings; "
            f"AUC {auc_roc(is_ill, -rating):.2f}"
        )
    print(f"The {ill.sum()} ill records, rated once in each fold, prove little.")


if __name__ == "__main__":
    main()
