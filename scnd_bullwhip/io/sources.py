"""Where the parts of an instance are: in a shipped folder, a folder, one table or a workbook."""

import json
import os
from pathlib import Path
from typing import Any

from scnd_bullwhip.io.formats import atomic
from scnd_bullwhip.io.formats.books import Book
from scnd_bullwhip.io.formats.containers import COMPRESSED_SUFFIXES, PARQUET, is_workbook, unpacked
from scnd_bullwhip.io.formats.decoding import decode
from scnd_bullwhip.io.formats.delimited import read_delimited
from scnd_bullwhip.io.formats.parquet import read_parquet
from scnd_bullwhip.io.formats.sizes import is_standard_input, read_bytes, within_memory
from scnd_bullwhip.io.instance import written_settings
from scnd_bullwhip.io.instance.assembling import Parts
from scnd_bullwhip.io.instance.records import refuse_records
from scnd_bullwhip.io.instance.versions import FORMAT_VERSION
from scnd_bullwhip.io.layout.headers import Vocabulary, key_of
from scnd_bullwhip.io.layout.sheets import Row, Sheet, find_header_row
from scnd_bullwhip.io.layout.surroundings import table_in
from scnd_bullwhip.io.meaning.spare import Spare
from scnd_bullwhip.io.options import Findings, Options
from scnd_bullwhip.network.errors import InputError, Problem, closest, first_few, quoted, refuse
from scnd_bullwhip.network.schema import EDGE_FIELDS, NODE_FIELDS

Source = str | os.PathLike[str]

FILES = EDGES, NODES, SETTINGS, SUMMARY = "edges.csv", "nodes.csv", "settings.toml", "summary.json"
_SHEET_TITLES = {
    "edges": ("edges", "lanes", "arcs", "links", "routes"),
    "nodes": ("nodes", "firms", "sites", "locations", "facilities"),
    "settings": ("settings",),
    "summary": ("summary",),
}


def as_path(source: Source) -> Path:
    if not isinstance(source, str | os.PathLike) or not str(source) or "\0" in str(source):
        mend = "Give a path; from_frames takes DataFrames, and from_networkx graphs"
        raise refuse(f"{type(source).__name__} {str(source)[:40]!r} is not a path", mend)
    return Path(os.path.expanduser(source))


def locate(source: Source) -> Path:
    path = as_path(source)
    if os.path.exists(path) or is_standard_input(path):
        return path
    package = Path(__file__).parents[1]
    homes = (package / "instances", package.parent / "instances")  # in a wheel, in a checkout
    found = next(filter(None, (sorted(home.glob(f"*/{EDGES}")) for home in homes)), [])
    shipped = {edges.parent.name: edges.parent for edges in found}
    if str(source) in shipped:
        return shipped[str(source)]
    mend = f"Check the path, or name a shipped instance: {', '.join(shipped)}"
    raise refuse("there is no such file or folder", mend, str(path))


def read_parts(source: Source, options: Options, findings: Findings) -> Parts:
    path = locate(source)
    if path.is_dir() and not is_standard_input(path):
        _require_no_sheet(options, "a folder", str(path))
        return _folder_parts(path, os.fspath(source), options, findings)
    data = unpacked(read_bytes(path), str(path))
    name = Path(path.stem).stem if path.suffix.lower() in COMPRESSED_SUFFIXES else path.stem
    parts = Parts(name, read_from=(str(path.resolve()),))
    if is_standard_input(path):
        parts = Parts("stdin")
    if is_workbook(data):
        with within_memory(str(path)):
            _fill_from_workbook(parts, Book(data, str(path)), options, findings)
        return parts
    if path.name == EDGES:
        parts.summary = summary_at(path.parent)
        if beside := [name for name in (NODES, SETTINGS) if path.with_name(name).exists()]:
            cause = f"only this table was read, without the {' and '.join(beside)} beside it"
            findings.warnings.append(Problem(cause, "Name the folder to read them all", str(path)))
    with findings.collecting():
        vocabulary = Vocabulary(EDGE_FIELDS, options.columns)
        parts.edges = read_sheet(data, str(path), vocabulary, options, findings)
    return parts


