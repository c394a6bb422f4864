"""The options of `read`. Each one overrides a guess."""

import codecs
from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import timedelta
from numbers import Integral
from typing import Any, NamedTuple

from offbeat.errors import OffbeatError
from offbeat.io.durations import SECONDS_IN_UNIT, duration_parts
from offbeat.phrases import listed, quoted

DATE_ORDERS = {"day-first": "dmy", "month-first": "mdy", "year-first": "ymd"}
EPOCH_UNITS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
NUMBER_FORMATS = (*EPOCH_UNITS, "excel", "julian")
_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
AGGREGATES = ("mean", "sum", "max", "min", "count")
_CALENDAR_STEPS = ("d", "w", "mo")


class Step(NamedTuple):
    """A length of time, such as 5 min."""

    size: float
    unit: str

    @property
    def seconds(self) -> float:
        return self.size * SECONDS_IN_UNIT[self.unit]

    def __str__(self) -> str:
        return f"{self.size:g} {self.unit}"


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
    table: str | int | None = None
    keep_codes: bool = False
    keep_bad: bool = False
    head: int = 0
    tail: int = 0
    subsample: int = 1
    every: Step | None = None
    aggregate: str | None = None

    @property
    def counts_rows(self) -> bool:
        """Whether the rows themselves are to be counted, whatever they hold."""
        return self.aggregate == "count" and not self.column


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
    if "every" in chosen:
        chosen["every"] = _step(chosen["every"])
    options = Options(**chosen)
    if options.aggregate not in (None, *AGGREGATES):
        raise OffbeatError(
            f"--aggregate takes {', '.join(AGGREGATES)}, not {quoted(options.aggregate)}."
        )
    if options.aggregate and not options.every:
        raise OffbeatError("--aggregate needs a step. Add --every, as in --every 1m.")
    _check_marks(options)
    _check_names(options)
    return options


def _step(given: object) -> Step:
    if isinstance(given, timedelta) and not given % timedelta(days=1):
        given = f"{given.days}d"
    text = f"{given.total_seconds():f}s" if isinstance(given, timedelta) else str(given).strip()
    # A capital M is a month to some and a minute to others.
    if not text.endswith("M") and (parts := duration_parts("1" * text.isalpha() + text)):
        steps = [Step(*part) for part in parts]
        step = steps[0] if len(steps) == 1 else Step(sum(one.seconds for one in steps), "s")
        usable = step.size % 1 == 0 or step.unit not in _CALENDAR_STEPS
        if usable and 1e-6 <= step.seconds <= 100 * 366 * 86400:
            return step
    raise OffbeatError(
        f"--every takes a step such as 500ms, 30s, 1m, 1h, 1d, 1w or 1mo, not {quoted(given)}."
    )


def _check_marks(options: Options) -> None:
    mark = options.delimiter
    if mark is not None and (len(mark) != 1 or mark in '"\r\n\0'):
        raise OffbeatError(f"--delimiter takes a character, 'tab' or 'space', not {quoted(mark)}.")
    if options.decimal not in (None, ".", ","):
        raise OffbeatError(f"--decimal takes '.' or ',', not {quoted(options.decimal)}.")
    words = [*DATE_ORDERS, *NUMBER_FORMATS]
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
