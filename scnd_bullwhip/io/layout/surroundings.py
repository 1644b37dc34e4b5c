"""What people put around a table: a row of units, notes below it, or the shape of a matrix."""

import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from scnd_bullwhip.io.cells.contents import is_figure
from scnd_bullwhip.io.cells.text import total_of
from scnd_bullwhip.io.cells.units import TIME_UNITS, is_known, standard_unit
from scnd_bullwhip.io.layout.headers import Vocabulary, unit_of
from scnd_bullwhip.io.layout.sheets import ROWS_SEARCHED, Row, Sheet, find_header_row, sheet_under
from scnd_bullwhip.io.options import Findings
from scnd_bullwhip.network.errors import Problem, quoted

_AMOUNTS = {"units", "pcs", "pieces", "ea", "kg", "t", "tons", "tonnes", "lb", "pallets", "cases"}
# What a row of units has under a column without one: a dash, a type, or a format like dd.mm.yyyy
_NO_UNIT = re.compile(r"|[-–—]+|text|string|name|id|code|date|n/a|units?:?|[ymd./-]{8,10}", re.I)
# How a note begins: "* estimated", "(12 rows affected)", "Source: ERP", "Exported on Monday"
_NOTE = re.compile(
    r"(\*+|#|//|†)\s|\*+\w+ \w+ |©|```|\(?\d+ (rows?|records?)\b|(end of|page \d)"
    r"|(foot)?(notes?|sources?|remarks?|comments?|legend|n\.?b\.?|quelle|stand)( \d)?:"
    r"|(exported|generated|printed|created|(last )?updated|prepared)( (on|by|at|from)\b|:)",
    re.IGNORECASE,
)
_WORDS_OF_A_SENTENCE = 4
_NOTHING = ("", "-", "–", "—")
_ENDS = ("supplier", "customer")


def table_in(
    rows: list[Row],
    file: str,
    vocabulary: Vocabulary,
    findings: Findings,
    header_at: int | None = None,
    separator: str | None = None,
) -> Sheet:
    """The table among the rows. Rows that are set aside are emptied, so all keep their numbers."""
    if header_at is None:
        header_at = find_header_row(rows, vocabulary)
    may_be_matrix = set(vocabulary.required) == {*_ENDS, "lead_time"}
    if (
        may_be_matrix
        and rows
        and not vocabulary.likeness(rows[header_at])[0]
        and not vocabulary.chosen
    ):
        for at, row in enumerate(rows[:ROWS_SEARCHED]):
            if any(_is_corner(cell, vocabulary) for cell in _filled(row)):
                header_at = at
                break
    if header_at + 1 < len(rows):
        _set_notes_aside(rows, header_at, file, vocabulary, findings)
        _join_units(rows, header_at, file, vocabulary, findings)
    sheet = sheet_under(rows, header_at, file, findings, separator)
    return _lanes_if_matrix(sheet, vocabulary, findings) if may_be_matrix else sheet


def _filled(row: Row) -> list[Any]:
    return [cell for cell in row if cell != ""]


def _set_notes_aside(
    rows: list[Row], header_at: int, file: str, vocabulary: Vocabulary, findings: Findings
) -> None:
    """Rows at the end that cannot be data. A row that only lacks cells stays, and is refused."""
    header = rows[header_at]
    # In a table of nodes, or of one column, a lone name is a whole row.
    may_be_lone = len(_filled(header)) < 2 or len(vocabulary.required) < 2
    start = len(rows)
    for at in range(len(rows) - 1, max(header_at + 1, len(rows) - ROWS_SEARCHED), -1):
        if not (cells := _filled(rows[at])):
            continue
        first, *rest = cells
        if not isinstance(first, str) or total_of(first) is not None:
            break
        is_marked = bool(_NOTE.match(first))
        is_sentence = len(first.split()) >= _WORDS_OF_A_SENTENCE and not may_be_lone
        if rest:  # a label and its value, or a sentence that its commas split
            is_label = first.endswith(":") and len(rest) == 1
            is_words = not any(map(is_figure, rest))
            is_split = is_sentence and len(rows[at]) != len(header) and is_words
            is_short = len(cells) < len(_filled(header))
            if not (is_label or is_split or (is_marked and (is_words or is_short))):
                break
        is_apart = not may_be_lone and not _filled(rows[at - 1]) and not first[0].isdigit()
        if is_marked or is_sentence or is_apart:
            start = at
    if notes := [at for at in range(start, len(rows)) if _filled(rows[at])]:
        cause = f"notes below the table were skipped, from {_filled(rows[start])[0][:40]!r}"
        numbers = tuple(at + 1 for at in notes)
        findings.warnings.append(Problem(cause, "Complete them if they are data", file, numbers))
        del rows[start:]


