"""Subscribing to OPC UA nodes. A bad status is a gap."""

import asyncio
import math
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import Any, NamedTuple
from urllib.parse import unquote

from asyncua import Client, ua

from offbeat.errors import OffbeatError
from offbeat.io.live.values import to_number
from offbeat.monitor.client import reason_for
from offbeat.monitor.config.secrets import host_of
from offbeat.monitor.config.sources import OpcuaSource
from offbeat.monitor.intake import Intake
from offbeat.monitor.live_source import LiveSource
from offbeat.monitor.samples import Batch, Sample
from offbeat.monitor.sources.feed import Feed
from offbeat.monitor.sources.opcua_clock import SeriesClock
from offbeat.monitor.sources.opcua_security import Certificates
from offbeat.monitor.times import SECOND, now
from offbeat.phrases import listed

_PUBLISH_SECONDS = 0.25
_SERVER_QUEUE = 1_000
_MOST_WAITING = 200_000
_IN_TRANSIT = 2 * SECOND
"""A change this recent may still be on its way to us."""
_SET_BACK = 60 * SECOND
"""A clock that steps back by more than this was ahead. A smaller step is smoothed over."""
_HINTS = {
    "BadNodeIdUnknown": "Check the node's id",
    "BadUserAccessDenied": "Check `username` and `password`",
    "BadIdentityTokenRejected": "Check `username` and `password`",
    "BadSecurityChecksFailed": "The server must trust `cert_file`",
    "BadCertificateUntrusted": "The server must trust `cert_file`",
}


class _Change(NamedTuple):
    time: int
    channel: int
    value: float
    problem: str | None


