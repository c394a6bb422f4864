"""Does a source change its group when its behaviour changes, and only then?

Every series is pushed to a monitor with the default settings, and learns from its first samples.
"""

import tempfile
from collections import defaultdict
from itertools import permutations
from pathlib import Path

import numpy as np

import offbeat
from benchmarks.monitor.rig import Monitor, reading
from benchmarks.public_data import DATA, nab

CHANGE_AT = 4_000
BATCH = 1_000


def appliance(kind, day):
    """A day of an appliance's power, every tenth reading."""
    return offbeat.read(sorted((DATA / "tracebase" / kind).iterdir())[day]).values[::10, 0]


def families():
    def made(source):
        return np.array([reading(source, row, 700) for row in range(CHANGE_AT)])

    def spliced(before, after):
        return np.concatenate([np.resize(part, CHANGE_AT) for part in (before, after)])

    kinds = ("Freezer", "EthernetSwitch")
    yield "Steady synthetic signals, with spikes", False, [made(n) for n in range(12)]
    days = [appliance(kind, day) for kind in kinds for day in range(4)]
    yield "tracebase: one freezer or switch", False, days
    yield "NAB", False, [case.values[:8_000] for case in nab()]
    pairs = [spliced(made(a), made(b)) for a, b in permutations(range(3), 2)]
    yield "One synthetic signal, then another", True, pairs
    swaps = [spliced(days[n], days[(n + 4) % 8]) for n in range(8)]
    yield "tracebase: one appliance, then the other", True, swaps


def main():
    print("| Series | Count | Samples | Series that moved | Moves | Samples to notice, median |")
    print("|---|---|---|---|---|---|")
    for title, changes, series in families():
        with tempfile.TemporaryDirectory() as name:
            config = Path(name) / "groups.toml"
            config.write_text('[[source]]\nname = "*"\nsilence = "never"\n')
            with Monitor(Path(name), config) as monitor:
                for first in range(0, max(map(len, series)), BATCH):
                    for number, values in enumerate(series):
                        batch = [None if x != x else x for x in values[first:][:BATCH].tolist()]
                        path = f"/api/sources/{number}/samples"
                        monitor.http.post(path, json=batch).raise_for_status()
                    monitor.wait_until_scored()
                moves = defaultdict(list)
                for event in monitor.get("/api/events", limit=100_000):
                    if event["type"] == "group" and (event["first"] > CHANGE_AT or not changes):
                        moves[event["source"]].append(event["first"] - CHANGE_AT)
        delay = f"{np.median([rows[0] for rows in moves.values()]):,.0f}" if changes else ""
        cells = len(series), sum(map(len, series)), len(moves), sum(map(len, moves.values()))
        print(f"| {title} | {' | '.join(f'{cell:,}' for cell in cells)} | {delay} |", flush=True)


if __name__ == "__main__":
    main()
