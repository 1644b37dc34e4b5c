"""How results show themselves: one line in a list, text when printed, HTML in a notebook, and JSON.

A class is marked ``@displayed``, and returns what is worth showing from ``_view``. Everything in a
`View` is taken as users' text: it is cut to length, and escaped where it is shown.
"""

import html
import math
import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import pandas as pd

# Sized so that a view fits on one screen.
MOST_ROWS = 6
MOST_COLUMNS = 8
MOST_NOTES = 4
LONGEST_CELL = 32
LONGEST_LINE = 100
LONGEST_NOTE = 400

Class = TypeVar("Class", bound=type)


@dataclass(frozen=True)
class View:
    """Key figures by name, the first rows of a table, and notes. A figure of None is left out.

    ``caption`` says what the table is, and which attribute holds all of it.
    """

    figures: Mapping[str, Any] = field(default_factory=dict)
    table: pd.DataFrame | None = None
    caption: str = ""
    notes: Sequence[str] = ()

    def as_text(self, heading: str) -> str:
        figures, rows = self._figures(), self._rows()
        width = max((len(name) for name, _ in figures), default=0)
        lines = [heading, *(f"  {name:<{width}}  {value}" for name, value in figures)]
        if rows:
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            lines += [self._caption(), *("  " + "  ".join(map(str.rjust, r, widths)) for r in rows)]
        lines += [
            textwrap.fill(note, LONGEST_LINE, subsequent_indent="  ") for note in self._notes()
        ]
        return "\n".join(lines)

    def as_html(self, heading: str) -> str:
        parts = [_tag("p", _tag("strong", _escaped(heading)))]
        if figures := self._figures():
            left = ' style="text-align: left"'
            parts.append(_table([_row("td", figure, left) for figure in figures]))
        if rows := self._rows():
            parts.append(_tag("p", _escaped(self._caption())))
            parts.append(_table([_row("td", row) for row in rows[1:]], _row("th", rows[0])))
        if notes := self._notes():
            parts.append(_tag("ul", "".join(_tag("li", _escaped(note)) for note in notes)))
        return _tag("div", "\n".join(parts))

    def _figures(self) -> list[tuple[str, str]]:
        shown = ((name, _written(value, LONGEST_LINE)) for name, value in self.figures.items())
        return [(name, value) for name, value in shown if value]

    def _rows(self) -> list[list[str]]:
        """The header, and then the first rows. Columns that are blank in them are left out."""
        if self.table is None or self.table.empty:
            return []
        first = self.table.head(MOST_ROWS).dropna(axis="columns", how="all").iloc[:, :MOST_COLUMNS]
        rows: list[Any] = [first.columns, *first.itertuples(index=False)]
        return [[_written(cell, LONGEST_CELL) for cell in row] for row in rows]

    def _caption(self) -> str:
        count = 0 if self.table is None else len(self.table)
        some = f", {MOST_ROWS} of {count:,} rows" if count > MOST_ROWS else ""
        return f"{self.caption}{some}:"

    def _notes(self) -> list[str]:
        rest = len(self.notes) - MOST_NOTES
        notes = [_written(note, LONGEST_NOTE) for note in self.notes[:MOST_NOTES]]
        return [*notes, f"And {rest:,} more in .warnings or .notes."] if rest > 0 else notes


def displayed(kind: Class) -> Class:
    """Give a class its displays, from its methods ``_heading`` (one line) and ``_view``.

    Neither may start a long computation, since a notebook calls them unasked.
    """

    def heading(self: Any) -> str:
        return _written(self._heading(), 2 * LONGEST_LINE)

    def in_ipython(self: Any, printer: Any, _: bool) -> None:
        is_in_container = len(printer.stack) > 1
        printer.text(repr(self) if is_in_container else str(self))

    methods = {
        "__repr__": lambda self: f"<{heading(self)}>",
        "__str__": lambda self: self._view().as_text(heading(self)),
        "_repr_html_": lambda self: self._view().as_html(heading(self)),
        "_repr_pretty_": in_ipython,
    }
    for name, method in methods.items():
        setattr(kind, name, method)
    return kind


def plain(value: Any) -> Any:
    """For JSON: tables become lists of rows, complex numbers two parts, and infinities None."""
    match value:
        case pd.DataFrame():
            return plain(value.to_dict("records"))
        case Mapping():
            return {key: plain(entry) for key, entry in value.items()}
        case list() | tuple():
            return [plain(entry) for entry in value]
        case np.generic() | np.ndarray():
            return plain(value.tolist())
        case complex():
            return plain({"real": value.real, "imag": value.imag})
        case float() if not math.isfinite(value):
            return None
    return value


def in_db(value: float) -> str:
    """A peak, which is infinite if the design is unstable."""
    return "unstable" if value == math.inf else f"{value:.2f} dB"


def _written(value: Any, longest: int) -> str:
    """One printable line: four digits of a number, and nothing for a missing value."""
    if isinstance(value, tuple | list):
        text = ", ".join(_written(each, longest) for each in value[:longest])
    elif pd.isna(value):
        text = ""
    elif isinstance(value, bool | np.bool_):
        text = "yes" if value else "no"
    elif isinstance(value, float | np.floating):
        text = f"{value:,.0f}" if 1e3 <= abs(float(value)) < 1e12 else f"{value + 0.0:.4g}"
    else:
        text = str(value)
    if len(text) > longest:
        text = text[: longest - 1] + "…"
    return "".join(letter if letter.isprintable() else " " for letter in text)


def without_formulas(markup: str) -> str:
    """Keep MathJax from reading $…$ or \\(…\\) as a formula, which it does within one element.

    The class that tells it to keep off is not heeded everywhere (jupyterlab/jupyterlab#17935).
    """
    return re.sub(r"[$\\]", r"<span>\g<0></span>", markup)


def _escaped(text: str) -> str:
    return without_formulas(html.escape(text))


def _tag(name: str, content: str, attributes: str = "") -> str:
    return f"<{name}{attributes}>{content}</{name}>"


def _row(tag: str, cells: Sequence[str], attributes: str = "") -> str:
    return _tag("tr", "".join(_tag(tag, _escaped(cell), attributes) for cell in cells))


def _table(rows: Sequence[str], header: str = "") -> str:
    """With the class of pandas' tables, so that every notebook styles it as one of those."""
    head = _tag("thead", header) if header else ""
    return _tag("table", head + _tag("tbody", "\n".join(rows)), ' class="dataframe"')
