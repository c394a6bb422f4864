"""The user's few choices about what counts as an event."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from offbeat.ensemble.threshold import Tail, check_rule, choose_threshold
from offbeat.errors import OffbeatError
from offbeat.events.event import KINDS
from offbeat.series import Floats
from offbeat.stored import Stored

_DIRECTIONS = ("both", "up", "down")
_RISK = 5e-5
_QUANTILE_RISK = 0.005
_LEAST_THRESHOLD = 4.0


@dataclass(frozen=True)
class Policy(Stored, tag="policy"):
    sensitivity: float = 1.0
    """Divides the threshold: 2 reports what is half as strange."""
    direction: str = "both"
    rule: str = "pot"
    min_change: float | str = 0.0
    """The least departure worth an event: in the data's units, or a share such as "10%"."""
    ignore: Sequence[str] = ()
    """Kinds of event to leave out."""

    def __post_init__(self) -> None:
        kinds: Any = self.ignore or ()
        kinds = [kinds] if isinstance(kinds, str) or not isinstance(kinds, Iterable) else kinds
        spelled = (str(kind).strip().lower().replace("-", " ").replace("_", " ") for kind in kinds)
        object.__setattr__(self, "ignore", tuple(spelled))
        if self.min_change is None:
            object.__setattr__(self, "min_change", 0.0)

    def check(self) -> None:
        if not isinstance(self.sensitivity, Real) or not 0.01 <= self.sensitivity <= 100:
            raise OffbeatError(
                f"The sensitivity must be from 0.01 to 100, not {self.sensitivity!r}. "
                "1 is the default, and a higher one reports more."
            )
        if self.direction not in _DIRECTIONS:
            raise OffbeatError(
                f"There is no direction {self.direction!r}. Choose from: {', '.join(_DIRECTIONS)}."
            )
        check_rule(self.rule)
        self._least_change(1.0)
        for kind in self.ignore:
            if kind not in KINDS:
                raise OffbeatError(
                    f"There is no kind of event {kind!r} to ignore. "
                    f"Choose from: {', '.join(KINDS)}."
                )

    def _least_change(self, expected: float) -> float:
        text = str(self.min_change).strip()
        try:
            size = float(text.removesuffix("%"))
        except ValueError:
            size = math.nan
        if not 0 <= size < math.inf:
            raise OffbeatError(
                "min_change must be a size in the data's units, such as 5, or a share of the "
                f"expected value, such as 10%. It cannot be {self.min_change!r}."
            )
        return size * abs(expected) / 100 if text.endswith("%") else size

    def reports(self, kind: str, observed: float, expected: float) -> bool:
        """Whether the user wants to hear of such an event. Missing data has no size or sign."""
        if kind in self.ignore:
            return False
        if kind == "missing data":
            return True
        departure = observed - expected
        return self.wants(departure) and abs(departure) >= self._least_change(expected)

    def wants(self, departure: float) -> bool:
        """Whether a departure from the expected value, of this sign, is worth reporting."""
        return self.direction == "both" or (departure > 0) == (self.direction == "up")

    def plain_level(self, scores: Floats) -> float | None:
        """The level of a rule that needs no tail, for calibrated normal `scores`."""
        if self.rule == "pot":
            return None
        return max(choose_threshold(scores, self.rule, _QUANTILE_RISK), 1e-3)


def tail_level(tail: Tail) -> float:
    """The default threshold for calibrated scores. A short tail is unsure, so there is a least."""
    return max(tail.level(_RISK), _LEAST_THRESHOLD)
