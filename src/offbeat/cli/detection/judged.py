"""What `offbeat detect` found in each file or group."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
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
            "events": [event.to_dict() for event in result.events],
            "closest": result.closest and result.closest.to_dict(),
            "notes": list(result.notes),
        }

    def _plain_group(self) -> dict[str, Any]:
        return {
            name: value if isinstance(value, str | int | None) else _plain(value)
            for name, value in self.group.items()
        }


def _plain(value: Any) -> str | float:
    if isinstance(value, float) and abs(value) < float("inf"):
        return value
    return value.isoformat() if hasattr(value, "isoformat") else str(value)
