"""Following Sparkplug B edge nodes through their births and deaths. Each metric is a source."""

import asyncio
import json
import math
import sqlite3
import time
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import Any

from paho.mqtt.client import MQTTMessage

from offbeat.errors import OffbeatError
from offbeat.monitor.config.fields import matches
from offbeat.monitor.config.sources import SparkplugSource
from offbeat.monitor.intake import Intake
from offbeat.monitor.live_source import LiveSource
from offbeat.monitor.refusals import Refusal
from offbeat.monitor.samples import Batch, Sample
from offbeat.monitor.sources.mqtt_broker import BrokerFeed, topic_of
from offbeat.monitor.sources.mqtt_session import Session
from offbeat.monitor.sources.sparkplug_payload import (
    Catalogue,
    catalogue_of,
    decode_payload,
    readings_in,
    rebirth_request,
    session_number,
)
from offbeat.monitor.store.database import set_meta
from offbeat.monitor.times import now

_KINDS = ("NBIRTH", "NDATA", "NDEATH", "DBIRTH", "DDATA", "DDEATH")
_NO_READINGS = ("bdSeq", "Node Control/*", "Device Control/*", "Properties/*")
_REBIRTH_SECONDS = 30.0
_CHECK_SECONDS = 1.0
_SEQUENCE = 256


@dataclass
class _EdgeNode:
    """What its births and deaths have said. The node's own metrics are those of the device ""."""

    session: int | None = None
    catalogues: dict[str, Catalogue] = field(default_factory=dict)
    dead: list[str] = field(default_factory=list)


