"""Many series in the order in which a person should look at them."""

from collections.abc import Sequence
from typing import TypeVar

from offbeat.batch.findings import Findings
from offbeat.events.event import Event

Found = TypeVar("Found", bound=Findings)


def top_event(result: Findings) -> Event | None:
    return max(result.events, key=lambda event: event.score, default=None)


def worst_first(named: Sequence[tuple[str, Found]]) -> list[tuple[str, Found]]:
    """By the score of the top event. Series with no event follow, by their highest score."""

    def severity(pair: tuple[str, Found]) -> tuple[bool, float]:
        event = top_event(pair[1])
        return (True, event.score) if event else (False, float(pair[1].scores.max()))

    return sorted(named, key=severity, reverse=True)
