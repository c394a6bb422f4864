"""The options of `read`. Each one overrides a guess."""

import codecs
from collections.abc import Sequence
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any

from offbeat.errors import OffbeatError
from offbeat.phrases import listed, quoted

DATE_ORDERS = {"day-first": "dmy", "month-first": "mdy", "year-first": "ymd"}
EPOCH_UNITS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True)
class Options:
    column: Sequence[str | int] = ()
    labels: Sequence[str | int] = ()
    time: Sequence[str | int] = ()
    time_format: str | None = None
    timezone: str | None = None
    tag: Sequence[str | int] = ()
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    missing: Sequence[str | float] = ()
    sheet: str | int | None = None
    head: int = 0
    tail: int = 0
    subsample: int = 1


def checked_options(given: dict[str, Any]) -> Options:
    """Options from a user's keywords, of which None means "not given"."""
    known = [field.name for field in fields(Options)]
    if unknown := [name for name in given if name not in known]:
        raise OffbeatError(f"{listed(unknown)} is no reading option. Use: {', '.join(known)}.")
    chosen = {name: value for name, value in given.items() if value is not None}
    for name in {"column", "labels", "time", "tag", "missing"} & set(chosen):
        value = "none" if chosen[name] is False else chosen[name]
        several = hasattr(value, "__iter__") and not isinstance(value, str)
        chosen[name] = tuple(value) if several else (value,)
    for name, least in (("head", 0), ("tail", 0), ("subsample", 1)):
        count = chosen.get(name, least)
        if not isinstance(count, Integral) or int(count) < least:
            raise OffbeatError(f"--{name} takes a whole number from {least}, not {quoted(count)}.")
    for name in {"delimiter", "decimal", "encoding", "time_format", "timezone"} & set(chosen):
        chosen[name] = str(chosen[name])
    if "delimiter" in chosen:
        chosen["delimiter"] = _DELIMITERS.get(chosen["delimiter"], chosen["delimiter"])
    if chosen.get("header") not in (None, True, False):
        raise OffbeatError("header takes True or False. To skip lines above it, use head.")
    options = Options(**chosen)
    _check_marks(options)
    _check_names(options)
    return options


def _check_marks(options: Options) -> None:
    mark = options.delimiter
    if mark is not None and (len(mark) != 1 or mark in '"\r\n\0'):
        raise OffbeatError(f"--delimiter takes a character, 'tab' or 'space', not {quoted(mark)}.")
    if options.decimal not in (None, ".", ","):
        raise OffbeatError(f"--decimal takes '.' or ',', not {quoted(options.decimal)}.")
    words = [*DATE_ORDERS, *EPOCH_UNITS, "excel"]
    if options.time_format not in (None, *words) and "%" not in str(options.time_format):
        raise OffbeatError(
            f"--time-format takes {', '.join(words)} or a pattern such as '%d.%m.%Y %H:%M', "
            f"not {quoted(options.time_format)}."
        )


def _check_names(options: Options) -> None:
    if options.encoding is not None:
        try:
            codecs.lookup(options.encoding)
            "a".encode(options.encoding)
        except (LookupError, ValueError):
            raise OffbeatError(
                f"--encoding takes a name such as utf-8 or cp1252, not {quoted(options.encoding)}."
            ) from None
    if options.timezone is not None:
        from zoneinfo import ZoneInfo

        try:
            ZoneInfo(options.timezone)
        except (KeyError, ValueError, OSError):
            raise OffbeatError(
                f"--timezone takes a name such as Europe/Berlin, not {quoted(options.timezone)}."
            ) from None
