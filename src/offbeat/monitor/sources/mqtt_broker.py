"""What the sources that subscribe at an MQTT broker share: the connection and its session."""

import asyncio
import hashlib
import secrets
from abc import abstractmethod
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing, suppress
from functools import partial

from paho.mqtt.client import Client, MQTTMessage, MQTTv5, MQTTv311, topic_matches_sub
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from offbeat.errors import OffbeatError
from offbeat.monitor.background import in_background
from offbeat.monitor.client import reason_for, tls_context
from offbeat.monitor.config.sources import BrokerSource
from offbeat.monitor.intake import Intake
from offbeat.monitor.live_source import LiveSource
from offbeat.monitor.sources.feed import Feed
from offbeat.monitor.sources.mqtt_session import MOST_WAITING, Session

_PROBE_SECONDS = 2.0
_NEVER_EXPIRES = 2**32 - 1


class BrokerFeed(Feed):
    def __init__(self, live: LiveSource, intake: Intake) -> None:
        super().__init__(live, intake)
        assert isinstance(live.config, BrokerSource)
        self.source = source = live.config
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

    @abstractmethod
    async def take(self, session: Session, messages: list[MQTTMessage]) -> None:
        """Store `messages`, and only then acknowledge them."""

    async def probe(self) -> None:
        """Under another client id, since a broker ends the older of two connections with one."""
        identifier = f"{self.source.client_id or 'offbeat'}-{secrets.token_hex(4)}"
        async with self.subscription(identifier, is_persistent=False) as session:
            with suppress(TimeoutError):
                messages = await asyncio.wait_for(session.receive(), _PROBE_SECONDS)
                for message in messages:
                    message.retain = False  # An old value shows the format as well as a new one.
                await self.take(session, messages)

    async def close(self) -> None:
        """The connection ends with `fetch`."""

    def is_news(self, message: MQTTMessage) -> bool:
        # A retained message is an old value, which the broker repeats to each subscriber.
        # A fixed `client_id` also keeps the subscriptions of earlier configurations.
        return not message.retain and topic_matches_sub(self.filter, topic_of(message))

    @asynccontextmanager
    async def subscription(self, identifier: str, is_persistent: bool) -> AsyncIterator[Session]:
        try:
            with closing(await self._open(identifier, is_persistent)) as session:
                async with asyncio.timeout(self.source.timeout):
                    # A probe must not take a turn in a shared subscription.
                    await session.subscribe(self.source.topic if is_persistent else self.filter)
                self.working()
                yield session
        except OSError as error:
            reason = "it timed out" if isinstance(error, TimeoutError) else reason_for(error)
            place = f"{self.source.host}:{self.port}"
            raise OffbeatError(f"No connection to {place}: {reason}.") from None

    async def _open(self, identifier: str, is_persistent: bool, version: int = 5) -> Session:
        """With MQTT 5 if the broker speaks it, and otherwise with 3.1.1."""
        client = await in_background(partial(self._connect, identifier, is_persistent, version))
        session = Session(client)
        try:
            async with asyncio.timeout(self.source.timeout):
                await session.connected()
        except BaseException as error:
            session.close()
            if version != 5 or session.is_refused or not isinstance(error, ConnectionError):
                raise
            return await self._open(identifier, is_persistent, version=3)
        return session

    def _connect(self, identifier: str, is_persistent: bool, version: int) -> Client:
        source = self.source
        client = Client(
            CallbackAPIVersion.VERSION2,
            identifier,
            clean_session=None if version == 5 else not is_persistent,
            protocol=MQTTv5 if version == 5 else MQTTv311,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.connect_timeout = source.timeout
        if source.username is not None:
            client.username_pw_set(source.username, source.password)
        if self.uses_tls:
            client.tls_set_context(tls_context(source))
        place = source.host, self.port, min(max(round(source.timeout), 5), 600)
        if version != 5:
            client.connect(*place)
            return client
        # Unless asked for more, Mosquitto sends 20 messages and waits for our commit. Its queue
        # then overflows whenever commits are slow.
        wishes = Properties(PacketTypes.CONNECT)
        wishes.ReceiveMaximum = MOST_WAITING
        wishes.SessionExpiryInterval = _NEVER_EXPIRES if is_persistent else 0
        client.connect(*place, clean_start=not is_persistent, properties=wishes)
        return client


def topic_of(message: MQTTMessage) -> str:
    try:
        return message.topic
    except UnicodeError as error:
        return error.args[1].decode(errors="backslashreplace")