def read_sheet(
    data: bytes, file: str, vocabulary: Vocabulary | None, options: Options, findings: Findings
) -> Sheet:
    """The one table in a file of any form."""
    with within_memory(file):
        data = unpacked(data, file)
        if is_workbook(data):
            return _only_table(Book(data, file), vocabulary, options, findings)
        if data.startswith(PARQUET):
            _require_no_sheet(options, "a Parquet file", file)
            return read_parquet(data, file)
        _require_no_sheet(options, "a text file", file)
        text = decode(data, file, options.encoding, findings)
        return read_delimited(text, file, vocabulary, findings)


def _require_no_sheet(options: Options, form: str, file: str) -> None:
    if options.sheet is not None:
        raise refuse(f"it is {form}, which has no sheets", "Leave out --sheet", file)


def _only_table(
    book: Book, vocabulary: Vocabulary | None, options: Options, findings: Findings
) -> Sheet:
    titles = book.filled_titles() if options.sheet is None else [book.titled(options.sheet)]
    likely = book.likeliest(titles, vocabulary) if vocabulary else titles
    if len(likely) > 1:
        mend = "Add --sheet TITLE to choose" if vocabulary else "Save the one to read by itself"
        raise refuse(f"it has the sheets {quoted(likely)}", mend, book.file)
    if len(titles) > 1:
        findings.notes.append(f"{book.file}: read the sheet {likely[0]!r} (--sheet chooses)")
    rows = book.rows(likely[0]) if likely else []
    _warn_of_merged(book, findings)
    return table_in(rows, find_header_row(rows, vocabulary), book.file, vocabulary, findings)


def _warn_of_merged(book: Book, findings: Findings) -> None:
    if merged := book.merged:
        cause = f"the cells {first_few(merged)} are merged, and all but the first read as blank"
        findings.warnings.append(Problem(cause, "Unmerge them and fill each", book.file))


def _folder_parts(folder: Path, typed: str, options: Options, findings: Findings) -> Parts:
    """Messages name the folder as it was ``typed``, and not where a shipped instance lies."""
    files = _files_in(folder)
    if EDGES not in files:
        _refuse_records([path for path in files.values() if path.suffix != ".md"], options)
        mend = f"Name the table of lanes itself, or call it {EDGES}"
        raise refuse(f"the folder has no {EDGES}", mend, str(folder))
    if atomic.is_unfinished(folder):
        cause = f"a save was cut short, so the newest files were read from {atomic.PENDING}"
        findings.warnings.append(Problem(cause, "Move them up into the folder", str(folder)))
    for name, path in files.items():
        stem = name.partition(".")[0]
        near = closest(
            stem, [own.partition(".")[0] for own in (NODES, SETTINGS) if own not in files]
        )
        if near:
            mend = f"Call it {NODES if near == 'nodes' else SETTINGS} if it belongs to the instance"
            findings.warnings.append(Problem("this file was not read", mend, str(path)))
    used = tuple(str(files[name].resolve()) for name in FILES if name in files)
    parts = Parts(folder.resolve().name, summary=summary_at(folder), read_from=used)

    def shown(name: str) -> str:
        return os.path.join(typed, os.path.relpath(files[name], folder))

    def sheet(name: str, vocabulary: Vocabulary) -> Sheet | None:
        with findings.collecting():
            return read_sheet(read_bytes(files[name]), shown(name), vocabulary, options, findings)
        return None

    parts.edges = sheet(EDGES, Vocabulary(EDGE_FIELDS, options.columns))
    if NODES in files:
        parts.nodes = sheet(NODES, Vocabulary(NODE_FIELDS, options.columns))
    if SETTINGS in files:
        with findings.collecting():
            data, file = read_bytes(files[SETTINGS]), shown(SETTINGS)
            parts.settings = written_settings.from_toml(data, file, options.decimal, findings)
    return parts


