"""Does `phase` find the faults in 24 groups of generated waves? Compare the paper's Table 11.

A fault is found if an event overlaps it. A clean window is a segment in a recording's first half.
"""

import argparse
import time
from collections import Counter

import numpy as np

import offbeat
from offbeat.detectors.contract import Recording
from offbeat.synthetic.waves import wave_group

CLEAN_ROWS = 2048
PAPER = {
    "phase": "83/85",
    "amplitude": "102/102",
    "pulse": "102/103",
    "all faults": "287/290",
    "clean windows": "115/26798",
    "noise x6 or less": "11/19",
    "noise over x6": "64/75",
}


def segments(model, values):
    """The first and last row of each segment, and whether it counts as an anomaly."""
    scorer = model.ensemble.members[0].scorer
    readings = values.reshape(len(values), -1)
    scaled = model.scaling.apply_afresh(readings)[0]
    found = scorer.review(Recording(scaled, np.arange(len(values)))).segments
    return [(segment.first, segment.last, segment.score > scorer.limit()) for segment in found]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--groups", type=int, default=24)
    options = parser.parse_args()
    flagged, total = Counter(), Counter()
    for seed in range(options.first_seed, options.first_seed + options.groups):
        normal, faults = wave_group(seed)
        began = time.process_time()
        model = offbeat.fit(normal, "phase")
        seconds, missed = time.process_time() - began, []
        for fault in faults:
            events = model.detect(fault.values).events
            found = any(e.first <= fault.last and e.last >= fault.first for e in events)
            rows = [fault.kind, "all faults"]
            if fault.kind == "noise":
                rows = ["noise x6 or less" if fault.size <= 6 else "noise over x6"]
            elif not found:
                missed.append(f"{fault.kind} {fault.size:.2f}")
            total.update(rows)
            flagged.update(rows * found)
            clean = [odd for _, last, odd in segments(model, fault.values) if last < CLEAN_ROWS]
            total["clean windows"] += len(clean)
            flagged["clean windows"] += sum(clean)
        print(
            f"group {seed}, {seconds:.1f} s: {' '.join(model.notes)} Missed: {missed}",
            flush=True,
        )
    for row, paper in PAPER.items():
        share = flagged[row] / max(total[row], 1)
        print(f"{row:18}{flagged[row]:5}/{total[row]:<6}{share:8.2%}   paper {paper}")


if __name__ == "__main__":
    main()
