"""Columns beside the shipments that change what a row means: products, units and statuses."""

import re
from collections.abc import Iterator

import numpy as np

from scnd_bullwhip.io.layout.choosing import plain, values_in, where_flag
from scnd_bullwhip.io.layout.headers import Match
from scnd_bullwhip.io.layout.sheets import Sheet
from scnd_bullwhip.io.meaning.labels import PRODUCT
from scnd_bullwhip.io.meaning.spare import Spare
from scnd_bullwhip.io.meaning.unit_columns import with_units
from scnd_bullwhip.io.options import Findings
from scnd_bullwhip.network.errors import Problem, quoted
from scnd_bullwhip.studies.fitting.shipment_columns import SHIPMENT_FIELDS

_STATUS = r"(\w+ )*(status|state|type)( \w+)?"
_NOT_DELIVERED = re.compile(
    r".*\b(cancel\w*|void\w*|delet\w+|reject\w*|return\w*|revers\w+|storn\w+|lost|draft|planned|"
    r"pending|open|in transit|exclud\w+)\b.*"
)
_STRUCK_OUT = r"(is )?(cancell?ed|deleted|deletion|void(ed)?|returned|rejected|loekz)( \w+)?"
_NO = {"", "no", "n", "false", "f", "0", "-", "nein", "non"}


def with_unit_columns(
    sheet: Sheet, taken: dict[str, str], findings: Findings
) -> tuple[Sheet, dict[str, str]]:
    """Time units move into the cells. Mixed currencies and units of goods are named."""
    of_units = Findings()
    spare = with_units(_spare(sheet, taken), SHIPMENT_FIELDS, of_units)
    findings.problems += of_units.problems
    findings.warnings += of_units.warnings
    findings.notes += [f"{note}." for note in of_units.notes]
    return spare.sheet, spare.match.taken


def mixed_products(sheet: Sheet, taken: dict[str, str]) -> Iterator[Problem]:
    """The first column that names more than one product."""
    for header in _spare(sheet, taken).named(PRODUCT):
        codes, values = values_in(sheet.cells[header])
        found = [values[code] for code in np.argsort(-np.bincount(codes)) if values[code]]
        if len(found) > 1:
            cause = (
                f"{header!r} holds {len(found):,} products ({quoted(found)}), which were pooled as "
                "if any supplier could ship any of them"
            )
            yield Problem(cause, f"Add {where_flag(header, found[0])} to fit one", sheet.file)
            return


def undelivered(sheet: Sheet, taken: dict[str, str]) -> Iterator[Problem]:
    """Rows whose status says that they were no ordinary delivery."""
    spare = _spare(sheet, taken)
    struck = list(spare.named(_STRUCK_OUT))
    for header in dict.fromkeys([*struck, *spare.named(_STATUS)]):
        codes, values = values_in(sheet.cells[header])
        is_off = np.array(
            [
                word not in _NO if header in struck else bool(_NOT_DELIVERED.fullmatch(word))
                for word in map(plain, values)
            ],
            bool,
        )
        if is_off.any():
            labels = np.array(values, object)
            cause = f"{header!r} is {quoted(labels[is_off])}, but such rows count as deliveries"
            flags = " ".join(where_flag(header, value) for value in labels[~is_off][:3])
            mend = f"Add {flags} to leave them out" if flags else "Check that they were delivered"
            yield sheet.problem(is_off[codes], cause, mend)


def _spare(sheet: Sheet, taken: dict[str, str]) -> Spare:
    return Spare(sheet, Match(taken, {}, []))
