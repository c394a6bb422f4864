"""Subscribing to an MQTT 3.1.1 topic. The broker keeps what we miss while we are away."""

import asyncio
import hashlib
import secrets
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing, suppress
from functools import partial

from paho.mqtt.client import Client, MQTTMessage, topic_matches_sub
from paho.mqtt.enums import CallbackAPIVersion

from offbeat.errors import OffbeatError
from offbeat.monitor.background import in_background
from offbeat.monitor.client import reason_for, tls_context
from offbeat.monitor.config.sources import MqttSource
from offbeat.monitor.intake import Intake
from offbeat.monitor.live_source import LiveSource
from offbeat.monitor.samples import MAX_BYTES, Batch
from offbeat.monitor.sources.feed import Feed, lateness, read_reply
from offbeat.monitor.sources.mqtt_queue import QueuedMessages, spread
from offbeat.monitor.sources.mqtt_session import Session
from offbeat.monitor.store.database import set_meta
from offbeat.monitor.times import now
from offbeat.phrases import quoted

_PROBE_SECONDS = 2.0
_LONGEST_QUEUE_SECONDS = 30.0
_MOST_SKIPPED = 100


class MqttFeed(Feed):
    def __init__(self, live: LiveSource, intake: Intake) -> None:
        super().__init__(live, intake)
        assert isinstance(live.config, MqttSource)
        self.source = source = live.config
        self.extractor = source.extractor()
        self.uses_tls = bool(source.tls or source.ca_file or source.cert_file)
        if self.uses_tls:
            tls_context(source)
        self.port = source.port or (8883 if self.uses_tls else 1883)
        # Brokers need only accept 23 letters and digits. A new topic starts a new session.
        session = f"{intake.identity} {source.name} {source.topic}".encode()
        self.identifier = source.client_id or "offbeat" + hashlib.sha256(session).hexdigest()[:16]
        self.filter = (
            source.topic.split("/", 2)[-1] if source.topic[:7] == "$share/" else source.topic
        )
        self.queued = QueuedMessages(intake.store, source.name)
        self.away_since = max(intake.last_run, live.excused_at) or now()
        self._first_topic: str | None = None
        self._skipped: set[str] = set()
        self._new_sources: dict[str, LiveSource] = {}

    async def fetch(self) -> None:
        async with self._subscription(self.identifier, is_persistent=True) as session:
            try:
                await self._catch_up(session)
                while True:
                    await self._take(session, await session.receive())
            finally:
                self.away_since = now()

    async def probe(self) -> None:
        """Under another client id, since a broker ends the older of two connections with one."""
        identifier = f"{self.source.client_id or 'offbeat'}-{secrets.token_hex(4)}"
        async with self._subscription(identifier, is_persistent=False) as session:
            with suppress(TimeoutError):
                messages = await asyncio.wait_for(session.receive(), _PROBE_SECONDS)
                for message in messages:
                    message.retain = False  # An old value shows the format as well as a new one.
                await self._take(session, messages)

    @asynccontextmanager
    async def _subscription(self, identifier: str, is_persistent: bool) -> AsyncIterator[Session]:
        try:
            client = await in_background(partial(self._connect, identifier, is_persistent))
            with closing(Session(client)) as session:
                async with asyncio.timeout(self.source.timeout):
                    # A probe must not take a turn in a shared subscription.
                    await session.subscribe(self.source.topic if is_persistent else self.filter)
                self.working()
                yield session
        except OSError as error:
            reason = "it timed out" if isinstance(error, TimeoutError) else reason_for(error)
            place = f"{self.source.host}:{self.port}"
            raise OffbeatError(f"No connection to {place}: {reason}.") from None

    def _connect(self, identifier: str, is_persistent: bool) -> Client:
        source = self.source
        client = Client(
            CallbackAPIVersion.VERSION2,
            identifier,
            clean_session=not is_persistent,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.connect_timeout = source.timeout
        if source.username is not None:
            client.username_pw_set(source.username, source.password)
        if self.uses_tls:
            client.tls_set_context(tls_context(source))
        client.connect(source.host, self.port, keepalive=min(max(round(source.timeout), 5), 600))
        return client

    async def _catch_up(self, session: Session) -> None:
        """Take what the broker has queued, and spread what has no time over our absence."""
        began, before = asyncio.get_running_loop().time(), 0
        while session.is_resumed:
            messages = await session.receive_sent()
            await self._take(session, messages, are_queued=True)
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

    async def _take(
        self, session: Session, messages: list[MQTTMessage], are_queued: bool = False
    ) -> None:
        batches: dict[LiveSource, list[Batch]] = {}
        problems: dict[LiveSource, str] = {}
        untimed = []
        for message in messages:
            live, topic = self.live, _topic(message)
            # A retained message is an old value, which the broker repeats to each subscriber.
            # A fixed `client_id` also keeps the subscriptions of earlier configurations.
            if message.retain or not topic_matches_sub(self.filter, topic):
                continue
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
        outcomes = await asyncio.gather(*(self._store(*pair) for pair in batches.items()))
        session.acknowledge(messages)  # Only now that they are on disk.
        if session.dropped:
            problems[self.live] = f"Dropped {session.dropped} messages. Publish at QoS 1."
            session.dropped = 0
        for live, problem in (dict(zip(batches, outcomes, strict=True)) | problems).items():
            self._report(live, problem)
        self._new_sources = {}

    async def _store(self, live: LiveSource, batches: list[Batch]) -> str | None:
        """Gives what was wrong with them, if anything."""
        try:
            pairs = [(live, batch) for batch in batches]
            return lateness(await self.store_patiently(partial(self.intake.accept_all, pairs)))
        except OffbeatError as error:
            if len(batches) > 1:  # One bad message must not cost the others.
                for batch in batches:
                    await self._store(live, [batch])
            return str(error)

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

    async def close(self) -> None:
        """The connection ends with `fetch`."""


def _topic(message: MQTTMessage) -> str:
    try:
        return message.topic
    except UnicodeError as error:
        return error.args[1].decode(errors="backslashreplace")


def _wildcard_matches(topic_filter: str, topic: str) -> list[str]:
    levels = topic.split("/")
    return [
        levels[place] if wanted == "+" else "/".join(levels[place:])
        for place, wanted in enumerate(topic_filter.split("/"))
        if wanted in ("+", "#")
    ]
