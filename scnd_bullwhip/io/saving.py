"""Save results so that nothing is lost, and so that they load again as instances."""

import csv
import dataclasses
import io
import json
import os
import re
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from scnd_bullwhip.io.formats import atomic
from scnd_bullwhip.io.formats.delimited import guarded
from scnd_bullwhip.io.formats.sizes import read_bytes
from scnd_bullwhip.io.formats.workbooks import LONGEST_TEXT, sheet_titles, workbook_bytes
from scnd_bullwhip.io.instance.parts import FILES, locate, summary_at
from scnd_bullwhip.io.layout.sheets import Row
from scnd_bullwhip.io.sources import Source, as_path
from scnd_bullwhip.io.versions import FORMAT_VERSION, NAMED_TABLES, about_tables
from scnd_bullwhip.network.display import plain
from scnd_bullwhip.network.errors import InputError, quoted, refuse
from scnd_bullwhip.network.history import as_table
from scnd_bullwhip.network.network import Network, named_nodes
from scnd_bullwhip.network.settings import Settings, is_given

_SHEETS = ["edges", "nodes", "settings", "summary"]
_NAMED = "demand", "later", "bom"
"""The titles of the tables that hold a history, its holdout, and a bill of materials."""
_LEFT_BY_FILE_BROWSERS = {".DS_Store", "Thumbs.db", "desktop.ini"}
_NAME_COLUMNS = {"customer", "supplier", "node", "item", "component"}
_NEGATIVE_NUMBER = re.compile(r"-\d+(\.\d+)?([eE][+-]?\d+)?")
_MOST_ATTEMPTS = 10
"""Tries at a folder that other saves keep replacing. Arbitrary: it only has to end."""
_OR_FORCE = "Choose another --out, or add --force to"


def save_instance(
    path: Source,
    edges: pd.DataFrame,
    nodes: pd.DataFrame,
    settings: Settings,
    summary: Mapping[str, Any] | None,
    *,
    network: Network | None = None,
    computed: Sequence[str] = (),
    inputs: Sequence[str] = (),
    force: bool = False,
) -> Path:
    """Save an instance as a folder, or as a workbook if ``path`` ends in ``.xlsx``.

    Whatever stops the save, the old result is left whole, or the new one.

    Parameters
    ----------
    summary
        Figures and records to keep with the tables. ``format_version`` is added.
    network
        Its bill and its history are saved too: a row for each interval and market, and the
        holdout apart from it.
    computed
        The columns of ``nodes`` that hold figures of the design. Loading leaves them out.
    inputs, force
        As for `check_destination`.

    Examples
    --------
    >>> from scnd_bullwhip.io.loading import load
    >>> network = load("five_node")
    >>> with tempfile.TemporaryDirectory() as out:
    ...     saved = save_instance(out, network.edges, network.nodes, network.settings, {"seed": 1})
    ...     read_summary(saved)
    {'format_version': 3, 'seed': 1}
    """
    check = partial(check_destination, path, inputs=inputs, force=force)
    check()
    path = as_path(path)
    named = {} if network is None else _named_tables(network)
    version = {"format_version": FORMAT_VERSION}  # it comes first, and ``summary`` cannot change it
    about = about_tables(edges, nodes, computed)
    about |= {NAMED_TABLES: list(named)} if named else {}
    record = plain(version | dict(summary or {}) | about | version)
    given = {key: value for key, value in dataclasses.asdict(settings).items() if is_given(value)}
    if not settings.items:
        del given["items"]
    for setting, title in {"demand_history": "demand", "bom": "bom"}.items():
        given.pop(setting, None)
        if title in named:
            given[setting] = title + ("" if _is_workbook_name(path) else ".csv")
    with _writing(path):
        if _is_workbook_name(path):
            setting_rows = [("setting", "value"), *given.items()]
            rows = _rows(edges), _rows(nodes), setting_rows, _summary_rows(record)
            sheets = dict(zip(_SHEETS, rows, strict=True))
            sheets |= {title: _rows(table) for title, table in named.items()}
            atomic.replace_file(path.resolve(), workbook_bytes(sheets))
        else:
            summary_text = json.dumps(record, indent=2) + "\n"
            texts = _csv(edges), _csv(nodes), tomli_w.dumps(given), summary_text
            files = {name: _utf8(text) for name, text in zip(FILES, texts, strict=True)}
            files |= {f"{title}.csv": _utf8(_csv(table)) for title, table in named.items()}
            _replace_folder(path, files, inputs, check)
    return path


