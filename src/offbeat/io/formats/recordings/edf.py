"""The European Data Format, EDF, and its 24-bit variant, BDF."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from offbeat.errors import OffbeatError, import_extra
from offbeat.io.formats.recordings.signals import RecordedSignal, series_of_signals
from offbeat.io.formats.signatures import damage_reported
from offbeat.io.options import Options
from offbeat.io.source import InputBytes
from offbeat.io.times.stamps import read_stamp
from offbeat.io.times.start import times_at_rate
from offbeat.series import TimeSeries


def read_edf(source: InputBytes, options: Options) -> TimeSeries:
    """The signals in physical units, with their rate and, unless it is withheld, their time."""
    edfio = import_extra("edfio", "formats", "Reading an EDF file")
    data = source.whole()
    with damage_reported("EDF"), warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        read = edfio.read_bdf if data.startswith(b"\xff") else edfio.read_edf
        recording = read(data, header_encoding="latin-1")
        if recording.reserved.endswith("+D") and not recording.is_continuous:
            raise OffbeatError(
                "The recording has pauses (EDF+D). Split it into its continuous parts."
            )
        signals = [
            RecordedSignal(
                signal.label.strip(),
                signal.physical_dimension.strip(),
                signal.sampling_frequency,
                signal.samples_per_data_record * recording.num_data_records,
                partial(getattr, signal, "data"),
            )
            for signal in recording.signals
        ]
        series = series_of_signals(signals, options)
        times = _times(recording, data[168:176].decode("latin-1"), series)
    cut = any("record" in str(warning.message).lower() for warning in raised)
    notes = ["Its length is not the one in its header, so it may be cut off."] * cut
    return replace(series, times=times, notes=(*series.notes, *notes))


def _times(recording: Any, old_date: str, series: TimeSeries) -> Any:
    try:
        start = np.datetime64(recording.startdatetime, "us")
    except ValueError:  # EDF+ withholds the date, but the field of plain EDF may still hold it.
        stamp = read_stamp(old_date)
        if old_date == "01.01.85" or not stamp or "dmy" not in stamp.day.days:
            return None
        day = np.datetime64(stamp.day.days["dmy"], "D")
        start = np.datetime64(f"{day}T{recording.starttime}", "us")
    return times_at_rate(start, series.rate or 1, len(series))
