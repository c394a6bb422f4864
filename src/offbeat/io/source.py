"""The bytes of a file or of standard input, unpacked."""

import io
import os
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import IO, BinaryIO, cast

from offbeat.errors import OffbeatError
from offbeat.io import limits
from offbeat.phrases import listed, quoted

_CHUNK = 2**20
_NOTES = re.compile(
    r"^\.|read.?me|licen[cs]e|meta.?dat|legend|descript|citation|^notes?\b|terms"
    r"|\.(pdf|html?|md|docx?|rtf|xml|png|jpe?g|names)$",
    re.IGNORECASE,
)
_PACKERS = {b"\x1f\x8b": "gzip", b"BZh91AY": "bz2", b"\xfd7zXZ\x00": "lzma"}
_ZIP_METHODS = {9: "Deflate64", 20: "zstd", 93: "zstd", 95: "xz", 98: "PPMd", 99: "a password"}


@dataclass(frozen=True)
class InputBytes:
    """Bytes that can be read more than once without being held in memory."""

    name: str
    opener: Callable[[], IO[bytes]]
    path: str | None = None
    """Where the very same bytes lie on disk, if they do."""
    notes: tuple[str, ...] = ()
    member: str | None = None
    """Its name in an archive of several files."""

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        from lzma import LZMAError
        from zipfile import BadZipFile

        try:
            with self.opener() as file:
                yield cast(BinaryIO, file)
        except EOFError as error:
            raise OffbeatError("The file is cut off. Copy or export it again.") from error
        except (zlib.error, LZMAError, BadZipFile, OSError) as error:
            if isinstance(error, OSError) and error.errno:  # The disk's fault, and not the data's.
                raise
            raise OffbeatError("The packed data is damaged. Copy or export it again.") from error

    def seekable(self) -> IO[bytes]:
        """The bytes for a reader that jumps about in them."""
        return open(self.path, "rb") if self.path else io.BytesIO(self.whole())

    def start(self, size: int) -> bytes:
        with self.open() as file:
            return file.read(size)

    def chunks(self) -> Iterator[bytes]:
        with self.open() as file:
            yield from _limited(file)

    def whole(self) -> bytes:
        for _ in self.chunks():  # Refuse what is too large before holding any of it.
            pass
        return self.start(-1)


def _limited(file: IO[bytes]) -> Iterator[bytes]:
    size = 0
    while chunk := file.read(_CHUNK):
        size += len(chunk)
        limits.check_unpacked(size)
        yield chunk


def open_source(path: str, member: str | int | None = None) -> InputBytes:
    """The file at `path`, or standard input for "-". `member` picks a file in a zip archive."""
    if path == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise OffbeatError("Nothing is piped in. Pipe a table in, or give a file's name.")
        return from_stream(getattr(sys.stdin, "buffer", sys.stdin), "", member)
    if os.path.isdir(path):
        raise OffbeatError("It is a folder. Give one of its files.")
    if not os.path.isfile(path):  # A pipe can be read only once.
        with open(path, "rb") as pipe:
            return from_stream(pipe, Path(path).name, member)
    limits.check_unpacked(os.path.getsize(path))
    return _unpacked(InputBytes(Path(path).name, lambda: open(path, "rb"), path), member)


def from_stream(file: IO, name: str, member: str | int | None = None) -> InputBytes:
    held = io.BytesIO()
    for chunk in _limited(file):
        held.write(chunk.encode(errors="replace") if isinstance(chunk, str) else chunk)
    data = held.getvalue()
    return _unpacked(InputBytes(name, lambda: io.BytesIO(data)), member)


def _unpacked(source: InputBytes, member: str | int | None) -> InputBytes:
    start = source.start(8)
    for magic, packer in _PACKERS.items():
        if start.startswith(magic):
            return _wrapped(source, import_module(packer).open)
    return _zip_member(source, member) if start.startswith(b"PK\x03\x04") else source


def _wrapped(source: InputBytes, unpack: Callable[[IO[bytes]], IO[bytes]]) -> InputBytes:
    @contextmanager
    def opener() -> Iterator[IO[bytes]]:
        with source.opener() as packed, unpack(packed) as file:
            yield file

    return replace(source, path=None, opener=cast(Callable[[], IO[bytes]], opener))


def _zip_member(source: InputBytes, member: str | int | None) -> InputBytes:
    """The one table in a zip archive. A workbook is a zip archive too, and stays whole."""
    from zipfile import ZIP_BZIP2, ZIP_DEFLATED, ZIP_LZMA, ZIP_STORED, ZipFile

    try:
        with source.open() as file, ZipFile(file) as archive:
            members = [item for item in archive.infolist() if not item.is_dir()]
    except NotImplementedError:
        raise OffbeatError("It is a zip archive of a new kind. Unpack it first.") from None
    methods = {item.compress_type for item in members}
    if unknown := methods - {ZIP_STORED, ZIP_DEFLATED, ZIP_BZIP2, ZIP_LZMA}:
        method = _ZIP_METHODS.get(min(unknown), f"method {min(unknown)}")
        raise OffbeatError(
            f"It is a zip archive compressed with {method}, which Offbeat does not open. "
            "Unpack it first."
        )
    limits.check_unpacked(sum(item.file_size for item in members))
    names = [item.filename for item in members if not item.filename.startswith("__MACOSX")]
    if "[Content_Types].xml" in names or "mimetype" in names:
        return source
    if "offbeat.json" in names:
        raise OffbeatError(
            "It was saved by Offbeat, and holds no series. Give a model with --model."
        )
    if not names or any(item.flag_bits & 1 for item in members):
        raise OffbeatError(f"It is an archive of {listed(names) or 'nothing'}. Unpack it first.")
    if member is not None and len(names) > 1:
        from offbeat.io.table import pick

        chosen, notes = names[pick(names, member, "table", [])], []
    else:
        chosen = _only_table(
            {item.filename: item.file_size for item in members if item.filename in names}
        )
        others = listed(name for name in names if name != chosen)
        note = f"{quoted(chosen)} in the archive was read, not {others}; see --table."
        notes = [note] if others else []
    inner = _wrapped(source, lambda packed: ZipFile(packed).open(chosen))  # noqa: SIM115
    return replace(inner, notes=tuple(notes), member=chosen if len(names) > 1 else None)


def _only_table(sizes: dict[str, int]) -> str:
    """The file that is no note by its name, or is several times as large as any other."""
    tables = [name for name in sizes if not _NOTES.search(name.rpartition("/")[2])] or list(sizes)
    tables.sort(key=sizes.__getitem__, reverse=True)
    if len(tables) > 1 and sizes[tables[0]] < 5 * sizes[tables[1]]:
        raise OffbeatError(
            f"It is an archive of several tables: {listed(tables)}. Choose one with --table, or "
            "unpack it first."
        )
    return tables[0]
