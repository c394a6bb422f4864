"""What the user chose about events, and knows about the source."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from offbeat.ensemble.threshold import Tail, check_rule, choose_threshold
from offbeat.errors import OffbeatError
from offbeat.events.event import KINDS, Event
from offbeat.knowledge.exclusions import Period, describe_exclusions, excluded, periods_from
from offbeat.knowledge.holidays import HOLIDAY, Holidays, holidays_from, kinds_of_days
from offbeat.knowledge.limits import Limit, describe_limits, limits_from
from offbeat.phrases import listed, nearest, quoted
from offbeat.series import Floats
from offbeat.stored import Stored
from offbeat.timegrid.clock import DAY, Clock

_DIRECTIONS = ("both", "up", "down")
_RISK = 5e-5
_QUANTILE_RISK = 0.005
_LEAST_THRESHOLD = 4.0
_MOMENTS_OF_A_GAP = 512
OTHER_CHANNELS = "*"
"""Stands for the channels that a choice by channel does not name."""


@dataclass(frozen=True)
class Policy(Stored, tag="policy"):
    """It takes each field in any form that `detect` does, and keeps it in one that can be saved."""

    sensitivity: float = 1.0
    """Divides the threshold: 2 reports what is half as strange."""
    direction: str | Mapping[str, str] = "both"
    rule: str = "pot"
    min_change: float | str | Mapping[str, float | str] = 0.0
    """The least departure worth an event: in the data's units, or a share such as "10%"."""
    ignore: Sequence[str] = ()
    """Kinds of event to leave out."""
    inputs: Sequence[str] = ()
    holidays: Holidays = ()
    exclude: Sequence[Period] = ()
    limits: Mapping[str, Limit] = field(default_factory=dict)
    peers: bool = False
    """True if the inputs are the peers' values, one for each other channel."""

    @classmethod
    def of(cls, *arguments: Any, **options: Any) -> "Policy":
        """From the arguments of `detect`, checked."""
        names = {"threshold": "rule"}
        policy = cls(*arguments, **{names.get(name, name): options[name] for name in options})
        policy.check()
        if policy.peers and policy.inputs:
            raise OffbeatError(
                "Peers already tell what each group should do, so they cannot go with inputs. "
                "Leave one of the two out."
            )
        return policy

    def __post_init__(self) -> None:
        kinds = (kind.strip().lower() for kind in _names(self.ignore))
        tidied = {
            "ignore": tuple(kind.replace("-", " ").replace("_", " ") for kind in kinds),
            "direction": _by_name(self.direction),
            "min_change": _by_name(0.0 if self.min_change is None else self.min_change),
            "inputs": _names(self.inputs),
            "holidays": holidays_from(self.holidays),
            "exclude": periods_from(self.exclude),
            "limits": limits_from(self.limits),
        }
        for name, value in tidied.items():
            object.__setattr__(self, name, value)

    def check(self) -> None:
        if not isinstance(self.sensitivity, Real) or not 0.01 <= self.sensitivity <= 100:
            raise OffbeatError(
                f"The sensitivity must be from 0.01 to 100, not {self.sensitivity!r}. "
                "1 is the default, and a higher one reports more."
            )
        for direction in _each(self.direction).values():
            if direction not in _DIRECTIONS:
                raise OffbeatError(
                    f"There is no direction {direction!r}. Choose from: {', '.join(_DIRECTIONS)}."
                )
        check_rule(self.rule)
        for size in _each(self.min_change).values():
            _least_change(size, 1.0)
        for kind in self.ignore:
            if kind not in KINDS:
                raise OffbeatError(
                    f"There is no kind of event {kind!r} to ignore. "
                    f"Choose from: {', '.join(KINDS)}."
                )

    def check_names(self, channels: Sequence[str]) -> None:
        named = {
            "as an input": self.inputs,
            "for a limit": self.limits,
            "for a direction": _each(self.direction).keys() - {OTHER_CHANNELS},
            "for a least change": _each(self.min_change).keys() - {OTHER_CHANNELS},
        }
        for use, names in named.items():
            for name in (name for name in names if name not in channels):
                close = nearest(name, channels)
                raise OffbeatError(
                    f"There is no channel {quoted(name)} to take {use}. "
                    + (f"Did you mean {' or '.join(map(quoted, close))}?" if close else "")
                    + ("" if close else f"The channels are {listed(channels, 12)}.")
                )
        if set(channels) <= set(self.inputs):
            raise OffbeatError(
                "Every channel is named as an input, which leaves none to judge. "
                "Name only those that explain the others."
            )

    def reports(self, event: Event) -> bool:
        """Whether the user wants to hear of it. Missing data and limits have no size or sign."""
        if event.kind in self.ignore:
            return False
        if event.kind in ("missing data", "limit"):
            return True
        departure, channel = event.observed - event.expected, event.channels[0]
        least = _least_change(_own(self.min_change, channel, 0.0), event.expected)
        return self.wants(departure, channel) and abs(departure) >= least

    def wants(self, departure: float, channel: str) -> bool:
        """Whether a departure from the expected value, of this sign, is worth reporting."""
        direction = _own(self.direction, channel, "both")
        return bool(direction == "both" or (departure > 0) == (direction == "up"))

    def share_excused(self, first: Any, last: Any, clock: Clock | None) -> float:
        """Of the rows missed from one time to another, the share in a holiday or an exclusion."""
        if not clock or not (self.exclude or self.holidays):
            return 0.0
        import pandas as pd

        times = pd.date_range(first, last, _MOMENTS_OF_A_GAP, unit="us")
        ticks = clock.ticks(clock.local(times))
        due = clock.skip_closed(ticks) != clock.skip_closed(ticks - 1)
        excused = excluded(self.exclude, np.full(len(times), -1), times)
        if self.holidays:
            excused |= kinds_of_days(self.holidays, clock.local(times) // DAY) == HOLIDAY
        return float(excused[due].mean()) if due.any() else 0.0

    @property
    def notes(self) -> list[str]:
        return [
            *([describe_exclusions(self.exclude)] if self.exclude else []),
            *([describe_limits(self.limits)] if self.limits else []),
        ]

    def plain_level(self, scores: Floats) -> float | None:
        """The level of a rule that needs no tail, for calibrated normal `scores`."""
        if self.rule == "pot":
            return None
        return max(choose_threshold(scores, self.rule, _QUANTILE_RISK), 1e-3)


def _names(given: Any) -> tuple[str, ...]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        return () if given in (None, "") else (str(given),)
    return tuple(dict.fromkeys(map(str, given)))


def _by_name(choice: Any) -> Any:
    return (
        {str(name): own for name, own in choice.items()} if isinstance(choice, Mapping) else choice
    )


def _each(choice: Any) -> Mapping[str, Any]:
    return choice if isinstance(choice, Mapping) else {OTHER_CHANNELS: choice}


def _own(choice: Any, channel: str, default: Any) -> Any:
    return _each(choice).get(channel, _each(choice).get(OTHER_CHANNELS, default))


def _least_change(given: float | str, expected: float) -> float:
    text = str(given).strip()
    try:
        size = float(text.removesuffix("%"))
    except ValueError:
        size = math.nan
    if not 0 <= size < math.inf:
        raise OffbeatError(
            "min_change must be a size in the data's units, such as 5, or a share of the "
            f"expected value, such as 10%. It cannot be {given!r}."
        )
    return size * abs(expected) / 100 if text.endswith("%") else size


def tail_level(tail: Tail) -> float:
    """The default threshold for calibrated scores. A short tail is unsure, so there is a least."""
    return max(tail.level(_RISK), _LEAST_THRESHOLD)
