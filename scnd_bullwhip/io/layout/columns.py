"""Which column holds which field, and which could hold a field that has none."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from scnd_bullwhip.io.cells.contents import could_hold, plainly_holds, sample
from scnd_bullwhip.io.cells.numerals import without_mark
from scnd_bullwhip.io.cells.text import as_written, tidy
from scnd_bullwhip.io.cells.timeline import time_columns
from scnd_bullwhip.io.declarations import LANES, NODES, Declaration
from scnd_bullwhip.io.layout.guesses import guess_columns
from scnd_bullwhip.io.layout.headers import (
    Vocabulary,
    find_header,
    find_headers,
    is_synonym,
    key_of,
    reads,
    unit_of,
    words_of,
)
from scnd_bullwhip.io.layout.sheets import Sheet
from scnd_bullwhip.io.options import Findings, Options, column_flag
from scnd_bullwhip.network.arrays import Flags, Indices
from scnd_bullwhip.network.errors import Problem, closest, quoted

CONSTANT = "--set "
"""How the header of a column begins that the flag has added."""
_ONLY_OF_NODES = {
    key_of(name): node_field
    for name, node_field in NODES.fields.items()
    if name not in (*LANES.fields, "node", "latitude", "longitude")
}


@dataclass(frozen=True, eq=False)
class Columns:
    """A sheet whose headers have been matched to the fields of a declaration."""

    sheet: Sheet
    declaration: Declaration
    options: Options
    taken: dict[str, str]
    """The header of each field that has one."""
    times: Sequence[str] = ()
    """All the headers that tell a row's period, the best first."""
    turned_down: Sequence[str] = ()
    """Headers that name a field which ``--column FIELD=`` leaves unread."""
    carried: Sequence[str] = ()
    """Headers that name a field, but hold the user's own data."""
    candidates: dict[str, list[str]] = field(default_factory=dict)
    """By field, the unused headers that a clue suggests and whose cells fit, the best first."""
    guessed: dict[str, str] = field(default_factory=dict)
    """For fields that are not taken, a candidate each. No header is guessed twice."""

    @property
    def unused(self) -> list[str]:
        used = {*self.taken.values(), *self.times, *self.turned_down, *self.carried}
        return [header for header in self.sheet.headers if header not in used]

    @property
    def chosen_by(self) -> list[str]:
        """The headers that ``--where`` names. The user has seen to them, so none is doubted."""
        return find_headers(self.options.where, self.sheet.headers)

    @property
    def by_synonym(self) -> list[str]:
        """The fields that were taken neither by their own name nor by ``--column``."""
        unchosen = [name for name in self.taken if name not in self.options.columns]
        return [name for name in unchosen if is_synonym(self.taken[name], name)]

    @property
    def needed(self) -> list[str]:
        """The required fields, with that set of ``either`` which is nearest to being there."""
        either = self.declaration.either
        complete = [names for names in either if self.taken.keys() >= set(names)]
        likely = [names for names in either if (self.taken | self.guessed).keys() >= set(names)]
        return [*self.declaration.required, *next(iter([*complete, *likely, *either]), ())]

    @property
    def missing(self) -> list[str]:
        return [name for name in self.needed if name not in self.taken]

    def named(self, pattern: str) -> list[str]:
        """The unused headers that match a pattern of `header_words`."""
        return [header for header in self.unused if reads(header, pattern)]

    def without(self, rows: Flags) -> "Columns":
        return replace(self, sheet=self.sheet.without(rows)) if rows.any() else self

    def groups(self, *names: str) -> Indices:
        """A number for each row, shared by the rows that agree in those of the fields given."""
        groups = np.zeros(len(self.sheet.cells), np.intp)
        for header in filter(None, map(self.taken.get, names)):
            codes, texts = self.sheet.distinct(header)
            codes = pd.factorize(np.array(texts, object))[0][codes]  # tidied, some texts coincide
            groups = pd.factorize(groups * len(texts) + codes)[0]
        return groups


