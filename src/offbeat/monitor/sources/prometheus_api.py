"""Prometheus's range queries, in pages that fit the number of series."""

import asyncio
import json
from array import array
from typing import Any, NamedTuple

import httpx

from offbeat.errors import OffbeatError
from offbeat.monitor.client import Client, OversizeError, Reply
from offbeat.monitor.config.sources import PrometheusSource
from offbeat.monitor.samples import number
from offbeat.monitor.times import SECOND

_MOST_STEPS = 10_000
"""In one request. Prometheus refuses more than 11,000."""
_FIRST_STEPS = 10
_POINTS_IN_A_PAGE = 100_000
_MAX_BYTES = 32 * 2**20
Labels = tuple[tuple[str, str], ...]


class Points(NamedTuple):
    times: array
    values: array


class RangeAnswer(NamedTuple):
    series: dict[Labels, Points]
    warnings: list[str]


class PrometheusApi:
    def __init__(self, source: PrometheusSource, step: int) -> None:
        self.source, self.step, self.client = source, step, Client(source)
        base = httpx.URL(source.url)
        root = base.path.partition("/api/v1")[0].rstrip("/")
        self.url = base.copy_with(path=f"{root}/api/v1/query_range")

    async def query(self, start: int, end: int) -> RangeAnswer:
        """A short page shows how many series there are, and so how long the next may be."""
        answer, steps, most = RangeAnswer({}, []), _FIRST_STEPS, _MOST_STEPS
        while start <= end:
            last = min(start + (steps - 1) * self.step, end)
            try:
                count = await self._add_page(answer, start, last)
            except OversizeError:
                if last == start:
                    raise
                steps = most = max((last - start) // self.step // 4, 1)
                continue
            start, steps = last + self.step, min(max(_POINTS_IN_A_PAGE // max(count, 1), 1), most)
        return answer

    async def _add_page(self, answer: RangeAnswer, start: int, end: int) -> int:
        parameters = {
            "query": self.source.query,
            "start": f"{start / SECOND:.3f}",
            "end": f"{end / SECOND:.3f}",
            "step": f"{self.step // 1000}ms",
            "timeout": f"{round(self.source.timeout * 1000)}ms",
        }
        reply = await self.client.request("GET", self.url.copy_merge_params(parameters), _MAX_BYTES)
        try:
            return await asyncio.to_thread(_read_page, reply, answer)
        except (ValueError, LookupError, TypeError, AttributeError, OverflowError):
            reply.check()
            raise OffbeatError(f"{reply.host} sent no Prometheus numbers. Check `url`.") from None


def _read_page(reply: Reply, answer: RangeAnswer) -> int:
    page: dict[str, Any] = json.loads(reply.body)
    if page["status"] != "success":
        kind = OversizeError if "too many samples" in page["error"] else OffbeatError
        raise kind(f"Prometheus refused the query: {page['error']}")
    answer.warnings.extend(map(str, page.get("warnings") or ()))
    for series in page["data"]["result"]:
        labels = tuple(sorted((key, str(text)) for key, text in series["metric"].items()))
        times, values = zip(*series["values"], strict=True)
        points = answer.series.setdefault(labels, Points(array("q"), array("d")))
        points.times.extend(round(time * 1000) * 1000 for time in times)
        points.values.extend(map(number, values))
    return len(page["data"]["result"])
