"""WFDB records, such as those of PhysioNet."""

from pathlib import Path

import numpy as np

from offbeat.errors import OffbeatError, import_extra
from offbeat.io import limits
from offbeat.io.names import distinct
from offbeat.series import TimeSeries


def header_of(path: str) -> Path | None:
    """The header of the record that `path` names: by its header, its signal file or no suffix."""
    given = Path(path)
    if given.suffix == ".hea":
        return given
    if given.suffix == ".dat" and given.with_suffix(".hea").is_file():
        return given.with_suffix(".hea")
    bare = Path(f"{path}.hea")
    return bare if not given.exists() and bare.is_file() else None


def read_record(header: Path) -> TimeSeries:
    """The signals in physical units, with the record's sample rate."""
    wfdb = import_extra("wfdb", "signals", "Reading a WFDB record")
    header.stat()
    stem = str(header.absolute().with_suffix(""))  # An absolute path is never taken for a URL.
    try:
        about = wfdb.rdheader(stem)
        limits.check_size(about.sig_len or 0, about.n_sig)
        record = wfdb.rdrecord(stem)
        values = np.ascontiguousarray(record.p_signal, np.float64).reshape(record.sig_len, -1)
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
    names = distinct([name or "" for name in record.sig_name])
    units = {name: unit for name, unit in zip(names, record.units, strict=True) if unit}
    return TimeSeries(values, None, names, name=header.name, rate=float(record.fs), units=units)
