"""Does injection choose well? Mean VUS-PR on TSB-AD-U, against other ways to choose.

Every way chooses among the same candidates: the default pool with each searched setting. Where a
candidate is unsuitable or too slow for a series, the first of the pool stands in. Progress is in
results/selection_tsb.json: delete that file after a change.
"""

import json
import sys
from contextlib import suppress

import numpy as np
import pandas as pd

import offbeat
from benchmarks.public_data import RESULTS, tsb
from offbeat.errors import UnsuitableError
from offbeat.metrics import vus_buffer, vus_pr
from offbeat.selection.method import Select, candidates
from offbeat.selection.trials.choice import label
from offbeat.selection.trials.pool import DEFAULT_POOL

PROGRESS = RESULTS / "selection_tsb.json"
WAYS = {
    "our injection": Select(sight=False),
    "the thesis's injection": Select(faults="thesis", sight=False),
    "auto": "auto",
}
CANDIDATES = {
    label(choice.method) + "".join(f" {k}={v:g}w" for k, v in choice.windows.items()): choice
    for choice in candidates(Select())
}


def measure(case, found):
    """Add the figures that `found` lacks."""
    buffer = vus_buffer(case.values)
    offered = candidates(Select(), case.train)
    for name, method in (WAYS | CANDIDATES).items():
        if name in found:
            continue
        found[name] = np.nan
        with suppress(UnsuitableError):
            if name in WAYS or method in offered:
                scores = offbeat.detect(case.values, case.train, method).scores
                found[name] = vus_pr(case.labels, scores, buffer)
    return found


def main(parts):
    RESULTS.mkdir(exist_ok=True)
    done = json.loads(PROGRESS.read_text()) if PROGRESS.exists() else {}
    for part in parts:
        rows = []
        for case in tsb(part):
            rows.append(measure(case, done.setdefault(case.name, {})))
            PROGRESS.write_text(json.dumps(done))
        table = pd.DataFrame(rows)
        tried = table[list(CANDIDATES)]
        singles = tried.apply(lambda column, first=tried.iloc[:, 0]: column.fillna(first))
        best = singles.mean().idxmax()
        defaults = [name if name in CANDIDATES else f"{name} window=1w" for name in DEFAULT_POOL]
        plain = singles[defaults].mean().idxmax()
        figures = {
            **table[list(WAYS)].mean(),
            "a random choice": tried.mean(axis=1).mean(),
            f"the best single method, as it comes ({plain})": singles[plain].mean(),
            f"the best single method and setting ({best})": singles[best].mean(),
            "a true best choice": tried.max(axis=1).mean(),
        }
        print(f"{part}, {len(table)} series")
        for name, figure in figures.items():
            print(f"  {figure:.3f}  {name}")
        lead = table["our injection"] - singles[best]
        print(
            f"  our lead over the best setting: {lead.mean():.3f}, standard error {lead.sem():.3f}"
        )


if __name__ == "__main__":
    main(sys.argv[1:] or ["tuning", "extra"])
