"""What the fetching sources share: their pace, and what happens when they fail."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable
from typing import TypeVar

from offbeat.errors import OffbeatError, import_extra
from offbeat.monitor.client import RemoteError
from offbeat.monitor.extract import Extractor
from offbeat.monitor.intake import Intake, OverloadError
from offbeat.monitor.live_source import LiveSource
from offbeat.monitor.log import log
from offbeat.monitor.refusals import Refusal
from offbeat.monitor.samples import Batch, decode, read_samples
from offbeat.monitor.store.database import StoreError
from offbeat.monitor.times import SECOND, now

_LONGEST_BACKOFF = 5.0
_RETRY_SECONDS = 0.5
ALL_LATE = "Its samples are older than the newest stored, so none is scored."
_T = TypeVar("_T")


class Feed(ABC):
    """Brings the samples of one [[source]] table to the intake.

    The constructor raises for a bad setting, and opens nothing.
    """

    def __init__(self, live: LiveSource, intake: Intake) -> None:
        self.live, self.intake = live, intake
        self._backoff = 0.0

    @abstractmethod
    async def fetch(self) -> None:
        """Deliver samples: one poll's, or a connection's for as long as it lasts."""

    @abstractmethod
    async def probe(self) -> None:
        """Try the source once and briefly, without disturbing a monitor that uses it."""

    @abstractmethod
    async def close(self) -> None:
        """Let go of the device."""

    async def run(self) -> None:
        try:
            while True:
                await asyncio.sleep(await self.attempt())
        finally:
            await self.close()

    async def attempt(self, work: Callable[[], Awaitable[None]] | None = None) -> float:
        """Fetch once, report any failure, and give the seconds to wait."""
        try:
            await (work or self.fetch)()
        except OffbeatError as error:
            self.live.report(str(error))
            asked = error.retry_after if isinstance(error, RemoteError) else 0.0
        except Exception as error:
            if self.live.problem is None:
                log.exception("%s: unexpected failure.", self.live.name)
            self.live.report(f"Unexpected {type(error).__name__}.")
            asked = 0.0
        else:
            return 0.0
        self._backoff = min(max(2 * self._backoff, 0.05), _LONGEST_BACKOFF)
        return max(self._backoff, asked)

    async def deliver(self, batch: Batch, problem: str | None = None) -> None:
        """`problem` is what remains wrong although there are samples."""
        self.working(await self.accept(batch) or problem)

    async def accept(self, batch: Batch) -> str | None:
        """Store whatever of `batch` can be stored, and give what was wrong with it."""
        refused: list[Refusal] = []
        receipt = await self.intake.accept_all([(self.live, batch)], refused=refused)
        if refused and not any(receipt):
            raise refused[0].error
        if refused:
            self.intake.refusals.add(refused)
            return str(refused[0].error)
        return ALL_LATE if receipt.late and receipt.late == receipt.accepted else None

    async def store_patiently(self, store: Callable[[], Awaitable[_T]]) -> _T:
        """For samples that cannot be fetched again: wait for as long as there is no room."""
        while True:
            try:
                return await store()
            except (OverloadError, StoreError):
                self.live.excused_at = now()
                await asyncio.sleep(_RETRY_SECONDS)

    def working(self, problem: str | None = None) -> None:
        self._backoff = 0.0
        self.live.report(problem)


def read_reply(body: bytes, extractor: Extractor, live: LiveSource) -> Batch:
    try:
        if not body.strip():
            raise OffbeatError("It is empty.")
        document = extractor.select(body) or decode(body, live.channels)
        return read_samples(document, live.channels, live.config.timezone)
    except OffbeatError as error:
        raise OffbeatError(f"Cannot read what the source sent. {error}") from None


class Poller(Feed):
    """Polls on whole multiples of the interval, so that jitter never reaches the sample times."""

    def __init__(self, live: LiveSource, intake: Intake) -> None:
        super().__init__(live, intake)
        self.step = round((live.config.interval or 1.0) * SECOND)
        self.delay = 0
        """How long after its time each sample is fetched."""
        self._tick = live.newest if live.newest <= now() else -1

    @abstractmethod
    async def poll(self, tick: int) -> None:
        """Deliver the samples for the time `tick`."""

    async def fetch(self) -> None:
        due = (self._tick // self.step + 1) * self.step
        await asyncio.sleep(min(max(due + self.delay - now(), 0), self.step) / SECOND)
        tick = max(due, self.latest_tick())
        if tick > self.latest_tick() + self.step:  # The system's clock was set back.
            tick = self.latest_tick()
        await self.poll(tick)
        self._tick = tick  # Only now, so that a failed poll is repeated before the next is due.

    async def probe(self) -> None:
        await self.poll(self.latest_tick())

    def latest_tick(self) -> int:
        return (now() - self.delay) // self.step * self.step


def feed_for(live: LiveSource, intake: Intake) -> Feed | None:
    """The feed in the module named after the source's type. Pushed sources need none."""
    kind = live.config.type
    if kind == "push":
        return None
    module = import_extra(f"{__package__}.{kind}", "monitor", f"A source of type {kind}")
    try:
        feed: Feed = getattr(module, f"{kind.title()}Feed")(live, intake)
    except OffbeatError as error:
        raise OffbeatError(f"Source {live.name!r}: {error}") from None
    return feed
