"""How well do cycle starts match MIT-BIH's beat annotations? Target: a median F1 of 0.95."""

import time

import numpy as np
import wfdb
from scipy.signal import resample_poly

from benchmarks.public_data import DATA
from offbeat.periodicity.cycles.find import find_cycles

BEATS = list("NLRBAaJSVrFejnE/fQ?")
TOLERANCE_SECONDS = 0.15


def nearest(marks, beats):
    after = np.searchsorted(marks, beats).clip(1, len(marks) - 1)
    return after - (beats - marks[after - 1] < marks[after] - beats)


def compare(marks, beats, odd):
    """F1, the share of odd beats found, and the offset. Times are in seconds."""
    offset = np.median(marks[nearest(marks, beats)] - beats)
    partner = nearest(marks - offset, beats)
    found = np.abs(marks[partner] - offset - beats) <= TOLERANCE_SECONDS
    f1 = 2 * len(np.unique(partner[found])) / (len(marks) + len(beats))
    return f1, found[odd].sum(), odd.sum(), offset


def main():
    variants = {"both leads, 360 Hz": (2, 1), "first lead, 360 Hz": (1, 1), "first, 90 Hz": (1, 4)}
    results = {name: {} for name in variants}
    for path in sorted((DATA / "mitdb").glob("*.hea")):
        record = wfdb.rdrecord(path.with_suffix(""))
        notes = wfdb.rdann(str(path.with_suffix("")), "atr")
        is_beat = np.isin(notes.symbol, BEATS)
        odd = ~np.isin(notes.symbol, list("NLR"))[is_beat]
        for name, (leads, step) in variants.items():
            values = resample_poly(record.p_signal[:, :leads], 1, step)
            values = (values - values.mean(axis=0)) / values.std(axis=0)
            began = time.process_time()
            marks = find_cycles([values]).marks(values) * step
            figures = compare(marks / record.fs, notes.sample[is_beat] / record.fs, odd)
            results[name][path.stem] = (*figures, time.process_time() - began)
    for name, records in results.items():
        f1, found, odd, offsets, seconds = np.array(list(records.values())).T
        worst = ", ".join(f"{list(records)[at]} {f1[at]:.2f}" for at in np.argsort(f1)[:5])
        print(
            f"{name}: median F1 {np.median(f1):.4f}, mean {f1.mean():.4f}, "
            f"{(f1 >= 0.95).sum()} of {len(f1)} records reach 0.95; "
            f"odd beats found {found.sum() / odd.sum():.1%}; "
            f"median offset {np.median(np.abs(offsets)) * 1000:.0f} ms; "
            f"{np.median(seconds):.2f} s a record; worst: {worst}"
        )


if __name__ == "__main__":
    main()
