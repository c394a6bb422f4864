"""Does the monitor keep up with 5,000 full-grown sources at one sample a second each?

Each source has its own connection, and posts its samples in batches. One dashboard is open all the
time, and /metrics is read every ten seconds. It all stays on loopback, and stops by itself.
"""

import argparse
import asyncio
import re
import resource
import sys
import tempfile
import time
from collections import Counter
from contextlib import closing
from functools import cache, partial
from pathlib import Path

import numpy as np
import psutil

from benchmarks.monitor.rig import Monitor, Sender, reading, wait_for
from offbeat.monitor.store.database import connect
from offbeat.monitor.store.history import samples_from
from offbeat.monitor.times import SECOND

FAULT_EVERY = 20_000
GROWN_ROWS = 16_384
MOST_MEGABYTES = 4_000
SHAPES = 12
"""Sources come in this many kinds, each with a signal and a saved model of its own."""


def name_of(source):
    return f"kind{source % SHAPES}-{source}"


@cache
def normal_value(shape, row):
    return reading(shape, GROWN_ROWS + row)


def value_of(source, row):
    is_fault = row > 0 and (row + 7919 * source) % FAULT_EVERY == 0
    return normal_value(source % SHAPES, row) + 5 * is_fault


async def send(monitor, source, options, origin, began, statuses, waits):
    """Each batch is due when its last sample has been taken."""
    sender, offset = Sender(name_of(source)), options.batch * source / options.sources
    end = options.priming + options.seconds
    for first in range(options.priming, end, options.batch):
        rows = range(first, min(first + options.batch, end))
        due = began + first - options.priming + offset
        await asyncio.sleep(due - time.time())
        batch = [[origin + row, value_of(source, row)] for row in rows]
        statuses[await sender.post(monitor.port, batch)] += len(rows)
        waits.append(time.time() - due)
    sender.close()


def observe(monitor):
    """The backlog, megabytes, CPU seconds of serving, scoring and other programs, and the time."""
    metrics = monitor.http.get("/metrics").raise_for_status().text
    backlog = sum(
        map(float, re.findall(r"^offbeat_backlog_samples\S* (\S+)", metrics, re.MULTILINE))
    )
    processes = monitor.processes()
    memory = sum(process.memory_info().rss for process in processes) / 1e6
    serving, *scoring = (sum(process.cpu_times()[:2]) for process in processes)
    machine = psutil.cpu_times()
    others = machine.user + machine.nice + machine.system - time.process_time()
    return backlog, memory, serving, sum(scoring), others - serving - sum(scoring), time.time()


def refresh_dashboard(monitor, page):
    """The requests of one refresh. `page` holds what the browser would."""
    began = time.perf_counter()
    asked = {"have": [[name, *state] for name, state in page["sources"].items()]}
    answer = monitor.http.post("/dashboard/sources", json=asked).raise_for_status().json()
    for source in answer["changed"]:
        known = page["sources"].get(source["name"], (0, -1))[1]
        page["sources"][source["name"]] = source["version"], (source["trend"] or [[known]])[-1][0]
    page["sources"] = {name: page["sources"][name] for name in answer["shown"]}
    events = monitor.http.post("/dashboard/events", json={"have": page["events"]}).json()
    page["events"] |= {event["id"]: event["revision"] for event in events["changed"]}
    page["chart"] = monitor.get("/dashboard/chart", source=name_of(0), have=page["chart"])["id"]
    return time.perf_counter() - began


async def load(monitor, options, origin):
    page = {"sources": {}, "events": {}, "chart": ""}
    refresh_dashboard(monitor, page)
    began, statuses, seen, refreshes = time.time() + 1, Counter(), [observe(monitor)], []
    waits = []
    sending = asyncio.gather(
        *(send(monitor, n, options, origin, began, statuses, waits) for n in range(options.sources))
    )
    for elapsed in range(1, options.seconds + 1):
        await asyncio.sleep(began + elapsed - time.time())
        if sending.done():
            break
        refreshes.append(await asyncio.to_thread(refresh_dashboard, monitor, page))
        if elapsed % 10 == 0:
            seen.append(await asyncio.to_thread(observe, monitor))
            print(f"{elapsed} s: backlog {seen[-1][0]:.0f}, {seen[-1][1]:.0f} MB", file=sys.stderr)
    await sending
    seen.append(await asyncio.to_thread(observe, monitor))
    return statuses, waits, np.array(seen), refreshes


