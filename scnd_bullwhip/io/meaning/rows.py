"""Rows that were written for the eye: ditto marks, subtotals, and rows that are commented out."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from scnd_bullwhip.io.cells.text import each_distinct
from scnd_bullwhip.io.layout.sheets import Sheet
from scnd_bullwhip.io.meaning.labels import PRODUCT
from scnd_bullwhip.io.meaning.spare import Spare
from scnd_bullwhip.io.options import Findings
from scnd_bullwhip.network.arrays import Flags
from scnd_bullwhip.network.errors import quoted

_DITTO = re.compile(
    r"""-? ?(["“”„〃″]{1,2}|''|’’|,,) ?-?|ditto\.?|dito|dto\.|do\.|-do-|idem|(same )?as above""",
    re.IGNORECASE,
)
_MAY_HOLD_DITTO = re.compile("[\"“”„〃″’]|''|,,|dit|dto|do[.-]|idem|above")  # a quick first look
_SUM = r"(?:(?:grand |sub[- ]?)?totals?|sum|(?:zwischen|gesamt)?summe|gesamt|ergebnis|average)"
_TOTAL = re.compile(rf"{_SUM}(?:[ :-]+(?:for |of )?(.*))?|(.+?)[ :-]+{_SUM}:?", re.IGNORECASE)
_COMMENT = re.compile(r"(?:#+|//|--(?=[ \w])) *(?!N/A|[A-Z/0]+[!?]$)(.*)", re.DOTALL)


def without_dittos(sheet: Sheet, headers: Collection[str], findings: Findings) -> Sheet:
    """In those columns, a ditto mark stands for the cell above it."""
    for header in headers:
        cells = sheet.cells[header]
        if not _MAY_HOLD_DITTO.search("".join(map(str, cells.tolist())).lower()):
            continue
        codes, texts = each_distinct(cells, lambda _: "")
        is_ditto = np.array([bool(_DITTO.fullmatch(text)) for text in texts], bool)[codes]
        above = np.maximum.accumulate(np.where(is_ditto, 0, np.arange(len(cells))))
        if (is_ditto := is_ditto & ~is_ditto[above]).any():
            cause = f"the ditto marks under {header!r} were read as the cell above"
            findings.doubt(sheet.problem(is_ditto, cause, "Write the cells out"))
            filled = sheet.cells.copy()
            filled[header] = cells.to_numpy()[above]
            sheet = replace(sheet, cells=filled)
    return sheet


def without_asides(spare: Spare, nodes: Sheet | None, findings: Findings) -> Spare:
    """Skip the rows that cannot be lanes, and name those that may not be."""
    sheet = spare.sheet
    ends = [spare.match.taken[end] for end in ("customer", "supplier")]
    labels = filter(None, [spare.match.taken.get("mode"), *spare.named(PRODUCT), sheet.headers[0]])
    columns = {h: spare.distinct(h) for h in (*ends, *labels)}
    names = {name for header in ends for name in columns[header][1]} - {""}

    def where(header: str, found: list[bool]) -> Flags:
        return np.array(found, bool)[columns[header][0]]

    def unlisted(rows: Flags, pattern: re.Pattern[str]) -> list[str]:
        cells = pd.unique(sheet.cells.loc[rows, list(columns)].astype(str).to_numpy().ravel())
        listed = set() if nodes is None else set(nodes.cells.astype(str).to_numpy().ravel())
        return [cell for cell in cells if pattern.fullmatch(cell) and cell not in listed]

    lacks_name = np.any([where(h, [not text for text in columns[h][1]]) for h in ends], axis=0)
    is_total, may_be_total = np.zeros((2, len(sheet.cells)), bool)
    for header, (_, texts) in columns.items():
        if not re.search(_SUM, "\n".join(texts).lower()):  # a quick first look
            continue
        found = [_TOTAL.fullmatch(text) for text in texts]
        of = [(total[1] or total[2] or "") if total else None for total in found]
        is_total |= where(header, [name is not None for name in of]) & lacks_name
        is_total |= where(
            header, ["subtotal" in re.sub(r"\W", "", t[0]).lower() if t else False for t in found]
        )
        # Total is also an oil company, so a row that has both its names is kept.
        may_be_total |= where(header, [name == "" or name in names for name in of])

    first = sheet.headers[0]
    rests = [c[1] if (c := _COMMENT.fullmatch(text)) else None for text in columns[first][1]]
    is_marked = where(first, [rest is not None for rest in rests])
    is_comment = is_marked & (lacks_name | where(first, [rest in names for rest in rests]))
    is_number = where(first, [first in ends and (rest or "")[:1].isdigit() for rest in rests])
    may_be_comment = is_marked & ~is_number & ~is_marked.all()

    is_skipped = is_total | is_comment
    if is_skipped.all():
        return spare
    if (totals := is_total & ~is_comment).any():
        mend = "Give it a customer and a supplier if it is a lane"
        findings.warnings.append(sheet.problem(totals, "a row of totals was skipped", mend))
    if is_comment.any():
        cause = "a row that is commented out was skipped"
        findings.doubt(sheet.problem(is_comment, cause, "Remove the mark if it is a lane"))
    for rows, pattern, what in (
        (may_be_total & ~is_skipped, _TOTAL, "a subtotal"),
        (may_be_comment & ~is_skipped, _COMMENT, "a comment"),
    ):
        if rows.any() and (suspects := unlisted(rows, pattern)):
            cause = f"{quoted(suspects)} looks like {what}, but the row was read as a lane"
            mend = "Remove the row, or list the name in the nodes table if it is a firm's"
            findings.doubt(sheet.problem(rows, cause, mend))
    return Spare(sheet.without(is_skipped), spare.match) if is_skipped.any() else spare
