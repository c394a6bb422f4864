"""How much Offbeat reads before it refuses."""

from offbeat.errors import OffbeatError

ROWS = 100_000_000
CHANNELS = 10_000
VALUES = 250_000_000
LINE_BYTES = 4 * 2**20
UNPACKED_BYTES = 4 * 2**30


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
