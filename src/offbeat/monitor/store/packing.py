"""Moving older samples into compressed blocks, one block in each transaction."""

import sqlite3
from itertools import takewhile

from offbeat.monitor.shard import Shard
from offbeat.monitor.store.blocks import pack_block
from offbeat.monitor.times import now

BLOCK_SAMPLES = 1_024
LOOSE_SAMPLES = 600
"""So many stay rows behind the checkpoint, for the triage of an event and for the trend."""
_PACKABLE = "min(sources.scored, checkpoints.scored) - :loose"


def sources_to_pack(db: sqlite3.Connection, shard: Shard) -> list[int]:
    """Those with a block's worth of samples that no restart would need."""
    rows = db.execute(
        f"SELECT id FROM sources JOIN checkpoints ON source = id WHERE {shard.condition()} "
        f"AND {_PACKABLE} - packed >= :size",
        {"loose": LOOSE_SAMPLES, "size": BLOCK_SAMPLES},
    )
    return [source for (source,) in rows]


def pack_oldest(db: sqlite3.Connection, source: int) -> bool:
    """Make one block of a source's oldest rows. False if too few of them may go."""
    found = db.execute(
        f"SELECT {_PACKABLE} FROM sources JOIN checkpoints ON source = id WHERE id = :id",
        {"loose": LOOSE_SAMPLES, "id": source},
    ).fetchone()
    if found is None:
        return False
    # Times that are still to come may yet be set aside.
    query = "SELECT * FROM samples WHERE source = ? AND time < ? ORDER BY time LIMIT ?"
    samples = db.execute(query, (source, now(), BLOCK_SAMPLES)).fetchall()
    last_row = max((sample["row"] or 0 for sample in samples), default=0)
    is_ready = len(samples) == BLOCK_SAMPLES and last_row < found[0]
    if is_ready:
        width = len(samples[0]["observed"])
        samples = list(takewhile(lambda sample: len(sample["observed"]) == width, samples))
        first, last = samples[0]["time"], samples[-1]["time"]
        arrived = max(sample["arrived"] for sample in samples)
        db.execute(
            "INSERT INTO blocks VALUES (NULL,?,?,?,?,?,?)",
            (source, first, last, arrived, len(samples), pack_block(samples)),
        )
        db.execute("DELETE FROM samples WHERE source = ? AND time <= ?", (source, last))
    else:  # It is tried again when the next block is full.
        packed = last_row + 1 - BLOCK_SAMPLES if len(samples) == BLOCK_SAMPLES else found[0]
        db.execute("UPDATE sources SET packed = ? WHERE id = ?", (packed, source))
    return is_ready
