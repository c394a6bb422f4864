"""Prometheus remote write 1.0: a protocol buffer, compressed with Snappy."""

import json
import math
from collections.abc import Iterator
from functools import cache
from typing import Any

from offbeat.errors import OffbeatError, import_extra
from offbeat.monitor.samples import MAX_BYTES, TooLargeError, number
from offbeat.monitor.web.agents.points import AgentPoint

_PURPOSE = "Prometheus remote write"
_MESSAGES = {
    "Label": (("name", "STRING"), ("value", "STRING")),
    "Sample": (("value", "DOUBLE"), ("timestamp", "INT64")),
    "TimeSeries": (("labels", "Label"), ("samples", "Sample")),
    "WriteRequest": (("timeseries", "TimeSeries"),),
}
"""The fields that we read, numbered from 1. A field of a message type is repeated."""


def read_remote_write(body: bytes) -> Iterator[AgentPoint]:
    """A source is a series, named as in PromQL."""
    for series in _decode(body).timeseries:
        labels = {label.name: label.value for label in series.labels}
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
        if cramjam.snappy.decompress_raw_len(body) > MAX_BYTES:
            raise TooLargeError(
                f"Unpacked, a body holds at most {MAX_BYTES // 2**20} MB. "
                "Lower `max_samples_per_send`."
            )
        request.ParseFromString(bytes(cramjam.snappy.decompress_raw(body)))
    except (cramjam.DecompressionError, messages.DecodeError):
        raise OffbeatError("The body is not a WriteRequest compressed with Snappy.") from None
    return request


@cache
def _request_type() -> Any:
    descriptors = import_extra("google.protobuf.descriptor_pb2", "monitor", _PURPOSE)
    factory = import_extra("google.protobuf.message_factory", "monitor", _PURPOSE)
    file = descriptors.FileDescriptorProto(name="remote.proto", syntax="proto3")
    for name, fields in _MESSAGES.items():
        message = file.message_type.add(name=name)
        for position, (field, kind) in enumerate(fields, 1):
            nested = {"type": "TYPE_MESSAGE", "type_name": f".{kind}", "label": "LABEL_REPEATED"}
            plain = {"type": f"TYPE_{kind}", "label": "LABEL_OPTIONAL"}
            message.field.add(name=field, number=position, **nested if kind in _MESSAGES else plain)
    return factory.GetMessages([file])["WriteRequest"]
