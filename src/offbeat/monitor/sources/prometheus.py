"""A PromQL query. Each poll asks for the range since the last, so an outage leaves no gap."""

import asyncio
import json
import math
import re
import sqlite3
from functools import partial

from offbeat.errors import OffbeatError
from offbeat.monitor.config.fields import as_name
from offbeat.monitor.config.sources import PrometheusSource
from offbeat.monitor.intake import Intake
from offbeat.monitor.live_source import LiveSource
from offbeat.monitor.samples import MAX_CHANNELS, MAX_SAMPLES, Batch, Sample
from offbeat.monitor.sources.feed import Poller
from offbeat.monitor.sources.prometheus_api import Labels, Points, PrometheusApi
from offbeat.monitor.store import events
from offbeat.monitor.store.append import PATIENCE, source_row
from offbeat.monitor.store.database import get_meta, set_meta
from offbeat.monitor.store.enrolment import enrol
from offbeat.monitor.times import SECOND, iso
from offbeat.phrases import listed

_USUAL_STEPS = 3_000
_POINTS_AT_ONCE = 20_000
_ADVICE = 'For a source for each series, put a * in the name: "{}-*".'


class PrometheusFeed(Poller):
    def __init__(self, live: LiveSource, intake: Intake) -> None:
        super().__init__(live, intake)
        assert isinstance(live.config, PrometheusSource)
        self.source = source = live.config
        self.api, self.delay = PrometheusApi(source, self.step), round(source.delay * SECOND)
        self.steps = (
            round(source.lookback * SECOND / self.step) if source.lookback else _USUAL_STEPS
        )
        if self.steps > MAX_SAMPLES:
            raise OffbeatError(
                f"`lookback` is {self.steps:,} intervals, and the most is {MAX_SAMPLES:,}. "
                "Shorten it, or lengthen `interval`."
            )
        self._key = f"prometheus {source.name}"
        self._digest = source.setup().query_digest
        self.asked_to: int | None = None
        self.seen: dict[str, int] = {}
        """For a source without a *: when each of its present series last had a point."""

    async def probe(self) -> None:
        self.steps = 0
        await super().probe()

    async def poll(self, tick: int) -> None:
        if self.asked_to is None:
            self.asked_to = await self.intake.store.read(self._restore)
        is_first = self.asked_to < 0
        has_own_start = bool(self.source.history or self.source.model)
        start = tick if is_first and has_own_start else tick - self.steps * self.step
        start = min(max(start, (self.asked_to // self.step + 1) * self.step), tick)
        series, warnings = await self.api.query(start, tick)
        for warning in warnings:
            self.live.warn(f"Prometheus warns: {warning}")
        if is_first:  # Series that ended before we began are not ours to miss.
            series = {k: one for k, one in series.items() if self._is_present(one.times[-1], tick)}
        if not series:
            self.asked_to = -1 if is_first else tick
            self.working("The query gave no series.")
            return
        if self.source.is_template:
            await self._deliver_apart(series, is_first)
        else:
            await self._deliver_merged(series, tick, is_first)
        await self.intake.store.write(lambda db: self._save(db, tick))
        self.asked_to = tick

    async def _deliver_apart(self, series: dict[Labels, Points], is_first: bool) -> None:
        named = {self._name_of(labels): points for labels, points in series.items()}
        if len(named) < len(series):
            self.live.warn(
                "Some series differ only in the names of their labels, and are left out."
            )
        waiting, points_waiting = [], 0
        for name, points in named.items():
            waiting.append(self._store_one(name, points, is_first))
            points_waiting += len(points.times)
            if points_waiting > _POINTS_AT_ONCE:
                await asyncio.gather(*waiting)
                waiting, points_waiting = [], 0
        await asyncio.gather(*waiting)
        self.working()

    async def _store_one(self, name: str, points: Points, is_first: bool) -> None:
        try:
            live = await self.intake.find(name, self.live)
            if len(live.channels) > 1:
                raise OffbeatError("Each series has one channel. Check `channels` and `history`.")
            pairs = zip(*points, strict=True)
            samples = [Sample(time, (value,)) for time, value in pairs if time > live.newest]
            batch = Batch(live.channels or ("value",), samples, is_first and live.newest < 0)
            await self.store_patiently(partial(self.intake.accept, live, batch))
        except OffbeatError as error:
            self.live.warn(f"Some series are left out. {error}")

    async def _deliver_merged(
        self, series: dict[Labels, Points], tick: int, is_first: bool
    ) -> None:
        columns = {_series_name(k): dict(zip(*points, strict=True)) for k, points in series.items()}
        seen = self.seen | {name: max(column) for name, column in columns.items()}
        present = {name: time for name, time in seen.items() if self._is_present(time, tick)}
        if len(present) > 1:
            self.live.warn(f"Its series are channels of one source. {self._advice}")
        if not (present.keys() | columns.keys()) <= set(self.live.channels):
            columns = await self._fit_channels(columns, present)
        channels = self.live.channels
        if not columns.keys() & set(channels):
            raise self._misfit(len(columns))
        table = [columns.get(channel, {}) for channel in channels]
        times = sorted({time for column in table for time in column if time > self.live.newest})
        rows = [Sample(t, tuple(column.get(t, math.nan) for column in table)) for t in times]
        problem = None
        if gone := [
            channel for channel in channels if len(channels) > 1 and channel not in present
        ]:
            problem = f"The query no longer gives {listed(gone)}."
        await self.deliver(Batch(channels, rows, is_first), problem)
        if self.seen and present.keys() != self.seen.keys():
            await self.intake.store.write(lambda db: self._announce(db, present, tick))
        self.seen = present

    async def _fit_channels(
        self, columns: dict[str, dict[int, float]], present: dict[str, int]
    ) -> dict[str, dict[int, float]]:
        """Follow the series that the query gives now, and give the columns by channel."""
        live, source = self.live, self.source
        is_fixed = bool(source.channels or source.history or source.model)
        times = [time for column in columns.values() for time in column]
        # Series that never overlap are one, such as a pod and the pod that replaces it.
        if len(live.channels) <= 1 and len(times) == len(set(times)):
            live.channels = live.channels or ("value",)
            return {live.channels[0]: {t: v for one in columns.values() for t, v in one.items()}}
        wanted = tuple(sorted(present))
        if is_fixed or set(wanted) <= set(live.channels):
            if left_out := sorted(set(wanted) - set(live.channels)):
                live.warn(f"It has no channel for {listed(left_out)}. {self._advice}")
        elif len(wanted) > MAX_CHANNELS:
            raise self._misfit(len(wanted))
        else:
            if live.channels:
                write = self.intake.store.write
                await write(lambda db: enrol.enrol(db, live.name, source.setup(), wanted))
            live.channels = wanted
        return columns

    def _announce(self, db: sqlite3.Connection, present: dict[str, int], tick: int) -> None:
        row = source_row(db, self.live.name)
        if row is None or self.intake.mutes.is_muted(self.live.name, tick + self.delay):
            return
        changes = {"New": present.keys() - self.seen, "Gone": self.seen.keys() - present}
        told = [f"{word}: {listed(sorted(names))}." for word, names in changes.items() if names]
        details = {
            **dict.fromkeys(("first", "last"), row["rows"] - 1),
            **dict.fromkeys(("start", "end"), iso(tick)),
            "kind": "change of series",
            "summary": f"The query gives other series. {' '.join(told)} {self._advice}",
        }
        events.open_event(db, row["id"], "series", details)

    def _restore(self, db: sqlite3.Connection) -> int:
        """The time up to which this query was fetched, or -1."""
        digest, asked_to, seen = json.loads(get_meta(db, self._key) or "[null, -1, {}]")
        if digest != self._digest:
            return self.live.newest
        self.seen = seen
        return int(asked_to) if self.source.is_template else self.live.newest

    def _save(self, db: sqlite3.Connection, tick: int) -> None:
        set_meta(db, self._key, json.dumps([self._digest, tick, self.seen]))

    def _is_present(self, last_point: int, tick: int) -> bool:
        return tick - last_point < PATIENCE * self.step

    def _name_of(self, labels: Labels) -> str:
        """One label stands as its value. The metric's name is left out if the query implies it."""
        named, query = dict(labels), self.source.query
        metric = named.pop("__name__", "")
        parts = list(named.values())
        if len(parts) > 1 and len(parts) != self.source.name.count("*"):
            parts = [f"{key}={text}" for key, text in named.items()]
        if not parts or (metric and re.search(r"__name__|\sor\s", query, re.IGNORECASE)):
            parts.insert(0, metric or "value")
        return self.source.name_for(parts, ",")

    @property
    def _advice(self) -> str:
        return _ADVICE.format(self.live.name)

    def _misfit(self, count: int) -> OffbeatError:
        return OffbeatError(
            f"The query gave {count} series, which do not fit the source's channels. Narrow it "
            f"with labels, or combine them with sum() or avg(). {self._advice}"
        )

    async def close(self) -> None:
        await self.api.client.close()


def _series_name(labels: Labels) -> str:
    pairs = [f"{key}={value!r}" for key, value in labels if key != "__name__"]
    name = dict(labels).get("__name__", "") + (f"{{{','.join(pairs)}}}" if pairs else "")
    return as_name(name or "value")
