"""The monitor's own figures, for Prometheus."""

import asyncio
from collections.abc import Iterator
from itertools import accumulate
from typing import Any

from prometheus_client import generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from offbeat.monitor.health import Health
from offbeat.monitor.store.access import Store
from offbeat.monitor.store.delays import BOUNDS, read_delays
from offbeat.monitor.store.views import STATUSES

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_BY_SOURCE = (
    (CounterMetricFamily, "samples", "samples", "Samples stored."),
    (CounterMetricFamily, "late_samples", "late", "Samples that came too late to be scored."),
    (CounterMetricFamily, "repeated_samples", "repeated", "Samples that were already stored."),
    (CounterMetricFamily, "set_aside_samples", "set_aside", "Samples from a clock that was ahead."),
    (GaugeMetricFamily, "backlog_samples", "backlog", "Samples that wait for their scores."),
    (GaugeMetricFamily, "level", "level", "The latest score over its threshold."),
    (GaugeMetricFamily, "unacknowledged_events", "unacknowledged", "Events not acknowledged."),
)


class _Snapshot(Collector):
    def __init__(self, families: Iterator[Metric]) -> None:
        self.families = families

    def collect(self) -> Iterator[Metric]:
        return self.families


async def exposition(
    sources: list[dict[str, Any]], store: Store, health: Health, refused: int
) -> bytes:
    query = "SELECT coalesce(max(seq), 0) FROM sqlite_sequence WHERE name = ?"
    delays, events, alerts = await store.read(
        lambda db: (
            read_delays(db),
            db.execute(query, ("events",)).fetchone()[0],
            db.execute(query, ("outbox",)).fetchone()[0],
        )
    )

    def families() -> Iterator[Metric]:
        yield GaugeMetricFamily("offbeat_healthy", "1 if all works.", health.problem is None)
        yield CounterMetricFamily("offbeat_events", "Events opened.", events)
        yield CounterMetricFamily("offbeat_refused_samples", "Samples left out.", refused)
        yield from _source_families(sources)
        yield from _alert_families(health, alerts)
        buckets = list(zip(map(floatToGoString, BOUNDS), accumulate(delays[0]), strict=True))
        yield HistogramMetricFamily(
            "offbeat_score_delay_seconds", "From arrival to score.", buckets, delays[1]
        )

    return await asyncio.to_thread(generate_latest, _Snapshot(families()))


def _source_families(sources: list[dict[str, Any]]) -> Iterator[Metric]:
    for kind, name, key, text in _BY_SOURCE:
        family = kind(f"offbeat_{name}", text, labels=["source"])
        for source in sources:
            if source[key] is not None:
                family.add_metric([source["name"]], source[key])
        yield family
    statuses = GaugeMetricFamily(
        "offbeat_status", "1 for the status that a source has.", labels=["source", "status"]
    )
    for source in sources:
        statuses.add_metric([source["name"], source["status"]], 1)
    yield statuses
    counts = GaugeMetricFamily("offbeat_sources", "Sources in each status.", labels=["status"])
    for status in STATUSES:
        counts.add_metric([status], sum(source["status"] == status for source in sources))
    yield counts


def _alert_families(health: Health, newest_alert: int) -> Iterator[Metric]:
    waiting = GaugeMetricFamily(
        "offbeat_waiting_alerts", "Alerts not yet delivered.", labels=["channel"]
    )
    failures = CounterMetricFamily(
        "offbeat_alert_failures", "Failed tries to deliver an alert.", labels=["channel"]
    )
    for sender in health.senders:
        waiting.add_metric([sender.channel.label], max(newest_alert - sender.sent, 0))
        failures.add_metric([sender.channel.label], sender.failures)
    yield waiting
    yield failures
