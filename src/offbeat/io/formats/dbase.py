"""A dBase or FoxPro table, as the data logs of some control systems are."""

import struct
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from offbeat.io import limits
from offbeat.io.formats.frames import cells_of_array
from offbeat.io.formats.signatures import damage_reported
from offbeat.io.options import Options
from offbeat.io.source import InputBytes
from offbeat.io.table import Column, Table
from offbeat.io.times.epochs import from_numbers

_HEAD, _FIELD = struct.Struct("<4xIHH20x"), struct.Struct("<11sc4xB15x")
_BINARY = {(b"B", 8): "<f8", (b"O", 8): "<f8", (b"I", 4): "<i4"}
_CODE_PAGES = {1: "cp437", 2: "cp850", 0x26: "cp866", 0x65: "cp866", 0xC8: "cp1250", 0xC9: "cp1251"}
_TRUTHS = {**dict.fromkeys(b"TtYy", 1.0), **dict.fromkeys(b"FfNn", 0.0)}


def read_dbase(source: InputBytes, options: Options) -> Table:
    """The records that are not deleted. Memos lie in another file, and are not read."""
    data = source.whole()
    with damage_reported("dBase"):
        count, start, width = _HEAD.unpack_from(data)
        held = (len(data) - start) // width
        records = np.frombuffer(data, np.uint8, held * width, start).reshape(held, width)
        if held < count:
            raise EOFError
        records = records[: count or held]  # A running logger may not have written the count yet.
        kept = np.flatnonzero(records[:, 0] != ord("*"))
        encoding = options.encoding or _CODE_PAGES.get(data[29], "cp1252")
        columns: list[Column] = []
        left = 1
        for place in range(_HEAD.size, start - _FIELD.size, _FIELD.size):
            if data[place] == ord("\r"):
                break
            name, kind, size = _FIELD.unpack_from(data, place)
            limits.check_size(len(kept), len(columns) - 1)
            cells = _cells(records[kept, left : left + size], kind, encoding)
            columns.append(Column(name.partition(b"\0")[0].decode(encoding, "replace"), cells))
            left += size
    return Table(columns, lambda row: f"record {kept[row] + 1:,}", decimal=".")


def _cells(raw: np.ndarray, kind: bytes, encoding: str) -> Any:
    """`raw` has a row of bytes for each record."""
    size = raw.shape[1]
    texts = raw.view(f"S{size}")[:, 0]
    # Some logs keep the bytes of a number in a field for text. Zeros at its end are only padding.
    unprintable = (raw < 9) & ((raw > 0) | (raw[:, -1:] > 0))
    packed = kind == b"C" and bool(unprintable.any())
    if binary := _BINARY.get((b"B" if packed else kind, size)):
        return cells_of_array(raw.view(binary)[:, 0])
    if (kind, size) == (b"Y", 8):
        return cells_of_array(raw.view("<i8")[:, 0] / 1e4)
    if (kind, size) == (b"T", 8):
        days, milliseconds = raw.view("<i4").T
        midnights = from_numbers(np.where(days > 0, days - 0.5, np.nan), "julian")
        return cells_of_array(midnights + milliseconds.astype("m8[ms]"))
    if kind == b"L":
        return pa.array(map(_TRUTHS.get, raw[:, 0].tolist()), pa.float64())
    if packed or kind not in b"CDNF":
        return pa.nulls(len(raw), pa.string())
    cells = pa.array([text.decode(encoding, "replace").strip() or None for text in texts], "string")
    if kind == b"D":
        return pc.replace_substring_regex(cells, r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3")
    return cells
