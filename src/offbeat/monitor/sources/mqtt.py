"""Subscribing to an MQTT 3.1.1 topic. The broker keeps what we miss while we are away."""

import asyncio
import hashlib
from contextlib import closing

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from offbeat.errors import OffbeatError
from offbeat.monitor.background import in_background
from offbeat.monitor.client import reason_for, trust
from offbeat.monitor.config.sources import MqttSource
from offbeat.monitor.intake import Inlet, Intake, OverloadError
from offbeat.monitor.samples import MAX_BYTES, Batch
from offbeat.monitor.sources.feed import Feed
from offbeat.monitor.sources.mqtt_session import Session
from offbeat.monitor.store.database import StoreError

_RETRY_SECONDS = 0.5


class MqttFeed(Feed):
    def __init__(self, inlet: Inlet, intake: Intake) -> None:
        super().__init__(inlet, intake)
        assert isinstance(inlet.source, MqttSource)
        self.source = source = inlet.source
        self.extractor = source.extractor()
        self.tls = trust(source.ca_file) if source.tls or source.ca_file else None
        self.port = source.port or (8883 if self.tls else 1883)
        # Brokers need only accept 23 letters and digits. A new topic starts a new session.
        session = f"{intake.identity} {source.name} {source.topic}".encode()
        self.identifier = "offbeat" + hashlib.sha256(session).hexdigest()[:16]

    async def fetch(self) -> None:
        try:
            with closing(Session(await in_background(self._connect))) as session:
                async with asyncio.timeout(self.source.timeout):
                    await session.subscribe(self.source.topic)
                self.working()
                while True:
                    await self._take(session)
        except OSError as error:
            reason = "it timed out" if isinstance(error, TimeoutError) else reason_for(error)
            place = f"{self.source.host}:{self.port}"
            raise OffbeatError(f"No connection to {place}: {reason}.") from None

    def _connect(self) -> Client:
        source = self.source
        client = Client(
            CallbackAPIVersion.VERSION2,
            self.identifier,
            clean_session=False,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.connect_timeout = source.timeout
        if source.username is not None:
            client.username_pw_set(source.username, source.password)
        if self.tls:
            client.tls_set_context(self.tls)
        client.connect(source.host, self.port, keepalive=min(max(round(source.timeout), 5), 600))
        return client

    async def _take(self, session: Session) -> None:
        messages = await session.receive()
        await self._store(messages)
        session.acknowledge(messages)  # Only now that they are on disk.
        if session.dropped:
            self.inlet.complain(f"Dropped {session.dropped} messages. Publish at QoS 1.")
            session.dropped = 0

    async def _store(self, messages: list[MQTTMessage]) -> None:
        batches: list[Batch] = []
        problem = None
        for message in messages:
            if message.retain:  # An old value, which the broker repeats at every subscription.
                continue
            try:
                if len(message.payload) > MAX_BYTES:
                    raise OffbeatError(f"A message has more than {MAX_BYTES // 2**20} MB.")
                batches.append(self.read(bytes(message.payload), self.extractor))
                self.inlet.channels = batches[-1].channels
            except OffbeatError as error:
                problem = str(error)
        while batches:
            sending = (self.deliver(batch) for batch in batches)
            outcomes = await asyncio.gather(*sending, return_exceptions=True)
            refused = []
            for batch, outcome in zip(batches, outcomes, strict=True):
                if isinstance(outcome, OverloadError | StoreError):
                    refused.append(batch)
                    self.inlet.complain(str(outcome))
                elif outcome is not None:
                    problem = str(outcome)
            if batches := refused:
                await asyncio.sleep(_RETRY_SECONDS)
        if problem:
            self.inlet.complain(problem)

    async def close(self) -> None:
        """The connection ends with `fetch`."""