def _named_tables(network: Network) -> dict[str, pd.DataFrame]:
    tables = {}
    if network.history is not None:
        earlier, later = network.history.split(network.interval)
        markets = network.history.rates.columns
        is_open = markets.isin(network.topology.names)  # a what-if may have closed some
        names = named_nodes(network, markets[is_open].tolist())
        for title, rates, start in (("demand", earlier, 0), ("later", later, len(earlier))):
            if len(rates) and is_open.any():
                tables[title] = as_table(rates[:, is_open], names, network.interval, start)
    return tables if network.bom is None else tables | {"bom": network.bom}


def _named_files(folder: Path) -> list[str]:
    """Those that an earlier result put there. Any other of the same name is the user's."""
    titles = (summary_at(folder) or {}).get(NAMED_TABLES) if _is_saved(folder) else None
    return [f"{title}.csv" for title in _NAMED if isinstance(titles, list) and title in titles]


def _replace_folder(
    path: Path, files: Mapping[str, bytes], inputs: Sequence[str], check: Callable[[], None]
) -> None:
    """If another save to the folder finishes first, ``check`` the destination and try again."""
    for _ in range(_MOST_ATTEMPTS):
        earlier = _named_files(path) if path.is_dir() else []
        with suppress(atomic.OvertakenError):
            atomic.replace_files(path.resolve(), files)
            for name in set(earlier) - set(files):  # it would pass for this result's own
                if str((path / name).resolve()) not in inputs:
                    (path / name).unlink(missing_ok=True)
            return
        check()
    raise refuse("other saves keep writing there", "Give each run its own --out", str(path))


def read_summary(source: Source) -> dict[str, Any] | None:
    """The summary of a saved result, or None if ``source`` is a plain instance."""
    return summary_at(locate(source))


def check_destination(path: Source, *, inputs: Sequence[str] = (), force: bool = False) -> None:
    """Raise `InputError` now if `save_instance` would refuse ``path`` later.

    Parameters
    ----------
    inputs
        The files that the network was read from.
    force
        Allow overwriting them, or saving where there is something other than an earlier result.
    """
    path = as_path(path)
    with _writing(path):
        if _is_workbook_name(path):
            _check_file(path, inputs, force, may_replace=force or _is_saved_workbook(path))
            return
        if path.exists() and not path.is_dir():
            mend = "Give --out a folder, or a name that ends in .xlsx"
            raise refuse("it is a file, not a folder", mend, str(path))
        if path.exists() and not force:
            held = atomic.current_files(path)
            ours = [*FILES, *_named_files(path)]
            _require_not_input([file for file in held if file.name.lower() in ours], inputs, path)
            own = _LEFT_BY_FILE_BROWSERS.union(ours if _is_saved(path) else ())
            if others := [file.name for file in held if file.name not in own]:
                mend = f"{_OR_FORCE} write {', '.join(FILES)} there and keep the rest"
                if any(name.lower() == f"{title}.csv" for name in others for title in _NAMED):
                    mend += ". A history replaces demand.csv and later.csv too, and a bill bom.csv"
                raise refuse(
                    f"it holds {quoted(others)}, not just an earlier result", mend, str(path)
                )
        if blocking := [name for name in FILES if (path / name).is_dir()]:
            raise refuse(f"{quoted(blocking)} in it is a folder", "Choose another --out", str(path))
        _try_writing_in(path)


def check_file_destination(
    path: Source, *, inputs: Sequence[str] = (), force: bool = False
) -> None:
    """Raise `InputError` if the file cannot be written, or exists and ``force`` is not given."""
    path = as_path(path)
    with _writing(path):
        _check_file(path, inputs, force, may_replace=force)


