"""False events in 10,000 rows of clean data, at the default threshold."""

import numpy as np

import offbeat
from offbeat.synthetic.signals import CLEAN

SIZES = [1000] * 10 + [5000] * 6 + [20_000] * 2
TRAIN, YOUNG = 600, 6000


def alarms(values):
    return offbeat.fit(values[:TRAIN]).stream().update(values[TRAIN:]).alarms


def main():
    print(f"{'':16}{'own reference':>15}{'a fifth trains':>16}{'young':>15}{'later':>15}")
    table = []
    for index, (name, make) in enumerate(CLEAN.items()):
        random = np.random.default_rng(1000 + index)
        files = [make(rows, random) for rows in SIZES]
        alone = sum(len(offbeat.detect(values).events) for values in files)
        trained = sum(len(offbeat.detect(values, len(values) // 5).events) for values in files)
        young = np.mean([alarms(make(TRAIN + YOUNG, random)) for _ in range(16)])
        later = np.mean([alarms(make(40_000, random))[YOUNG:] for _ in range(3)])
        table.append(1e4 * np.array([alone / sum(SIZES), trained / sum(SIZES), young, later]))
        print(f"{name:16}" + "".join(f"{rate:15.2f}" for rate in table[-1]), flush=True)
    print(f"{'mean':16}" + "".join(f"{rate:15.2f}" for rate in np.mean(table, axis=0)))


if __name__ == "__main__":
    main()
