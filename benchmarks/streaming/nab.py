"""The NAB score of the default stream: fit on the start of each file, and stream the rest."""

from itertools import chain

import numpy as np

import offbeat
from benchmarks.public_data import nab, tsb
from offbeat.metrics import nab_score
from offbeat.metrics.labels import runs
from offbeat.metrics.nab import nab_tally


def tsb_with_windows():
    """TSB-AD-U's shorter series with a few faults, but not NAB's own, labelled in NAB's way."""
    for case in chain(tsb("tuning"), tsb("extra")):
        rows, starts = len(case.values), runs(case.labels)[0]
        if rows > 32_000 or len(starts) > 12 or case.labels.mean() > 0.2 or case.family == "NAB":
            continue
        train, reach = min(case.train, 3000), int(0.05 * rows / len(starts))
        windows = case.labels.copy()
        for start in starts:
            windows[max(start - reach, train) : start + reach] = True
        yield case._replace(labels=windows, train=train)


def main():
    for name, cases in {"NAB": nab(), "TSB-AD-U": tsb_with_windows()}.items():
        files = []
        for case in cases:
            stream = offbeat.fit(case.values[: case.train]).stream()
            alarms = stream.update(case.values[case.train :]).alarms
            files.append((case.labels, np.pad(alarms, (case.train, 0))))
        _, windows, found, false = np.sum([nab_tally(*file) for file in files], axis=0)
        print(
            f"{name}, {len(files)} series: {nab_score(files):.1f} under the standard profile, "
            f"{found:.0f} of {windows:.0f} windows found, {false:.0f} false alarms"
        )


if __name__ == "__main__":
    main()
