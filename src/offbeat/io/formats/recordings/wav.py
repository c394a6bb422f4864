"""WAV files of sound or vibration."""

import io
import warnings
from dataclasses import replace
from functools import partial

import numpy as np

from offbeat.errors import OffbeatError
from offbeat.io.formats.recordings.signals import RecordedSignal, series_of_signals
from offbeat.io.formats.signatures import damage_reported
from offbeat.io.options import Options
from offbeat.io.source import InputBytes
from offbeat.series import TimeSeries


def read_wav(source: InputBytes, options: Options) -> TimeSeries:
    """The samples as shares of full scale, from -1 to 1."""
    from scipy.io import wavfile

    with damage_reported("WAV"), warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        try:
            rate, samples = wavfile.read(io.BytesIO(source.whole()))
        except ValueError as error:
            if "Unknown wave file format" not in str(error):
                raise
            raise OffbeatError("The WAV file is compressed. Convert it to plain PCM.") from error
        tracks = samples.reshape(len(samples), -1).T
        load = (partial(_scaled, track) for track in tracks)
        signals = [RecordedSignal("", "", float(rate), len(samples), each) for each in load]
        series = series_of_signals(signals, options)
        if not rate:
            raise ValueError("The rate is zero.")
    cut = any("EOF" in str(warning.message) for warning in raised)
    notes = ["It is shorter than its header says, so it may be cut off."] * cut
    return replace(series, notes=(*series.notes, *notes))


def _scaled(track: np.ndarray) -> np.ndarray:
    if track.dtype.kind == "f":
        return track
    half = 2.0 ** (8 * track.dtype.itemsize - 1)
    return track / half - (track.dtype.kind == "u")
