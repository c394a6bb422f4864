"""Which format a file's first bytes announce, and the reader for it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from offbeat.errors import OffbeatError

_HDF5 = rb"\x89HDF\r\n\x1a\n"
_DBASE = rb"[\x03\x30-\x32\x83\x8b\xf5].[\0-\x0c][\0-\x1f].{8}\0\0.{18}[^\0-\x1f].{10}[A-Z]"
_READERS = {
    rb"PAR1[^0-9A-Za-z]": "arrow_files.read_parquet",
    rb"ARROW1\0|FEA1\0|\xff\xff\xff\xff..\0\0[\x04-\x20]\0\0\0": "arrow_files.read_feather",
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "workbook.read_workbook",
    rb"SQLite format 3\0": "sqlite.read_database",
    rb"MATLAB 5\.0 MAT-file": "scientific.matlab.read_matlab",
    rb"CDF[\x01\x02]": "scientific.netcdf.read_classic",
    rb"(.{512}|.{1024}|.{2048})?" + _HDF5: "scientific.hdf5.read_hdf5",
    rb"(RIFF|RIFX|RF64)....WAVE": "recordings.wav.read_wav",
    rb"(0 {7}|\xffBIOSEMI)[^\n]{160}([ \d]\d[.:/-][ \d]\d[.:/-]..){2}": "recordings.edf.read_edf",
    _DBASE: "dbase.read_dbase",
    rb"TDSm.\0\0\0": "recordings.tdms.read_tdms",
}
_EXPORT = "Export the readings as CSV."
_UNREAD = {
    rb"%PDF-": f"a PDF document. {_EXPORT}",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*": f"a picture. {_EXPORT}",
    rb"fLaC\0|OggS\0|ID3[\x02-\x04]": "compressed sound. Convert it to WAV.",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|\x04\x22\x4d\x18|.{257}ustar[\0 ]": (
        "an archive of a kind that Offbeat does not open. Unpack it first."
    ),
    rb"CDF\x05": "NetCDF in the CDF-5 variant. Convert it with: nccopy -k nc4",
    rb"TDSh.\0\0\0": "the index of a TDMS file. Give the .tdms file beside it.",
    rb"\x80[\x02-\x05][\x95c}\](]": "a Python pickle, which could run code. Save it as Parquet.",
    rb"MDF {5}|UnFinMF ": f"an ASAM MDF recording. {_EXPORT}",
}
_MARKUP = re.compile(r"\s*<(\?xml|!--|!doctype|[a-z_][\w:.-]*(\s+[\w:.-]+\s*=|\s*/?>))", re.I)


def reader_for(start: bytes) -> str | None:
    """The reader of a binary format, as "module.function". None for what may be text."""
    for pattern, what in _UNREAD.items():
        if re.match(pattern, start, re.DOTALL):
            raise OffbeatError(f"It is {what}")
    return next((name for sign, name in _READERS.items() if re.match(sign, start, re.DOTALL)), None)


def refuse_markup(start: str) -> None:
    if not _MARKUP.match(start.lstrip("\ufeff")) or not re.search(r"</|/>|<[?!]", start):
        return
    if re.search(r"<(!doctype html|html|table|body)\b", start, re.IGNORECASE):
        raise OffbeatError(
            "It is a web page (HTML), perhaps a login or an error page in place of a download. "
            "Download it again, or open it in a spreadsheet and save it as CSV or xlsx."
        )
    raise OffbeatError("It is XML, which Offbeat does not read. Export it as CSV or JSON.")


@contextmanager
def damage_reported(kind: str) -> Iterator[None]:
    """Whatever a format's library raises on a bad file, as a plain error."""
    try:
        yield
    except (OffbeatError, MemoryError):
        raise
    except Exception as error:  # These libraries raise all kinds, the bare Exception among them.
        raise OffbeatError(
            f"The {kind} file is cut off or damaged. Copy or export it again."
        ) from error
