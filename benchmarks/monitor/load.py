"""Does the monitor keep up with 1,000 pushed sources at one sample a second each?

Each source has its own connection and posts each sample in its own request. The dashboard's list
and /metrics are read every ten seconds. It all stays on loopback, and stops by itself.
"""

import argparse
import asyncio
import resource
import sqlite3
import sys
import tempfile
import time
from collections import Counter
from contextlib import closing
from pathlib import Path

import numpy as np

from benchmarks.monitor.rig import Monitor, Sender, reading

FAULT_EVERY = 2_000
WARM_ROWS = 8_192


async def send(monitor, source, sources, began, seconds, statuses, warm):
    sender = Sender(f"source-{source}")
    for row in range(seconds):
        due = began + row + source / sources
        await asyncio.sleep(due - time.time())
        value = reading(0, WARM_ROWS + 1 + row) if warm else reading(source, row, FAULT_EVERY)
        sample = {"time": due, "value": value}
        statuses[await sender.post(monitor.port, sample)] += 1
    sender.close()


def observe(monitor):
    """The backlog, resident megabytes, CPU seconds of serving and of scoring, and the time."""
    backlog = sum(source["backlog"] for source in monitor.get("/api/sources"))
    monitor.http.get("/metrics").raise_for_status()
    processes = monitor.processes()
    memory = sum(process.memory_info().rss for process in processes) / 1e6
    serving, *scoring = (sum(process.cpu_times()[:2]) for process in processes)
    return backlog, memory, serving, sum(scoring), time.time()


async def load(monitor, sources, seconds, warm):
    began, statuses, seen = time.time() + 1, Counter(), [observe(monitor)]
    sending = asyncio.gather(
        *(send(monitor, n, sources, began, seconds, statuses, warm) for n in range(sources))
    )
    for elapsed in range(10, seconds + 1, 10):
        await asyncio.sleep(began + elapsed - time.time())
        seen.append(await asyncio.to_thread(observe, monitor))
        print(f"{elapsed} s: backlog {seen[-1][0]}, {seen[-1][1]:.0f} MB", file=sys.stderr)
    await sending
    return statuses, np.array(seen)


def configure(folder, warm):
    text = '[[source]]\nname = "*"\n'
    if warm:
        import offbeat

        offbeat.fit([reading(0, row) for row in range(WARM_ROWS)]).save(folder / "warm.offbeat")
        text += 'model = "warm.offbeat"\n'
    (folder / "load.toml").write_text(text)
    return folder / "load.toml"


def prime(monitor, sources):
    """One sample without a time, not counted: it shows that scoring has started."""
    for source in range(sources):
        path = f"/api/sources/source-{source}/samples"
        monitor.http.post(path, json=reading(0, WARM_ROWS)).raise_for_status()
    monitor.wait_until_scored(600)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sources", type=int, default=1_000)
    parser.add_argument("--seconds", type=int, default=600, help="at least 10")
    parser.add_argument("--warm", action="store_true", help="start each from a full-grown model")
    options = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with Monitor(folder, configure(folder, options.warm)) as monitor:
            prime(monitor, options.sources if options.warm else 1)
            statuses, seen = asyncio.run(
                load(monitor, options.sources, options.seconds, options.warm)
            )
            monitor.wait_until_scored()
            events = len(monitor.get("/api/events", limit=100_000))
            disk = sum(path.stat().st_size for path in (folder / "state").iterdir()) / 1e6
            monitor.stop()
        with closing(sqlite3.connect(folder / "state" / "monitor.db")) as db:
            query = "SELECT delay, arrived + delay - time, score FROM samples WHERE timed"
            stored = np.array(db.execute(query).fetchall(), float)
        print(monitor.log()[-2_000:], file=sys.stderr)

    def spread(microseconds):
        return " / ".join(f"{x / 1e6:.2f}" for x in np.quantile(microseconds, (0.5, 0.99, 1)))

    fifths = [part for part in np.array_split(seen[1:], 5) if len(part)]
    used = seen[-1] - seen[0]
    cores = used[2:4] / used[4]
    sent = options.sources * options.seconds
    figures = {
        "Sources, seconds": f"{options.sources:,}, {options.seconds}",
        "Samples sent / acknowledged / stored": f"{sent:,} / {statuses[200]:,} / {len(stored):,}",
        "Samples scored by a model": f"{np.isfinite(stored[:, 2]).sum():,}",
        "Arrival to score: median / 99th percentile / worst, s": spread(stored[:, 0]),
        "The same from when the sample was due to be sent, s": spread(stored[:, 1]),
        "Largest backlog in each fifth": ", ".join(f"{part[:, 0].max():.0f}" for part in fifths),
        "Most memory in each fifth, MB": ", ".join(f"{part[:, 1].max():.0f}" for part in fifths),
        "Cores used: serving, scoring": f"{cores[0]:.2f}, {cores[1]:.2f}",
        "Events, state folder": f"{events:,}, {disk:.0f} MB",
    }
    print("| What | Measured |\n|---|---|")
    for what, figure in figures.items():
        print(f"| {what} | {figure} |")
    sys.exit(not sent == statuses[200] == len(stored))


if __name__ == "__main__":
    main()
