"""Named arrays as Tables: those of one length become the columns of one."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa

from offbeat.errors import OffbeatError
from offbeat.io import limits, names
from offbeat.io.formats.frames import cells_of_array
from offbeat.io.formats.scientific.conventions import decoded, text_of
from offbeat.io.options import Options
from offbeat.io.table import Column, Table, pick
from offbeat.phrases import listed

_TIME_VECTOR = re.compile(rf"{names.TIME.pattern}|times|timestamps|tout|dates")
_FEWEST_ROWS = 2


@dataclass(frozen=True)
class Variable:
    path: tuple[str, ...]
    """Its groups and then its name."""
    shape: tuple[int, ...]
    kind: np.dtype
    load: Callable[[], Any]
    """It is called only once the size is known to be within the limits."""
    unit: str = ""
    attributes: Mapping[str, Any] = field(default_factory=dict)
    axis: int | None = None
    """The axis along which time runs, where the format states it."""
    titles: Sequence[str] = ()
    """A name for each of its columns, where the format states them."""

    @property
    def is_time(self) -> bool:
        named = names.is_named(_TIME_VECTOR, self.path[-1]) or " since " in self.unit
        return (named or self.kind.kind == "M") and math.prod(self.shape) == max(self.shape)


def table_of_variables(
    variables: list[Variable],
    options: Options,
    settings: Mapping[str, Any] | None = None,
    notes: Sequence[str] = (),
) -> list[Table]:
    """The largest set of arrays of one length, and each further one that has its own times."""
    preamble = [[key, text_of(value)] for key, value in (settings or {}).items()]
    singles = [v for v in variables if math.prod(v.shape) == 1 and v.kind.kind in "iuf"]
    preamble += [[v.path[-1], text_of(v.load())] for v in singles[:200]]
    arrays = [v for v in variables if max(v.shape, default=0) >= _FEWEST_ROWS and min(v.shape)]
    if options.table is not None:
        arrays = _asked_for(arrays, options.table)
    sets = _sets(arrays)
    if not sets:
        raise OffbeatError("It holds no array of numbers.")
    timed = [each for each in sets if any(v.is_time for v in each) and len(each) > 1]
    kept = timed or [max(sets, key=lambda each: sum(math.prod(v.shape) for v in each))]
    used = [variable for each in kept for variable in each]
    limits.check_size(0, sum(_width(v) for v in used) - 2)
    limits.check_size(max(_rows(v) for v in used))
    limits.check_values(sum(math.prod(v.shape) * values_in(v.kind) for v in used))
    limits.check_unpacked(sum(math.prod(v.shape) * v.kind.itemsize for v in used))
    tables = [_table(each, preamble) for each in kept]
    tables[0].notes += notes
    if left := ["/".join(v.path) for v in arrays if v.path not in {u.path for u in used}]:
        tables[0].notes.append(f"Not read, being of another length: {listed(left)}; see --table.")
    return tables


def _asked_for(arrays: list[Variable], wanted: str | int) -> list[Variable]:
    """The arrays in a group, or one array with the times that go with it."""
    paths = list(dict.fromkeys(v.path[: n + 1] for v in arrays for n in range(len(v.path))))
    wanted = wanted.strip("/") if isinstance(wanted, str) else wanted
    path = paths[pick(["/".join(path) for path in paths], wanted, "table", [])]
    chosen = [v for v in arrays if v.path[: len(path)] == path]
    if any(v.is_time for v in chosen):
        return chosen
    above = [v for v in arrays if v.is_time and v.path[:-1] == path[: len(v.path) - 1]]
    return [v for v in above if max(v.shape) in chosen[0].shape][:1] + chosen


def _sets(arrays: list[Variable]) -> list[list[Variable]]:
    """Arrays belong together if they have one length, and one vector of times if there is any."""
    clocks = [v for v in arrays if v.is_time]
    sets = defaultdict(list)
    for variable in arrays:
        near = [
            clock
            for clock in clocks
            if clock.path[:-1] == variable.path[: len(clock.path) - 1]
            and max(clock.shape) in variable.shape
        ]
        clock = max(near, key=lambda clock: len(clock.path), default=None)
        if variable.axis is None:
            length = max((clock or variable).shape)
            variable = replace(variable, axis=variable.shape.index(length))
        sets[clock.path[:-1] if clock else (), _rows(variable)].append(variable)
    return list(sets.values())


def _rows(variable: Variable) -> int:
    return variable.shape[variable.axis or 0]


def _width(variable: Variable) -> int:
    return math.prod(variable.shape) // _rows(variable) * values_in(variable.kind)


def values_in(kind: np.dtype) -> int:
    """The values in one item, which may be a record whose fields are arrays."""
    fields = kind.base.names or ()
    return math.prod(kind.shape) * (sum(values_in(kind.base[name]) for name in fields) or 1)


def _table(variables: list[Variable], preamble: list[list[str]]) -> Table:
    uses = Counter(variable.path[-1] for variable in variables)
    columns: list[Column] = []
    for variable in sorted(variables, key=lambda variable: not variable.is_time):
        name = " ".join(variable.path) if uses[variable.path[-1]] > 1 else variable.path[-1]
        own = _columns(variable, name)
        if variable.is_time and not columns and not names.is_named(names.TIME, name):
            own[0].name = "time"
        columns += own
        preamble = preamble + [[key, text_of(value)] for key, value in variable.attributes.items()]
    title = "/".join(variables[0].path[:-1]) or variables[-1].path[-1]
    return Table(columns, title=title, preamble=[row for row in preamble if row[0] != "units"])


def _columns(variable: Variable, name: str) -> list[Column]:
    if variable.kind.kind == "c" or variable.kind.names == ("real", "imag"):
        raise OffbeatError(
            f"{name!r} holds complex numbers. Save their magnitude, or their two parts."
        )
    array = np.asarray(variable.load()).reshape(*variable.shape, -1)
    array = np.moveaxis(array, variable.axis or 0, 0).reshape(_rows(variable), -1)
    if array.dtype.names:  # Records, whose fields are the columns.
        parts = [(field, array[field].reshape(len(array), -1)) for field in array.dtype.names]
    else:
        parts = [(name, array)]
    columns = []
    for title, values in parts:
        values, unit = decoded(values, variable.unit, variable.attributes)
        numbered = [f"{title} {n + 1}" for n in range(values.shape[1])]
        titles = variable.titles or (numbered if values.shape[1] > 1 else [title])
        for own, cells in zip(titles, values.T, strict=True):
            made = cells_of_array(cells)
            in_utc = " since " in variable.unit and pa.types.is_timestamp(made.type)
            columns.append(
                Column(own, made.cast(pa.timestamp("us", "UTC")) if in_utc else made, unit)
            )
    return columns
