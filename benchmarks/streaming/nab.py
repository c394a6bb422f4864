"""The NAB score of the default stream: fit on the start of each file, and stream the rest."""

import numpy as np

import offbeat
from benchmarks.public_data import nab
from offbeat.metrics import nab_score
from offbeat.metrics.nab import nab_tally


def main():
    files = []
    for case in nab():
        stream = offbeat.fit(case.values[: case.train]).stream()
        alarms = stream.update(case.values[case.train :]).alarms
        files.append((case.labels, np.pad(alarms, (case.train, 0))))
    _, windows, found, false = np.sum([nab_tally(*file) for file in files], axis=0)
    print(
        f"{len(files)} series: {nab_score(files):.1f} under the standard profile, "
        f"{found:.0f} of {windows:.0f} windows found, {false:.0f} false alarms"
    )


if __name__ == "__main__":
    main()
