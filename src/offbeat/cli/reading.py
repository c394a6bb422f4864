"""The flags that every command shares for reading a file."""

from collections.abc import Callable

from offbeat.cli.flags import Flag, with_flags

_FLAGS = {
    "column": Flag(
        list[str],
        "NAME",
        "Read only this channel: a name, or a number from 0. Repeatable.",
    ),
    "time": Flag(str, "NAME", "The time column, DATE+TIME for two columns, or 'none'."),
    "time_format": Flag(
        str,
        "FORMAT",
        "day-first, month-first, year-first, s, ms, us, ns, excel, julian, or a pattern such as "
        "%d.%m.%Y.",
    ),
    "timezone": Flag(str, "ZONE", "The zone of the local clock, such as Europe/Berlin."),
    "tag": Flag(str, "NAME", "The column that names the channel in a long table, or 'none'."),
    "delimiter": Flag(str, "TEXT", "The separator: a character, 'tab' or 'space'."),
    "decimal": Flag(str, "MARK", "The decimal mark: '.' or ','."),
    "encoding": Flag(str, "NAME", "The text encoding, such as cp1252."),
    "header": Flag(bool, "", "Whether the first row holds names.", negated=True),
    "missing": Flag(list[str], "TEXT", "A value that means 'missing', such as -1. Repeatable."),
    "sheet": Flag(str, "NAME", "The worksheet: a name, or a number from 0."),
    "table": Flag(
        str,
        "NAME",
        "One of several tables, groups or archived files: a name, or a number from 0.",
    ),
    "keep_codes": Flag(bool, "", "Read codes such as -9999 as numbers, and not as missing values."),
    "keep_bad": Flag(bool, "", "Keep the readings that a quality column marks as bad."),
    "every": Flag(str, "STEP", "Put the rows on a step, such as 30s, 1m, 1h or 1d."),
    "aggregate": Flag(
        str,
        "HOW",
        "What stands for a step: mean (the default), sum, max, min, or count of rows.",
    ),
    "head": Flag(int, "N", "Skip the first N lines."),
    "tail": Flag(int, "N", "Skip the last N lines."),
    "subsample": Flag(int, "K", "Keep every K-th row."),
}


def with_read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give `command` the reading flags. Those that were used arrive in its parameter `reading`."""
    return with_flags(command, "reading", {"Reading": _FLAGS})