class SparkplugFeed(BrokerFeed):
    source: SparkplugSource

    def __init__(self, live: LiveSource, intake: Intake) -> None:
        super().__init__(live, intake)
        self.nodes: dict[str, _EdgeNode] = {}
        """By "group/node". They are stored, since a node is born once and we may restart."""
        self._prefix = f"sparkplug {self.identifier} "
        self._sequences: dict[str, int] = {}
        self._asked: dict[str, float] = {}
        self._names: dict[tuple[str, str], dict[str, str | None]] = {}
        """For each node and device: each metric's source, or None if it is not wanted."""

    async def fetch(self) -> None:
        query = "SELECT key, value FROM meta WHERE substr(key, 1, length(:key)) = :key"
        rows = await self.intake.store.read(
            lambda db: db.execute(query, {"key": self._prefix}).fetchall()
        )
        self.nodes = {key[len(self._prefix) :]: _EdgeNode(**json.loads(one)) for key, one in rows}
        async with self.subscription(self.identifier, is_persistent=True) as session:
            self._sequences, self._asked, checked = {}, {}, -math.inf
            for place in self.nodes:  # It may have been born again while we were away.
                self._ask_for_birth(session, place)
            while True:
                messages = []
                with suppress(TimeoutError):
                    async with asyncio.timeout(_CHECK_SECONDS):
                        messages = await session.receive()
                await self.take(session, messages, may_ask=True)
                if time.monotonic() - checked >= _CHECK_SECONDS:
                    checked = time.monotonic()
                    self._tell_who_lives()

    async def take(
        self, session: Session, messages: list[MQTTMessage], may_ask: bool = False
    ) -> None:
        samples: dict[str, list[Sample]] = {}
        refused: list[Refusal] = []
        changed: set[str] = set()
        for message in filter(self.is_news, messages):
            levels = topic_of(message).split("/")
            if len(levels) not in (4, 5) or levels[2] not in _KINDS:
                continue
            place, kind, device = f"{levels[1]}/{levels[3]}", levels[2], "".join(levels[4:])
            try:
                payload = decode_payload(bytes(message.payload))
            except OffbeatError as error:
                refused.append(Refusal(topic_of(message), 1, error))
                continue
            if self._follow(place, device, kind, payload):
                changed.add(place)
            is_whole = self._is_in_sequence(place, kind, payload)
            if not kind.endswith("DEATH"):
                is_whole &= self._gather(place, device, payload, samples, refused)
            if may_ask and not is_whole:
                self._ask_for_birth(session, place)
        await self._store(samples, changed, refused)
        session.acknowledge(messages)
        if session.dropped:
            error_text = "They came faster than they could be stored."
            refused.append(Refusal(self.live.name, session.dropped, OffbeatError(error_text)))
            session.dropped = 0
        self.intake.refusals.add(refused)
        if changed:
            self._tell_who_lives()

    def _follow(self, place: str, device: str, kind: str, payload: Any) -> bool:
        """Note a birth or a death. True if that changed anything."""
        node = self.nodes.setdefault(place, _EdgeNode())
        if kind == "NBIRTH":  # Its devices are born after it, or else are gone.
            node.session, node.dead = session_number(payload), list(node.catalogues)
        if kind.endswith("DEATH"):
            number = session_number(payload)
            # A broker may send the will of an old connection after the birth of a new one.
            is_stale = kind == "NDEATH" and None not in (number, node.session)
            if is_stale and number != node.session:
                return False
            node.dead = sorted({*node.dead, device})
            return True
        dead, node.dead = node.dead, [one for one in node.dead if one not in (device, "")]
        if kind.endswith("BIRTH"):
            node.catalogues[device] = catalogue_of(payload)
        return kind.endswith("BIRTH") or dead != node.dead

    def _is_in_sequence(self, place: str, kind: str, payload: Any) -> bool:
        if kind == "NDEATH" or not payload.HasField("seq"):
            return True
        before, self._sequences[place] = self._sequences.get(place), payload.seq
        if kind == "NBIRTH" or before is None or payload.seq == (before + 1) % _SEQUENCE:
            return True
        self.live.warn(f"Some messages of {place} were lost on their way, or came out of order.")
        return False

    def _gather(
        self,
        place: str,
        device: str,
        payload: Any,
        samples: dict[str, list[Sample]],
        refused: list[Refusal],
    ) -> bool:
        """Add the payload's readings to `samples`. False if a birth is wanting."""
        catalogue, unknown = self.nodes[place].catalogues.get(device), 0
        for metric, moment, value in readings_in(payload, catalogue or {}):
            if metric is None:
                unknown += 1
            elif name := self._name_of(place, device, metric):
                samples.setdefault(name, []).append(Sample(moment, (value,)))
        if unknown:
            way_out = "It was asked for one." if self.source.rebirth else "Set `rebirth = true`."
            error = OffbeatError(f"Its aliases are not known without its birth. {way_out}")
            refused.append(Refusal(f"{place}/{device}".rstrip("/"), unknown, error))
        return catalogue is not None and not unknown

    def _name_of(self, place: str, device: str, metric: str) -> str | None:
        names = self._names.setdefault((place, device), {})
        if metric not in names:
            is_wanted = any(matches(pattern, metric) for pattern in self.source.metrics)
            is_wanted &= not any(matches(pattern, metric) for pattern in _NO_READINGS)
            path = "/".join(filter(None, (place, device, metric)))
            names[metric] = self.source.name_for([path], "/") if is_wanted else None
        return names[metric]

    async def _store(
        self, samples: dict[str, list[Sample]], changed: set[str], refused: list[Refusal]
    ) -> None:
        batches = []
        for name, own in samples.items():
            try:
                live = await self.intake.find(name, self.live)
                if len(live.channels) > 1:
                    raise OffbeatError("A metric has one channel. Check `history` and `model`.")
            except OffbeatError as error:
                refused.append(Refusal(name, len(own), error))
            else:
                batches.append((live, Batch(live.channels or ("value",), own)))

        def save(db: sqlite3.Connection) -> None:
            for place in changed:
                set_meta(db, self._prefix + place, json.dumps(asdict(self.nodes[place])))

        also = save if changed else None
        await self.store_patiently(partial(self.intake.accept_all, batches, also, refused))

    def _tell_who_lives(self) -> None:
        """A living node reports only changes, so a metric is silent only after a death."""
        for place, node in self.nodes.items():
            for device, catalogue in node.catalogues.items():
                for metric in catalogue["types"]:
                    self._name_of(place, device, metric)
        for (place, device), names in self._names.items():
            dead = self.nodes[place].dead if place in self.nodes else []
            who = place if "" in dead else f"{place}/{device}" if device in dead else None
            for live in filter(None, (self.intake.sources.get(n or "") for n in names.values())):
                live.report(who and f"{who} is offline.")
                if not who and self.source.silence is None:
                    live.excused_at = now()

    def _ask_for_birth(self, session: Session, place: str) -> None:
        is_due = time.monotonic() - self._asked.get(place, -math.inf) > _REBIRTH_SECONDS
        if self.source.rebirth and is_due:
            self._asked[place] = time.monotonic()
            group, node = place.split("/")
            session.publish(f"spBv1.0/{group}/NCMD/{node}", rebirth_request())
