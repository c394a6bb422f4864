"""Subscribing to an MQTT topic. The broker keeps what we miss while we are away."""

import asyncio
from functools import partial

from paho.mqtt.client import MQTTMessage

from offbeat.errors import OffbeatError
from offbeat.monitor.config.sources import MqttSource
from offbeat.monitor.intake import Intake
from offbeat.monitor.live_source import LiveSource
from offbeat.monitor.refusals import Refusal
from offbeat.monitor.samples import MAX_BYTES, Batch
from offbeat.monitor.sources.feed import ALL_LATE, read_reply
from offbeat.monitor.sources.mqtt_broker import BrokerFeed, topic_of
from offbeat.monitor.sources.mqtt_queue import QueuedMessages, spread
from offbeat.monitor.sources.mqtt_session import Session
from offbeat.monitor.store.database import set_meta
from offbeat.monitor.times import now
from offbeat.phrases import quoted

_LONGEST_QUEUE_SECONDS = 30.0
_MOST_SKIPPED = 100


class MqttFeed(BrokerFeed):
    def __init__(self, live: LiveSource, intake: Intake) -> None:
        super().__init__(live, intake)
        assert isinstance(live.config, MqttSource)
        self.extractor = live.config.extractor()
        self.queued = QueuedMessages(intake.store, live.name)
        self.away_since = max(intake.last_run, live.excused_at) or now()
        self._first_topic: str | None = None
        self._skipped: set[str] = set()
        self._new_sources: dict[str, LiveSource] = {}

    async def fetch(self) -> None:
        async with self.subscription(self.identifier, is_persistent=True) as session:
            try:
                await self._catch_up(session)
                while True:
                    await self.take(session, await session.receive())
            finally:
                self.away_since = now()

    async def _catch_up(self, session: Session) -> None:
        """Take what the broker has queued, and spread what has no time over our absence."""
        began, before = asyncio.get_running_loop().time(), 0
        while session.is_resumed:
            messages = await session.receive_sent()
            await self.take(session, messages, are_queued=True)
            # While it has a queue, a broker sends as many at once as it may.
            is_overdue = asyncio.get_running_loop().time() - began > _LONGEST_QUEUE_SECONDS
            if not messages or 2 * len(messages) < before or is_overdue:
                break
            before = len(messages)
        await self._release_queued()
        write = self.intake.store.write
        await self.store_patiently(lambda: write(lambda db: set_meta(db, "running_at", now())))

    async def _release_queued(self) -> None:
        by_source: dict[LiveSource, list[tuple[int, int, Batch]]] = {}
        unreadable = []
        for number, topic, since, payload in await self.queued.read():
            try:
                live = await self._source_of(topic)
                by_source.setdefault(live, []).append((number, since, self._read(payload, live)))
            except OffbeatError:  # The configuration has changed since it was read.
                unreadable.append(number)
        for live, messages in by_source.items():
            numbers, sinces, batches = zip(*messages, strict=True)
            samples = [sample for batch in batches for sample in batch.samples]
            batch = spread(Batch(live.channels, samples), live, min(sinces), now())
            remove = partial(self.queued.remove, numbers=numbers)
            try:
                await self.store_patiently(partial(self.intake.accept_all, [(live, batch)], remove))
            except OffbeatError as error:
                self._report(live, str(error))
                unreadable += numbers
        if unreadable:
            await self.intake.store.write(partial(self.queued.remove, numbers=unreadable))
        self._new_sources = {}

    async def take(
        self, session: Session, messages: list[MQTTMessage], are_queued: bool = False
    ) -> None:
        batches: dict[LiveSource, list[Batch]] = {}
        problems: dict[LiveSource, str] = {}
        untimed = []
        for message in messages:
            if not self.is_news(message):
                continue
            live, topic = self.live, topic_of(message)
            try:
                live = await self._source_of(topic)
                batch = self._read(bytes(message.payload), live)
            except OffbeatError as error:
                problems[live] = str(error)
                continue
            if are_queued and all(sample.time is None for sample in batch.samples):
                untimed.append((topic, bytes(message.payload)))
            else:
                batches.setdefault(live, []).append(batch)
        if untimed:
            await self.store_patiently(partial(self.queued.add, untimed, self.away_since))
        outcomes = await self._store(batches)
        session.acknowledge(messages)  # Only now that they are on disk.
        if session.dropped:
            problems[self.live] = f"Dropped {session.dropped} messages. Publish at QoS 1."
            session.dropped = 0
        for live, problem in (outcomes | problems).items():
            self._report(live, problem)
        self._new_sources = {}

    async def _store(self, batches: dict[LiveSource, list[Batch]]) -> dict[LiveSource, str | None]:
        """Gives what was wrong with each source's, if anything. All share one commit."""
        refused: list[Refusal] = []
        before = {live: live.newest for live in batches}
        pairs = [(live, batch) for live, own in batches.items() for batch in _joined(own)]
        receipt = await self.store_patiently(partial(self.intake.accept_all, pairs, None, refused))
        self.intake.refusals.add(refused)
        causes = {refusal.source: str(refusal.error) for refusal in refused}
        return {
            live: causes.get(live.name)
            or (ALL_LATE if receipt.late and live.newest == was else None)
            for live, was in before.items()
        }

    def _report(self, live: LiveSource, problem: str | None) -> None:
        """A topic that has never given a sample has no source of its own to show its problem."""
        if live.name in self.intake.sources:
            live.report(problem)
        elif problem and live.name not in self._skipped and len(self._skipped) < _MOST_SKIPPED:
            self._skipped.add(live.name)
            self.live.warn(f"Skipped a message for {quoted(live.name)}. {problem}")

    def _read(self, payload: bytes, live: LiveSource) -> Batch:
        if len(payload) > MAX_BYTES:
            raise OffbeatError(f"A message has more than {MAX_BYTES // 2**20} MB.")
        batch = read_reply(payload, self.extractor, live)
        live.channels = batch.channels
        return batch

    async def _source_of(self, topic: str) -> LiveSource:
        if self.source.is_template:
            name = self.source.name_for(_wildcard_matches(self.filter, topic), "/")
            return self._new_sources.setdefault(name, await self.intake.find(name, self.live))
        self._first_topic = self._first_topic or topic
        if topic != self._first_topic and not self.live.warnings:
            self.live.warn(
                f"The topics {quoted(self._first_topic)} and {quoted(topic)} are merged into one "
                f'series. For a source for each, put a * in the name: "{self.live.name}-*".'
            )
        return self.live


def _joined(batches: list[Batch]) -> list[Batch]:
    """One batch is quicker to store than many. A sample with no time needs its own arrival."""
    samples = [sample for batch in batches for sample in batch.samples]
    is_alike = len({batch.channels for batch in batches}) == 1
    if is_alike and all(sample.time is not None for sample in samples):
        return [Batch(batches[0].channels, samples)]
    return batches


def _wildcard_matches(topic_filter: str, topic: str) -> list[str]:
    levels = topic.split("/")
    return [
        levels[place] if wanted == "+" else "/".join(levels[place:])
        for place, wanted in enumerate(topic_filter.split("/"))
        if wanted in ("+", "#")
    ]
