"""A table of records, from a file or a DataFrame."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from scnd_bullwhip.io.cells.dates import DateOrder
from scnd_bullwhip.io.formats.sizes import read_bytes
from scnd_bullwhip.io.interchange import _sheet
from scnd_bullwhip.io.layout.choosing import rows_where
from scnd_bullwhip.io.layout.headers import Vocabulary, find_header
from scnd_bullwhip.io.layout.sheets import Sheet
from scnd_bullwhip.io.options import Findings, Options
from scnd_bullwhip.io.sources import Source, as_path, read_sheet
from scnd_bullwhip.network.errors import quoted, refuse

Records = Source | pd.DataFrame


@dataclass(frozen=True)
class Reading:
    """How to read records. Their fields are not an instance's, so ``columns`` stands apart."""

    options: Options
    columns: Mapping[str, str]
    date_order: DateOrder | None = None
    interval: float | None = None
    has_both: bool = False
    """Whether there are two tables, of which only one need have a column of ``--where``."""
    where_found: set[str] = field(default_factory=set)


def read_records(
    source: Records, label: str, vocabulary: Vocabulary, reading: Reading, findings: Findings
) -> Sheet:
    """The cells as they were written. ``label`` stands for a DataFrame in messages."""
    if isinstance(source, pd.DataFrame):
        sheet = _sheet(source, label)
    else:
        path = file_of(source)
        sheet = read_sheet(read_bytes(path), str(path), vocabulary, reading.options, findings)
    where = reading.options.where
    if reading.has_both:
        where = {c: v for c, v in where.items() if find_header(str(c), sheet.headers)}
    reading.where_found.update(where)
    return rows_where(sheet, where)


def file_of(source: Source) -> Path:
    """The file itself, or the only one in a folder."""
    path = as_path(source)
    if not path.is_dir():
        return path
    files = sorted(file for file in path.glob("[!.]*") if file.is_file())
    if len(files) != 1:
        held = f"with {quoted(file.name for file in files)}" if files else "without files"
        raise refuse(f"it is a folder, {held}", "Name the file of records", str(path))
    return files[0]
