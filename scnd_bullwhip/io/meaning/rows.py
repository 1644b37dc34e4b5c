"""Rows that were written for the eye: ditto marks, totals, and rows that are commented out."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from scnd_bullwhip.io.cells.text import TOTAL_HINTS, total_of
from scnd_bullwhip.io.declarations import Declaration
from scnd_bullwhip.io.header_words import PRODUCT
from scnd_bullwhip.io.layout.columns import CONSTANT, Columns
from scnd_bullwhip.io.layout.headers import Vocabulary, find_headers, reads
from scnd_bullwhip.io.layout.sheets import Sheet
from scnd_bullwhip.io.options import Findings, Options
from scnd_bullwhip.network.arrays import Flags
from scnd_bullwhip.network.errors import Problem, quoted

# One or two quotes, perhaps between dashes as in -"-, or a word for "the same"
DITTO = re.compile(
    r"""-? ?(["“”„〃″]{1,2}|''|’’|,,) ?-?|ditto\.?|dito|dto\.|do\.|-do-|idem|(same )?as above""",
    re.IGNORECASE,
)
_DITTO_HINTS = (*'"“”„〃″’', "''", ",,", "dit", "dto", "do.", "do-", "idem", "above")
# "# old lane" and "// by sea", but not a spreadsheet's #N/A or #DIV/0!
_COMMENT = re.compile(r"(?:#+|//|--(?=[ \w])) *(?!N/A|[A-Z/0]+[!?]$)(?P<rest>.*)", re.DOTALL)
_COMMENT_HINTS = ("#", "//", "--")


def without_dittos(
    sheet: Sheet,
    declaration: Declaration,
    options: Options,
    findings: Findings,
    known: Collection[str],
) -> Sheet:
    """A ditto mark stands for the cell above, in the columns that count. A remark keeps its own.

    A firm may be called Idem, so the names that are ``known`` from another table are no marks. Nor
    is any word among the names of a log, which a program wrote.
    """
    vocabulary = Vocabulary(declaration.fields, options.columns)
    named = set(find_headers([*options.columns.values(), *options.where], sheet.headers))
    for header in sheet.headers:
        is_field = header in named or vocabulary.field_of(header) or vocabulary.tells_period(header)
        if not (is_field or reads(header, PRODUCT)) or not sheet.mentions(header, _DITTO_HINTS):
            continue
        is_ditto = sheet.rows_with(header, lambda text: DITTO.fullmatch(text) and text not in known)
        if declaration.is_log and vocabulary.field_of(header) in declaration.fields_of_kind("name"):
            is_ditto = is_ditto & ~sheet.rows_with(header, str.isalpha)
        above = np.maximum.accumulate(np.where(is_ditto, 0, np.arange(len(is_ditto))))
        if (is_ditto := is_ditto & ~is_ditto[above]).any():
            cause = f"the ditto marks under {header!r} were read as the cell above"
            findings.doubt(sheet.problem(is_ditto, cause, "Write the cells out"))
            filled = sheet.cells.copy()
            filled[header] = sheet.cells[header].to_numpy()[above]
            sheet = replace(sheet, cells=filled)
    return sheet


class Asides:
    """The totals and the comments among a table's rows.

    Total is also an oil company, and "#1 Store" a shop. So a row that has all its names is kept
    and put in doubt, unless those names can be nothing else. ``known`` are the names that another
    table gives, and these are never doubted.
    """

    def __init__(self, columns: Columns, known: Collection[str] = ()) -> None:
        self._columns, self._sheet, self._known = columns, columns.sheet, known
        declaration, taken = columns.declaration, columns.taken
        self._name_fields = [n for n in declaration.fields_of_kind("name") if n in columns.needed]
        # A constant fills a row of totals too.
        self._name_fields = [n for n in self._name_fields if taken.get(n) != f"{CONSTANT}{n}"]
        self._name_headers = [taken[name] for name in self._name_fields if name in taken]
        # "average" may be one of a field's choices, or what the user asked for with --where.
        texts = [n for n in declaration.fields_of_kind("text") if not declaration.fields[n].choices]
        labels = [*filter(None, map(taken.get, texts)), *columns.times, *columns.named(PRODUCT)]
        labels += [header for header in self._sheet.headers[:1] if header not in columns.chosen_by]
        labels = list(dict.fromkeys([*self._name_headers, *labels]))
        self.names: set[str] = set()
        self._blank_names = self._no_rows().astype(int)
        for header in self._name_headers:
            self.names.update(filter(None, self._sheet.distinct(header)[1]))
            self._blank_names += self._sheet.rows_with(header, lambda text: not text)
        self._lacks_name = self._blank_names > 0
        self._with_totals = self._mentioning(labels, TOTAL_HINTS)
        self._has_marks = bool(self._mentioning(self._sheet.headers[:1], _COMMENT_HINTS))

    def skipped(self, findings: Findings, is_saved: bool = False) -> Columns:
        """The table without them. A saved result can only have gained a sum that lacks a name."""
        row = self._columns.declaration.row
        is_comment = self._no_rows() if is_saved else self._comments()
        is_total = self._totals(is_saved) & ~is_comment
        if (is_total | is_comment).all():
            return self._columns
        if is_total.any():
            names = " and a ".join(self._name_fields)
            mend = f"Give it a {names}" if len(self._name_fields) > 1 else "Relabel it"
            cause, mend = "a row of totals was skipped", f"{mend} if it is a {row}"
            findings.warnings.append(self._sheet.problem(is_total, cause, mend))
        if is_comment.any():
            cause = "a row that is commented out was skipped"
            mend = f"Remove the mark if it is a {row}"
            findings.doubt(self._sheet.problem(is_comment, cause, mend))
        return self._columns.without(is_total | is_comment)

    def doubt(self, findings: Findings) -> None:
        """Name the rows that look like a total or a comment, in a table that has kept them."""
        declaration, first = self._columns.declaration, self._sheet.headers[0]
        # In a log a total would lack its date, and in a lookup its name would be unknown.
        if not (declaration.is_log or declaration.is_lookup):
            findings.doubt(*self._suspects("a subtotal", self._with_totals, self._is_plain_total))

        def looks_like_comment(text: str) -> bool:
            found = _COMMENT.fullmatch(text)
            is_numbered = found and first in self._name_headers and found["rest"][:1].isdigit()
            return found is not None and not is_numbered

        # Where every row has the mark, it is part of a code.
        if self._has_marks and not self._sheet.rows_with(first, _COMMENT.fullmatch).all():
            findings.doubt(*self._suspects("a comment", [first], looks_like_comment))

    def _suspects(
        self, what: str, headers: list[str], test: Callable[[str], bool]
    ) -> Iterator[Problem]:
        sheet, declaration = self._sheet, self._columns.declaration
        texts = chain(*(sheet.distinct(header)[1] for header in headers))
        suspects = dict.fromkeys(text for text in texts if text not in self._known and test(text))
        if suspects:
            rows = np.any([sheet.rows_with(h, suspects.__contains__) for h in headers], axis=0)
            cause = f"{quoted(suspects)} looks like {what}, but the row was read as a "
            mend = "Remove the row, unless that is a name"
            if declaration.of_instance and not declaration.is_lookup:
                mend = "Remove the row, or list the name in the nodes table if it is a firm's"
            yield sheet.problem(rows, cause + declaration.row, mend)

    def _totals(self, is_saved: bool) -> Flags:
        sheet, is_total = self._sheet, self._no_rows()
        for header in {*self._with_totals, *self._mentioning(self._columns.chosen_by, TOTAL_HINTS)}:
            says_total = sheet.rows_with(header, _says_total)
            is_no_name = header in self._columns.times or not self._name_headers
            is_total |= says_total & (self._lacks_name | is_no_name)
            if not is_saved:
                is_total |= says_total & sheet.rows_with(header, _says_subtotal)
        if self._name_headers:
            totals = [sheet.rows_with(h, self._stands_for_name) for h in self._name_headers]
            is_total |= np.all(totals, axis=0)
            is_nameless = self._blank_names == len(self._name_headers)  # its label may be anywhere
            cells = sheet.cells[is_nameless].to_numpy().tolist()
            is_total[is_nameless] = [any(_says_total(str(cell)) for cell in row) for row in cells]
        return is_total

    def _is_plain_total(self, text: str) -> bool:
        """True of "Total", and of "Shop total" beside a Shop. Not of "Total Logistics"."""
        whole = total_of(text)
        return whole == "" or whole in self.names

    def _stands_for_name(self, text: str) -> bool:
        """A row's only name can be checked against the other table, which then decides."""
        if len(self._name_headers) == 1 and self._known:
            return text not in self._known and _says_total(text)
        return self._is_plain_total(text)

    def _comments(self) -> Flags:
        """Rows whose first cell has the mark, and which lack a name or repeat another row's."""
        if not self._has_marks:
            return self._no_rows()
        sheet, first = self._sheet, self._sheet.headers[0]

        def repeats_a_name(text: str) -> bool:
            found = _COMMENT.fullmatch(text)
            is_known = len(self._name_headers) == 1 and text in self._known
            return found is not None and found["rest"] in self.names and not is_known

        is_marked = sheet.rows_with(first, _COMMENT.fullmatch)
        return (is_marked & self._lacks_name) | sheet.rows_with(first, repeats_a_name)

    def _mentioning(self, headers: Iterable[str], hints: tuple[str, ...]) -> list[str]:
        return [header for header in headers if self._sheet.mentions(header, hints)]

    def _no_rows(self) -> Flags:
        return np.zeros(len(self._sheet.cells), bool)


def _says_total(text: str) -> bool:
    return total_of(text) is not None


def _says_subtotal(text: str) -> bool:
    return "subtotal" in re.sub(r"\W", "", text).lower()
