"""A demand history, from a file or from pandas, as a sheet with its times in a column."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from scnd_bullwhip.io.cells.dates import is_date
from scnd_bullwhip.io.formats.sizes import read_bytes
from scnd_bullwhip.io.layout.sheets import Sheet, labelled
from scnd_bullwhip.io.options import Findings, Options
from scnd_bullwhip.io.sources import Source, as_path, read_sheet
from scnd_bullwhip.io.timeline import unit_counted
from scnd_bullwhip.network.errors import Problem, refuse
from scnd_bullwhip.network.network import Network


def series_sheet(
    source: Source | pd.DataFrame | pd.Series,
    network: Network,
    options: Options,
    findings: Findings,
) -> Sheet:
    if isinstance(source, pd.DataFrame | pd.Series):
        sheet = _frame_sheet(source)
    else:
        file = as_path(source)
        sheet = read_sheet(read_bytes(file), str(file), None, options, findings)
        findings.warnings += _empty_rows(sheet)
    _check_headers(sheet)
    return _dates_down(sheet, network)


def _frame_sheet(given: pd.DataFrame | pd.Series) -> Sheet:
    """The index becomes a column if it holds dates, or counts a named unit of time."""
    frame = given.to_frame(given.name or "demand") if isinstance(given, pd.Series) else given
    index = frame.index
    if isinstance(index, pd.TimedeltaIndex):
        frame = frame.rename_axis("time").reset_index(allow_duplicates=True)
    elif index.nlevels > 1 or unit_counted(str(index.name)) or is_date(index.to_series()).any():
        frame = frame.rename_axis(index.names if any(index.names) else None)
        frame = frame.reset_index(allow_duplicates=True)
    frame = frame.set_axis(np.arange(len(frame)) + 1)
    return labelled(frame, list(frame.columns), "the demand series")


def _dates_down(sheet: Sheet, network: Network) -> Sheet:
    """A table with a row for each node and dates for headers, in long form."""
    dates = sheet.cells.columns[is_date(pd.Series(sheet.headers))].tolist()
    kept = [header for header in sheet.headers if header not in dates]
    if len(dates) < 2 or not kept or {"date", "demand"} & set(kept):
        return sheet
    if not set(dates).isdisjoint(network.topology.names):  # a code can look like a date
        return sheet
    return replace(sheet, cells=sheet.cells.melt(kept, dates, "date", "demand", ignore_index=False))


def _check_headers(sheet: Sheet) -> None:
    if sheet.cells.empty:
        mend = "Give a header such as period,Shop and a row for each period under it"
        raise refuse("it has no header, or nothing under it", mend, sheet.file)
    for header in sheet.headers:
        if (copy := re.fullmatch(r"(.*) \(\d+\)", header)) and copy[1] in sheet.cells:
            raise refuse(f"{copy[1]!r} heads several columns", "Keep one", sheet.file)


def _empty_rows(sheet: Sheet) -> Iterator[Problem]:
    """In a table of one column, a period with no figure looks like an empty row."""
    rows = sheet.cells.index.to_numpy()
    if len(sheet.headers) == 1 and (empty := rows[:-1][np.diff(rows) > 1] + 1).size:
        mend = "Write 0 for a period with no demand"
        yield Problem("empty rows were skipped", mend, sheet.file, tuple(empty.tolist()))
