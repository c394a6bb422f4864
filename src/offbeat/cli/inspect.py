"""`offbeat inspect`: what was read, assumed and repaired."""

from typing import Annotated, Any

import typer

from offbeat.cli.console import console, plain, show_json
from offbeat.cli.options import AsJson
from offbeat.cli.reading import with_read_options

_MOST_CHANNELS_SHOWN = 60


@with_read_options
def run(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A file, or - for standard input.")],
    as_json: AsJson = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Say what was read, what was repaired and which periods were found."""
    facts = _facts(file, reading)
    if as_json:
        show_json(facts)
    else:
        _show(facts)


def _facts(file: str, reading: dict[str, Any]) -> dict[str, Any]:
    import numpy as np

    from offbeat.ensemble.learning import rhythm_of, runs_of
    from offbeat.io.read import read
    from offbeat.periodicity.wording import describe_periods
    from offbeat.timegrid.grid import to_grid

    series = read(file, **reading)
    grid = to_grid(series)
    clock, times = grid.clock, series.times
    rhythm = rhythm_of([run.values for run in runs_of(grid)], clock)
    summary = {}
    for name, values in zip(series.channels, series.values.T, strict=True):
        seen = values[~np.isnan(values)]
        marks = np.quantile(seen, [0, 0.5, 1], method="lower").tolist() if len(seen) else [None] * 3
        summary[name] = {
            "unit": series.units.get(name),
            "missing": len(values) - len(seen),
            **dict(zip(("min", "median", "max"), marks, strict=True)),
        }
    return {
        "file": file,
        "rows": len(series),
        "channels": list(series.channels),
        "start": None if times is None else times.min().isoformat(),
        "end": None if times is None else times.max().isoformat(),
        "step": clock.seconds if clock else series.rate and 1 / series.rate,
        "periods": list(describe_periods(rhythm, clock, series.rate)),
        "labels": {name: int(np.sum(abs(marks) > 0)) for name, marks in series.labels.items()},
        "notes": [*series.notes, *grid.notes],
        "summary": summary,
    }


def _show(facts: dict[str, Any]) -> None:
    from offbeat.phrases import counted, describe_span

    size = f"{counted(facts['rows'], 'row')}, {counted(len(facts['channels']), 'channel')}"
    span = f"{facts['start']} to {facts['end']}".replace("T", " ")
    labels = [f"{name} ({counted(count, 'row')} marked)" for name, count in facts["labels"].items()]
    lines = {
        "Time": span if facts["start"] else "no timestamps; the rows are taken in their order",
        "Step": facts["step"] and describe_span(facts["step"]),
        "Periods": ", ".join(facts["periods"]) or "none found",
        "Labels": ", ".join(labels),
    }
    out = console()
    out.print(plain(facts["file"], "bold") + plain(f": {size}"), soft_wrap=True)
    for title, text in lines.items():
        if text:
            out.print(plain(f"{title:9}", "dim") + plain(text), soft_wrap=True)
    out.print()
    out.print(_channel_table(facts["summary"]))
    if (more := len(facts["channels"]) - _MOST_CHANNELS_SHOWN) > 0:
        out.print(f"and {more:,} more; --json lists them all")
    out.print()
    for note in facts["notes"] or ["Nothing was assumed, repaired or left out."]:
        out.print(plain(note), soft_wrap=True)


def _channel_table(summary: dict[str, dict[str, Any]]) -> Any:
    from rich.table import Table

    table = Table(box=None, pad_edge=False, header_style="dim")
    with_units = any(channel["unit"] for channel in summary.values())
    for title in ("Channel", "Unit")[: 1 + with_units]:
        table.add_column(title, overflow="fold")
    for title in ("Missing", "Lowest", "Median", "Highest"):
        table.add_column(title, justify="right", no_wrap=True)
    for name, channel in list(summary.items())[:_MOST_CHANNELS_SHOWN]:
        marks = (channel[key] for key in ("min", "median", "max"))
        table.add_row(
            *map(plain, (name, channel["unit"] or "")[: 1 + with_units]),
            f"{channel['missing']:,}",
            *("" if mark is None else f"{mark:.6g}" for mark in marks),
        )
    return table
