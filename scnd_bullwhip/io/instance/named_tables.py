"""Find and open the tables that settings name: the history, and the bill of materials."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from scnd_bullwhip.io.declarations import BILL, DEMAND
from scnd_bullwhip.io.formats import atomic
from scnd_bullwhip.io.formats.books import Book
from scnd_bullwhip.io.formats.containers import is_workbook, unpacked
from scnd_bullwhip.io.formats.sizes import is_standard_input, read_bytes
from scnd_bullwhip.io.instance.bill import read_bill
from scnd_bullwhip.io.instance.history import read_history
from scnd_bullwhip.io.instance.parts import Parts, read_parts, sheet_title
from scnd_bullwhip.io.layout.sheets import Sheet
from scnd_bullwhip.io.options import Findings, Options
from scnd_bullwhip.io.series import series_sheet
from scnd_bullwhip.io.sources import (
    Source,
    as_path,
    file_of,
    frame_sheet,
    read_sheet,
    sheet_by_source,
)
from scnd_bullwhip.network.errors import InputError, Problem, refuse
from scnd_bullwhip.network.network import Network, with_history, with_tables
from scnd_bullwhip.network.settings import SETTING_FIELDS, TABLE_SETTINGS, Settings, table_name


def read_all_parts(
    source: Source, options: Options, keywords: Mapping[str, Any], findings: Findings
) -> Parts:
    """The instance, with the tables that its settings or the ``keywords`` name."""
    paths = [name for name in TABLE_SETTINGS if isinstance(keywords.get(name), str | os.PathLike)]
    title, *titles = sheet_by_source([source, *map(keywords.get, paths)], options.sheet)
    parts = read_parts(source, replace(options, sheet=title), findings, keywords)
    return with_named_tables(
        parts, options, keywords, findings, dict(zip(paths, titles, strict=True))
    )


def with_named_tables(
    parts: Parts,
    options: Options,
    keywords: Mapping[str, Any],
    findings: Findings,
    titles: Mapping[str, str | None] | None = None,
) -> Parts:
    """``titles`` has, by setting, the sheet that ``--sheet`` chooses in its workbook."""
    given = {**parts.settings.values, **keywords}
    has_bill = given.get("bom") is not None
    if has_bill and str(keywords.get("items")) == "False":
        raise refuse("a bill needs items, and items is False", "Leave it out, or give bom=None")
    parts = replace(parts, has_items=has_bill or str(given.get("items")) == "True")
    for name in (name for name in TABLE_SETTINGS if given.get(name) is not None):
        is_typed, own = name in keywords, replace(options, sheet=(titles or {}).get(name))
        try:
            sheet, files = _open(name, given[name], parts.home, is_typed, own, findings)
        except InputError as error:
            rows = parts.settings.rows.get(name, ())
            place: dict[str, Any] = {} if is_typed else {"file": parts.settings.file, "rows": rows}
            findings.problems += [p if p.file else replace(p, **place) for p in error.problems]
        else:
            named = {**parts.named, name: sheet}
            parts = replace(parts, named=named, read_from=(*parts.read_from, *files))
    return parts


def with_new_tables(network: Network, settings: Settings, given: Mapping[str, Any]) -> Network:
    """For `Network.with_settings`, which has no reading flags. None takes a table away."""
    findings, sheets = Findings(), {}
    with findings.collecting():
        for name, table in given.items():
            if table is not None:
                sheets[name], files = _open(name, table, network.home, True, Options(), findings)
                network = replace(network, read_from=(*network.read_from, *files))
        if "bom" in given:
            bill = read_bill(sheets["bom"], Options(), findings) if "bom" in sheets else None
            network = replace(network, bill=bill)
        if "demand_history" in given:
            network = replace(network, history=None)
        names: Any = {k: None if v is None else table_name(v) for k, v in given.items()}
        network = with_tables(
            network, network.edge_table, network.node_table, replace(settings, **names)
        )
        history = network.history
        if "demand_history" in sheets:
            history = read_history(sheets["demand_history"], network, Options(), findings)
        doubts = list(map(str, findings.doubts))
        network = with_history(network, history, network.settings.demand_history, doubts)
    findings.report(stacklevel=3)
    return network


def _open(
    name: str,
    given: object,
    home: Path | None,
    is_typed: bool,
    options: Options,
    findings: Findings,
) -> tuple[Sheet, tuple[str, ...]]:
    """The cells of the table that the setting ``name`` gives, and their file, if any.

    ``home`` is the instance's folder or file. A path that ``is_typed``, as a flag or an argument,
    is looked for in the working folder first. In a workbook, the setting may name a sheet.
    """
    kind = BILL if name == "bom" else DEMAND
    if kind is DEMAND and isinstance(given, pd.DataFrame | pd.Series):
        return series_sheet(given), ()
    if isinstance(given, pd.DataFrame):
        return frame_sheet(given, kind.label), ()
    if not isinstance(given, str | os.PathLike) or not str(given).strip():
        shown = (
            f"a {type(given).__name__}"
            if isinstance(given, dict | list | pd.Series)
            else repr(given)
        )
        raise refuse(f"{name} is {shown}", SETTING_FIELDS[name].mend)
    path, title = _located(as_path(given), home, is_typed, findings), options.sheet
    if path is None and home is not None and _has_sheet(home, sheet_title(str(given))):
        path, title = home, sheet_title(str(given))
    if path is None:
        places = ["the working folder"] * (is_typed or not home) + ["the instance"] * bool(home)
        mend = f"Check the path, which counts from {' or from '.join(places)}"
        raise refuse(f"{name} names {str(given)!r}, and there is no such file", mend)
    path = file_of(path)
    shown = str(given) if title is None else str(path)  # not where a shipped instance lies
    heard = Findings() if path == home else findings  # of its other sheets, which are the instance
    sheet = read_sheet(read_bytes(path), shown, kind, replace(options, sheet=title), heard)
    if path == home and title is not None:
        sheet = replace(sheet, file=f"{home.name}, sheet {title!r}")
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
