"""Does `kill -9` under load lose or double a sample, an event or an alert?

Senders post without a pause for the kills, and repeat whatever was not acknowledged. In the end the
store is compared with what they sent, and with a monitor that took the same samples undisturbed.
Every fourth kill follows a burst of samples, and comes while their blocks are being compressed.
"""

import argparse
import asyncio
import math
import random
import sqlite3
import sys
import tempfile
import time
from collections import Counter
from contextlib import closing
from pathlib import Path

from benchmarks.monitor.rig import Monitor, Sender, reading, wait_for
from offbeat.monitor.shard import BLOCK

START = 1_700_000_000
FAULT_EVERY = 250
BURST = 8_000
PAUSE = 0.5
"""Seconds between a source's requests. Each holds one to five samples."""


def samples(source, first, stop):
    return [[START + row, reading(source, row, FAULT_EVERY)] for row in range(first, stop)]


async def send(monitor, source, acknowledged, state):
    sender, sizes = Sender(f"source-{source}"), random.Random(source)
    while not state["done"]:
        first = acknowledged[source]
        count = sizes.randint(1, 5)
        if state["burst"] == source:
            state["burst"], count = None, BURST
        batch = samples(source, first, first + count)
        while not state["up"] or await sender.post(monitor.port, batch) != 200:
            await asyncio.sleep(PAUSE)
        acknowledged[source] += len(batch)
        await asyncio.sleep(sizes.uniform(0, 2 * PAUSE))
    sender.close()


def is_keeping_up(monitor):
    return max(source["backlog"] for source in monitor.get("/api/sources")) <= 10


def block_count(monitor, source=None):
    query = "SELECT count(*) FROM blocks JOIN sources ON sources.id = source WHERE name GLOB ?"
    with closing(sqlite3.connect(monitor.folder / "state" / "monitor.db", timeout=60)) as db:
        return db.execute(query, (f"source-{'*' if source is None else source}",)).fetchone()[0]


def wait_for_packing(monitor, source, state):
    """Until the first blocks of a burst are there, and the others are in hand."""
    before, state["burst"] = block_count(monitor, source), source
    wait_for(lambda: block_count(monitor, source) > before + 1, 600, 0.002)
    time.sleep(random.uniform(0, 0.05))


async def disturb(monitor, sources, kills, seed):
    """Returns each source's acknowledged samples, and every event that was seen on the way."""
    acknowledged, state, seen = [0] * sources, {"done": False, "up": True, "burst": None}, set()
    chance = random.Random(seed)
    sending = asyncio.gather(*(send(monitor, n, acknowledged, state) for n in range(sources)))
    for kill in range(1, kills + 1):
        if kill % 3 == 0:  # The other kills may come while it is still starting or catching up.
            await asyncio.to_thread(wait_for, lambda: is_keeping_up(monitor), 600, 0.25)
        await asyncio.sleep(chance.uniform(0, 1))
        events = await asyncio.to_thread(monitor.get, "/api/events", limit=100_000)
        seen |= {(event["id"], event["source"], event["first"]) for event in events}
        await asyncio.sleep(chance.uniform(0, 1))
        if kill % 4 == 3:
            await asyncio.to_thread(wait_for_packing, monitor, kill * 37 % sources, state)
        state["up"] = False
        monitor.kill(everything=kill % 2 == 0 or kill % 8 == 3)
        await asyncio.to_thread(monitor.start)
        state["up"] = True
        print(f"kill {kill}: {sum(acknowledged):,} samples, {len(seen)} events", file=sys.stderr)
    state["done"] = True
    await sending
    return acknowledged, seen


def contents(monitor, sources):
    monitor.wait_until_scored(600)
    time.sleep(10)  # An open event's description is brought up to date every five seconds.
    stored = [
        monitor.get(f"/api/sources/source-{n}/samples", limit=100_000) for n in range(sources)
    ]
    return stored, monitor.get("/api/events", limit=100_000)


