"""Rows that a status, or a column of yes and no, seems to switch off.

They are named, and never left out unasked. A hint keeps every value that is not known to be off,
and where no word tells which values count, it says so and chooses none.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from scnd_bullwhip.io import header_words as words
from scnd_bullwhip.io.cells.contents import holds_dates, holds_numbers, sample
from scnd_bullwhip.io.cells.text import NO
from scnd_bullwhip.io.layout.choosing import plain, values_in
from scnd_bullwhip.io.layout.columns import Columns
from scnd_bullwhip.io.layout.headers import reads
from scnd_bullwhip.io.options import where_flag
from scnd_bullwhip.network.arrays import Flags
from scnd_bullwhip.network.errors import Problem, counted, first_few

# Patterns of whole values, in lower case.
_CANCELLED = (
    r"cancel+(ed|ation|ad[oa])?|void(ed)?|deleted|gelöscht|storn\w+|an+ul+(é|ée|ad[oa]|at[oa])|"
    r"geannuleerd|anulowan\w"
)
_ENDED = (
    r"excluded?|inactive|inaktiv|inacti[fv][oa]?|not active|disabled|blocked|gesperrt|bloqu\w+|"
    r"obsolete|closed|discontinued|expired|terminated|suspended|retired|on hold|phased? out|"
    rf"do not use|{_CANCELLED}"
)
_NOT_YET = r"planned|proposed|potential|candidate|draft|pending|rejected|future|old"
_LIVE = (
    r"active|aktiv|actif|activ[oa]|included?|enabled|open|live|valid|approved|preferred|ok|current|"
    r"released|freigegeben|qualified|primary|secondary|backup"
)
_DENIALS = NO | {"off"}
# "Order cancelled" and "returned to vendor", but not "not cancelled"
_UNDONE = (
    rf"(?!not? |non).*\b({_CANCELLED}|cancel\w*|delet\w+|reject\w*|returns?|returned|"
    r"revers\w+|refund\w*|exclud\w+|lost|failed|draft|quot(e|ation)|credit (memo|note)|"
    r"gutschrift|abgelehnt|retoure|rejetée?|rechazad[oa])\b.*"
)
_ON_ITS_WAY = (
    r"(not |un|nicht |non |no )(yet )?(deliver|receiv|ship|geliefert|livr|entreg).*|"
    r"(planned|pending|open|offen|in transit|unterwegs|en cours|pendiente)( order| delivery)?"
)
_ARRIVED = (
    r".*(deliver|receiv|complet|closed|invoiced|bill|paid|shipped|fulfil|done|posted|arrived|"
    r"accepted|finished|geliefert|erledigt|abgeschlossen|livr[ée]|reçu|entreg|recibid|consegn).*|"
    r"ok|late|early|on.?time|delayed|partial|not cancel+ed"
)
_MOST_FLAGS = 10
"""Values that a hint spells out as --where flags. More would bury the message."""


class _Statuses(NamedTuple):
    """How a table says that a row does not count. All are patterns, of headers or of values."""

    struck_out: str
    """Headers under which any mark switches a row off, such as "deleted"."""
    headers: str
    """Headers of statuses."""
    coded: str
    """Those of them under which a value that is neither ``on`` nor ``off`` is in doubt."""
    on: str
    off: str
    anywhere: str
    """Values that switch a row off under any header, such as among remarks."""


_IN_USE_HEADERS = f"{words.STATUS}|{words.SWITCHED_ON}"
_LOG_HEADERS = f"{words.STATUS}|{words.STATE_OR_TYPE}|{words.DOCUMENT_TYPE}"
# The words differ: a lane that is open counts and a closed one does not, and an order the reverse.
# An order that is open is no shipment yet, but it is demand.
_STATUSES = {
    "in use": _Statuses(
        words.SWITCHED_OFF,
        headers=_IN_USE_HEADERS,
        coded=_IN_USE_HEADERS,
        on=_LIVE,
        off="|".join([_ENDED, _NOT_YET, *map(re.escape, sorted(_DENIALS - {""}))]),
        anywhere=_ENDED,
    ),
    "delivered": _Statuses(
        words.UNDELIVERED,
        headers=_LOG_HEADERS,
        coded=words.STATUS,
        on=f"{_ARRIVED}|{_LIVE}|",
        off=f"{_UNDONE}|{_ON_ITS_WAY}",
        anywhere=_CANCELLED,
    ),
    "demand": _Statuses(
        words.UNDELIVERED,
        headers=_LOG_HEADERS,
        coded=f"{words.STATUS}|{words.DOCUMENT_TYPE}",
        on=f"{_ARRIVED}|{_LIVE}|{_ON_ITS_WAY}|confirmed|process.*|actuals?|invoice|.*sales?|",
        off=f"{_UNDONE}|forecast|budget",
        anywhere=_CANCELLED,
    ),
}


def rows_switched_off(columns: Columns) -> Iterator[Problem]:
    sheet, settled = columns.sheet, columns.chosen_by
    known = _STATUSES[columns.declaration.rows_are]
    for header in columns.unused:
        if header in settled or not _may_hold_statuses(columns, header, known):
            continue
        codes, values = values_in(sheet.cells[header])
        counts, texts = np.bincount(codes), [plain(value) for value in values]
        if (is_off := _switched_off(header, texts, known)).any():
            found = _with_counts(values, counts, is_off)
            cause = f"{header!r} is {found}, but such rows were read as "
            cause += columns.declaration.rows_are
            yield sheet.problem(is_off[codes], cause, _keeping(columns, header, values, ~is_off))
        elif reads(header, known.coded) and (is_open := _in_doubt(texts, counts, known)).any():
            found = " beside ".join(_with_counts(values, counts, at) for at in (is_open, ~is_open))
            cause = f"{header!r} is {found}, and all were read as {columns.declaration.rows_are}"
            mend = "The table does not tell which of them count: add "
            mend += f"{where_flag(header, 'VALUE')} for each that does"
            yield sheet.problem(is_open[codes], cause, mend)


def _may_hold_statuses(columns: Columns, header: str, known: _Statuses) -> bool:
    cells = columns.sheet.cells[header]
    if reads(header, known.struck_out):  # its mark may be the date of a deletion
        return True
    if columns.declaration.is_log and reads(header, r"(pay\w*|invoice|billing) stat\w+"):
        return False  # goods that are not yet paid for have still arrived
    if reads(header, known.headers):
        return not holds_dates(cells)
    if columns.declaration.is_log and columns.declaration.rows_are == "in use":
        return False  # "closed" among a history's remarks is a holiday
    if columns.declaration.is_log and len(sample(cells)) > 2 * _MOST_FLAGS:
        return False  # statuses are few, and a log has many long columns
    return not holds_dates(cells) and not holds_numbers(cells)


def _matching(pattern: str, values: list[str]) -> Flags:
    return np.array([re.fullmatch(pattern, value) is not None for value in values], bool)


def _switched_off(header: str, values: list[str], known: _Statuses) -> Flags:
    if reads(header, known.struck_out):
        return ~(np.isin(values, list(_DENIALS)) | _matching(_LIVE, values))
    return _matching(known.off if reads(header, known.headers) else known.anywhere, values)


def _in_doubt(values: list[str], counts: np.ndarray, known: _Statuses) -> Flags:
    """A firm's own codes or words: all but the known good ones, or else all but the commonest."""
    is_on = _matching(known.on, values)
    if is_on.all() or len(values) == 1:
        return np.zeros(len(values), bool)
    is_filled = np.array(values, object) != ""
    if (is_on & is_filled).any():
        return ~is_on
    return np.arange(len(values)) != counts.argmax()


def _with_counts(values: list[str], counts: np.ndarray, among: Flags) -> str:
    commonest_first = sorted(np.flatnonzero(among), key=lambda at: -counts[at])
    return first_few([f"{values[at]!r} ({counted(counts[at], 'row')})" for at in commonest_first])


def _keeping(columns: Columns, header: str, values: list[str], is_kept: Flags) -> str:
    """The mend that leaves out the other values, and no row besides."""
    if columns.declaration.is_lookup:  # leaving out its row would not take a node away
        return "Remove their lanes, or add --close NAME for each"
    kept, off = (np.array(values, object)[at].tolist() for at in (is_kept, ~is_kept))
    if len(kept) <= _MOST_FLAGS and len(kept or off) <= _MOST_FLAGS:
        flags = [where_flag(header, value) for value in kept or off]
    elif kept and len(off) <= _MOST_FLAGS:
        flags = [where_flag(f"{header}!", value) for value in off]
    else:
        return "Remove those rows, or add --where for each value that counts"
    return f"Add {' '.join(flags)} to say which rows count"
