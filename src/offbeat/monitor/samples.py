"""Samples, read from the many shapes in which programs send them."""

import json
import re
from typing import Any, NamedTuple

from offbeat.errors import OffbeatError
from offbeat.io.live.values import to_number
from offbeat.io.names import default_names
from offbeat.monitor.config.fields import check_name
from offbeat.monitor.times import read_time

MAX_BYTES = 2**20
"""The largest body, reply or message."""
MAX_AGENT_BYTES = 32 * MAX_BYTES
"""The largest body from an agent, which repeats each series' labels, packed or unpacked."""
MAX_SAMPLES = 50_000
MAX_CHANNELS = 256
_TIME_KEYS = ("time", "timestamp", "ts", "t", "datetime", "date", "times", "timestamps")
_VALUE_KEYS = ("value", "values", "v")
_BATCH_KEYS = ("samples", "data", "points", "rows")
# At most nine digits, since a Unix time and a whole number look much the same.
_DECIMAL_COMMA = re.compile(r"[-+]?\d{1,9},\d+(?:[eE][-+]?\d+)?")


class TooLargeError(OffbeatError):
    """More was sent at once than the monitor takes."""


class Sample(NamedTuple):
    time: int | None
    values: tuple[float, ...]


class Batch(NamedTuple):
    channels: tuple[str, ...]
    samples: list[Sample]
    is_history: bool = False
    """The source's own past, to learn from."""
    has_own_times: bool = True
    """False if the samples' times are only our estimates."""


def decode(body: bytes, channels: tuple[str, ...] = ()) -> Any:
    """JSON, JSON Lines, or lines of plain values with commas or semicolons between them."""
    try:
        text = body.decode("utf-8-sig").strip()
        if not text:
            raise OffbeatError('It is empty. Send JSON such as {"value": 1.5}.')
        try:
            return json.loads(text)
        except ValueError:
            lines = [line.strip() for line in text.splitlines() if line.strip()]
            if text[0] in "{[":
                return [json.loads(line) for line in lines]
            return [_cells(line, channels) for line in lines]
    except (ValueError, RecursionError):
        raise OffbeatError('It is not valid JSON in UTF-8. Send {"value": 1.5}.') from None


def _cells(line: str, channels: tuple[str, ...]) -> list[str]:
    """`21,5` is one number with a decimal comma, unless the source has two channels."""
    if ";" in line:
        return [cell.replace(",", ".") for cell in line.split(";")]
    if len(channels) != 2 and _DECIMAL_COMMA.fullmatch(line):
        return [line.replace(",", ".")]
    return line.split(",")


def read_samples(document: Any, channels: tuple[str, ...], zone: str = "UTC") -> Batch:
    """The samples in decoded JSON. With no `channels` yet, the first sample sets them."""
    items = _split(document, channels)
    if len(items) > MAX_SAMPLES:
        raise TooLargeError(f"A batch holds at most {MAX_SAMPLES:,} samples. Send several.")
    samples = []
    for position, item in enumerate(items, 1):
        try:
            time, values = _take_time(item, channels)
            channels = channels or _name_channels(values)
            moment = None if time is None else read_time(time, zone)
            samples.append(Sample(moment, _in_order(values, channels)))
        except OffbeatError as error:
            where = f"Sample {position}: " if len(items) > 1 else ""
            raise OffbeatError(f"{where}{error}") from None
    return Batch(channels, samples)


def number(value: Any) -> float:
    """A float. Null, NaN and the infinities all mean a missing value."""
    if (result := to_number(value)) is None:
        raise OffbeatError(f"{value!r:.60} is not a number. Use null for a gap.")
    return result


def _is_number(value: Any) -> bool:
    return to_number(value) is not None


def _key(item: dict[str, Any], wanted: tuple[str, ...], channels: tuple[str, ...]) -> str | None:
    """The key that spells one of `wanted`, unless it is a channel's name."""
    spelled = {key.lower(): key for key in item if key not in channels}
    return next((spelled[key] for key in wanted if key in spelled), None)


