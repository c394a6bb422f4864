"""Which beats does `detect --method beatgan` list in a raw record that is its own training data?

python -m benchmarks.detectors.beatgan.records [RECORD...]

The annotations are read only to count the hits.
"""

import sys
import time

import offbeat
from benchmarks.detectors.beatgan.protocol import annotated
from benchmarks.public_data import DATA
from offbeat.metrics import auc_roc

RECORDS = ("100", "106", "119")


def run(record):
    start = time.process_time()
    result = offbeat.detect(DATA / "mitdb" / f"{record}.hea", method="beatgan")
    seconds = time.process_time() - start
    rows, abnormal = annotated(record)
    flags = result.flags[rows]
    return {
        "abnormal beats listed": f"{(flags & abnormal).sum()} of {abnormal.sum()}",
        "normal beats listed": f"{(flags & ~abnormal).sum()} of {(~abnormal).sum()}",
        "AUC": round(auc_roc(abnormal, result.scores[rows]), 3),
        "events": len(result.events),
        "CPU seconds": round(seconds),
        "notes": result.notes,
    }


def main():
    for record in sys.argv[1:] or RECORDS:
        print(record, run(record), flush=True)


if __name__ == "__main__":
    main()
