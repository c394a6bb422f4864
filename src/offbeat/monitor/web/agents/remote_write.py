"""Prometheus remote write 1.0: a protocol buffer, compressed with Snappy."""

import json
import math
from collections.abc import Iterator
from functools import cache
from typing import Any

from offbeat.errors import OffbeatError, import_extra
from offbeat.monitor.protobuf import as_text, message_types
from offbeat.monitor.samples import MAX_AGENT_BYTES, TooLargeError, number
from offbeat.monitor.web.agents.points import AgentPoint

_PURPOSE = "Prometheus remote write"
_MESSAGES = {
    "Label": {1: "string name", 2: "string value"},
    "Sample": {1: "double value", 2: "int64 timestamp"},
    "TimeSeries": {1: "repeated Label labels", 2: "repeated Sample samples"},
    "WriteRequest": {1: "repeated TimeSeries timeseries"},
}


def read_remote_write(body: bytes) -> Iterator[AgentPoint]:
    """A source is a series, named as in PromQL."""
    for series in _decode(body).timeseries:
        labels = {as_text(label.name): as_text(label.value) for label in series.labels}
        metric = labels.pop("__name__", "")
        pairs = (f"{k}={json.dumps(labels[k], ensure_ascii=False)}" for k in sorted(labels))
        name = f"{metric}{{{','.join(pairs)}}}" if labels else metric
        for sample in series.samples:
            if not math.isnan(sample.value):  # A NaN marks the end of a series.
                yield AgentPoint(name, sample.timestamp * 1000, {"value": number(sample.value)})


def write_request() -> Any:
    return _request_type()()


def _decode(body: bytes) -> Any:
    cramjam = import_extra("cramjam", "monitor", _PURPOSE)
    messages = import_extra("google.protobuf.message", "monitor", _PURPOSE)
    request = write_request()
    try:
        if cramjam.snappy.decompress_raw_len(body) > MAX_AGENT_BYTES:
            raise TooLargeError(
                f"Unpacked, a body holds at most {MAX_AGENT_BYTES // 2**20} MB. "
                "Lower `max_samples_per_send`."
            )
        request.ParseFromString(bytes(cramjam.snappy.decompress_raw(body)))
    except (cramjam.DecompressionError, messages.DecodeError):
        raise OffbeatError("The body is not a WriteRequest compressed with Snappy.") from None
    return request


@cache
def _request_type() -> Any:
    return message_types(_MESSAGES, _PURPOSE)["WriteRequest"]
