"""A PromQL query. Each poll asks for the range since the last, so an outage leaves no gap."""

import json
import math
import zlib
from collections import defaultdict
from typing import Any

import httpx

from offbeat.errors import OffbeatError
from offbeat.monitor.client import Client, Reply
from offbeat.monitor.config.fields import LONGEST_NAME
from offbeat.monitor.config.sources import PrometheusSource
from offbeat.monitor.intake import Inlet, Intake
from offbeat.monitor.samples import MAX_CHANNELS, MAX_SAMPLES, Batch, Sample, number
from offbeat.monitor.sources.feed import Poller
from offbeat.monitor.times import SECOND

_PAGE = 10_000
"""Steps in one request. Prometheus refuses more than 11,000."""
_USUAL_STEPS = 3_000
_MAX_BYTES = 32 * 2**20
_Points = dict[str, dict[int, float]]


class PrometheusFeed(Poller):
    def __init__(self, inlet: Inlet, intake: Intake) -> None:
        super().__init__(inlet, intake)
        assert isinstance(inlet.source, PrometheusSource)
        self.source = source = inlet.source
        self.client = Client(source)
        base = httpx.URL(source.url)
        root = base.path.partition("/api/v1")[0].rstrip("/")
        self.url = base.copy_with(path=f"{root}/api/v1/query_range")
        self.steps = (
            round(source.lookback * SECOND / self.step) if source.lookback else _USUAL_STEPS
        )
        if self.steps > MAX_SAMPLES:
            raise OffbeatError(
                f"`lookback` is {self.steps:,} intervals, and the most is {MAX_SAMPLES:,}. "
                "Shorten it, or lengthen `interval`."
            )
        self.asked_to = inlet.newest

    async def poll(self, tick: int) -> None:
        is_first = self.inlet.newest < 0
        has_own_start = bool(self.source.history or self.source.model)
        start = tick if is_first and has_own_start else tick - self.steps * self.step
        start = min(max(start, (self.asked_to // self.step + 1) * self.step), tick)
        points: _Points = defaultdict(dict)
        for first in range(start, tick + 1, _PAGE * self.step):
            await self._query(first, min(first + (_PAGE - 1) * self.step, tick), points)
        if not points:
            self.asked_to = tick
            raise OffbeatError("The query gave no series.")
        await self.deliver(self._as_batch(points), is_history=is_first)
        self.asked_to = tick

    async def _query(self, start: int, end: int, points: _Points) -> None:
        parameters = {
            "query": self.source.query,
            "start": f"{start / SECOND:.3f}",
            "end": f"{end / SECOND:.3f}",
            "step": f"{self.step // 1000}ms",
            "timeout": f"{round(self.source.timeout * 1000)}ms",
        }
        url = self.url.copy_merge_params(parameters)
        reply = await self.client.request("GET", url, _MAX_BYTES)
        try:
            for series in self._result(reply):
                points[_series_name(series["metric"])].update(
                    (round(time * 1000) * 1000, number(value)) for time, value in series["values"]
                )
        except (ValueError, LookupError, TypeError, AttributeError):
            reply.check()
            raise OffbeatError(f"{reply.host} sent no Prometheus numbers. Check `url`.") from None

    @staticmethod
    def _result(reply: Reply) -> Any:
        answer = json.loads(reply.body)
        if answer["status"] != "success":
            raise OffbeatError(f"Prometheus refused the query: {answer['error']}")
        return answer["data"]["result"]

    def _as_batch(self, points: _Points) -> Batch:
        channels = self.inlet.channels or tuple(sorted(points))
        if len(channels) == len(points) == 1:
            channels = self.inlet.channels or ("value",)
            points = {channels[0]: next(iter(points.values()))}
        if len(channels) > MAX_CHANNELS or not points.keys() & set(channels):
            raise OffbeatError(
                f"The query gave {len(points)} series, which do not fit the source's channels. "
                "Narrow it with labels, or combine them with sum() or avg()."
            )
        columns = [points.get(channel, {}) for channel in channels]
        times = sorted({time for column in columns for time in column})
        rows = [Sample(t, tuple(column.get(t, math.nan) for column in columns)) for t in times]
        return Batch(channels, rows)

    async def close(self) -> None:
        await self.client.close()


def _series_name(labels: dict[str, str]) -> str:
    pairs = [f"{key}={value!r}" for key, value in sorted(labels.items()) if key != "__name__"]
    name = labels.get("__name__", "") + (f"{{{','.join(pairs)}}}" if pairs else "")
    if len(name) > LONGEST_NAME:
        name = f"{name[: LONGEST_NAME - 9]}~{zlib.crc32(name.encode()):08x}"
    return name or "value"
