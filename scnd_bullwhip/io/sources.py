"""Open a file of any form, or a DataFrame, as a sheet of cells under their headers."""

import importlib
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from scnd_bullwhip.io.declarations import Declaration
from scnd_bullwhip.io.formats.books import Book
from scnd_bullwhip.io.formats.containers import PARQUET, decode, is_workbook, unpacked
from scnd_bullwhip.io.formats.delimited import read_delimited
from scnd_bullwhip.io.formats.sizes import is_standard_input, read_bytes, within_memory
from scnd_bullwhip.io.layout.choosing import options_by_table
from scnd_bullwhip.io.layout.headers import Vocabulary
from scnd_bullwhip.io.layout.sheets import Sheet, labelled
from scnd_bullwhip.io.layout.surroundings import table_in
from scnd_bullwhip.io.options import Findings, Options
from scnd_bullwhip.network.errors import Problem, quoted, refuse

Source = str | os.PathLike[str]
TableSource = Source | pd.DataFrame


def as_path(source: Source) -> Path:
    if not isinstance(source, str | os.PathLike) or not str(source) or "\0" in str(source):
        mend = "Give a path; from_frames takes DataFrames, and from_networkx graphs"
        raise refuse(f"{type(source).__name__} {str(source)[:40]!r} is not a path", mend)
    return Path(os.path.expanduser(source))


def file_of(source: Source) -> Path:
    """The file itself, or the only one in a folder."""
    path = as_path(source)
    if not path.is_dir() or is_standard_input(path):
        return path
    files = sorted(file for file in path.glob("[!.]*") if file.is_file())
    if len(files) != 1:
        held = f"with {quoted(file.name for file in files)}" if files else "without files"
        raise refuse(f"it is a folder, {held}", "Name the file of records", str(path))
    return files[0]


def open_tables(
    tables: Sequence[tuple[Declaration, TableSource | Sheet]], options: Options, findings: Findings
) -> list[tuple[Sheet, Options]]:
    """The tables of one command, each with the flags that apply to it.

    A source may be a DataFrame that its caller has made a sheet of.
    """
    titles = sheet_by_source([source for _, source in tables], options.sheet)
    opened = []
    for (declaration, source), title in zip(tables, titles, strict=True):
        if isinstance(source, pd.DataFrame | Sheet):
            if title is not None:
                cause = "--sheet has no effect on a DataFrame, which has no sheets"
                findings.warnings.append(Problem(cause, "Leave it out", declaration.label))
            sheet = source if isinstance(source, Sheet) else frame_sheet(source, declaration.label)
        else:
            path, own = file_of(source), replace(options, sheet=title)
            sheet = read_sheet(read_bytes(path), str(path), declaration, own, findings)
        opened.append((declaration, sheet))
    by_table = options_by_table(options, opened, findings)
    return [(sheet, own) for (_, sheet), own in zip(opened, by_table, strict=True)]


def sheet_by_source(sources: Sequence[object], title: str | None) -> list[str | None]:
    """``--sheet`` goes to the workbooks that have it, or else to a source that will say why not."""
    if title is None or len(sources) == 1:
        return [title] * len(sources)
    books = [_book_at(source) for source in sources]
    having = [at for at, book in enumerate(books) if book and book.find_title(title) is not None]
    having = having or [next((at for at, book in enumerate(books) if book), 0)]
    return [title if at in having else None for at in range(len(sources))]


def _book_at(source: object) -> Book | None:
    if not isinstance(source, str | os.PathLike):
        return None
    path = as_path(source)
    if not (path.is_file() or is_standard_input(path)):
        return None
    data = unpacked(read_bytes(path), str(path))
    return Book(data, str(path)) if is_workbook(data) else None


def require_no_sheet(title: str | None, form: str, file: str) -> None:
    if title is not None:
        raise refuse(f"it is {form}, which has no sheets", "Leave out --sheet", file)


def read_sheet(
    data: bytes, file: str, declaration: Declaration, options: Options, findings: Findings
) -> Sheet:
    """The one table in a file of any form."""
    vocabulary = Vocabulary(declaration.fields, options.columns)
    with within_memory(file):
        data = unpacked(data, file)
        if is_workbook(data):
            return _only_table(Book(data, file), declaration, vocabulary, options.sheet, findings)
        if data.startswith(PARQUET):
            require_no_sheet(options.sheet, "a Parquet file", file)
            return _parquet_sheet(data, file)
        require_no_sheet(options.sheet, "a text file", file)
        text = decode(data, file, options.encoding, findings)
        return read_delimited(text, file, vocabulary, findings)


def _only_table(
    book: Book,
    declaration: Declaration,
    vocabulary: Vocabulary,
    title: str | None,
    findings: Findings,
) -> Sheet:
    titles = book.filled_titles() if title is None else [book.titled(title)]
    likely = book.likeliest(titles, vocabulary if declaration.is_told_by_headers else None)
    if len(likely) > 1:
        mend = "Add --sheet TITLE to choose, or save that sheet by itself"
        raise refuse(f"it has the sheets {quoted(likely)}", mend, book.file)
    if len(titles) > 1:
        findings.notes.append(f"{book.file}: read the sheet {likely[0]!r} (--sheet chooses)")
    rows = book.rows(likely[0]) if likely else []
    book.warn_of_merged(findings)
    return table_in(rows, book.file, vocabulary, findings)


def frame_sheet(frame: pd.DataFrame, label: str) -> Sheet:
    """A named index counts as a column, and the rows are counted from 0, as ``iloc`` does."""
    if not isinstance(frame, pd.DataFrame):
        raise refuse(f"{label} is a {type(frame).__name__}", "Give a pandas DataFrame")
    levels = [level for level in frame.index.names if level is not None and level not in frame]
    frame = (frame.reset_index(levels) if levels else frame).reset_index(drop=True)
    return labelled(frame.dropna(how="all"), list(frame.columns), label)


def _parquet_sheet(data: bytes, file: str) -> Sheet:
    try:
        importlib.import_module("pyarrow.parquet")
    except ImportError:
        cause = "it is a Parquet file, and pyarrow, which reads those, is not installed"
        raise refuse(cause, "Run pip install pyarrow, or save the table as CSV", file) from None
    from scnd_bullwhip.io.formats.parquet import parquet_sheet

    return parquet_sheet(data, file)
