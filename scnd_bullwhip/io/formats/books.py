"""A workbook of any kind, whose sheets are read only as far as they are needed."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice

from scnd_bullwhip.io.cells.contents import is_figure
from scnd_bullwhip.io.formats.archives import Archive
from scnd_bullwhip.io.formats.containers import OLE
from scnd_bullwhip.io.formats.other_workbooks import ods_sheets, xls_sheets
from scnd_bullwhip.io.formats.sizes import Tally, require_within_limit, within_memory
from scnd_bullwhip.io.formats.workbooks import xlsx_sheets
from scnd_bullwhip.io.layout.headers import Vocabulary
from scnd_bullwhip.io.layout.sheets import ROWS_SEARCHED, Row, extent, find_header_row
from scnd_bullwhip.io.options import Findings, nearest_or_all
from scnd_bullwhip.network.errors import (
    InputError,
    Problem,
    first_few,
    ignoring_warnings,
    refuse,
)

_CELLS_SEARCHED = 100_000
"""For headers, over all sheets: what openpyxl parses in a second or two."""


class Book:
    def __init__(self, data: bytes, file: str) -> None:
        self.file, self._kind = file, ".xls" if data.startswith(OLE) else ".xlsx"
        self._merged: list[str] = []
        with self._reading():
            if self._kind == ".xlsx" and "content.xml" in Archive(data, file).namelist():
                self._kind = ".ods"
            reader = {".xls": xls_sheets, ".xlsx": xlsx_sheets, ".ods": ods_sheets}[self._kind]
            self._sheets = reader(data, file, self._merged)
        self.titles = list(self._sheets)

    def filled_titles(self) -> list[str]:
        with self._reading():
            return [title for title in self.titles if any(self._rows(title, whole=False))]

    def rows(self, title: str) -> list[Row]:
        with self._reading():
            return list(self._rows(title, whole=True))

    def find_title(self, wanted: str) -> str | None:
        """The sheet that ``--sheet`` means: as typed, or in another case or padding."""
        key = str(wanted).strip().casefold()
        alike = [title for title in self.titles if title.strip().casefold() == key]
        return wanted if wanted in alike else next(iter(alike), None)

    def titled(self, wanted: str) -> str:
        if (title := self.find_title(wanted)) is None:
            mend = f"Give --sheet {nearest_or_all(str(wanted), self.titles)}"
            raise refuse(f"there is no sheet {str(wanted)!r}", mend, self.file)
        return title

    def warn_of_merged(self, findings: Findings) -> None:
        """Of the ranges merged down a column, in the sheets that were read to their end."""
        if self._merged:
            ranges = first_few(self._merged)
            cause = f"the cells {ranges} are merged, and all but the first read as blank"
            findings.warnings.append(Problem(cause, "Unmerge them and fill each", self.file))

    def likeliest(self, titles: list[str], vocabulary: Vocabulary | None) -> list[str]:
        """The sheets whose header names the most of the required fields.

        The headers of a series may be any names, so for one it is the sheets that hold figures.
        """
        if len(titles) < 2:
            return titles
        named = {}
        for title in titles:
            head: list[Row] = []
            allowance = _CELLS_SEARCHED // len(titles)
            with self._reading():
                for row in islice(self._rows(title, whole=False), ROWS_SEARCHED):
                    head.append(row)
                    if (allowance := allowance - len(row)) < 0:
                        break
            if vocabulary is None:
                named[title] = int(any(is_figure(cell) for row in head for cell in row))
            else:
                named[title] = vocabulary.likeness(head[find_header_row(head, vocabulary)])[0]
        most = max(named.values())
        return [title for title in titles if named[title] == most]

    def _rows(self, title: str, whole: bool) -> Iterator[Row]:
        tally = Tally(self.file)
        for at, row in enumerate(self._sheets[title](whole)):
            require_within_limit(at, "rows", self.file)
            tally.add(row)
            yield row[: extent(row)]

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            # openpyxl remarks on styles and extensions that it skips.
            with within_memory(self.file), ignoring_warnings("openpyxl"):
                yield
        except InputError:
            raise
        except Exception as error:  # damage shows in zip, zlib, XML or the reader's own ways
            cause = f"it is not a readable {self._kind} workbook ({type(error).__name__})"
            if self._kind == ".xls":  # a password wraps every kind of Excel workbook alike
                cause = "it is an .xls workbook that is damaged, or a workbook with a password"
            mend = "Open it in a spreadsheet and save it as .xlsx or CSV, without a password"
            raise refuse(cause, mend, self.file) from None
