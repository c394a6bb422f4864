"""Made-up signals with a fault now and then, for the demo and for trying a set-up."""

import math
import random
import zlib

from offbeat.errors import OffbeatError
from offbeat.monitor.config.sources import SimulatedSource
from offbeat.monitor.intake import Intake
from offbeat.monitor.live_source import LiveSource
from offbeat.monitor.samples import Batch, Sample
from offbeat.monitor.sources.feed import Poller
from offbeat.monitor.store.append import source_row

_HISTORY = 900
"""Rows without a fault that a new source starts with, and learns from."""
_HEAD_START = 400
_FAULT_EVERY, _FAULT_ROWS = 900, 14
_CHANGE_EVERY = 2400
_PUMP_CHANNELS = ("flow", "pressure", "temperature")


def _simulate(source: SimulatedSource, row: int) -> tuple[float, ...]:
    """Depends on nothing but the source and the row, so a restart continues the signal."""
    seed = zlib.crc32(source.name.encode())
    noise = random.Random(seed * 2**32 + row).gauss
    # Each source has its own pace, so that they are not all in alarm at once for ever.
    turn, into = divmod(row - _HISTORY - 60 - seed % 300, _FAULT_EVERY + seed % _FAULT_EVERY)
    is_faulty = source.faults and turn >= 0 and into < _FAULT_ROWS
    angle = 2 * math.pi * row / (40 + seed % 21)
    has_changed = (row + _CHANGE_EVERY - _HISTORY - 100) // _CHANGE_EVERY % 2 == 1
    match source.signal:
        case "pump":
            load = math.sin(angle) + 0.3 * math.sin(2 * angle)
            flow = 42 + 6 * load + noise(0, 0.4) - 14 * is_faulty
            return flow, 3.1 + 0.25 * load + noise(0, 0.02), 58 + math.cos(angle) + noise(0, 0.1)
        case "cycle":
            return (4 + 85 * (math.sin(angle) > 0.3) + 40 * is_faulty + noise(0, 1),)
        case "noise":
            return (120 + noise(0, 6) + 70 * (is_faulty and into < 4),)
        case "changing" if has_changed:
            return (50 + noise(0, 5),)
    return (50 + 10 * math.sin(angle) + noise(0, 0.5) + 9 * is_faulty,)


class SimulatedFeed(Poller):
    def __init__(self, live: LiveSource, intake: Intake) -> None:
        super().__init__(live, intake)
        assert isinstance(live.config, SimulatedSource)
        self.source = live.config
        own = _PUMP_CHANNELS if self.source.signal == "pump" else ("value",)
        self.channels = live.channels or own
        if len(self.channels) != len(own):
            raise OffbeatError(f"This `signal` has {len(own)} channels, not {len(self.channels)}.")

    async def poll(self, tick: int) -> None:
        stored = await self.intake.store.read(lambda db: source_row(db, self.live.name))
        assert stored is not None
        if stored["rows"] == 0:
            start = tick - (_HISTORY + _HEAD_START) * self.step
            await self.deliver(self._rows(0, _HISTORY, start)._replace(is_history=True))
            await self.deliver(self._rows(_HISTORY, _HEAD_START + 1, start + _HISTORY * self.step))
            return
        missed = min(max((tick - stored["newest"]) // self.step, 1), _HISTORY)
        await self.deliver(self._rows(stored["rows"], missed, tick - (missed - 1) * self.step))

    def _rows(self, first: int, count: int, start: int) -> Batch:
        rows = range(count)
        samples = [Sample(start + n * self.step, _simulate(self.source, first + n)) for n in rows]
        return Batch(self.channels, samples)

    async def close(self) -> None:
        """There is no device."""
