"""Sparkplug B's payloads: the numbers in them, and the request for a rebirth."""

import math
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any, NamedTuple

from google.protobuf.message import DecodeError

from offbeat.errors import OffbeatError
from offbeat.monitor.protobuf import as_text, message_types
from offbeat.monitor.samples import number
from offbeat.monitor.times import LATEST, now

_MESSAGES = {
    "Payload": {1: "uint64 timestamp", 2: "repeated Metric metrics", 3: "uint64 seq"},
    "Metric": {
        1: "string name",
        2: "uint64 alias",
        3: "uint64 timestamp",
        4: "uint32 datatype",
        7: "bool is_null",
        9: "PropertySet properties",
        10: "uint32 int_value",
        11: "uint64 long_value",
        12: "float float_value",
        13: "double double_value",
        14: "bool boolean_value",
        18: "Template template_value",
    },
    "Template": {2: "repeated Metric metrics", 5: "bool is_definition"},
    "PropertySet": {1: "repeated string keys", 2: "repeated PropertyValue values"},
    "PropertyValue": {3: "uint32 int_value"},
}
_VALUE_FIELDS = ("double_value", "float_value", "int_value", "long_value", "boolean_value")
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}
_NUMBER_TYPES = range(1, 12)
_BOOLEAN = 11
_GOOD_QUALITY = 192

Catalogue = dict[str, dict[str, Any]]
"""What a birth declares, as JSON: `names` by alias, and `types` by name."""


class MetricReading(NamedTuple):
    name: str | None
    """None if its alias is not known."""
    time: int | None
    value: float


def decode_payload(content: bytes) -> Any:
    try:
        return payload_type().FromString(content)
    except DecodeError:
        raise OffbeatError("It is no Sparkplug B payload.") from None


def catalogue_of(birth: Any) -> Catalogue:
    catalogue: Catalogue = {"names": {}, "types": {}}
    for name, metric, _ in _flattened(birth.metrics, {}, "", 0):
        if metric.HasField("alias"):
            catalogue["names"][str(metric.alias)] = name
        if name:
            catalogue["types"][name] = metric.datatype
    return catalogue


def readings_in(payload: Any, catalogue: Catalogue) -> Iterator[MetricReading]:
    """One for each metric that is a number. One that is null or of bad quality is missing."""
    names, types = catalogue.get("names", {}), catalogue.get("types", {})
    for name, metric, stamp in _flattened(payload.metrics, names, "", payload.timestamp):
        kind = metric.datatype or types.get(name or "", 0)
        field = next(filter(metric.HasField, _VALUE_FIELDS), None)
        if name is None:
            yield MetricReading(None, None, math.nan)
        elif kind in _NUMBER_TYPES or (field and not kind):
            value = getattr(metric, field) if field and _is_good(metric) else math.nan
            if isinstance(value, int) and (bits := _SIGNED_BITS.get(kind)):
                # Two's complement, which some nodes extend to the field's width and some do not.
                value = (value + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)
            yield MetricReading(name, min(1000 * stamp, LATEST - 1) or None, number(value))


def session_number(payload: Any) -> int | None:
    """The bdSeq that pairs a node's death with its birth."""
    numbers = (one.long_value or one.int_value for one in payload.metrics if one.name == "bdSeq")
    return next(numbers, None)


def rebirth_request() -> bytes:
    payload = payload_type()(timestamp=now() // 1000)
    payload.metrics.add(name="Node Control/Rebirth", datatype=_BOOLEAN, boolean_value=True)
    return bytes(payload.SerializeToString())


@cache
def payload_type() -> Any:
    return message_types(_MESSAGES, "Sparkplug B")["Payload"]


def _flattened(
    metrics: Iterable[Any], names: dict[str, str], folder: str, stamp: int
) -> Iterator[tuple[str | None, Any, int]]:
    """Each metric with its whole name and its time, and then the members of a template's."""
    for metric in metrics:
        name = folder + as_text(metric.name) if metric.name else None
        if name is None and metric.HasField("alias"):
            name = names.get(str(metric.alias))
        yield name, metric, (own_stamp := metric.timestamp or stamp)
        if name and not metric.template_value.is_definition:
            yield from _flattened(metric.template_value.metrics, names, f"{name}/", own_stamp)


def _is_good(metric: Any) -> bool:
    pairs = zip(metric.properties.keys, metric.properties.values, strict=False)
    is_bad = any(key == "Quality" and one.int_value != _GOOD_QUALITY for key, one in pairs)
    return not (is_bad or metric.is_null)
