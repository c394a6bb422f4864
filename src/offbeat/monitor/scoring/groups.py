"""The groups and their methods, which all scoring processes share through the store."""

import sqlite3
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from offbeat.api.loading import from_bytes
from offbeat.errors import OffbeatError
from offbeat.monitor.config.initial_model import fleet_in
from offbeat.monitor.log import log
from offbeat.monitor.store.database import get_meta, set_meta
from offbeat.persistence.archive import to_bytes
from offbeat.selection.fleet.index import Fleet
from offbeat.selection.grouping.groups import Groups
from offbeat.series import Floats

_Writer = Callable[[Callable[[], None]], None]
"""Runs its argument in a transaction, again if need be."""


class SharedFleet:
    def __init__(self, db: sqlite3.Connection, folder: Path | None, write: _Writer) -> None:
        self.db, self.write = db, write
        self.fleet = Fleet()
        """Its `groups` are stored apart, since they are small and change often."""
        self._stored: dict[str, bytes] = {}
        write(lambda: self._open(folder))

    def groups(self) -> Groups:
        """As they stand now. This brings the choices up to date too."""
        if fleet := self._changed("fleet"):
            self.fleet.sources = fleet.sources
            self.fleet.choices.update(fleet.choices)  # In place: a training thread may hold it.
        if (groups := self._changed("groups")) is not None:
            self.fleet.groups = groups
        return self.fleet.groups

    def join(self, features: Floats) -> int:
        joined = []

        def change() -> None:
            groups = from_bytes(get_meta(self.db, "groups"))
            joined.append(groups.join(features))
            set_meta(self.db, "groups", to_bytes(groups))

        self.write(change)
        return int(joined[-1])

    def share_choice(self, cluster: int | None) -> None:
        """Store the outcome of a group's trials, unless another process was first."""
        if cluster is None or (choice := self.fleet.choices.get(cluster)) is None:
            return

        def change() -> None:
            fleet = from_bytes(get_meta(self.db, "fleet"))
            if fleet.choices.setdefault(cluster, choice) is choice:
                set_meta(self.db, "fleet", to_bytes(fleet))

        self.write(change)

    def _changed(self, key: str) -> Any:
        content = get_meta(self.db, key)
        if content == self._stored.get(key):
            return None
        stored = from_bytes(content, "The stored set of groups")
        self._stored[key] = content
        return stored

    def _open(self, folder: Path | None) -> None:
        if get_meta(self.db, "fleet_folder") == str(folder or ""):
            try:
                self.groups()
                return
            except OffbeatError as error:
                log.warning("%s Grouping afresh.", error)
        fleet = replace(fleet_in(folder), verdicts={}) if folder else Fleet()
        self.db.execute("UPDATE sources SET cluster = NULL")
        self.db.execute("UPDATE setups SET grouping = NULL")
        set_meta(self.db, "fleet_folder", str(folder or ""))
        set_meta(self.db, "fleet", to_bytes(fleet))
        set_meta(self.db, "groups", to_bytes(fleet.groups))
        self.fleet, self._stored = Fleet(), {}
        self.groups()
