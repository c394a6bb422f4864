"""WFDB records, such as those of PhysioNet."""

from dataclasses import replace
from pathlib import Path

from offbeat.errors import OffbeatError, import_extra
from offbeat.io import limits
from offbeat.io.formats.recordings.signals import RecordedSignal, series_of_signals
from offbeat.io.options import Options
from offbeat.series import TimeSeries


def read_record(header: Path, options: Options) -> TimeSeries:
    """The signals in physical units, each at its own sample rate."""
    wfdb = import_extra("wfdb", "signals", "Reading a WFDB record")
    header.stat()
    stem = str(header.absolute().with_suffix(""))  # An absolute path is never taken for a URL.
    try:
        about = wfdb.rdheader(stem)
        per_frame = getattr(about, "samps_per_frame", None) or [1]
        limits.check_size((about.sig_len or 0) * max(per_frame), about.n_sig)
        # Left to itself, wfdb averages the samples of a frame.
        record = wfdb.rdrecord(stem, smooth_frames=False)
        signals = [
            RecordedSignal(
                name or "", unit or "", float(record.fs * (count or 1)), len(samples), samples.view
            )
            for name, unit, count, samples in zip(
                record.sig_name,
                record.units,
                record.samps_per_frame,
                record.e_p_signal,
                strict=True,
            )
        ]
    except OffbeatError:
        raise
    except FileNotFoundError as error:
        lacking = Path(error.filename or "").name
        raise OffbeatError(f"Its signal file {lacking} is missing. Put it beside it.") from error
    except Exception as error:  # wfdb raises all kinds, the bare Exception among them.
        raise OffbeatError(
            "The WFDB record is cut off or damaged: its header and its signal file do not agree. "
            "Copy both again."
        ) from error
    return replace(series_of_signals(signals, options), name=header.name)
