"""A source's recent samples, drawn with the report's chart."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from offbeat.events.event import Event
from offbeat.monitor.store.blocks import StoredSample, sample_table
from offbeat.report.charts import live_chart
from offbeat.report.timeline import Timeline
from offbeat.series import Floats, TimeSeries


def source_chart(
    channels: tuple[str, ...],
    rows: list[StoredSample],
    events: list[dict[str, Any]],
    zone: str,
    chosen: Sequence[int],
) -> dict[str, Any]:
    def table(column: str, width: int = len(channels)) -> Floats:
        return sample_table(rows, column, width)

    def column(name: str) -> Floats:
        return np.array([row[name] for row in rows], float)

    times = pd.to_datetime([row["time"] for row in rows], unit="us", utc=True).tz_convert(zone)
    anomalies = [_as_event(event, zone) for event in events if event["type"] == "anomaly"]
    shown = [e for e in anomalies if e.start <= times[-1] and (e.end is None or e.end >= times[0])]
    series = TimeSeries(table("observed"), times, channels)
    lower, upper = np.hsplit(table("band", 2 * len(channels)), 2)
    scores = column("score"), column("threshold")
    return live_chart(Timeline(series, *scores, table("expected"), shown, lower, upper), chosen)


def _as_event(stored: dict[str, Any], zone: str) -> Event:
    values = {field.name: stored.get(field.name) for field in fields(Event)}
    for name in ("score", "observed", "expected"):
        values[name] = np.nan if values[name] is None else values[name]
    values["start"] = pd.Timestamp(stored["start"]).tz_convert(zone)
    values["end"] = None if stored["open"] else pd.Timestamp(stored["end"]).tz_convert(zone)
    return Event(**values)  # type: ignore[arg-type]
