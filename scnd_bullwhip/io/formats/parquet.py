"""A Parquet file to a sheet. Its rows are counted from 1, as it has no row of headers."""

import io

from scnd_bullwhip.io.formats.sizes import require_within_limit
from scnd_bullwhip.io.layout.sheets import Sheet, labelled
from scnd_bullwhip.network.errors import refuse


def read_parquet(data: bytes, file: str) -> Sheet:
    try:
        import pyarrow.parquet
    except ImportError:
        cause = "it is a Parquet file, and pyarrow, which reads those, is not installed"
        raise refuse(cause, "Run pip install pyarrow, or save the table as CSV", file) from None
    try:
        stored = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        about = stored.metadata
        size = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
        require_within_limit(about.num_rows, "rows", file)
        require_within_limit(about.num_columns, "columns", file)
        require_within_limit(about.num_rows * about.num_columns, "cells", file)
        require_within_limit(size, "bytes when unpacked", file)
        table = stored.read(use_threads=False)
        frame = table.to_pandas(ignore_metadata=True, integer_object_nulls=True, use_threads=False)
    except (pyarrow.ArrowException, OSError, UnicodeError) as error:
        cause = f"it is not a readable Parquet file ({type(error).__name__})"
        raise refuse(cause, "Copy or export it again", file) from None
    frame.index += 1
    header = ["" if name.startswith("__index_level_") else name for name in frame.columns]
    return labelled(frame.astype(object).where(frame.notna(), ""), header, file)
