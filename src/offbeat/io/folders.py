"""The data files behind a list of files and folders."""

import os
from collections.abc import Iterable
from pathlib import Path

from offbeat.errors import OffbeatError

_PACKED = {".gz", ".bz2", ".xz", ".zip"}
_DATA = {
    *(".csv", ".tsv", ".txt", ".dat", ".log", ".json", ".jsonl", ".ndjson"),
    *(".parquet", ".pq", ".npy", ".xlsx", ".xlsm", ".xls", ".xlsb", ".ods"),
    *(".feather", ".arrow", ".sqlite", ".sqlite3", ".mat", ".h5", ".hdf5", ".nc", ".nc4"),
    *(".wav", ".edf", ".bdf", ".tdms", ".lvm", ".jtl", ".lp", ".line", ".rdb"),
    *(".hea", ".pcap", ".pcapng", ".cap"),
}


def find_files(paths: Iterable[str | os.PathLike[str]]) -> list[Path]:
    """Each file once. A folder stands for the data files in and below it, in order of name."""
    found: dict[str, Path] = {}
    for path in map(Path, paths):
        files = _data_files(path) if path.is_dir() else [path]
        if not files:
            raise OffbeatError(
                f"The folder {path} holds no data files, such as .csv or .parquet. "
                "Name files with other endings one by one."
            )
        for file in files:
            found.setdefault(os.path.realpath(file), file)
    return list(found.values())


def _data_files(folder: Path) -> list[Path]:
    return [
        path
        for path in sorted(folder.rglob("*"))
        if not any(part.startswith(".") for part in path.relative_to(folder).parts)
        and path.is_file()
        and (_unpacked(path).suffix.lower() in _DATA or path.suffix.lower() == ".zip")
        and not (path.suffix == ".dat" and path.with_suffix(".hea").exists())
    ]


def _unpacked(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() in _PACKED else path


def stem(path: Path) -> str:
    """A file's name up to its extension: `day_2011.12.16` for `day_2011.12.16.csv.gz`."""
    inner = _unpacked(path)
    return inner.stem if inner == path or inner.suffix.lower() in _DATA else inner.name
