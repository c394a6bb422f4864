"""What the fetching sources share: their pace, and what happens when they fail."""

import asyncio
from abc import ABC, abstractmethod

from offbeat.errors import OffbeatError, import_extra
from offbeat.monitor.client import RemoteError
from offbeat.monitor.extract import Extractor
from offbeat.monitor.intake import Inlet, Intake
from offbeat.monitor.log import log
from offbeat.monitor.samples import Batch, decode, read_samples
from offbeat.monitor.times import SECOND, now

_LONGEST_BACKOFF = 5.0


class Feed(ABC):
    """Brings one source's samples to the intake. A bad setting raises in the constructor."""

    def __init__(self, inlet: Inlet, intake: Intake) -> None:
        self.inlet, self.intake = inlet, intake
        self._backoff = 0.0

    @abstractmethod
    async def fetch(self) -> None:
        """Deliver samples: one poll's, or a connection's for as long as it lasts."""

    @abstractmethod
    async def close(self) -> None:
        """Let go of the device."""

    async def run(self) -> None:
        try:
            while True:
                await asyncio.sleep(await self.attempt())
        finally:
            await self.close()

    async def attempt(self) -> float:
        """Fetch once, report any failure, and give the seconds to wait."""
        try:
            await self.fetch()
        except OffbeatError as error:
            self.inlet.complain(str(error))
            asked = error.retry_after if isinstance(error, RemoteError) else 0.0
        except Exception as error:
            if self.inlet.problem is None:
                log.exception("%s: unexpected failure.", self.inlet.name)
            self.inlet.complain(f"Unexpected {type(error).__name__}.")
            asked = 0.0
        else:
            return 0.0
        self._backoff = min(max(2 * self._backoff, 0.05), _LONGEST_BACKOFF)
        return max(self._backoff, asked)

    async def deliver(self, batch: Batch, is_history: bool = False) -> None:
        receipt = await self.intake.accept(self.inlet, batch, is_history)
        self.working()
        if receipt.late and receipt.late == receipt.accepted:
            self.inlet.complain("Its samples are older than the newest stored, so none is scored.")

    def working(self) -> None:
        self._backoff = 0.0
        self.inlet.complain(None)

    def read(self, body: bytes, extractor: Extractor) -> Batch:
        try:
            if not body.strip():
                raise OffbeatError("It is empty.")
            document = extractor.select(body) or decode(body)
            return read_samples(document, self.inlet.channels, self.inlet.source.timezone)
        except OffbeatError as error:
            raise OffbeatError(f"Cannot read what the source sent. {error}") from None


class Poller(Feed):
    """Polls on whole multiples of the interval, so that jitter never reaches the sample times."""

    def __init__(self, inlet: Inlet, intake: Intake) -> None:
        super().__init__(inlet, intake)
        self.step = round((inlet.source.interval or 1.0) * SECOND)
        self._tick = inlet.newest if inlet.newest <= now() else -1

    @abstractmethod
    async def poll(self, tick: int) -> None:
        """Deliver the samples for the time `tick`."""

    async def fetch(self) -> None:
        due = (self._tick // self.step + 1) * self.step
        await asyncio.sleep(min(max(due - now(), 0), self.step) / SECOND)
        self._tick = max(due, now() // self.step * self.step)
        if self._tick > now() + self.step:  # The system's clock was set back.
            self._tick = now() // self.step * self.step
        await self.poll(self._tick)


def feed_for(inlet: Inlet, intake: Intake) -> Feed | None:
    """The feed in the module named after the source's type. Pushed sources need none."""
    kind = inlet.source.type
    if kind == "push":
        return None
    module = import_extra(f"{__package__}.{kind}", "monitor", f"A source of type {kind}")
    try:
        feed: Feed = getattr(module, f"{kind.title()}Feed")(inlet, intake)
    except OffbeatError as error:
        raise OffbeatError(f"Source {inlet.name!r}: {error}") from None
    return feed
