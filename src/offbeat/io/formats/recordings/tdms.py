"""TDMS files, as National Instruments' programs write them."""

import logging
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from offbeat.errors import OffbeatError, import_extra
from offbeat.io.formats.recordings.signals import RecordedSignal, series_of_signals
from offbeat.io.formats.scientific.variables import Variable, table_of_variables
from offbeat.io.formats.signatures import damage_reported
from offbeat.io.options import Options
from offbeat.io.source import InputBytes
from offbeat.io.table import Table, pick
from offbeat.io.times.start import times_at_rate
from offbeat.series import TimeSeries

_CUT_OFF = "Its last segment is incomplete, so it may be cut off."
_APART = (
    "Its waveforms were recorded at different times, and are laid side by side without any. "
    "--table reads one group with its times."
)


def read_tdms(source: InputBytes, options: Options) -> TimeSeries | list[Table]:
    """Waveforms with their rate, or else channels as the columns of a table."""
    nptdms = import_extra("nptdms", "formats", "Reading a TDMS file")
    import_extra("nptdms.log", "formats", "Reading a TDMS file").log_manager.set_level(
        logging.ERROR
    )
    with damage_reported("TDMS"), source.seekable() as file, nptdms.TdmsFile.open(file) as tdms:
        groups = tdms.groups()
        if options.table is not None and groups:
            groups = [groups[pick([group.name for group in groups], options.table, "table", [])]]
        channels = [channel for group in groups for channel in group.channels() if len(channel)]
        notes = [_CUT_OFF] * tdms.file_status.incomplete_final_segment
        if not channels or (notes and len(channels) < sum(map(len, groups))):
            raise OffbeatError("Its channels lack samples, so it is empty or cut off.")
        if all(_step(channel) and channel.dtype.kind in "biuf" for channel in channels):
            return _waveforms(channels, options, notes)
        variables = [
            Variable((c.group_name, c.name), (len(c),), c.dtype, c.read_data, _unit(c))
            for c in channels
        ]
        return table_of_variables(variables, replace(options, table=None), notes=notes)


def _waveforms(channels: list[Any], options: Options, notes: list[str]) -> TimeSeries:
    """Each waveform from its own start, if all state one and they overlap."""
    starts = [start for channel in channels if (start := _start(channel)) is not None]
    first, delays = None, [0.0] * len(channels)
    if len(starts) == len(channels):
        waits = [float((start - min(starts)) / np.timedelta64(1, "s")) for start in starts]
        if max(waits) < min(w + len(c) * _step(c) for w, c in zip(waits, channels, strict=True)):
            first, delays = min(starts), waits
        else:
            notes.append(_APART)
    uses = Counter(channel.name for channel in channels)
    signals = [_signal(c, uses[c.name] > 1, d) for c, d in zip(channels, delays, strict=True)]
    series = series_of_signals(signals, options)
    times = times_at_rate(first, series.rate or 1, len(series))
    times = None if times is None else times.tz_localize("UTC")
    return replace(series, times=times, notes=(*series.notes, *notes))


def _start(channel: Any) -> np.datetime64 | None:
    """In UTC. A waveform that counts from its own start has LabVIEW's zero, the year 1904."""
    start = channel.properties.get("wf_start_time")
    if not isinstance(start, np.datetime64) or start < np.datetime64("1905-01-01"):
        return None
    offset = float(channel.properties.get("wf_start_offset", 0))
    return start + np.timedelta64(round(offset * 1e6), "us")


def _step(channel: Any) -> float:
    step = float(channel.properties.get("wf_increment", 0))
    return step if step > 0 else 0


def _unit(channel: Any) -> str:
    return str(channel.properties.get("unit_string", ""))


def _signal(channel: Any, with_group: bool, delay: float) -> RecordedSignal:
    name = f"{channel.group_name} {channel.name}" if with_group else channel.name
    rate = float(f"{1 / _step(channel):.9g}")
    return RecordedSignal(name, _unit(channel), rate, len(channel), channel.read_data, delay)
