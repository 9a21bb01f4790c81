"""A stream as Parquet: a column a channel, with units and clock in the schema's metadata."""

import io
import json
from collections.abc import Sequence
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from analysis.errors import FormatError
from analysis.recording import Channel, Samples, Stream

PARQUET_FORMAT_VERSION = 1
TIME_COLUMN = "time [s]"
_METADATA_KEY = b"stridelab"


def to_parquet(stream: Stream, *, with_times: bool = False) -> bytes:
    """Times are written if the stream is uneven, or if `with_times` asks for them."""
    columns = {channel.name: channel.values for channel in stream.channels}
    if with_times or stream.stamps_s is not None:
        columns = {TIME_COLUMN: stream.times_s, **columns}
    metadata = {
        "format_version": PARQUET_FORMAT_VERSION,
        "name": stream.name,
        "rate_hz": stream.rate_hz,
        "start_s": stream.start_s,
        "uneven": stream.stamps_s is not None,
        "units": {channel.name: channel.unit for channel in stream.channels},
    }
    table = pa.table(
        {name: _as_arrow(values) for name, values in columns.items()},
        metadata={_METADATA_KEY: json.dumps(metadata)},
    )
    sink = io.BytesIO()
    pq.write_table(table, sink, compression="lz4", use_dictionary=False, write_statistics=False)
    return sink.getvalue()


def from_parquet(source: bytes | IO[bytes], names: Sequence[str] | None = None) -> Stream:
    """The stream, or only these of its channels."""
    # Reading ahead hands Python's objects to a thread, which aborts the process if it lets go of
    # them while the interpreter exits.
    readable = pa.BufferReader(source) if isinstance(source, bytes) else source
    file = pq.ParquetFile(readable, pre_buffer=False)
    metadata = json.loads((file.schema_arrow.metadata or {}).get(_METADATA_KEY, "{}"))
    if metadata.get("format_version") != PARQUET_FORMAT_VERSION:
        raise FormatError("This Parquet file is from another program or a newer Stridelab.")
    units = metadata["units"]
    wanted = list(units if names is None else names)
    table = file.read([*wanted, TIME_COLUMN] if metadata["uneven"] else wanted, use_threads=False)
    return Stream(
        metadata["name"],
        metadata["rate_hz"],
        tuple(Channel(name, units[name], _as_numpy(table[name])) for name in wanted),
        metadata["start_s"],
        _as_numpy(table[TIME_COLUMN]) if metadata["uneven"] else None,
    )


# Through buffers, because pyarrow's own conversions import pandas wherever it is installed.
def _as_arrow(values: Samples) -> pa.Array:
    packed = np.ascontiguousarray(values, np.float32 if values.dtype == np.float32 else np.float64)
    kind = pa.float32() if packed.dtype == np.float32 else pa.float64()
    return pa.Array.from_buffers(kind, len(packed), [None, pa.py_buffer(packed)])


def _as_numpy(column: pa.ChunkedArray) -> Samples:
    kind = np.dtype(np.float32 if column.type == pa.float32() else np.float64)
    parts = [
        np.frombuffer(chunk.buffers()[1], kind, len(chunk), chunk.offset * kind.itemsize)
        for chunk in column.chunks
        if len(chunk)
    ]
    return np.concatenate(parts) if parts else np.empty(0, kind)
