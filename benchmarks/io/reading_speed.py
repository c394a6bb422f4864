"""How do the time and peak memory of reading a large CSV compare with pandas.read_csv?

Each read runs in a fresh process. The best of the repeats counts. Imports are not timed.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

FORMS = {
    "ISO times, 1 channel": (1, None),
    "ISO times, 8 channels": (8, None),
    "ISO times in UTC, 3 channels": (3, "%Y-%m-%dT%H:%M:%SZ"),
    "Day-first times, 1 channel": (1, "%d/%m/%Y %H:%M:%S"),
}


def write_table(path: Path, rows: int, channels: int, pattern: str | None) -> None:
    import polars as pl  # It writes many times as fast as pandas.

    values = np.random.default_rng(0).normal(50, 10, (rows, channels)).round(4)
    frame = pl.DataFrame(values, [f"c{n}" for n in range(channels)], orient="row")
    times = pl.Series("time", pd.date_range("2024-01-01", periods=rows, freq="s").to_numpy())
    frame.insert_column(0, times).write_csv(path, datetime_format=pattern or "%Y-%m-%d %H:%M:%S")


def measure(reader: str, path: str, pattern: str | None) -> dict[str, float]:
    """Runs in the child process."""
    if reader == "offbeat":
        from offbeat import read
    wall, cpu = time.perf_counter(), time.process_time()
    if reader == "offbeat":
        series = read(path)
    else:
        frame = pd.read_csv(
            path, parse_dates=["time"], date_format=None if "T" in (pattern or "T") else pattern
        )
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    # ru_maxrss would start from the parent's peak.
    peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
    last = (
        (series.times[-1], series.values[-1, -1])
        if reader == "offbeat"
        else frame.iloc[-1].tolist()
    )
    check = last[0].timestamp() + round(last[-1], 4)
    return {"wall": wall, "cpu": cpu, "peak": peak, "check": check}


def best(reader: str, path: Path, pattern: str | None, repeats: int) -> dict[str, float]:
    child = [sys.executable, "-m", "benchmarks.io.reading_speed", "--child"]
    arguments = json.dumps([reader, str(path), pattern])
    runs = [json.loads(subprocess.check_output([*child, arguments])) for _ in range(repeats)]
    return {key: min(run[key] for run in runs) for key in runs[0]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=5_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--child", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        print(json.dumps(measure(*json.loads(options.child))))
        return
    print("| File | CPU time, Offbeat / pandas | Ratio | Wall ratio | Peak memory | Ratio |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for name, (channels, pattern) in FORMS.items():
            write_table(path, options.rows, channels, pattern)
            ours, peer = (best(r, path, pattern, options.repeats) for r in ("offbeat", "pandas"))
            if ours["check"] != peer["check"]:
                raise SystemExit(f"{name}: the two readers disagree on the last row.")
            cpu, wall, peak = (ours[key] / peer[key] for key in ("cpu", "wall", "peak"))
            print(
                f"| {name} | {ours['cpu']:.1f} / {peer['cpu']:.1f} s | {cpu:.2f} | {wall:.2f} "
                f"| {ours['peak']:,.0f} / {peer['peak']:,.0f} MiB | {peak:.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
