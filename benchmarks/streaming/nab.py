"""The NAB score of the default stream: fit on the start of each file, and stream the rest."""

import numpy as np
import pandas as pd

import offbeat
from benchmarks.public_data import nab
from offbeat.metrics import nab_score
from offbeat.metrics.nab import nab_tally


def alarms(case, timed):
    known, later = slice(case.train), slice(case.train, None)
    train = pd.Series(case.values[known], case.times[known]) if timed else case.values[known]
    update = (
        offbeat.fit(train).stream().update(case.values[later], case.times[later] if timed else None)
    )
    return np.pad(update.alarms, (case.train, 0))


def main():
    for timed in (True, False):
        files = [(case.labels, alarms(case, timed)) for case in nab()]
        _, windows, found, false = np.sum([nab_tally(*file) for file in files], axis=0)
        print(
            f"{len(files)} series {'with' if timed else 'without'} their times: "
            f"{nab_score(files):.1f} under the standard profile, "
            f"{found:.0f} of {windows:.0f} windows found, {false:.0f} false alarms"
        )


if __name__ == "__main__":
    main()