def _refuse_records(paths: list[Path], options: Options) -> None:
    """If a folder's only file holds shipments, naming that file would just be refused again."""
    if len(paths) != 1:
        return
    vocabulary, file = Vocabulary(EDGE_FIELDS, options.columns), str(paths[0])
    try:
        sheet = read_sheet(read_bytes(paths[0]), file, vocabulary, options, Findings())
    except InputError:
        return
    match = vocabulary.match(sheet.headers, file, False, Findings(), sheet.cells)
    refuse_records(Spare(sheet, match), options)


def _files_in(folder: Path) -> dict[str, Path]:
    """By name in lower case, as Windows would find them."""
    try:
        return {path.name.lower(): path for path in atomic.current_files(folder)}
    except OSError as error:
        cause = f"it cannot be read: {error.strerror}"
        raise refuse(cause, "Check its permissions", str(folder)) from None


def _fill_from_workbook(parts: Parts, book: Book, options: Options, findings: Findings) -> None:
    edges = Vocabulary(EDGE_FIELDS, options.columns)
    nodes = Vocabulary(NODE_FIELDS, options.columns)
    file, unread = book.file, book.filled_titles()

    def take(role: str, titles: list[str] | None = None) -> tuple[list[Row], str] | None:
        titles = titles or [title for title in unread if key_of(title) in _SHEET_TITLES[role]]
        if len(titles) > 1:
            cause = f"the sheets {quoted(titles)} could each hold the {role}"
            mend = f"Call one of them {role}, and the others something else"
            raise refuse(cause, mend + ", or add --sheet TITLE" * (role == "edges"), file)
        if titles and titles[0] in unread:
            unread.remove(titles[0])
        return (book.rows(titles[0]), f"{file}, sheet {titles[0]!r}") if titles else None

    def sheet(rows: list[Row], label: str, vocabulary: Vocabulary) -> Sheet | None:
        with findings.collecting():
            return table_in(rows, find_header_row(rows, vocabulary), label, vocabulary, findings)
        return None

    chosen = None if options.sheet is None else take("edges", [book.titled(options.sheet)])
    parts.summary = _book_summary(book)
    if parts.summary and "summary" in unread:
        unread.remove("summary")
    if found := take("settings"):
        parts.settings = written_settings.from_rows(*found, options.decimal, findings)
    if found := take("nodes"):
        parts.nodes = sheet(*found, nodes)
    found = chosen or take("edges") or take("edges", book.likeliest([*unread], edges))
    if not found:
        raise refuse("no sheet holds lanes", "Put them in a sheet called edges", file)
    parts.edges = sheet(*found, edges)
    _warn_of_merged(book, findings)
    if chosen:  # the other sheets were passed over on purpose, unless one nearly has a role
        unread = [title for title in unread if closest(key_of(title), ("nodes", "settings"))]
    if unread:
        mend = "Call a sheet nodes or settings if it belongs to the instance"
        findings.warnings.append(Problem(f"the sheet {quoted(unread)} was not read", mend, file))


def summary_at(path: Path) -> dict[str, Any] | None:
    """The summary of a saved result. None for anything else, such as another program's file."""
    if not path.is_dir():
        data = read_bytes(path)
        return _book_summary(Book(data, str(path))) if is_workbook(data) else None
    file = _files_in(path).get(SUMMARY)
    if file is None:
        return None
    text = decode(read_bytes(file), str(file), None, Findings())
    try:
        summary = json.loads(text)
    except (ValueError, RecursionError):
        if "format_version" not in text:
            return None
        raise refuse("it is not valid JSON", "Restore it, or remove it", str(file)) from None
    return _versioned(summary, str(file))


def _book_summary(book: Book) -> dict[str, Any] | None:
    rows = book.rows("summary") if "summary" in book.titles else []
    try:
        summary = {row[0]: json.loads("".join(map(str, row[1:]))) for row in rows[1:] if row}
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
