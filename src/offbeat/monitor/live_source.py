"""One source, as the main process knows it."""

from dataclasses import dataclass, field

from offbeat.monitor.config.secrets import hide
from offbeat.monitor.config.sources import Source
from offbeat.monitor.log import log

_MOST_WARNINGS = 5
_LONGEST_MESSAGE = 500


@dataclass(eq=False)
class LiveSource:
    name: str
    config: Source
    channels: tuple[str, ...]
    newest: int = -1
    template: "LiveSource | None" = None
    """The name with a * that it came from, whose connection and troubles it shares."""
    problem: str | None = None
    warnings: list[str] = field(default_factory=list)
    excused_at: int = 0
    """The last time at which its silence was not its own doing: it was muted or turned away."""

    @property
    def trouble(self) -> str | None:
        return self.problem or (self.template.problem if self.template else None)

    @property
    def last_excused(self) -> int:
        return max(self.excused_at, self.template.excused_at if self.template else 0)

    def report(self, problem: str | None) -> None:
        """Say what is wrong with the source, or None if nothing is. Only changes are logged."""
        problem = problem and hide(problem)[:_LONGEST_MESSAGE]
        if problem and problem != self.problem:
            log.warning("%s: %s", self.name, problem)
        elif self.problem and not problem:
            log.info("%s: working again.", self.name)
        self.problem = problem

    def warn(self, warning: str) -> None:
        """Say once what is doubtful about a source that works."""
        warning = hide(warning)[:_LONGEST_MESSAGE]
        if warning not in self.warnings:
            log.warning("%s: %s", self.name, warning)
            self.warnings = [*self.warnings[1 - _MOST_WARNINGS :], warning]
