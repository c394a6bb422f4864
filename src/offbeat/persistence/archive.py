"""The model file: an uncompressed ZIP of one JSON document and `.npy` arrays. No pickle."""

import io
import json
import math
import os
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Any

import numpy as np

from offbeat.errors import OffbeatError
from offbeat.io.files import atomic_write
from offbeat.persistence.codec import MissingMethodError, decode, encode
from offbeat.persistence.migrations import FORMAT_VERSION, migrated
from offbeat.release import VERSION
from offbeat.stored import Stored, require

_MANIFEST = "offbeat.json"


def to_bytes(stored: Stored) -> bytes:
    arrays: dict[str, np.ndarray] = {}
    manifest = {
        "format": "offbeat",
        "version": FORMAT_VERSION,
        "release": VERSION,
        "content": encode(stored, arrays),
    }
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_MANIFEST), json.dumps(manifest, allow_nan=False))
        for name, array in arrays.items():
            content = io.BytesIO()
            np.lib.format.write_array(content, np.array(array, order="C"), (1, 0), False)
            archive.writestr(zipfile.ZipInfo(f"{name}.npy"), content.getvalue())
    return buffer.getvalue()


def save(
    stored: Stored, path: str | os.PathLike[str], inputs: Iterable[str | os.PathLike[str]] = ()
) -> None:
    content = to_bytes(stored)
    with atomic_write(path, tuple(inputs)) as file:
        file.write(content)


def from_bytes(data: bytes, source: str = "The saved state") -> Any:
    return _read(io.BytesIO(data), len(data), source)


def load_file(path: str | os.PathLike[str]) -> Any:
    try:
        with Path(path).open("rb") as file:
            return _read(file, os.fstat(file.fileno()).st_size, str(path))
    except OSError as error:
        raise OffbeatError(f"Cannot open {path}: {error.strerror}. Check the path.") from error


def _read(file: IO[bytes], size: int, source: str) -> Any:
    if file.read(2) != b"PK":
        raise OffbeatError(f"{source} is not an Offbeat model file. Make one with offbeat fit.")
    try:
        with zipfile.ZipFile(file) as archive:
            # Nothing is compressed, so no part can be larger than the file itself.
            parts = archive.infolist()
            require(sum(part.file_size for part in parts) <= size, "size")
            require(all(part.compress_type == zipfile.ZIP_STORED for part in parts), "compression")
            manifest = json.loads(archive.read(_MANIFEST))
            require(manifest["format"] == "offbeat" and manifest["version"] >= 1, "format")
            if manifest["version"] <= FORMAT_VERSION:
                return decode(
                    migrated(manifest["content"], manifest["version"]), _Arrays(archive, size)
                )
    except MissingMethodError as error:
        raise OffbeatError(f"Cannot use {source}. {error}") from error
    except Exception as error:  # Damage can take any form, and all of it has the same remedy.
        cause = str(error) if isinstance(error, OffbeatError) else "it is cut off or altered"
        raise OffbeatError(
            f"{source} is damaged: {cause.rstrip('.')}. Restore a copy, or fit the model again."
        ) from error
    raise OffbeatError(
        f"{source} comes from a newer Offbeat: it has format version {manifest['version']}, and "
        f"this one reads up to {FORMAT_VERSION}. Upgrade Offbeat to {manifest.get('release')}."
    )


class _Arrays:
    """Fetches arrays by name. Each use gets its own copy, since states change theirs in place."""

    def __init__(self, archive: zipfile.ZipFile, size: int) -> None:
        self._archive = archive
        self._allowance = 64 * size + (1 << 20)

    def __call__(self, name: str) -> np.ndarray:
        content = self._archive.read(f"{name}.npy")
        self._allowance -= len(content)
        header = io.BytesIO(content)
        np.lib.format.read_magic(header)
        shape, fortran, dtype = np.lib.format.read_array_header_1_0(header)
        require(dtype.kind in "biuf" and not fortran, "kind of array")
        claimed = math.prod(shape) * dtype.itemsize
        require(claimed == len(content) - header.tell() and self._allowance >= 0, "array size")
        require(max(shape, default=0) <= max(len(content), 1 << 16), "array size")
        array = np.frombuffer(content, dtype, offset=header.tell()).reshape(shape)
        return array.astype(dtype.newbyteorder("="))
