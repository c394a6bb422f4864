"""The bytes of a block of samples. Times and values are exact, and the model's figures rounded.

A block is its numbers of samples and channels, and then one zlib stream. That holds each column of
64-bit numbers a byte place at a time, since like places compress well together. Released monitors
have written this layout, so it never changes.
"""

import sqlite3
import struct
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from offbeat.monitor.store.database import damaged
from offbeat.series import Floats

StoredSample = sqlite3.Row | dict[str, Any]
"""A row of the table `samples`, or the same out of a block."""

_HEAD = struct.Struct("<II")
_SCORE_BITS, _RANGE_BITS, _EXPECTED_BITS = 10, 7, 24
_FLAGS = ("timed", "muted", "excused", "expected", "band")


def pack_block(samples: Sequence[StoredSample]) -> bytes:
    """`samples` are in time order, and all have the same number of channels."""
    width = len(samples[0]["observed"]) // 8
    expected = sample_table(samples, "expected", width)
    lower, upper = np.hsplit(sample_table(samples, "band", 2 * width), 2)
    scores = np.array([(one["score"], one["threshold"]) for one in samples], float)
    with np.errstate(all="ignore"):
        # A power of two near a 128th of the normal range, which leaves the low bits zero.
        unit = np.exp2(np.floor(np.log2(upper - lower)) - _RANGE_BITS)
        on_units = np.round(expected / unit) * unit
        kept = np.where(np.isfinite(on_units), on_units, _rounded(expected, _EXPECTED_BITS))
        centre = np.where(np.isfinite(expected), expected, 0)
        margins = _rounded(np.hstack((centre - lower, upper - centre)), _RANGE_BITS)
    places = np.array([(one["time"], _row_number(one)) for one in samples], "<i8")
    flags = [[sum(bool(one[key]) << bit for bit, key in enumerate(_FLAGS))] for one in samples]
    floats = sample_table(samples, "observed", width), kept, margins, _rounded(scores, _SCORE_BITS)
    table = np.hstack(
        (np.diff(places, axis=0, prepend=0), flags, np.hstack(floats).astype("<f8").view("<i8"))
    )
    compressor, parts = zlib.compressobj(), [_HEAD.pack(len(samples), width)]
    for plane in np.ascontiguousarray(table, "<i8").view(np.uint8).T:
        parts.append(compressor.compress(plane.tobytes()))
        if (plane[1:] != plane[-1]).any():  # It gets a code of its own.
            parts.append(compressor.flush(zlib.Z_BLOCK))
    return b"".join((*parts, compressor.flush()))


def unpack_block(content: bytes) -> list[StoredSample]:
    table, width = _table(content)
    times, rows = np.cumsum(table[:, :2], axis=0).T.tolist()
    floats = table[:, 3:].view("<f8")
    observed, expected, below, above, scores = np.hsplit(floats, width * np.arange(1, 5))
    with np.errstate(all="ignore"):
        centre = np.where(np.isfinite(expected), expected, 0)
        bands = np.hstack((centre - below, centre + above)).astype("<f8")
    columns = times, rows, table[:, 2].tolist(), observed, expected, bands, scores.tolist()
    return [
        {
            "time": time,
            "row": None if row < 0 else row,
            "timed": flags & 1,
            "muted": flags >> 1 & 1,
            "excused": flags >> 2 & 1,
            "observed": values.tobytes(),
            "expected": usual.tobytes() if flags >> 3 & 1 else None,
            "band": band.tobytes() if flags >> 4 & 1 else None,
            "score": score if score == score else None,
            "threshold": threshold if threshold == threshold else None,
        }
        for time, row, flags, values, usual, band, (score, threshold) in zip(*columns, strict=True)
    ]


def block_times(content: bytes) -> list[int]:
    return list(np.cumsum(_table(content)[0][:, 0]).tolist())


def sample_table(samples: Sequence[StoredSample], column: str, width: int) -> Floats:
    """Samples x `width`, with NaN where a sample has nothing of that width."""
    blank = np.full(width, np.nan, "<f8").tobytes()
    cells = (one[column] if len(one[column] or b"") == 8 * width else blank for one in samples)
    return np.frombuffer(bytearray().join(cells), "<f8").reshape(-1, width)


def _table(content: bytes) -> tuple[np.ndarray, int]:
    try:
        count, width = _HEAD.unpack_from(content)
        planes = np.frombuffer(zlib.decompress(content[_HEAD.size :]), np.uint8)
        return planes.reshape(8 * (5 + 4 * width), count).T.copy().view("<i8"), width
    except (struct.error, zlib.error, ValueError, TypeError):
        raise damaged("the database", "a block of samples cannot be read") from None


def _row_number(sample: StoredSample) -> int:
    return -1 if sample["row"] is None else int(sample["row"])


def _rounded(values: Floats, bits: int) -> Floats:
    fraction, exponent = np.frexp(values)
    with np.errstate(over="ignore"):
        return np.asarray(np.ldexp(np.round(fraction * 2**bits), exponent - bits))
