"""Do the days of `tracebase` fall into their appliances, with no threshold given? (Thesis 5.4.1)"""

from collections import Counter

import numpy as np

from benchmarks.public_data import DATA
from offbeat.selection.fleet.jobs import Jobs, as_input
from offbeat.selection.grouping.groups import ALGORITHMS, find_groups
from offbeat.selection.method import Select


def main():
    paths = sorted((DATA / "tracebase").glob("*/*"))
    describe = Jobs(Select(), None, {}, 0).describe
    features = np.array([describe(as_input(path.name, path)).features for path in paths])
    appliances = np.array([path.parent.name for path in paths])
    for kept in (appliances != "PC-Desktop", np.ones(len(paths), bool)):
        for algorithm in ALGORITHMS:
            groups, found = find_groups(features[kept], algorithm)
            print(f"{kept.sum()} days, {algorithm}, threshold {groups.threshold:.2f}:")
            for group in np.unique(found):
                print(
                    f"  group {group}: {dict(Counter(appliances[kept][found == group].tolist()))}"
                )


if __name__ == "__main__":
    main()
