"""How many bytes does a scored sample take in the database, as a row and in a block?

The samples and their scores are made up, so the figures do not depend on the machine or the model.
"""

import sys
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np

from offbeat.monitor.store import packing
from offbeat.monitor.store.database import connect, migrate, transaction
from offbeat.monitor.times import SECOND

KINDS = (
    "a 16-bit register, on whole seconds",
    "two decimals, on whole seconds",
    "noise with all digits, jittery times",
)
SAMPLES = 50 * packing.BLOCK_SAMPLES
MOST_BYTES = 20


def made_up_samples(kind, count, channels=1):
    rng, rows = np.random.default_rng(0), np.arange(count)
    times = (1_700_000_000 + rows) * SECOND
    expected = np.sin(rows / 40)[:, None] + rng.normal(0, 0.02, (count, channels))
    noise = rng.normal(0, 0.1, (count, channels))
    margin = 0.26 * np.exp(np.cumsum(rng.normal(0, 0.002, (count, channels)), axis=0))
    if "jittery" in kind:
        times, observed = times + rng.integers(0, 50_000, count), expected + noise
    else:
        scale, digits = (1000, 0) if "register" in kind else (10, 2)
        expected, margin = scale * (5 + expected), scale * margin
        observed = (expected + scale * noise).round(digits)
    band = np.hstack((expected - margin, expected + margin))
    return [
        {
            "time": int(times[row]),
            "timed": 1,
            "row": row,
            "arrived": int(times[row]) + 1000,
            "observed": observed[row].tobytes(),
            "expected": expected[row].tobytes(),
            "band": band[row].tobytes(),
            "score": float(abs(noise[row]).max() * 13),
            "threshold": 5.0,
            "delay": 50_000,
            "muted": 0,
            "excused": 0,
        }
        for row in range(count)
    ]


def bytes_per_sample(samples):
    """As rows and in blocks, each with its indexes and the unused parts of its pages."""
    with tempfile.TemporaryDirectory() as name:
        migrate(Path(name))
        with closing(connect(Path(name), durable=False)) as db:

            def used():
                pages = "page_count - freelist_count FROM pragma_page_count, pragma_freelist_count"
                return db.execute(f"SELECT {pages}").fetchone()[0] * 4096

            empty, keys = used(), ", ".join(samples[0])
            with transaction(db):
                db.execute("INSERT INTO sources (name, scored) VALUES ('a', 1e9)")
                db.execute("INSERT INTO checkpoints VALUES (1, 0, 0, 1e9, 0, 1, '', '{}')")
                marks = ", ".join(f":{key}" for key in samples[0])
                db.executemany(f"INSERT INTO samples (source, {keys}) VALUES (1, {marks})", samples)
            as_rows = used()
            with transaction(db):
                while packing.pack_oldest(db, 1):
                    pass
            return (as_rows - empty) / len(samples), (used() - empty) / len(samples)


def main():
    print("| Samples | Channels | Bytes as a row | Bytes in a block |\n|---|---|---|---|")
    is_met = True
    for kind, channels in [*((kind, 1) for kind in KINDS), (KINDS[1], 10)]:
        as_row, packed = bytes_per_sample(made_up_samples(kind, SAMPLES, channels))
        is_met &= channels > 1 or packed <= MOST_BYTES
        print(f"| {kind.capitalize()} | {channels} | {as_row:.0f} | {packed:.1f} |")
    sys.exit(not is_met)


if __name__ == "__main__":
    main()