def _join_units(
    rows: list[Row], header_at: int, file: str, vocabulary: Vocabulary, findings: Findings
) -> None:
    """Move a row of units into the headers, as in 'lead_time (days)'."""
    below = range(header_at + 1, min(len(rows), header_at + ROWS_SEARCHED))
    at = next((at for at in below if _filled(rows[at])), None)
    header = list(rows[header_at])
    if at is None or _filled(rows[at][len(header) :]):
        return
    units = {}
    names = []  # by column of words, whether this row has one there
    for column, cell in enumerate(rows[at][: len(header)]):
        if is_figure(cell):
            return
        unit = cell.strip("()[] ")
        is_unit = standard_unit(unit) in _AMOUNTS or not _NO_UNIT.fullmatch(unit)
        sample = _filled([row[column] for row in rows[at + 1 : below.stop] if column < len(row)])
        if not any(map(is_figure, sample)):
            if sample:
                names.append(unit == cell and not _NO_UNIT.fullmatch(unit))
        elif is_unit and standard_unit(unit):
            if unit_of(str(header[column])) not in ("", standard_unit(unit)):
                return  # the two disagree, and the cell will be refused
            units[column] = unit
    if names and all(names):  # a row of data, whose numbers are words
        return
    parts = {part for unit in units.values() for part in standard_unit(unit).split("/")}
    is_dashes = len(header) > 1 and all(cell in _NOTHING for cell in rows[at])
    if not (is_dashes or any(is_known(p.removeprefix("per ")) or p in _AMOUNTS for p in parts)):
        return
    for column, unit in units.items():
        # In a demand history a header may be the name of a node, which has to stay as it is.
        is_node = (
            standard_unit(unit) in _AMOUNTS
            and not vocabulary.likeness(header)[0]
            and vocabulary.is_series
        )
        if not is_node and not unit_of(str(header[column])):
            header[column] = f"{header[column]} ({unit})"
    rows[header_at], rows[at] = header, ()
    stated = quoted(units.values()) or "none"
    findings.notes.append(f"{file}: row {at + 1} was read as units: {stated}")


def _lanes_if_matrix(sheet: Sheet, vocabulary: Vocabulary, findings: Findings) -> Sheet:
    """A lane for each filled cell. The corner must say which way the goods move."""
    if len(sheet.headers) < 2 or sheet.cells.empty or vocabulary.chosen.keys() & set(_ENDS):
        return sheet
    corner = max(sheet.headers, key=lambda header: _is_corner(header, vocabulary))
    across = [header for header in sheet.headers if header != corner]
    ends = _ends_in(corner, vocabulary)
    unit = unit_of(corner)
    if any(vocabulary.field_of(name) or name.casefold() in TIME_UNITS for name in across):
        return sheet
    if not _is_corner(corner, vocabulary) or unit not in ("", *TIME_UNITS):
        head = sheet.cells.head(ROWS_SEARCHED)
        is_named = corner == "column 1" or set(ends) & set(_ENDS) or head[corner].isin(across).any()
        if is_named and _are_figures(head[across].to_numpy().ravel().tolist()):
            cause = "it looks like a matrix, whose corner does not say what it holds and which way"
            mend = (
                "If it holds lead times, write From/To in the top left cell where the rows ship "
                "to the columns, or To/From where the columns ship to the rows"
            )
            findings.problems.append(Problem(cause, mend, sheet.file))
        return sheet
    remarks = [name for name in across if not any(map(is_figure, sheet.cells[name]))]
    if len(remarks) == len(across):
        return sheet
    across = [name for name in across if name not in remarks]
    if remarks := [name for name in remarks if not sheet.cells[name].isin(_NOTHING).all()]:
        cause = f"the column {quoted(remarks)} holds no numbers, and was skipped"
        findings.warnings.append(Problem(cause, "Give lead times if it is a node", sheet.file))
    lanes = [
        (number, down, name, cell)
        for number, down, *cells in sheet.cells[[corner, *across]].itertuples(name=None)
        for name, cell in zip(across, cells, strict=True)
        if cell not in _NOTHING and not (str(down) == name and cell in (0, "0", "0.0", "x", "X"))
    ]
    lead_time = f"lead_time ({unit})" if unit else "lead_time"
    cells = pd.DataFrame(lanes, columns=["row", *ends, lead_time], dtype=object)
    findings.notes.append(
        f"{sheet.file}: read as a matrix of lead times, with a {ends[0]} in each row and a "
        f"{ends[1]} in each column, as its corner {corner!r} says"
    )
    cells.index = pd.Index(cells.pop("row").tolist(), dtype=int)
    return Sheet(cells, sheet.file, sheet.separator)


def _ends_in(cell: Any, vocabulary: Vocabulary) -> list[str | None]:
    """The field of each word: "Ship from / Ship to (days)" gives supplier and customer."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"[(\[].*|(?i:ship)[ _-]?", "", str(cell)[:100]))
    return [vocabulary.field_of(w) or vocabulary.field_of(w.removesuffix("s")) for w in words]


def _is_corner(cell: Any, vocabulary: Vocabulary) -> bool:
    return tuple(_ends_in(cell, vocabulary)) in (_ENDS, _ENDS[::-1])


def _are_figures(cells: Sequence[Any]) -> bool:
    filled = [cell for cell in cells if cell not in _NOTHING]
    return bool(filled) and all(map(is_figure, filled))