def write_text(path: Source, text: str) -> None:
    """Write UTF-8 text, leaving the old file whole or the new one."""
    path = as_path(path)
    with _writing(path):
        atomic.replace_file(path.resolve(), _utf8(text))


def write_table(path: Source, frame: pd.DataFrame) -> None:
    """Write a frame without its index, as a CSV that is safe to open in Excel, or as ``.xlsx``."""
    path = as_path(path)
    with _writing(path):
        is_workbook = _is_workbook_name(path)
        data = workbook_bytes({"table": _rows(frame)}) if is_workbook else _utf8(_csv(frame))
        atomic.replace_file(path.resolve(), data)


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        mend = "Check the path, its permissions and the free space, and close it in other programs"
        raise refuse(f"it cannot be written: {error.strerror or error}", mend, str(path)) from None


def _is_workbook_name(path: Path) -> bool:
    return path.suffix.lower() == ".xlsx"


def _is_saved(path: Path) -> bool:
    try:
        return summary_at(path) is not None
    except InputError:  # damaged, or from a newer release: not ours to replace unasked
        return False


def _is_saved_workbook(path: Path) -> bool:
    if not (path.is_file() and _is_saved(path)):
        return False
    named = [name.removesuffix(".csv") for name in _named_files(path)]
    return sheet_titles(read_bytes(path)) == _SHEETS + named


def _check_file(path: Path, inputs: Sequence[str], force: bool, may_replace: bool) -> None:
    if path.exists():
        if not path.is_file():
            raise refuse("it is not a plain file", "Give --out the name of a file", str(path))
        if not force:
            _require_not_input([path], inputs, path)
        if not may_replace:
            raise refuse("the file exists already", f"{_OR_FORCE} replace it", str(path))
    _try_writing_in(path.resolve().parent)


def _require_not_input(files: Sequence[Path], inputs: Sequence[str], path: Path) -> None:
    existing = [source for source in inputs if os.path.exists(source)]
    if any(file.samefile(source) for file in files if file.exists() for source in existing):
        raise refuse("saving there would overwrite the input", f"{_OR_FORCE} do so", str(path))


def _try_writing_in(folder: Path) -> None:
    folder = Path(os.path.realpath(folder))
    nearest = next(each for each in (folder, *folder.parents) if os.path.lexists(each))
    with tempfile.TemporaryFile(dir=nearest) as probe:
        probe.write(b"\n")


def _utf8(text: str) -> bytes:
    return text.encode("utf-8", "backslashreplace")


def _rows(frame: pd.DataFrame) -> Iterator[Row]:
    yield [str(header) for header in frame.columns]
    yield from frame.astype(object).where(frame.notna(), None).to_numpy().tolist()


def _csv(frame: pd.DataFrame) -> str:
    """With a byte-order mark, without which Excel garbles accents."""

    def safe(cell: Any, is_name: bool) -> Any:
        is_text = isinstance(cell, str) and (is_name or not _NEGATIVE_NUMBER.fullmatch(cell))
        return guarded(cell) if is_text else cell

    are_names = [header in _NAME_COLUMNS for header in frame.columns]
    stream = io.StringIO()
    csv.writer(stream).writerows(map(safe, row, are_names) for row in _rows(frame))
    return "\ufeff" + stream.getvalue()


def _summary_rows(summary: Mapping[str, Any]) -> Iterator[Row]:
    """A key a row, with its value as JSON in as many cells as it takes."""
    yield "key", "value"
    step = LONGEST_TEXT // 2
    for key, value in summary.items():
        text = json.dumps(value)
        if isinstance(value, int | float) and not isinstance(value, bool):
            yield key, value
            continue
        if len(text) > step:  # a cell loses the spaces at its ends
            text = json.dumps(value, separators=(",", ":")).replace(" ", "\\u0020")
        yield key, *(text[start : start + step] for start in range(0, len(text), step))
