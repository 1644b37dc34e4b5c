"""Where the parts of an instance are: in a shipped folder, a folder, one table or a workbook."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from scnd_bullwhip.io.declarations import (
    BILL,
    DEMAND,
    ITEM_DEMAND,
    ITEM_LANES,
    ITEM_NODES,
    LANES,
    NODES,
    Declaration,
)
from scnd_bullwhip.io.formats import atomic
from scnd_bullwhip.io.formats.books import Book
from scnd_bullwhip.io.formats.containers import COMPRESSED_SUFFIXES, decode, is_workbook, unpacked
from scnd_bullwhip.io.formats.sizes import (
    is_standard_input,
    read_bytes,
    require_json_within_limits,
    within_memory,
)
from scnd_bullwhip.io.instance import written_settings
from scnd_bullwhip.io.instance.records import refuse_records
from scnd_bullwhip.io.layout.choosing import options_by_table
from scnd_bullwhip.io.layout.columns import match_columns
from scnd_bullwhip.io.layout.headers import Vocabulary, key_of, reads
from scnd_bullwhip.io.layout.sheets import Row, Sheet
from scnd_bullwhip.io.layout.surroundings import table_in
from scnd_bullwhip.io.meaning.labels import with_item_column
from scnd_bullwhip.io.options import Findings, Options, shell_word
from scnd_bullwhip.io.sources import (
    Source,
    as_path,
    read_sheet,
    require_no_sheet,
)
from scnd_bullwhip.io.versions import FORMAT_VERSION, NAMED_TABLES
from scnd_bullwhip.network.errors import InputError, Problem, closest, quoted, refuse
from scnd_bullwhip.network.settings import TABLE_SETTINGS

FILES = "edges.csv", "nodes.csv", "settings.toml", "summary.json"
EDGES_FILE, NODES_FILE, SETTINGS_FILE, SUMMARY_FILE = FILES

_SHEET_TITLES = {
    "edges": ("edges", "lanes", "arcs", "links", "routes"),
    "nodes": ("nodes", "firms", "sites", "locations", "facilities"),
    "settings": ("settings",),
    "summary": ("summary",),
}


@dataclass
class Parts:
    """An instance as it was found. A sheet is None if it is absent or could not be read."""

    name: str
    edges: Sheet | None = None
    nodes: Sheet | None = None
    settings: written_settings.WrittenSettings = field(
        default_factory=written_settings.WrittenSettings
    )
    summary: Mapping[str, Any] | None = None
    """That of a saved result."""
    read_from: tuple[str, ...] = ()
    home: Path | None = None
    named: dict[str, Sheet] = field(default_factory=dict)
    """By setting, the table that it names. `named_tables` adds these, and sets ``has_items``."""
    has_items: bool = False

    @property
    def tables(self) -> dict[str, tuple[Declaration, Sheet | None]]:
        kinds = (ITEM_LANES, ITEM_NODES, ITEM_DEMAND) if self.has_items else (LANES, NODES, DEMAND)
        kind_of = {"demand_history": kinds[2], "bom": BILL}
        named = {name: (kind_of[name], sheet) for name, sheet in self.named.items()}
        return {"edges": (kinds[0], self.edges), "nodes": (kinds[1], self.nodes), **named}

    def options_by_table(self, options: Options, findings: Findings) -> dict[str, Options]:
        """The flags for each of the ``tables``."""
        tables = self.tables
        bystanders = [tables[name][0] for name in self.named]
        divided = options_by_table(options, list(tables.values()), findings, bystanders)
        own = dict(zip(tables, divided, strict=True))
        for name in self.named:
            drops = options.drop_unusable and name == "bom"
            own[name] = replace(own[name], drop_unusable=drops, break_cycles=False, sheet=None)
        for name in ("edges", "nodes") if self.has_items else ():
            if sheet := tables[name][1]:
                own[name] = with_item_column(sheet, own[name], findings)
        return own


def locate(source: Source) -> Path:
    path = as_path(source)
    if os.path.exists(path) or is_standard_input(path):
        return path
    package = Path(__file__).parents[2]
    homes = (package / "instances", package.parent / "instances")  # in a wheel, in a checkout
    found = next(filter(None, (sorted(home.glob(f"*/{EDGES_FILE}")) for home in homes)), [])
    shipped = {edges.parent.name: edges.parent for edges in found}
    if str(source) in shipped:
        return shipped[str(source)]
    mend = f"Check the path, or name a shipped instance: {', '.join(shipped)}"
    raise refuse("there is no such file or folder", mend, str(path))


def read_parts(
    source: Source, options: Options, findings: Findings, keywords: Mapping[str, Any] | None = None
) -> Parts:
    """``keywords`` are settings, which may name sheets of a workbook."""
    path = locate(source)
    if path.is_dir() and not is_standard_input(path):
        require_no_sheet(options.sheet, "a folder", str(path))
        return _folder_parts(path, os.fspath(source), options, findings)
    data = unpacked(read_bytes(path), str(path))
    name = Path(path.stem).stem if path.suffix.lower() in COMPRESSED_SUFFIXES else path.stem
    parts = Parts(name, read_from=(str(path.resolve()),), home=path.resolve())
    if is_standard_input(path):
        parts = Parts("stdin")
    if is_workbook(data):
        with within_memory(str(path)):
            _fill_from_workbook(parts, Book(data, str(path)), options, keywords or {}, findings)
        return parts
    if path.name == EDGES_FILE:
        parts.summary = summary_at(path.parent)
        if beside := [
            name for name in (NODES_FILE, SETTINGS_FILE) if path.with_name(name).exists()
        ]:
            cause = f"only this table was read, without the {' and '.join(beside)} beside it"
            findings.warnings.append(Problem(cause, "Name the folder to read them all", str(path)))
    with findings.collecting():
        parts.edges = read_sheet(data, str(path), LANES, options, findings)
    return parts


def _folder_parts(folder: Path, typed: str, options: Options, findings: Findings) -> Parts:
    """Messages name the folder as it was ``typed``, and not where a shipped instance lies."""
    files = _files_in(folder)
    if EDGES_FILE not in files:
        _refuse_records([path for path in files.values() if path.suffix != ".md"], options)
        mend = f"Name the table of lanes itself, or call it {EDGES_FILE}"
        raise refuse(f"the folder has no {EDGES_FILE}", mend, str(folder))
    if atomic.is_unfinished(folder):
        cause = f"a save was cut short, so the newest files were read from {atomic.PENDING}"
        findings.warnings.append(Problem(cause, "Move them up into the folder", str(folder)))
    absent = {own.partition(".")[0]: own for own in (NODES_FILE, SETTINGS_FILE) if own not in files}
    for name, path in files.items():
        if near := closest(name.partition(".")[0], absent):
            mend = f"Call it {absent[near]} if it belongs to the instance"
            findings.warnings.append(Problem("this file was not read", mend, str(path)))
    used = tuple(str(files[name].resolve()) for name in FILES if name in files)
    parts = Parts(folder.resolve().name, summary=summary_at(folder), read_from=used)
    parts.home = folder.resolve()

    def shown(name: str) -> str:
        return os.path.join(typed, os.path.relpath(files[name], folder))

    def sheet(name: str, declaration: Declaration) -> Sheet | None:
        with findings.collecting():
            return read_sheet(read_bytes(files[name]), shown(name), declaration, options, findings)
        return None

    parts.edges = sheet(EDGES_FILE, LANES)
    if NODES_FILE in files:
        parts.nodes = sheet(NODES_FILE, NODES)
    if SETTINGS_FILE in files:
        with findings.collecting():
            data, file = read_bytes(files[SETTINGS_FILE], "bytes of settings"), shown(SETTINGS_FILE)
            parts.settings = written_settings.from_toml(data, file, options.decimal, findings)
    return parts


def _refuse_records(paths: list[Path], options: Options) -> None:
    """If a folder's only file holds shipments, naming that file would just be refused again."""
    if len(paths) != 1:
        return
    try:
        sheet = read_sheet(read_bytes(paths[0]), str(paths[0]), LANES, options, Findings())
    except InputError:
        return
    refuse_records(match_columns(sheet, LANES, options, Findings()))


