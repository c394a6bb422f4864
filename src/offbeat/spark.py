"""Grouped detection on Apache Spark, for tables and for Structured Streaming.

Spark sends each group's rows to a worker, which runs the ordinary `detect` or `Stream` on them.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

from offbeat.api import functions
from offbeat.api.frames import free_name
from offbeat.api.functions import ReportingOptions
from offbeat.api.loading import from_bytes
from offbeat.api.matching import match_channels
from offbeat.api.model import Model, Stream
from offbeat.api.spark_types import carried_schema, recoded, restored
from offbeat.detectors.contract import Method
from offbeat.errors import OffbeatError, import_extra
from offbeat.io.read import read
from offbeat.parallel import attempt
from offbeat.persistence.archive import to_bytes
from offbeat.phrases import listed
from offbeat.series import TimeSeries

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, GroupedData

__all__ = ["detect", "stream"]


class ColumnRoles(NamedTuple):
    names: list[str]
    keys: list[str]
    time: str
    channels: list[str]
    time_type: str
    zone: str
    """Of the Spark session, whose clock the daily patterns follow."""


def detect(
    table: DataFrame,
    by: str | Sequence[str],
    *,
    time: str | None = None,
    columns: str | Sequence[str] | None = None,
    train: int | None = None,
    method: str | Method = "auto",
    seed: int = 0,
    **options: Unpack[ReportingOptions],
) -> DataFrame:
    """Judge each group of a Spark table with a model of its own.

    Args:
        table: A table with a row for each group and time.
        by: The key column, or several.
        time: The column that orders the rows. By default, the one of a time or date type.
        columns: The channels. By default, every other column of numbers.
        train: Learn from so many of each group's earliest rows. By default, from all.
        method, seed, options: As for `offbeat.detect`.

    Returns:
        The table with `score`, `anomaly` and `error` added. A group that cannot be judged has no
        score, and its reason in `error`.

    Example:
        >>> import offbeat.spark
        >>> scored = offbeat.spark.detect(metrics, by="host")
        >>> [row.host for row in scored.where("anomaly").select("host").distinct().collect()]
        ['web-2']
    """
    roles = _roles(table, by, time, columns)
    if table.isStreaming:
        raise OffbeatError("This table is a stream. Score it with offbeat.spark.stream.")
    functions.check_options(method, seed, **options)
    schema = _with_fields(table, score="double", anomaly="boolean", error="string")
    settings = {"train": train, "method": method, "seed": seed, **options}

    def judge(rows: pd.DataFrame) -> pd.DataFrame:
        rows, own = _in_order(rows, roles)
        timed = own[roles.time].notna().to_numpy()
        result, error = attempt(partial(_detect_group, roles, settings), own[timed])
        scores, flags = np.full(len(own), np.nan), np.zeros(len(own), bool)
        errors = np.where(timed, np.array(error, object), "The row has no time.")
        if result is not None:
            scores[timed], flags[timed] = result.scores, result.flags
        return _with_results(rows, scores, flags, errors)

    return restored(_grouped(table, roles).applyInPandas(judge, carried_schema(schema)), schema)


def stream(
    table: DataFrame,
    by: str | Sequence[str],
    *,
    time: str | None = None,
    columns: str | Sequence[str] | None = None,
    model: Model | None = None,
    rows: int = 200,
    method: str | Method = "auto",
    seed: int = 0,
    **options: Unpack[ReportingOptions],
) -> DataFrame:
    """Score a streaming table with one `offbeat.Stream` for each key, kept in Spark's checkpoints.

    Args:
        table: A streaming table with a row for each key and time.
        by, time, columns: As for `offbeat.spark.detect`.
        model: A model that every key starts from. It has its own method and options.
        rows: Without a model, each key learns its own from so many first samples.
        method, seed, options: As for `offbeat.Stream.learning`.

    Returns:
        A streaming table for the output mode "append": each row with its `score`, its `alarm`,
        which is true where an event opens, and there the `event` in one line.

    Example:
        >>> import offbeat.spark
        >>> scored = offbeat.spark.stream(live_metrics, by="host")
        >>> scored.isStreaming, scored.columns[-3:]
        (True, ['score', 'alarm', 'event'])
    """
    if model is not None and (options or (method, seed, rows) != ("auto", 0, 200)):
        raise OffbeatError("A model has learned already. Give `model` or options, not both.")
    if model is not None and columns is None and model.plan.named:
        columns = model.channels
    roles = _roles(table, by, time, columns)
    if not table.isStreaming:
        raise OffbeatError("This table is no stream. Judge it with offbeat.spark.detect.")
    fresh = (
        model.stream() if model else Stream.learning(roles.channels, method, rows, seed, **options)
    )
    blank = TimeSeries(np.empty((0, len(roles.channels))), None, tuple(roles.channels))
    match_channels(blank, fresh.plan.channels, fresh.plan.named)  # Fails here, not in each key.
    start = to_bytes(fresh)
    schema = _with_fields(table, score="double", alarm="boolean", event="string")

    def score(_: Any, parts: Iterable[pd.DataFrame], state: Any) -> Iterator[pd.DataFrame]:
        own: Stream = from_bytes(bytes(state.get[0]) if state.exists else start)
        batch, samples = _in_order(pd.concat(parts, ignore_index=True), roles)
        if roles.time_type == "timestamp" and own.intake.latest:
            # Earlier releases kept the session's clock time, with no zone.
            latest = pd.Timestamp(own.intake.latest)
            if latest.tz is None:
                own.intake.latest = latest.tz_localize(roles.zone, ambiguous=True).isoformat()
        values = samples[roles.channels].to_numpy(float, na_value=np.nan)
        update = own.update(TimeSeries(values, None, tuple(roles.channels)), samples[roles.time])
        state.update((to_bytes(own),))
        events = np.full(len(batch), None, object)
        for row, event in zip(np.flatnonzero(update.alarms), update.events, strict=False):
            events[row] = event.summary
        yield _with_results(batch, update.scores, update.alarms, events)

    scored = _grouped(table, roles).applyInPandasWithState(
        score, carried_schema(schema), "stream binary", "append", "NoTimeout"
    )
    return restored(scored, schema)


def _detect_group(roles: ColumnRoles, settings: dict[str, Any], rows: pd.DataFrame) -> Any:
    if roles.time_type == "long":
        rows = rows.astype({roles.time: "int64"})
    series = read(rows, time=roles.time, column=roles.channels, tag="none")
    return functions.detect(series, **settings)


def _in_order(rows: pd.DataFrame, roles: ColumnRoles) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The carried rows, and their times and channels, both in time order.

    Spark keeps no order. The values break ties, so that every run gives the same result.
    """
    rows = rows.iloc[:, : len(roles.names)].reset_index(drop=True)
    own = rows.set_axis(roles.names, axis=1)[[roles.time, *roles.channels]]
    own = own.astype(dict.fromkeys(roles.channels, float))
    if roles.time_type in ("long", "timestamp"):
        whole = [int(text) if isinstance(text, str) else None for text in own[roles.time]]
        own[roles.time] = pd.array(whole, "Int64")
        if roles.time_type == "timestamp":
            times = pd.DatetimeIndex(np.array(whole, "datetime64[us]"), tz="UTC")
            own[roles.time] = times.tz_convert(roles.zone)
    own = own.sort_values([roles.time, *roles.channels])
    return rows.loc[own.index].reset_index(drop=True), own.reset_index(drop=True)