class OpcuaFeed(Feed):
    def __init__(self, live: LiveSource, intake: Intake) -> None:
        super().__init__(live, intake)
        assert isinstance(live.config, OpcuaSource)
        self.source = source = live.config
        self.step = round((source.interval or 0) * SECOND)
        self.certificates = Certificates.read(source) if source.cert_file else None
        self.clock = SeriesClock(not source.interval and source.timestamps != "server")
        self.nodes = [_node_id(channel, source.nodes[channel]) for channel in live.channels]
        self.channels: dict[ua.NodeId, list[int]] = {}
        self._changes: list[_Change] = []
        self._is_lost = False
        self._values = [math.nan] * len(live.channels)
        self._problems: dict[int, str | None] = {}
        self._time = -1
        self._stamps: dict[int, int] = {}
        """Each channel's latest time, as it was reported."""

    async def fetch(self) -> None:
        async with self._subscription() as client:
            began = latest = await self._server_time(client)
            while not self._is_lost:
                for _ in range(round(1 / _PUBLISH_SECONDS)):
                    await asyncio.sleep(_PUBLISH_SECONDS)
                    await self._store(began, latest)
                before, latest = latest, await self._server_time(client)
                if latest < before - _SET_BACK:
                    return  # A new subscription starts from the server's true time.
            raise ConnectionError("the server ended the subscription")

    async def probe(self) -> None:
        async with self._subscription() as client:
            async with asyncio.timeout(self.source.timeout):
                while len({change.channel for change in self._changes}) < len(self._values):
                    await asyncio.sleep(_PUBLISH_SECONDS)
            moment = await self._server_time(client)
            await self._store(moment, moment)

    def datachange_notification(self, node: Any, value: Any, data: Any) -> None:
        """Called by asyncua."""
        reading = data.monitored_item.Value
        time = self.clock.time_of(reading.SourceTimestamp, reading.ServerTimestamp)
        number, problem = to_number(value), None
        if reading.StatusCode and not reading.StatusCode.is_good():
            number, problem = None, f"has the status {reading.StatusCode.name}"
        elif number is None:
            problem = "is not a number"
        if len(self._changes) < _MOST_WAITING:
            for channel in self.channels[node.nodeid]:
                self._changes.append(
                    _Change(time, channel, math.nan if number is None else number, problem)
                )

    def status_change_notification(self, _status: Any) -> None:
        """Called by asyncua."""
        self._is_lost = True

    @asynccontextmanager
    async def _subscription(self) -> AsyncIterator[Client]:
        source = self.source
        client = Client(source.url, source.timeout, watchdog_intervall=source.timeout)
        client.name = client.description = "Offbeat"
        client.session_timeout = 60_000  # A PLC has few sessions, and must free ours after a kill.
        if source.username is not None:
            client.set_user(source.username)
            client.set_password(source.password or "")
        self._changes, self._is_lost, self._time, self._stamps = [], False, -1, {}
        try:
            if self.certificates:
                await self.certificates.secure(client, source)
            await client.connect()
            await self._subscribe(client)
            yield client
        except (OSError, ua.UaError) as error:
            raise OffbeatError(
                f"No connection to {host_of(source.url)}: {self._explain(error)}."
            ) from None
        finally:
            with suppress(Exception):
                await asyncio.wait_for(client.disconnect(), 1.0)
            client.disconnect_socket()

    async def _subscribe(self, client: Client) -> None:
        await self._server_time(client)
        await self._find_nodes(client)
        if not self.channels:
            raise OffbeatError(f"Its node {self._changes[0].problem}.")
        subscription = await client.create_subscription(1000 * _PUBLISH_SECONDS, self)
        outcomes: Any = await subscription.subscribe_data_change(
            [client.get_node(node) for node in self.channels],
            queuesize=_SERVER_QUEUE,
            sampling_interval=ua.Double(1000 * (self.source.interval or _PUBLISH_SECONDS)),
        )
        for channels, outcome in zip(self.channels.values(), outcomes, strict=True):
            if isinstance(outcome, ua.StatusCode):
                problem = f"was refused with {_with_hint(outcome.name)}"
                self._changes += [_Change(-1, channel, math.nan, problem) for channel in channels]

    async def _find_nodes(self, client: Client) -> None:
        """A namespace's number may change whenever the server restarts."""
        has_uris = any(uri for uri, _ in self.nodes)
        namespaces = await client.get_namespace_array() if has_uris else []
        self.channels = {}
        for channel, (uri, node) in enumerate(self.nodes):
            if uri is None:
                self.channels.setdefault(node, []).append(channel)
            elif uri in namespaces:
                numbered = ua.NodeId(node.Identifier, ua.Int16(namespaces.index(uri)))
                self.channels.setdefault(numbered, []).append(channel)
            else:
                problem = f"is in none of the server's namespaces, {listed(namespaces)}"
                self._changes.append(_Change(-1, channel, math.nan, problem))

    async def _server_time(self, client: Client) -> int:
        """Reading it also shows that the server is alive."""
        node = client.get_node(ua.ObjectIds.Server_ServerStatus_CurrentTime)
        return self.clock.note_server_time(await node.read_value())

    async def _store(self, began: int, server_time: int) -> None:
        changes, self._changes = self._changes, []
        samples = self._as_samples(changes, began)
        samples += self._repeats(began, server_time - _IN_TRANSIT)
        batch = Batch(self.live.channels, samples)
        problem = await self.store_patiently(partial(self.accept, batch))
        names = self.live.channels
        told = [f"The node for {names[n]} {what}." for n, what in self._problems.items() if what]
        self.working(" ".join(told) or problem)
        if not all(map(math.isnan, self._values)):
            self.live.excused_at = now()  # A server sends nothing while nothing changes.

    def _as_samples(self, changes: list[_Change], began: int) -> list[Sample]:
        """Changes of different nodes that come together make one sample. The others keep theirs."""
        samples: list[Sample] = []
        changed: set[int] = set()
        is_initial = self._time < 0
        for time, channel, value, problem in sorted(changes, key=lambda change: change.time):
            if 0 <= time < self._stamps.get(channel, 0) - _SET_BACK:
                self._time, self._stamps, changed = time - 1, {}, {channel}
            self._stamps[channel] = time
            joins = (
                is_initial and len(samples) == 1
            ) or time - self._time < _PUBLISH_SECONDS * SECOND
            if samples and channel not in changed and joins:
                self._time = max(time, self._time)
                samples.pop()
            else:
                samples += self._repeats(began, time)
                self._time, changed = max(time, self._time + 1), set()
            changed.add(channel)
            self._values[channel], self._problems[channel] = value, problem
            samples.append(Sample(self._time, tuple(self._values)))
        return [sample for sample in samples if sample.time]

    def _repeats(self, began: int, until: int) -> list[Sample]:
        """With an `interval`, the values that stand still, for each one that has passed."""
        if not self.step or self._time < 0:
            return []
        first = self._time + max(1, -((self._time - began) // self.step)) * self.step
        times = range(first, until - self.step // 2, self.step)[-_MOST_WAITING:]
        self._time = times[-1] if times else self._time
        return [Sample(time, tuple(self._values)) for time in times]

    def _explain(self, error: Exception) -> str:
        if isinstance(error, ua.UaStatusCodeError):
            return f"the server answered {_with_hint(ua.StatusCode(error.code).name)}"
        reason = "it timed out" if isinstance(error, TimeoutError) else reason_for(error)
        if isinstance(error, ConnectionRefusedError):
            return reason
        if self.certificates:
            return f"{reason}. Check `server_certificate`, `security_policy` and `security_mode`"
        return f"{reason}. If the server asks for security, set `cert_file`"

    async def close(self) -> None:
        """The connection ends with `fetch`."""


def _node_id(channel: str, text: str) -> tuple[str | None, ua.NodeId]:
    """The namespace's URI, if the id names one, and the rest of the id."""
    named = re.fullmatch(r"nsu=(.+?);([isgb]=.+)", text.strip())
    try:
        node = ua.NodeId.from_string(named[2] if named else text)
    except (ua.UaError, ValueError):
        raise OffbeatError(
            f'`nodes.{channel}`: give an id such as "ns=2;s=Flow" or "nsu=urn:plant;s=Flow".'
        ) from None
    return (unquote(named[1]) if named else None), node


def _with_hint(status: str) -> str:
    return f"{status}. {_HINTS[status]}" if status in _HINTS else status
