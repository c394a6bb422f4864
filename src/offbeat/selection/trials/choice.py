"""A method with settings that follow each source's rhythm, so that a whole group can share it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

from offbeat.detectors.contract import BaselineFit, Fit, Method, Reference
from offbeat.selection.trials.detection_limits import DetectionLimits
from offbeat.stored import require


@dataclass(frozen=True)
class Choice(Method, tag="select.choice"):
    method: Method
    windows: dict[str, float] = field(default_factory=dict)
    """Settings given in natural windows, which become rows when the method is fitted."""
    sight: DetectionLimits | None = None
    """What the trials showed that it can see. Every fit states it in its own source's units."""
    reason: str = ""

    def check(self) -> None:
        require(set(self.windows) <= set(_settings(self.method)), "setting")
        require(all(0 < share < 1e3 for share in self.windows.values()), "window")

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.method.name

    @property
    def relearns(self) -> bool:  # type: ignore[override]
        return self.method.relearns

    @property
    def most_rows(self) -> int:  # type: ignore[override]
        return self.method.most_rows

    def built(self, reference: Reference) -> Method:
        """The plain method, with its settings in rows."""
        longest = max(len(recording.values) for recording in reference.recordings) // 4
        rows = {
            setting: max(4, min(round(share * reference.rhythm.window), longest))
            for setting, share in self.windows.items()
        }
        method: Any = self.method
        return replace(method, **rows) if rows else self.method

    def fit_members(self, reference: Reference) -> Sequence[tuple[str, Fit | BaselineFit]]:
        (name, fit), *others = self.built(reference).fit_members(reference)
        notes = [self.reason] if self.reason else []
        notes += self.sight.sentences(reference) if self.sight else []
        return [(name, fit._replace(notes=[*fit.notes, *notes])), *others]


def _settings(method: Any) -> dict[str, Any]:
    return {setting.name: getattr(method, setting.name) for setting in fields(method)}


def label(method: Method) -> str:
    """The name, and the settings that differ from the defaults, as `--set` takes them."""
    defaults = {setting.name: setting.default for setting in fields(method)}  # type: ignore[arg-type]
    changed = (
        f"{name}={str(value).lower()}"
        for name, value in _settings(method).items()
        if value != defaults[name] and isinstance(value, bool | int | float | str)
    )
    return " ".join((method.name, *changed))
