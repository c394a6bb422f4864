"""The user's few choices about what counts as an event."""

from dataclasses import dataclass
from numbers import Real

from offbeat.decide.threshold import Tail, check_rule, choose_threshold
from offbeat.errors import OffbeatError
from offbeat.series import Floats
from offbeat.stored import Stored

_DIRECTIONS = ("both", "up", "down")
_RISK = 5e-5
_QUANTILE_RISK = 0.005
_LEAST_ALONE = 4.0
_LEAST_TOGETHER = 4.8
"""The loudest of many detectors is louder by chance than one alone."""


@dataclass(frozen=True)
class Policy(Stored, tag="policy"):
    sensitivity: float = 1.0
    """Divides the threshold: 2 reports what is half as strange."""
    direction: str = "both"
    rule: str = "pot"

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

    def wants(self, departure: float) -> bool:
        """Whether a departure from the expected value, of this sign, is worth reporting."""
        return self.direction == "both" or (departure > 0) == (self.direction == "up")

    def plain_level(self, scores: Floats) -> float | None:
        """The level of a rule that needs no tail, for calibrated normal `scores`."""
        if self.rule == "pot":
            return None
        return max(choose_threshold(scores, self.rule, _QUANTILE_RISK), 1e-3)


def tail_level(tail: Tail, alone: bool) -> float:
    """The default threshold for calibrated scores. A short tail is unsure, so there is a least."""
    return max(tail.level(_RISK), _LEAST_ALONE if alone else _LEAST_TOGETHER)