def _files_in(folder: Path) -> dict[str, Path]:
    """By name in lower case, as Windows would find them."""
    try:
        return {path.name.lower(): path for path in atomic.current_files(folder)}
    except OSError as error:
        cause = f"it cannot be read: {error.strerror}"
        raise refuse(cause, "Check its permissions", str(folder)) from None


def _fill_from_workbook(
    parts: Parts, book: Book, options: Options, keywords: Mapping[str, Any], findings: Findings
) -> None:
    edges = Vocabulary(LANES.fields, options.columns)
    nodes = Vocabulary(NODES.fields, options.columns)
    file, unread = book.file, book.filled_titles()

    def take(role: str, titles: list[str] | None = None) -> tuple[list[Row], str] | None:
        """The rows of the one sheet that has this role, and how messages name it."""
        titles = titles or [title for title in unread if key_of(title) in _SHEET_TITLES[role]]
        if len(titles) > 1:
            cause = f"the sheets {quoted(titles)} could each hold the {role}"
            mend = f"Call one of them {role}, and the others something else"
            raise refuse(cause, f"{mend}, or add --sheet TITLE" if role == "edges" else mend, file)
        if titles and titles[0] in unread:
            unread.remove(titles[0])
        return (book.rows(titles[0]), f"{file}, sheet {titles[0]!r}") if titles else None

    def sheet(rows: list[Row], label: str, vocabulary: Vocabulary) -> Sheet | None:
        with findings.collecting():
            return table_in(rows, label, vocabulary, findings)
        return None

    chosen = None if options.sheet is None else take("edges", [book.titled(options.sheet)])
    parts.summary = _book_summary(book)
    if parts.summary and "summary" in unread:
        unread.remove("summary")
    if found := take("settings"):
        parts.settings = written_settings.from_rows(*found, options.decimal, findings)
    named = [
        given.get(name) for given in (parts.settings.values, keywords) for name in TABLE_SETTINGS
    ]
    if spoken_for := [book.find_title(sheet_title(t)) for t in named if isinstance(t, str)]:
        saved_with_it = (parts.summary or {}).get(NAMED_TABLES) or ()
        unread[:] = [t for t in unread if t not in spoken_for and t not in saved_with_it]
    if found := take("nodes"):
        parts.nodes = sheet(*found, nodes)
    found = chosen or take("edges") or take("edges", book.likeliest([*unread], edges))
    if not found:
        raise refuse("no sheet holds lanes", "Put them in a sheet called edges", file)
    parts.edges = sheet(*found, edges)
    book.warn_of_merged(findings)
    if chosen:  # the other sheets were passed over on purpose, unless one nearly has a role
        unread = [title for title in unread if closest(key_of(title), ("nodes", "settings"))]
    if unread:
        mend = "Call a sheet nodes or settings if it belongs to the instance"
        if bills := [title for title in unread if reads(title, "boms?|bills?( of materials?)?")]:
            mend = f"Add --bom {shell_word(bills[0])} if it is the bill of materials"
        findings.warnings.append(Problem(f"the sheet {quoted(unread)} was not read", mend, file))