def _with_results(rows: pd.DataFrame, *results: np.ndarray) -> pd.DataFrame:
    numbered = enumerate(results, len(rows.columns))
    return rows.assign(**{f"carried_{number}": result for number, result in numbered})


def _grouped(table: DataFrame, roles: ColumnRoles) -> GroupedData:
    """With numbered columns, since Spark's pandas functions fail on a name with a dot in it."""
    numbered = table.toDF(*(f"column_{number}" for number in range(len(roles.names))))
    carried = (
        recoded(numbered[field.name], field.dataType, back=False).alias(f"carried_{number}")
        for number, field in enumerate(numbered.schema.fields)
    )
    keys = [f"column_{roles.names.index(key)}" for key in roles.keys]
    return numbered.select(*carried, *keys).groupBy(*keys)


def _with_fields(table: DataFrame, **fields: str) -> Any:
    from pyspark.sql.types import StructType

    schema = StructType(list(table.schema.fields))
    for name, kind in fields.items():
        schema.add(free_name(name, [taken.lower() for taken in table.columns]), kind)
    return schema


def _roles(
    table: DataFrame,
    by: str | Sequence[str],
    time: str | None,
    columns: str | Sequence[str] | None,
) -> ColumnRoles:
    types = import_extra("pyspark.sql.types", "spark", "offbeat.spark")
    if not isinstance(getattr(table, "schema", None), types.StructType):
        raise OffbeatError("This is no Spark table. For other frames, use offbeat.detect(by=...).")
    keys, chosen = (
        [names] if isinstance(names, str) else list(names or ()) for names in (by, columns)
    )
    if absent := [n for n in (*keys, *chosen, *filter(None, [time])) if n not in table.columns]:
        raise OffbeatError(
            f"The table has no column {listed(absent)}. It has {listed(table.columns)}."
        )
    if not keys:
        raise OffbeatError("`by` names no column. Give the one that tells the series apart.")

    def others(*kinds: type) -> list[str]:
        fields = (field for field in table.schema.fields if field.name not in (*keys, time))
        return [field.name for field in fields if isinstance(field.dataType, kinds)]

    if time is None:
        times = others(types.TimestampType, types.TimestampNTZType, types.DateType)
        if len(times) != 1:
            found = f"more than one: {listed(times)}" if times else "none"
            raise OffbeatError(
                f"Spark keeps no order of rows, so one time column is needed. There is {found}. "
                "Name the column that orders the rows with `time`."
            )
        time = times[0]
    numbers = others(types.NumericType)
    if wrong := [name for name in chosen if name not in (*numbers, *others(types.BooleanType))]:
        raise OffbeatError(f"{listed(wrong)} cannot be a channel. Give columns of readings.")
    if not chosen and not numbers:
        raise OffbeatError("The table has no column of numbers besides its keys and its time.")
    time_type = table.schema[time].dataType.typeName()
    zone = str(table.sparkSession.conf.get("spark.sql.session.timeZone"))
    return ColumnRoles(table.columns, keys, time, chosen or numbers, time_type, zone)
