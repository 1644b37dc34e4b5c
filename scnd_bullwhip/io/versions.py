"""What a saved result says about its own tables, and columns that a newer field must not claim.

A user's column can be older than the field of the same name. It stays the user's if it was saved
as such, or if nothing in it could be a value of the field.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from scnd_bullwhip.io.cells.quantities import NumberColumn
from scnd_bullwhip.io.cells.text import read_flags, read_texts
from scnd_bullwhip.io.cells.units import TIME_UNITS
from scnd_bullwhip.io.declarations import Declaration
from scnd_bullwhip.io.layout.headers import Vocabulary, find_headers
from scnd_bullwhip.io.layout.sheets import Sheet
from scnd_bullwhip.io.options import Findings, Options, column_flag
from scnd_bullwhip.network.errors import Problem, quoted
from scnd_bullwhip.network.schema import Field, by_name
from scnd_bullwhip.network.table import CARRIED, DOUBTS, TIME_UNIT

FORMAT_VERSION = 3
"""Raise it when a field is added, and give the field that number as its ``since``."""
NAMED_TABLES = "named_tables"
"""The key of a summary that lists which of ``demand``, ``later`` and ``bom`` were saved with it."""


@dataclass(frozen=True)
class Saved:
    """What the summary of a saved result says about one of its tables."""

    version: int
    time_unit: str
    carried: Sequence[str]
    computed: Sequence[str]

    @classmethod
    def of(cls, summary: Mapping[str, Any] | None, table: str) -> "Saved | None":
        if summary is None:
            return None
        unit = str(summary.get(TIME_UNIT))
        carried = _texts(summary, f"carried_in_{table}")
        computed = _texts(summary, f"computed_in_{table}")
        return cls(summary["format_version"], unit if unit in TIME_UNITS else "", carried, computed)

    def as_it_was(self, declaration: Declaration, options: Options) -> Declaration:
        """Without the fields that came later, unless ``--column`` asks for them."""
        fields = declaration.fields.values()
        known = [f for f in fields if f.since <= self.version or f.name in options.columns]
        return replace(declaration, fields=by_name(*known))


def _texts(summary: Mapping[str, Any], key: str) -> list[str]:
    """The list under a key, or none if someone has edited it into something else."""
    texts = summary.get(key)
    return list(map(str, texts)) if isinstance(texts, list) else []


def about_tables(
    edges: pd.DataFrame, nodes: pd.DataFrame, computed: Sequence[str]
) -> dict[str, Any]:
    """The keys of a summary that `Saved` reads."""
    keys = {
        TIME_UNIT: edges.attrs.get(TIME_UNIT),
        "carried_in_edges": edges.attrs.get(CARRIED),
        "carried_in_nodes": nodes.attrs.get(CARRIED),
        "computed_in_nodes": list(computed),
        DOUBTS: edges.attrs.get(DOUBTS),
    }
    return {key: value for key, value in keys.items() if value}


def saved_doubts(summary: Mapping[str, Any] | None, found: Sequence[Problem]) -> list[Problem]:
    """The warnings of the tables behind a saved result, but for those that were ``found`` anew."""
    parts = (text.rpartition(". ") for text in _texts(summary or {}, DOUBTS))
    return [
        Problem(cause, mend.removesuffix(".")) if cause else Problem(mend.removesuffix("."), "")
        for cause, _, mend in parts
        if not any(doubt.cause in cause for doubt in found)
    ]


def users_own(
    sheet: Sheet,
    declaration: Declaration,
    options: Options,
    saved: Saved | None,
    time_unit: str,
    findings: Findings,
) -> list[str]:
    """The headers that name a newer field, and are carried all the same. ``--column`` wins."""
    vocabulary = Vocabulary(declaration.fields, options.columns)
    chosen = find_headers(vocabulary.chosen.values(), sheet.headers)
    own = []
    for header in sheet.headers:
        field = vocabulary.fields.get(vocabulary.field_of(header) or "")
        if not field or field.since == 1 or field.name in vocabulary.chosen or header in chosen:
            continue
        if saved and (field.since > saved.version or header in saved.carried):
            own.append(header)
            findings.notes.append(
                f"{sheet.file}: {header!r} was saved as a column of your own, and is not used "
                f"({column_flag(field.name, header)} would use it)"
            )
        elif misfits := _misfits(sheet, header, field, time_unit):
            own.append(header)
            cause = f"the column {header!r} is carried but not used, as it holds {quoted(misfits)}"
            mend = f"{field.mend} if you meant the field {field.name}, or else rename the column"
            findings.warnings.append(Problem(cause, mend, sheet.file))
    return own


def _misfits(sheet: Sheet, header: str, field: Field, time_unit: str) -> list[str]:
    """The column's texts, if no cell has the field's type. A number out of range has the type."""
    cells = sheet.cells[header]
    texts, unreadable = read_texts(cells)
    is_filled = (texts != "") | unreadable
    if field.range:
        fits = NumberColumn(sheet, header, field, Findings()).has_type(time_unit)
    elif field.kind == "flag":
        fits = ~read_flags(cells)[1]
    else:
        fits = pd.Series(texts).str.lower().isin(field.choices or texts).to_numpy()
    return [] if fits[is_filled].any() else list(dict.fromkeys(map(str, cells[is_filled])))
