"""Does `phase` find the attacks in the Modbus captures? Compare the paper's Table 10.

A false window is a flagged segment that holds no attacked second, as a share of all such segments.
"""

import numpy as np
import pandas as pd
from scipy.ndimage import find_objects, label

import offbeat
from benchmarks.detectors.phase.waves import segments
from benchmarks.public_data import DATA

PAPER = {"test1": "4/4, 0%", "test2": "3/3, 1%", "test3": "0/1, 8%"}


def capture(name):
    table = pd.read_csv(DATA / "scada" / f"{name}.csv")
    return table.drop(columns=["second", "label"]).to_numpy(float), table["label"].to_numpy(bool)


def main():
    for seed in range(5):
        model = offbeat.fit(capture("train")[0], "phase", seed)
        print(f"seed {seed}: {' '.join(model.notes)}")
        for name, paper in PAPER.items():
            values, attacked = capture(name)
            result = model.detect(values)
            found = [result.flags[rows].any() for rows in find_objects(label(attacked)[0])]
            clean = [s for s in segments(model, values) if not attacked[s[0] : s[1] + 1].any()]
            false = [first for first, _, odd in clean if odd]
            stray = sum(not attacked[e.first : e.last + 1].any() for e in result.events)
            print(
                f"  {name}: {np.sum(found)}/{len(found)} attacks, {len(false)}/{len(clean)} false "
                f"windows ({len(false) / len(clean):.1%}) at {false[:4]}, {stray} false events; "
                f"paper {paper}"
            )


if __name__ == "__main__":
    main()