def anomalies(events):
    keys = ("source", "first", "last", "kind", "open")
    return Counter(tuple(e[key] for key in keys) for e in events if e["type"] == "anomaly")


def scores_differ(one, other):
    """A block keeps ten bits of a score, and the two stores need not have packed the same ones."""
    is_rounded = any(math.frexp(score)[0] * 2**10 % 1 == 0 for score in (one, other))
    return abs(one - other) > 1e-6 + (2e-3 if is_rounded else 1e-6) * abs(other)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sources", type=int, default=100)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    count = options.sources
    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as other:
        config = Path(one) / "kills.toml"
        names = [f"source-{n}" for n in range(count)]
        # Idle sources in between put the second half on a scoring process of its own.
        names[count // 2 : count // 2] = [f"idle-{n}" for n in range(BLOCK - count // 2)]
        tables = (f'[[source]]\nname = "{name}"\nsilence = "never"\n' for name in names)
        config.write_text("[alerts]\ngather = 0.1\n" + "".join(tables))
        with Monitor(Path(one), config) as monitor:
            acknowledged, seen = asyncio.run(disturb(monitor, count, options.kills, options.seed))
            stored, events = contents(monitor, count)
            blocks = block_count(monitor)
            repeats = sum(source["repeated"] for source in monitor.get("/api/sources"))
            waiting = 'offbeat_waiting_alerts{channel="stdout"} 0.0'
            wait_for(lambda: waiting in monitor.http.get("/metrics").text, pause=0.5)
            alerts = Counter(alert["key"] for alert in monitor.alerts())
        with Monitor(Path(other), config) as calm:
            for source, rows in enumerate(acknowledged):
                path = f"/api/sources/source-{source}/samples"
                for first in range(0, rows, BURST):
                    batch = samples(source, first, min(first + BURST, rows))
                    calm.http.post(path, json=batch).raise_for_status()
                if source % 5 == 4:
                    calm.wait_until_scored()
            calm_stored, calm_events = contents(calm, count)

    sent = Counter(
        (source, row, reading(source, row, FAULT_EVERY))
        for source, rows in enumerate(acknowledged)
        for row in range(rows)
    )
    kept = Counter((n, s["row"], s["values"][0]) for n, rows in enumerate(stored) for s in rows)
    found, due = anomalies(events), anomalies(calm_events)
    for event in sorted((found - due) + (due - found)):
        print("Only", "after kills:" if event in found else "undisturbed:", event, file=sys.stderr)
    owed = {f"{e['id']}-{'notice' if e['type'] == 'group' else 'opened'}" for e in events}
    owed |= {f"{e['id']}-closed" for e in events if e["type"] != "group" and not e["open"]}
    pairs = [p for both in zip(stored, calm_stored, strict=True) for p in zip(*both, strict=False)]
    faults = {
        "Samples lost": (sent - kept).total(),
        "Samples doubled": (kept - sent).total(),
        "Scores unlike the undisturbed monitor's": sum(
            scores_differ(a["score"] or 0, b["score"] or 0) for a, b in pairs
        ),
        "Events lost": (due - found).total()
        + len(seen - {(event["id"], event["source"], event["first"]) for event in events}),
        "Events doubled": (found - due).total(),
        "Alerts lost": len(owed - alerts.keys()),
    }
    figures = {
        "Kills, sources": f"{options.kills}, {count}",
        "Samples acknowledged, events": f"{sum(acknowledged):,}, {len(events):,}",
        "Compressed blocks": f"{blocks:,}",
        "Samples sent again that were already stored": f"{repeats:,}",
        **faults,
        "Alerts printed twice": f"{alerts.total() - len(alerts)} of {len(alerts):,}",
    }
    print("| What | Measured |\n|---|---|")
    for what, figure in figures.items():
        print(f"| {what} | {figure} |")
    sys.exit(any(faults.values()))


if __name__ == "__main__":
    main()
