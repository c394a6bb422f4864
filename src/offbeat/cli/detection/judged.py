"""What `offbeat detect` found in each file or group."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from offbeat.api.replaying import Replay
from offbeat.api.result import Result


@dataclass(frozen=True)
class Judged:
    """One series: a file, or a group in a file. It has a `result` or else an `error`."""

    file: str
    name: str
    result: Result | None = None
    error: str = ""
    group: dict[str, Any] = field(default_factory=dict)
    """Its value in each key column."""

    def to_dict(self) -> dict[str, Any]:
        result = self.result
        assert result is not None
        return {
            "file": self.file,
            **({"group": self._plain_group()} if self.group else {}),
            "rows": len(result.scores),
            "method": result.method,
            "periods": list(result.periods),
            "threshold": result.threshold,
            "events": self.events(),
            "closest": result.closest and result.closest.to_dict(),
            "notes": list(result.notes),
            **(_replay_facts(result) if isinstance(result, Replay) else {}),
        }

    def events(self) -> list[dict[str, Any]]:
        """A replay's also say when their alarms would have come."""
        result = self.result
        assert result is not None
        events = [event.to_dict() for event in result.events]
        if isinstance(result, Replay):
            times = result.series.times
            for event, row in zip(events, result.alarms, strict=True):
                event |= {
                    "alarm": None if times is None else times[row].isoformat(),
                    "alarm_row": row,
                }
        return events

    def _plain_group(self) -> dict[str, Any]:
        return {
            name: value if isinstance(value, str | int | None) else _plain(value)
            for name, value in self.group.items()
        }


def _replay_facts(result: Replay) -> dict[str, Any]:
    names = ("at_half_sensitivity", "as_set", "at_twice_sensitivity")
    return {"weeks": result.weeks, "alarms": dict(zip(names, result.alarm_counts, strict=True))}


def _plain(value: Any) -> str | float:
    if isinstance(value, float) and abs(value) < float("inf"):
        return value
    return value.isoformat() if hasattr(value, "isoformat") else str(value)
