"""Parquet files to plain cells, such as a workbook has: texts, numbers, dates and durations."""

import io
import json
import re
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from scnd_bullwhip.io.formats.sizes import MOST, require_within_limit
from scnd_bullwhip.io.layout.sheets import Sheet, labelled
from scnd_bullwhip.network.errors import InputError, refuse

_UNPACKED = "bytes when unpacked"
_OLD_FREQUENCIES = {"A": "Y", "H": "h", "T": "min", "S": "s"}
"""Of periods, as pandas wrote them before 2.2, and as it reads them now."""


def parquet_sheet(data: bytes, file: str) -> Sheet:
    """Its rows are counted from 1, as it has no row of headers."""
    try:
        # Spark's INT96 times are by default read in nanoseconds, which wrap around after 2262.
        stored = pq.ParquetFile(io.BytesIO(data), coerce_int96_timestamp_unit="us")
        _require_within_limits(stored, data, file)
        table = stored.read(use_threads=False)
        frame = pd.DataFrame(dict(enumerate(map(_cells, table.schema, table.columns))))
    except (InputError, MemoryError):
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        cause = f"it is not a readable Parquet file ({type(error).__name__})"
        raise refuse(cause, "Copy or export it again", file) from None
    frame.index += 1
    header = ["" if name.startswith("__index_level_") else name for name in table.column_names]
    return labelled(frame, header, file)


def _require_within_limits(stored: Any, data: bytes, file: str) -> None:
    """A value that repeats is stored once, so a small file can stand for a huge table."""
    about = stored.metadata
    require_within_limit(about.num_rows, "rows", file)
    require_within_limit(about.num_columns, "columns", file)
    cells = size = 0
    texts = []
    for group in range(about.num_row_groups):
        for at in range(about.num_columns):
            chunk, fixed_length = about.row_group(group).column(at), about.schema.column(at).length
            cells += chunk.num_values  # each item of a list counts
            size += max(chunk.total_uncompressed_size, chunk.num_values * fixed_length)
            if chunk.physical_type == "BYTE_ARRAY":
                texts.append((group, chunk))
    require_within_limit(cells, "cells", file)
    require_within_limit(size, _UNPACKED, file)

    # The file does not state how long its texts are in all, so they are measured.
    paths = list({chunk.path_in_schema for _, chunk in texts})
    as_dictionaries = pq.ParquetFile(io.BytesIO(data), read_dictionary=paths)
    size = 0
    for group, chunk in texts:
        reader, rows = as_dictionaries, MOST["rows"]
        if any(encoding.startswith("DELTA") for encoding in chunk.encodings):
            # pyarrow makes no dictionary of these. No text is longer than the chunk that holds it.
            reader, rows = stored, MOST[_UNPACKED] // max(chunk.total_uncompressed_size, 1)
        for batch in reader.iter_batches(rows, [group], [chunk.path_in_schema], use_threads=False):
            size += sum(map(_expanded_bytes, batch.columns))
            require_within_limit(size, _UNPACKED, file)


def _expanded_bytes(array: Any) -> int:
    """Its size if each text of a dictionary were written out wherever it is used."""
    if pa.types.is_dictionary(array.type):
        return pc.sum(pc.binary_length(array.dictionary).take(array.indices)).as_py() or 0
    if pa.types.is_struct(array.type):
        return sum(map(_expanded_bytes, array.flatten()))
    return _expanded_bytes(array.values) if pa.types.is_nested(array.type) else array.nbytes


def _cells(field: Any, column: Any) -> pd.Series:
    if frequency := _period_frequency(field):
        column = _period_starts(column, frequency)
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    is_number = pa.types.is_integer(column.type) or pa.types.is_floating(column.type)
    if is_number or column.type in (pa.string(), pa.large_string()):  # plain already
        cells = column.to_pandas(integer_object_nulls=True).astype(object)
    elif pa.types.is_temporal(column.type):  # dates are slow to convert, and repeat
        distinct = column.unique()
        cells = _each_plain(distinct).take(pc.index_in(column, distinct).to_numpy())
    else:
        cells = _each_plain(column)
    return cells.where(cells.notna(), "").reset_index(drop=True)


def _period_frequency(field: Any) -> str | None:
    """Of a column of pandas' periods. pyarrow knows that type only once pandas has used it."""
    notes = field.metadata or {}
    if notes.get(b"ARROW:extension:name") == b"pandas.period":
        return json.loads(notes[b"ARROW:extension:metadata"])["freq"]
    return getattr(field.type, "freq", None)


def _period_starts(column: Any, frequency: str) -> Any:
    """A period is stored as its number, counted from 1970."""
    frequency = re.sub(r"(?<![A-Z-])[AHTS]\b", lambda old: _OLD_FREQUENCIES[old[0]], frequency)
    numbers = column.cast(pa.int64())
    periods = pd.PeriodIndex.from_ordinals(numbers.fill_null(0).to_numpy(), freq=frequency)
    seconds = periods.asfreq("s", how="START").astype(np.int64).to_numpy()
    return pa.array(seconds, pa.timestamp("s"), mask=numbers.is_null().to_numpy())


def _each_plain(column: Any) -> pd.Series:
    return pd.Series(list(map(_plain, column)), dtype=object)


def _plain(scalar: Any) -> Any:
    try:
        value = scalar.as_py()
    except OverflowError:
        if getattr(scalar.type, "tz", None):  # the end of 9999 in UTC is past it further east
            return _plain(scalar.cast(pa.timestamp(scalar.type.unit)))
        return "out of range"
    if isinstance(value, bytes):  # a text of a fixed length is padded with NUL
        return value.rstrip(b"\0").decode(errors="backslashreplace").replace("\0", r"\x00")
    if isinstance(value, Decimal):
        return int(value) if value == int(value) else float(value)
    return str(value) if isinstance(value, list | dict) else value