def _split(document: Any, channels: tuple[str, ...]) -> list[Any]:
    """One item for each sample."""
    if isinstance(document, dict):
        key = _key(document, _BATCH_KEYS, channels)
        if key is None or not isinstance(document[key], list | dict):
            return _split_object(document, channels)
        time = _key(document, _TIME_KEYS, channels)
        if time:
            return _split_object({"time": document[time], "values": document[key]}, channels)
        document = document[key]
        if isinstance(document, dict):
            return _split_object(document, channels)
    if not isinstance(document, list):
        return [document]
    if not document or isinstance(document[0], list | dict):
        return document
    is_one_row = len(channels) > 1 or not _is_number(document[0])
    return [document] if is_one_row else document


def _split_object(document: dict[str, Any], channels: tuple[str, ...]) -> list[Any]:
    time_key = _key(document, _TIME_KEYS, channels)
    times = document[time_key] if time_key else None
    if times is not None and not isinstance(times, list):
        return [document]
    value_key = _key(document, _VALUE_KEYS, channels)
    held = document[value_key] if value_key else document
    if isinstance(held, list):
        rows = held if times is not None else _split(held, channels)
    elif isinstance(held, dict):
        columns = {k: v for k, v in held.items() if isinstance(v, list) and k != time_key}
        if not columns or (channels and channels[0] in held and channels[0] not in columns):
            return [document]
        if len({len(column) for column in columns.values()}) > 1:
            raise OffbeatError("The lists of values differ in length.")
        rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    else:
        return [document]
    if times is None:
        return rows
    if len(times) != len(rows):
        raise OffbeatError(f"There are {len(times)} times for {len(rows)} samples.")
    return [{"time": time, "values": row} for time, row in zip(times, rows, strict=True)]


def _take_time(item: Any, channels: tuple[str, ...]) -> tuple[Any, list[Any] | dict[str, Any]]:
    if isinstance(item, dict):
        time_key, value_key = _key(item, _TIME_KEYS, channels), _key(item, _VALUE_KEYS, ())
        time = item[time_key] if time_key else None
        if value_key is None or (len(channels) > 1 and value_key in channels):
            return time, {key: value for key, value in item.items() if key != time_key}
        values = item[value_key]
        return time, values if isinstance(values, list | dict) else [values]
    if not isinstance(item, list):
        return None, [item]
    # A large number may be a Unix time, if there is one value more than the source has channels.
    has_spare_value = len(item) == max(len(channels), 1) + 1
    if len(item) > 1 and (not _is_number(item[0]) or (has_spare_value and number(item[0]) > 1e9)):
        return item[0], item[1:]
    return None, item


def _name_channels(values: list[Any] | dict[str, Any]) -> tuple[str, ...]:
    if isinstance(values, dict):
        names = tuple(key for key, value in values.items() if _is_number(value))
    else:
        names = default_names(len(values))
    if not 0 < len(names) <= MAX_CHANNELS:
        raise OffbeatError(f'A sample holds 1 to {MAX_CHANNELS} numbers, as in {{"value": 1.5}}.')
    try:
        return tuple(map(check_name, names))
    except ValueError as error:
        raise OffbeatError(f"Rename the channels: {error}.") from None


def _in_order(values: list[Any] | dict[str, Any], channels: tuple[str, ...]) -> tuple[float, ...]:
    if isinstance(values, dict):
        if any(channel in values for channel in channels):
            return tuple(number(values.get(channel)) for channel in channels)
        values = [value for value in values.values() if _is_number(value)]
        if len(channels) > 1 or len(values) != 1:
            raise OffbeatError(f"Send a number for one or more of: {', '.join(channels)}.")
    if len(values) != len(channels):
        raise OffbeatError(
            f"It has {len(values)} values, and the source has {len(channels)}: "
            f"{', '.join(channels)}."
        )
    return tuple(map(number, values))