def varies_within(groups: Indices, values: Indices) -> Flags:
    """By row, whether its group has more than one value. A value below 0 does not count."""
    counted = pd.Series(values).where(values >= 0)
    return counted.groupby(groups).transform("nunique").to_numpy() > 1


def as_stated(sheet: Sheet, declaration: Declaration, options: Options) -> tuple[Sheet, Options]:
    """With what the flags add to a table: a column for each ``--set``, and units for headers.

    ``--column "lead_time=Transit (hours)"`` finds the header Transit, and gives it that unit.
    """
    cells, chosen = sheet.cells, dict(options.columns)
    for name, wanted in options.columns.items():
        header, field = find_header(str(wanted), sheet.headers), declaration.fields.get(name)
        if header and field and field.range and unit_of(wanted) and not unit_of(header):
            cells = cells.rename(columns={header: wanted})
    for name, value in options.constants.items():
        chosen[name] = f"{CONSTANT}{name}"
        cell = tidy(value) if isinstance(value, str) else value
        # A text file's cells are all text, and a stored number must not depend on its marks.
        is_number = declaration.fields[name].range and isinstance(cell, float)
        text = without_mark(cell).strip() if is_number else as_written(cell)
        column = pd.Series(text if sheet.separator else cell, cells.index, object)
        cells = cells.assign(**{chosen[name]: column})
    if cells is sheet.cells:
        return sheet, options
    return replace(sheet, cells=cells), replace(options, columns=chosen, constants={})


def match_columns(
    sheet: Sheet,
    declaration: Declaration,
    options: Options,
    findings: Findings,
    carried: Sequence[str] = (),
    is_saved: bool = False,
) -> Columns:
    """``--column`` wins, then a field's name or a synonym whose cells fit. A clue only suggests.

    In a saved result the choice among rivals was made before, and the package's own names stand.
    """
    vocabulary = Vocabulary(declaration.fields, options.columns)
    headers = [header for header in sheet.headers if header not in carried]
    taken = _chosen(vocabulary, headers, sheet.file, findings)
    unchosen = [header for header in headers if header not in taken.values()]
    naming = _naming_fields(sheet, vocabulary, unchosen, findings)
    turned_down = []
    for name, rivals in naming.items():
        if vocabulary.chosen.get(name) == "":
            turned_down += rivals
        elif taken.get(name, "").startswith(CONSTANT):
            turned_down += rivals
            findings.notes.append(f"{sheet.file}: {taken[name]} replaces {quoted(rivals)}")
        elif name not in taken:
            taken[name] = name if name in rivals else rivals[0]
            if len(rivals) > 1 and not (is_saved and name in rivals):
                flags = " or ".join(column_flag(name, header) for header in rivals[:5])
                cause = f"{quoted(rivals)} could each be the {name} column"
                findings.problems.append(Problem(cause, f"Add {flags} to choose", sheet.file))
    _keep_preferred(declaration, taken, vocabulary, findings)
    times = []
    for name in declaration.fields_of_kind("period"):
        if name in taken:
            times = [taken[name]]
        elif name not in vocabulary.chosen and (times := time_columns(sheet, taken.values())):
            taken[name] = times[0]
    columns = Columns(sheet, declaration, options, taken, times, turned_down, carried)
    unknown = [header for header in columns.unused if not vocabulary.field_of(header)]
    candidates, guessed = guess_columns(sheet, declaration, options, taken, unknown)
    columns = replace(columns, candidates=candidates, guessed=guessed)
    findings.doubt(*_near_misses(columns, vocabulary, unknown))
    return columns


def _chosen(
    vocabulary: Vocabulary, headers: list[str], file: str, findings: Findings
) -> dict[str, str]:
    """The headers that ``--column`` gives."""
    field_under: dict[str, str] = {}
    for name, wanted in vocabulary.chosen.items():
        found = find_header(wanted, headers)
        if found in field_under:
            cause = f"--column names {found!r} for two fields"
            findings.problems.append(Problem(cause, "Give each field its own column", file))
        elif found:
            field_under[found] = name
    return {name: header for header, name in field_under.items()}


