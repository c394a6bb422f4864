"""How much Offbeat reads before it refuses."""

from offbeat.errors import OffbeatError

ROWS = 100_000_000
CHANNELS = 10_000
VALUES = 250_000_000
LINE_BYTES = 4 * 2**20
UNPACKED_BYTES = 4 * 2**30
_SWOLLEN_BYTES, _USUAL_CELL_BYTES = 2**28, 64
_SPARSE_CELLS, _CELLS_PER_VALUE, _FEWEST_VALUES = 4_000_000, 500, 8


def check_size(rows: int, channels: int = 1) -> None:
    """Refuse a table of at least this size, if it is past a limit."""
    if channels > CHANNELS:
        raise OffbeatError(
            f"It has {channels:,} columns, and the limit is {CHANNELS:,} channels. "
            "Each row must be one moment: transpose the table, or split its channels."
        )
    if rows > ROWS or rows * channels > VALUES:
        raise OffbeatError(
            f"It is past the limit of {ROWS:,} rows or {VALUES:,} values. Split it into parts."
        )


def check_values(count: int) -> None:
    """Refuse so many values, in whatever shape, if they are past the limit."""
    if count > VALUES:
        raise OffbeatError(f"It is past the limit of {VALUES:,} values. Split it into parts.")


def check_unpacked(size: int) -> None:
    if size > UNPACKED_BYTES:
        raise OffbeatError(
            f"Its unpacked size is past the limit of {UNPACKED_BYTES / 2**30:g} GiB. "
            "Split it into parts."
        )


def long_line(number: int) -> OffbeatError:
    return OffbeatError(
        f"Line {number:,} is longer than the limit of {LINE_BYTES / 2**20:g} MiB. "
        "Save the table with one row a line."
    )


def check_text(size: int, cells: int) -> None:
    """Refuse text that a small file holds once, and that would swell if each cell had a copy."""
    if size > max(_SWOLLEN_BYTES, _USUAL_CELL_BYTES * cells):
        raise OffbeatError(
            f"Its text would swell to {size / 2**20:,.0f} MiB, because long cells are repeated in "
            "many rows. Save it without the columns that hold them."
        )


def is_too_sparse(rows: int, channels: int, given: int) -> bool:
    """Whether `given` values would be spread over a large table that is nearly all blank.

    A small one will do if its channels have only a few values each, and so make no series.
    """
    large = _SPARSE_CELLS if given < _FEWEST_VALUES * channels else 10 * _SPARSE_CELLS
    return rows * channels > max(large, _CELLS_PER_VALUE * given)
