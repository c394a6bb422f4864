"""Parquet and Feather files as Tables."""

import io
import json
from typing import Any

import numpy as np
import pyarrow as pa

from offbeat.errors import OffbeatError
from offbeat.io import limits
from offbeat.io.formats.frames import check_times, table_of_frame
from offbeat.io.formats.signatures import damage_reported
from offbeat.io.options import Options
from offbeat.io.source import InputBytes
from offbeat.io.table import Table


def read_parquet(source: InputBytes, options: Options) -> Table:
    import pyarrow.parquet as pq

    try:
        data = io.BytesIO(source.whole())
        about = pq.read_metadata(data)
        limits.check_size(about.num_rows, max(1, about.num_columns - 2))
        limits.check_unpacked(
            sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups))
        )
        texts = [column.path for column in about.schema if column.physical_type == "BYTE_ARRAY"]
        return _table_of_file(pq.ParquetFile(data, read_dictionary=texts).read())
    except (pa.ArrowException, OSError, json.JSONDecodeError) as error:
        raise OffbeatError("The Parquet file is cut off or damaged. Export it again.") from error


def read_feather(source: InputBytes, options: Options) -> Table:
    """Arrow's own format, as a file or as a stream."""
    import pyarrow.dataset
    import pyarrow.feather

    data = pa.py_buffer(source.whole())
    with damage_reported("Feather"):
        if source.start(4) == b"FEA1":  # The first version is never compressed.
            batches = pyarrow.feather.read_table(pa.BufferReader(data)).to_reader()
        elif source.start(6) == b"ARROW1":
            file = pyarrow.dataset.IpcFileFormat().make_fragment(data)
            limits.check_size(file.count_rows(), max(1, len(file.physical_schema) - 2))
            reader = pa.ipc.open_file(data)
            each = map(reader.get_batch, range(reader.num_record_batches))
            batches = pa.RecordBatchReader.from_batches(reader.schema, each)
        else:
            batches = pa.ipc.open_stream(data)
        held, rows, size = [], 0, 0
        for batch in batches:
            batch.validate(full=True)  # Arrow trusts the offsets in a file.
            rows, size = rows + batch.num_rows, size + batch.nbytes
            limits.check_size(rows, max(1, batch.num_columns - 2))
            limits.check_unpacked(size)
            held.append(batch)
        return _table_of_file(pa.Table.from_batches(held, batches.schema))


def _decoded_size(cells: Any) -> int:
    """The bytes of text in an array, once each row has its own copy."""
    import pyarrow.compute as pc

    kind, types = cells.type, pa.types
    if types.is_dictionary(kind) or types.is_run_end_encoded(kind):
        if types.is_dictionary(kind):
            values, uses = cells.dictionary, cells.indices.drop_null().to_numpy().astype(np.int64)
            uses = np.bincount(uses, minlength=len(values))
        else:
            values, uses = cells.values, np.diff(cells.run_ends.to_numpy(), prepend=0)
        if values.type in (pa.string(), pa.large_string(), pa.binary(), pa.large_binary()):
            return int(pc.binary_length(values).fill_null(0).to_numpy() @ uses.astype(float))
        return _decoded_size(values) * int(uses.max(initial=0))
    if types.is_string_view(kind) or types.is_binary_view(kind):  # Views may share their bytes.
        views = np.frombuffer(cells.buffers()[1], np.int32, 4 * len(cells), 16 * cells.offset)
        return int(views[::4].sum(dtype=np.int64))
    if types.is_struct(kind):
        return sum(map(_decoded_size, cells.flatten()))
    if hasattr(cells, "values"):  # Lists, whose items become text.
        return 8 * len(cells.values) + _decoded_size(cells.values)
    return 0 if types.is_primitive(kind) else int(cells.nbytes)


def _table_of_file(read: Any) -> Table:
    shared = [c for c in read.columns if c.type not in (pa.string(), pa.large_string())]
    sizes = [sum(map(_decoded_size, cells.chunks)) for cells in shared]
    limits.check_text(sum(sizes), len(read) * sum(map(bool, sizes)))
    for cells in read.columns:  # Before pandas meets them.
        if pa.types.is_timestamp(cells.type):
            check_times(cells)
    of_pandas = b"pandas" in (read.schema.metadata or {})  # Its index may hold the time.
    table = table_of_frame(read.to_pandas() if of_pandas else read.flatten())
    assert table is not None
    table.in_memory = False
    return table