def configure(folder, origin):
    """Each model has learned up to the time `origin`, at which the sources begin."""
    import pandas as pd

    import offbeat

    times = pd.to_datetime(origin + np.arange(-GROWN_ROWS, 0), unit="s", utc=True)
    text = ""
    for shape in range(SHAPES):
        history = pd.Series([reading(shape, row) for row in range(GROWN_ROWS)], times, name="value")
        offbeat.fit(history).save(folder / f"{shape}.offbeat")
        text += f'[source."kind{shape}-*"]\nmodel = "{shape}.offbeat"\nsilence = "1h"\n'
    (folder / "load.toml").write_text(text)
    return folder / "load.toml"


def prime(monitor, options, origin):
    """These samples are not counted. They make each source load its own copy of its model."""
    for source in range(options.sources):
        values = [value_of(source, row) for row in range(options.priming)]
        body = {"times": list(range(origin, origin + options.priming)), "values": values}
        post = partial(monitor.http.post, f"/api/sources/{name_of(source)}/samples", json=body)
        wait_for(lambda post=post: post().status_code == 200, 600, 0.25)
        if source % 500 == 499:
            print(f"{source + 1:,} sources are primed", file=sys.stderr)
    wait_for(lambda: not observe(monitor)[0], 1800, 5)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sources", type=int, default=5_000)
    parser.add_argument("--seconds", type=int, default=600, help="at least 10")
    parser.add_argument("--batch", type=int, default=10, help="samples in each request")
    parser.add_argument(
        "--priming",
        type=int,
        default=520,
        help="samples that each source gets first: from 500 on, its group is checked too",
    )
    options = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    with tempfile.TemporaryDirectory() as name:
        folder, origin = Path(name), int(time.time()) - options.priming
        with Monitor(folder, configure(folder, origin)) as monitor:
            prime(monitor, options, origin)
            statuses, waits, seen, refreshes = asyncio.run(load(monitor, options, origin))
            wait_for(lambda: not observe(monitor)[0], 600, 1)
            events = len(monitor.get("/api/events", limit=100_000))
            disk = sum(path.stat().st_size for path in (folder / "state").iterdir()) / 1e6
            monitor.stop()
        with closing(connect(folder / "state")) as db:
            first = (origin + options.priming) * SECOND
            scores = [
                sample["score"]
                for source in range(1, options.sources + 1)
                for sample in samples_from(db, source, first, 2 * options.seconds)
            ]
            # A sample in a block no longer has its delay.
            query = "SELECT delay / 1e6 FROM samples WHERE time >= ?"
            delays = [delay for (delay,) in db.execute(query, (first,))]
        stored = np.array(scores, float)
        print(monitor.log()[-2_000:], file=sys.stderr)

    def spread(seconds):
        return " / ".join(f"{x:.2f}" for x in np.quantile(seconds, (0.5, 0.99, 1)))

    fifths = [part for part in np.array_split(seen[1:], 5) if len(part)]
    used = seen[-1] - seen[0]
    cores = used[2:5] / used[5]
    sent = options.sources * options.seconds
    figures = {
        "Sources, seconds, batch": f"{options.sources:,}, {options.seconds}, {options.batch}",
        "Samples sent / acknowledged / stored": f"{sent:,} / {statuses[200]:,} / {len(stored):,}",
        "Samples scored by a model": f"{np.isfinite(stored).sum():,}",
        "Arrival to score: median / 99th percentile / worst, s": spread(delays),
        "From when a batch was due to its acknowledgement, s": spread(waits),
        "A refresh of the dashboard, s": spread(refreshes),
        "Largest backlog in each fifth": ", ".join(f"{part[:, 0].max():.0f}" for part in fifths),
        "Most memory in each fifth, MB": ", ".join(f"{part[:, 1].max():.0f}" for part in fifths),
        "Cores used: serving, scoring, other programs": ", ".join(f"{n:.2f}" for n in cores),
        "Events, state folder": f"{events:,}, {disk:.0f} MB",
    }
    print("| What | Measured |\n|---|---|")
    for what, figure in figures.items():
        print(f"| {what} | {figure} |")
    # The backlog may have grown by less than a second's samples.
    keeps_up = fifths[-1][:, 0].min() <= fifths[0][:, 0].max() + options.sources
    fits = seen[:, 1].max() <= MOST_MEGABYTES
    sys.exit(not (sent == statuses[200] == len(stored) and keeps_up and fits))


if __name__ == "__main__":
    main()
