"""The table that the setting ``demand_history`` names: where it is, and what it may hold."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from scnd_bullwhip.io.declarations import DEMAND
from scnd_bullwhip.io.formats import atomic
from scnd_bullwhip.io.formats.books import Book
from scnd_bullwhip.io.formats.containers import is_workbook, unpacked
from scnd_bullwhip.io.formats.sizes import is_standard_input, read_bytes
from scnd_bullwhip.io.layout.sheets import Sheet
from scnd_bullwhip.io.options import Findings, Options
from scnd_bullwhip.io.series import Purpose, read_series, row_length, series_sheet
from scnd_bullwhip.io.sources import as_path, file_of, read_sheet
from scnd_bullwhip.network.errors import Problem, quoted, refuse
from scnd_bullwhip.network.history import MarketHistory
from scnd_bullwhip.network.network import Network, with_history
from scnd_bullwhip.network.settings import SETTING_FIELDS

_AS_A_HISTORY = Purpose(
    gap_mend="Add the missing rows, with 0 for no demand, or keep only the rows after the last gap",
    negative_mend="Write 0 there, and take returns off the sales of an earlier row",
)
OUTLIER = 10
"""Times a market's next largest value: what one stray digit would do."""
_NAME_THE_UNIT = "If it does not, name their unit, as in 'lead_time (days)'"


def open_history(
    given: object, home: Path | None, is_typed: bool, options: Options, findings: Findings
) -> tuple[Sheet, tuple[str, ...]]:
    """Its cells, and the file that they came from, if any.

    ``home`` is the instance's folder or file. A path that ``is_typed``, as a flag or an argument,
    is looked for in the working folder first. In a workbook, the setting may name a sheet.
    """
    if isinstance(given, pd.DataFrame | pd.Series):
        return series_sheet(given), ()
    if not isinstance(given, str | os.PathLike) or not str(given).strip():
        shown = f"a {type(given).__name__}" if isinstance(given, dict | list) else repr(given)
        raise refuse(f"demand_history is {shown}", SETTING_FIELDS["demand_history"].mend)
    path, title = _located(as_path(given), home, is_typed, findings), options.sheet
    if path is None and home is not None and _has_sheet(home, str(given)):
        path, title = home, str(given)
    if path is None:
        places = ["the working folder"] * (is_typed or not home) + ["the instance"] * bool(home)
        mend = f"Check the path, which counts from {' or from '.join(places)}"
        raise refuse(f"demand_history names {str(given)!r}, and there is no such file", mend)
    path = file_of(path)
    shown = str(given) if title is None else str(path)  # not where a shipped instance lies
    heard = Findings() if path == home else findings  # of its other sheets, which are the instance
    sheet = read_sheet(read_bytes(path), shown, DEMAND, replace(options, sheet=title), heard)
    return sheet, (str(path.resolve()),)


def _located(path: Path, home: Path | None, is_typed: bool, findings: Findings) -> Path | None:
    found = []
    if is_typed or home is None:
        found += [path] if os.path.exists(path) or is_standard_input(path) else []
    if home is not None:
        beside = (home if home.is_dir() else home.parent) / path
        newest = beside.parent / atomic.PENDING / beside.name  # of a save that was cut short
        found += [each for each in (newest, beside) if os.path.exists(each)][:1]
    if len(found) > 1 and not found[0].samefile(found[1]):
        cause = "this file was read, and not the one of the same name beside the instance"
        findings.warnings.append(Problem(cause, "Give the full path for that one", str(path)))
    return found[0] if found else None


def _has_sheet(home: Path, title: str) -> bool:
    data = unpacked(read_bytes(home), str(home)) if home.is_file() else b""
    return is_workbook(data) and Book(data, str(home)).find_title(title) is not None


def read_history(
    sheet: Sheet, network: Network, options: Options, findings: Findings
) -> MarketHistory:
    """Every warning is a doubt, since all figures rest on how the history was read."""
    own = Findings()
    try:
        series = read_series(sheet, network, options, _AS_A_HISTORY, own)
        length = row_length(series.timeline, network, None, own, _NAME_THE_UNIT)
        history = MarketHistory(_usable(series.table, network, sheet.file, own), length, sheet.file)
        own.warnings += _doubts(history, network)
    finally:
        findings.notes += own.notes
        findings.doubt(*(replace(each, file=each.file or sheet.file) for each in own.warnings))
    return history


def with_new_history(network: Network, given: object) -> Network:
    """For `Network.with_settings`, which has no reading flags."""
    findings, home = Findings(), network.home
    with findings.collecting():
        sheet, files = open_history(given, home, True, Options(), findings)
        history = read_history(sheet, network, Options(), findings)
    findings.report(stacklevel=3)
    changed = with_history(network, history, given, list(map(str, findings.doubts)))
    return replace(changed, read_from=(*network.read_from, *files))


def _usable(table: pd.DataFrame, network: Network, file: str, findings: Findings) -> pd.DataFrame:
    sold = table.any()
    if sources := [name for name in table.columns[sold] if name not in network.ordering_nodes]:
        cause = f"{quoted(sources)} has demand but no supplier"
        raise refuse(cause, "Add a lane that supplies it, or take it out of the history", file)
    if not sold.any():
        raise refuse("all its demand is 0", "Give the markets' sales", file)
    if unsold := [name for name in table.columns[~sold] if name in network.demand_nodes]:
        cause = f"the history of {quoted(unsold)} is all 0, and is not used"
        findings.warnings.append(Problem(cause, "Give its sales, or set its demand to 0"))
    return table.loc[:, sold].reset_index(drop=True)


def _doubts(history: MarketHistory, network: Network) -> list[Problem]:
    """Without a ``demand`` to scale it to, the history's own unit counts."""
    doubts, nodes = [], network.node_table
    given = set(nodes.frame["node"][nodes.numbers("demand") > 0])
    unscaled = [name for name in history.rates.columns if name not in given]
    if unscaled and history.row_length != 1:
        cause = (
            f"a row lasts {history.row_length:g}, and the demand of {quoted(unscaled)} is read as "
            "goods per time unit, not per row"
        )
        mend = f"If these are each row's totals, divide them by {history.row_length:g}, or give "
        doubts.append(Problem(cause, mend + "the nodes a demand"))
    for name in history.rates:
        first, second = np.pad(history.rates[name].nlargest(2), (0, 1))[:2]
        if first > OUTLIER * second > 0:
            cause = f"{name!r} sold {first:g} once, and never else more than {second:g}"
            doubts.append(Problem(cause, "Check that value, since the stocks are sized for it"))
    unmeasured = [name for name in network.demand_nodes if name not in history.rates]
    if unmeasured and not nodes.has("demand"):
        cause = f"{quoted(unmeasured)} kept the default demand of 1, beside measured demands"
        doubts.append(Problem(cause, "Add their history, or give the nodes a demand"))
    return doubts