def _naming_fields(
    sheet: Sheet, vocabulary: Vocabulary, headers: list[str], findings: Findings
) -> dict[str, list[str]]:
    """By field, the headers that name it. Dates under "from" are no suppliers, and do not count."""
    naming: dict[str, list[str]] = {name: [] for name in vocabulary.fields}
    misfits = {}
    for header in headers:
        if name := vocabulary.field_of(header):
            cells = sheet.cells[header]
            may_mislead = is_synonym(header, name) or name in ("ordered", "received")
            if may_mislead and not could_hold(vocabulary.fields[name], cells):
                misfits[header] = name
            else:
                naming[name].append(header)
    for header, name in misfits.items():
        if not naming[name] and name not in vocabulary.chosen:
            held = quoted(sample(sheet.cells[header]))
            cause = f"the column {header!r} was not read as the {name}, as it holds {held}"
            mend = f"Add {column_flag(name, header)} if that is what it is"
            findings.warnings.append(Problem(cause, mend, sheet.file))
    return {name: found for name, found in naming.items() if found}


def _keep_preferred(
    declaration: Declaration, taken: dict[str, str], vocabulary: Vocabulary, findings: Findings
) -> None:
    """Where the preferred set of ``either`` is there, another is read only if it was asked for."""
    preferred, *others = declaration.either or [()]
    if not taken.keys() >= set(preferred):
        return
    for name in itertools.chain(*others):
        if name in taken and name not in vocabulary.chosen:
            findings.notes.append(
                f"The {name} comes from {quoted(map(taken.get, preferred))}, and not from "
                f"{taken.pop(name)!r}. Name that with --column {name}=HEADER to use it."
            )


def _near_misses(columns: Columns, vocabulary: Vocabulary, headers: list[str]) -> Iterator[Problem]:
    """Columns that were probably meant to be read: misspelt, or in the wrong table."""
    declaration, sheet = columns.declaration, columns.sheet
    # The refusal names the guesses for missing fields, and a log's reader offers all the others.
    told = columns.guessed if declaration.is_log else columns.missing
    suggested = [columns.guessed.get(name) for name in told]
    open_keys = {key: name for key, name in vocabulary.keys.items() if name not in columns.taken}
    version = max(each.since for each in declaration.fields.values())
    fits = plainly_holds if declaration.is_log else could_hold  # a log has many columns of its own
    for header in headers:
        if header in suggested or header.endswith("_unused"):  # as a displaced column is saved
            continue
        key = key_of(header)
        near = closest(key, open_keys)
        name = open_keys[near] if near else _named_within(header, vocabulary)
        is_open = name not in columns.taken
        if name and is_open and fits(vocabulary.fields[name], sheet.cells[header]):
            mend = f"If you meant {name}, rename it or add {column_flag(name, header)} to use it"
        elif _is_of_nodes(key, declaration, version):
            mend = "To use it, move it to the nodes table"
        else:
            continue
        yield Problem(f"the column {header!r} is not used", mend, sheet.file)


def _is_of_nodes(key: str, declaration: Declaration, version: int) -> bool:
    is_elsewhere = declaration.of_instance and "node" not in declaration.fields
    return is_elsewhere and key in _ONLY_OF_NODES and _ONLY_OF_NODES[key].since <= version


def _named_within(header: str, vocabulary: Vocabulary) -> str | None:
    """The field whose name a longer header holds, such as share in "Share today"."""
    words = set(words_of(header))
    held = [name for name in vocabulary.fields if words.issuperset(name.split("_"))]
    name = max(held, key=len, default=None)
    # A label changes no figure, and a field with clues is suggested once it is needed.
    if name is None or vocabulary.fields[name].kind == "text" or vocabulary.fields[name].clues:
        return None
    return name
