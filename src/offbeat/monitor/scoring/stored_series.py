"""A source's stored samples as a series, to judge them again. The monitor may go on running."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd

from offbeat.errors import OffbeatError
from offbeat.monitor.store.blocks import sample_table
from offbeat.monitor.store.database import FILE_NAME, explain
from offbeat.monitor.store.history import samples_from
from offbeat.monitor.store.schema import VERSION
from offbeat.phrases import listed, nearest, quoted
from offbeat.series import TimeSeries

_PAGE = 50_000


def stored_series(state: str, name: str) -> TimeSeries:
    """`state` is the monitor's folder, or its database."""
    path = Path(state) / FILE_NAME if Path(state).is_dir() else Path(state)
    if not path.is_file():
        raise OffbeatError(f"There is no {path}. With --source, give a monitor's state folder.")
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as db:
            db.row_factory, db.isolation_level = sqlite3.Row, None
            if db.execute("PRAGMA user_version").fetchone()[0] != VERSION:
                raise OffbeatError(
                    f"{path} is not the database of this release's monitor. If it is an older "
                    "one's, start the monitor once, which brings it up to date."
                )
            return _series(db, name)
    except sqlite3.DatabaseError as error:
        raise explain(error, path) from None


def _series(db: sqlite3.Connection, name: str) -> TimeSeries:
    query = "SELECT id, name, channels, setup FROM sources JOIN setups ON source = id"
    sources = {row["name"]: row for row in db.execute(query)}
    if (source := sources.get(name)) is None:
        known = nearest(name, sources) or sources
        raise OffbeatError(f"The monitor has no source {quoted(name)}. It has {listed(known)}.")
    channels, since = tuple(json.loads(source["channels"])), -(1 << 62)
    values, instants = [], []
    while samples := samples_from(db, source["id"], since, _PAGE):
        since, taken = samples[-1]["time"] + 1, [one for one in samples if one["row"] is not None]
        values.append(sample_table(taken, "observed", len(channels)))
        instants += [sample["time"] for sample in taken]
    if not instants:
        raise OffbeatError(f"The monitor holds no sample of {quoted(name)} yet.")
    times = pd.DatetimeIndex(np.array(instants, "datetime64[us]"), tz="UTC")
    zone = json.loads(source["setup"]).get("timezone", "UTC")
    return TimeSeries(np.concatenate(values), times.tz_convert(zone), channels, name=name)