def sheet_title(setting: str) -> str:
    """A folder's settings still hold when its files have become the sheets of a workbook."""
    return setting.removesuffix(".csv")


def summary_at(path: Path) -> dict[str, Any] | None:
    """The summary of a saved result. None for anything else, such as another program's file."""
    if not path.is_dir():
        data = read_bytes(path)
        return _book_summary(Book(data, str(path))) if is_workbook(data) else None
    file = _files_in(path).get(SUMMARY_FILE)
    if file is None:
        return None
    text = decode(read_bytes(file), str(file), None, Findings())
    if "format_version" not in text:
        return None
    require_json_within_limits(text, str(file))
    try:
        summary = json.loads(text)
    except (ValueError, RecursionError):
        raise refuse("it is not valid JSON", "Restore it, or remove it", str(file)) from None
    return _versioned(summary, str(file))


def _book_summary(book: Book) -> dict[str, Any] | None:
    rows = book.rows("summary") if "summary" in book.titles else []
    texts = {row[0]: "".join(map(str, row[1:])) for row in rows[1:] if row}
    if "format_version" not in texts:
        return None
    require_json_within_limits("".join(texts.values()), book.file)
    try:
        summary = {key: json.loads(text) for key, text in texts.items()}
    except (ValueError, RecursionError):
        return None
    return _versioned(summary, book.file)


def _versioned(summary: Any, file: str) -> dict[str, Any] | None:
    if not isinstance(summary, dict) or "format_version" not in summary:
        return None
    version = summary["format_version"]
    if type(version) is not int or version < 1:
        raise refuse(f"format_version is {version!r}", "Restore the summary, or remove it", file)
    if version > FORMAT_VERSION:
        cause = f"its format_version {version} is newer than this package's {FORMAT_VERSION}"
        raise refuse(cause, "Upgrade scnd-bullwhip to open it", file)
    return summary
