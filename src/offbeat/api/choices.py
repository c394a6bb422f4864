"""The options of `detect`, as types that an editor can check."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, TypeAlias, TypedDict

Direction: TypeAlias = Literal["both", "up", "down"]
"""Which events to report: all, or only those above or below the expected value."""

Rule: TypeAlias = Literal["pot", "3-sigma", "quantile"]
"""How the threshold is set from the scores of normal rows. "pot" is peaks over threshold."""

Limits: TypeAlias = Mapping[str, tuple[float | None, float | None]]
"""For each channel, its lowest and its highest value. None leaves that side open."""


class ReportingOptions(TypedDict, total=False):
    """The arguments of `detect` that say which events to report, and what the user knows."""

    sensitivity: float
    direction: Direction | Mapping[str, Direction]
    threshold: Rule
    min_change: float | str | Mapping[str, float | str]
    ignore: str | Sequence[str]
    inputs: str | Sequence[str]
    holidays: str | Iterable[Any] | None
    exclude: Iterable[tuple[Any, Any]]
    limits: Limits | None
