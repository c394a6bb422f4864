"""Samples that were left out of a batch whose others were stored, and that nobody sends again."""

import time
from collections.abc import Sequence
from typing import NamedTuple

from offbeat.errors import OffbeatError
from offbeat.monitor.log import log, printable
from offbeat.phrases import counted

_LOG_SECONDS = 60.0
_SHOWN_SECONDS = 3600.0


class Refusal(NamedTuple):
    source: str
    """Empty if it could not be read."""
    samples: int
    error: OffbeatError

    def __str__(self) -> str:
        return f"{self.source}: {self.error}" if self.source else str(self.error)


class Refusals:
    def __init__(self) -> None:
        self.total = 0
        self._latest = ""
        self._happened = self._logged = -_SHOWN_SECONDS + time.monotonic()

    def add(self, refused: Sequence[Refusal]) -> None:
        if not refused:
            return
        self.total += sum(refusal.samples for refusal in refused)
        self._latest, self._happened = printable(str(refused[0]))[:500], time.monotonic()
        if self._happened - self._logged >= _LOG_SECONDS:
            self._logged = self._happened
            log.warning("%s", self.summary())

    def summary(self) -> str | None:
        """None once the latest is an hour old."""
        if not self.total or time.monotonic() - self._happened > _SHOWN_SECONDS:
            return None
        return f"Left out {counted(self.total, 'sample')} since the start. Lately: {self._latest}"
