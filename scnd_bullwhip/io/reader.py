"""The one reader of tables. It takes any declaration through the stages that the folders hold."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from scnd_bullwhip.io.cells.tables import typed_table
from scnd_bullwhip.io.declarations import TO_ITSELF, Declaration, Unusable
from scnd_bullwhip.io.header_words import ADDRESS, PRODUCT
from scnd_bullwhip.io.layout.choosing import rows_where
from scnd_bullwhip.io.layout.columns import CONSTANT, Columns, as_stated, match_columns
from scnd_bullwhip.io.layout.headers import mentions
from scnd_bullwhip.io.layout.sheets import Sheet
from scnd_bullwhip.io.meaning import labels, shipment_rows, statuses
from scnd_bullwhip.io.meaning.rows import Asides, without_dittos
from scnd_bullwhip.io.meaning.unit_columns import with_units
from scnd_bullwhip.io.options import Findings, Options, column_flag, listed
from scnd_bullwhip.io.sources import TableSource, open_tables
from scnd_bullwhip.io.versions import Saved, users_own
from scnd_bullwhip.network.arrays import Flags
from scnd_bullwhip.network.errors import InputError, Problem, counted, quoted, refuse
from scnd_bullwhip.network.table import Table
from scnd_bullwhip.network.validation import check_cells


@dataclass(frozen=True, eq=False)
class Reading:
    """A table as it was read."""

    table: Table
    columns: Columns
    """The same rows as they were written, and the header of each field."""
    matched: Columns
    """Those as they were matched. If fields are ``missing`` there, the table rests on guesses."""
    units: dict[str, str]
    """Of each numeric field. Blank where none is stated."""
    unusable: dict[str, int]
    """How many rows could not be used, by kind."""


def read_table(
    source: TableSource | Sheet,
    declaration: Declaration,
    options: Options,
    findings: Findings,
    *,
    known: Collection[str] = (),
    time_unit: str | None = None,
    saved: Saved | None = None,
) -> Reading:
    """Read a file or a DataFrame as the kind of table that is declared.

    Problems gather in ``findings``, so that one run can report them all. `InputError` is raised
    only where the reading cannot go on.

    Parameters
    ----------
    source
        A command that reads several tables gives the sheets and the options of `open_tables`.
    known
        Names that another table gives, which are therefore no totals, comments or ditto marks.
    time_unit
        That of the lead times, if they are in another table.
    saved
        What the summary says about the table, if it is part of a saved result.

    Examples
    --------
    >>> import pandas as pd
    >>> from scnd_bullwhip.io.declarations import LANES
    >>> lanes = pd.DataFrame({"From": ["Mill"], "To": "Shop", "Transit time": "2 weeks"})
    >>> reading = read_table(lanes, LANES, Options(), Findings())
    >>> reading.table.frame.to_dict("records"), reading.units
    ([{'supplier': 'Mill', 'customer': 'Shop', 'lead_time': 2.0}], {'lead_time': 'weeks'})
    """
    if isinstance(source, Sheet):
        sheet = source
    else:
        [(sheet, options)] = open_tables([(declaration, source)], options, findings)
    sheet, options = as_stated(sheet, declaration, options)
    sheet = chosen_rows(sheet, declaration, options, findings, bool(saved), known)
    if sheet.cells.empty and not declaration.of_instance:  # validation speaks for an instance
        mend = "Add a row for each, under the header"
        raise refuse(f"there are no {declaration.row}s", mend, sheet.file)
    reader = _Reader(declaration, options, known, time_unit, saved)
    columns = reader.matched(sheet, findings)
    if columns.missing:
        return reader.rows_under_guesses(columns, findings)
    findings.doubt(*labels.rivalled_synonyms(columns))
    reading = reader.rows(columns, findings)
    _check_labels(reading.columns, findings)
    return reading


def chosen_rows(
    sheet: Sheet,
    declaration: Declaration,
    options: Options,
    findings: Findings,
    is_saved: bool,
    known: Collection[str] = (),
) -> Sheet:
    """Those that ``--where`` leaves. Ditto marks go first: the cell above may be left out."""
    if not is_saved:
        sheet = without_dittos(sheet, declaration, options, findings, known)
    return rows_where(sheet, options.where, keep_blank=declaration.is_lookup)


@dataclass(frozen=True)
class _Reader:
    """The steps of `read_table`, with its arguments."""

    declaration: Declaration
    options: Options
    known: Collection[str]
    time_unit: str | None
    saved: Saved | None

    def matched(self, sheet: Sheet, findings: Findings) -> Columns:
        """`match_columns`, short of the fields that are newer than a user's column of that name."""
        declaration, options, saved = self.declaration, self.options, self.saved
        if saved:
            stale = list(saved.computed)  # figures of the saved design, and not of the next
            sheet = replace(sheet, cells=sheet.cells.drop(columns=stale, errors="ignore"))
        own = users_own(sheet, declaration, options, saved, self.time_unit or "", findings)
        if saved:
            declaration = saved.as_it_was(declaration, options)
        columns = match_columns(sheet, declaration, options, findings, own, is_saved=bool(saved))
        return replace(columns, declaration=self.declaration)

    def rows_under_guesses(self, columns: Columns, findings: Findings) -> Reading:
        """Refuse the headers, and try the guesses, so that one refusal names every flag needed."""
        optional = self.declaration.also_suggested
        if labels.mixed_products(columns):  # their quantities do not add up, so the user has to ask
            optional = tuple(n for n in optional if self.declaration.fields[n].unit != "goods")
        wanted = [name for name in (*columns.missing, *optional) if name in columns.guessed]
        guesses = {name: columns.guessed[name] for name in wanted}
        likely = replace(columns, taken=columns.taken | guesses)
        trial, reading = Findings(), None  # its warnings may be of the wrong columns
        if self.declaration.of_instance or not likely.missing:
            with trial.collecting():
                reading = self.rows(likely, trial)
        findings.problems += [_missing_columns(columns, guesses, trial.flags), *trial.problems]
        if not likely.missing:  # or else no command can be suggested
            findings.flags += [*(column_flag(*guess) for guess in guesses.items()), *trial.flags]
        if reading is None:
            raise InputError(*dict.fromkeys(findings.problems))
        return replace(reading, matched=columns)

    def rows(self, matched: Columns, findings: Findings) -> Reading:
        """Skip what is no data, type the cells, and refuse or drop the rows that cannot be used."""
        declaration, columns = self.declaration, matched
        if not matched.missing:
            asides = Asides(matched, self.known)
            columns = asides.skipped(findings, is_saved=bool(self.saved))
            if not self.saved:
                (asides if columns is matched else Asides(columns, self.known)).doubt(findings)
            # Results of version 1 ignored their columns of units, and keep their figures.
            columns = with_units(columns, findings, not self.saved or self.saved.version > 1)
        of_cells = Findings()
        table, units = typed_table(columns, self.time_unit, of_cells)
        if declaration.is_log and of_cells.problems:  # it may be a whole column that is unread
            raise InputError(*findings.problems, *of_cells.problems)
        if declaration.rows_are == "delivered" and not matched.missing:
            columns, table = shipment_rows.as_delivered(columns, table, findings)
        unusable = {} if matched.missing else declaration.unusable_rows(table)
        if unusable:
            is_unusable = np.any(list(unusable.values()), axis=0)
            is_dropped = _drops(columns, table, unusable, findings)
            if declaration.is_log:
                columns, table = columns.without(is_unusable), table.only(~is_unusable)
            elif is_dropped:  # read again: what else is wrong in a dropped row no longer matters
                columns, of_cells = columns.without(is_unusable), Findings()
                table, units = typed_table(columns, self.time_unit, of_cells)
            else:
                table = table.with_reported(table.rows[is_unusable], *declaration.fields)
        findings.problems += of_cells.problems
        findings.warnings += of_cells.warnings
        findings.notes += of_cells.notes
        if not (declaration.is_log or declaration.of_instance):
            table, out_of_range = check_cells(table, declaration.fields)
            findings.problems += out_of_range
        counts = {kind: int(rows.sum()) for kind, rows in unusable.items()}
        return Reading(table, columns, matched, units, counts)


def _missing_columns(columns: Columns, guesses: dict[str, str], more_flags: list[str]) -> Problem:
    sheet, missing, declaration = columns.sheet, columns.missing, columns.declaration
    subject = "the column {} is" if len(missing) == 1 else "the columns {} are"
    headers = [header for header in sheet.headers if not header.startswith(CONSTANT)]
    cause = f"{subject.format(', '.join(missing))} missing among {listed(headers)}"
    for name in dict.fromkeys([*missing, *guesses]):
        if others := [h for h in columns.candidates.get(name, []) if h not in guesses.values()]:
            ending = " too" if name in guesses else ", but that is not certain"
            cause += f"; {quoted(others)} could be the {name}{ending}"
    unknown = [name for name in missing if name not in guesses]
    steps = []
    if guesses:
        flags = [column_flag(name, header) for name, header in guesses.items()]
        steps.append(f"{' '.join(flags + more_flags)} if these guesses are right")
    if unknown:
        flags = [f"--column {name}=HEADER" for name in unknown] + ([] if guesses else more_flags)
        steps.append(f"{' '.join(flags)} with the header that holds it")
    mend = f"Add {', and '.join(steps)}, or rename the columns"
    for name in declaration.fields_of_kind("name"):
        is_open = name in unknown or mentions(guesses.get(name, ""), ADDRESS)  # whose country?
        if is_open and not declaration.is_lookup:
            mend += f". If all rows have one {name}, add --set {name}=NAME"
    preferred, *stand_ins = declaration.either or [()]
    for names in stand_ins if set(unknown) & set(preferred) else ():
        mend += f". A column {' and '.join(names)} can stand for {' and '.join(preferred)}"
    if "received" in unknown:
        mend += "".join(f". {advice}" for advice in shipment_rows.other_dates(columns, guesses))
    return Problem(cause, mend, sheet.file)


def _drops(columns: Columns, table: Table, unusable: Unusable, findings: Findings) -> bool:
    """Whether the unusable rows are dropped, with a warning. If not, each kind is a problem."""
    row, is_unusable = columns.declaration.row, np.any(list(unusable.values()), axis=0)
    may_make = TO_ITSELF in unusable and columns.declaration.of_instance and columns.named(PRODUCT)
    if is_unusable.all():
        mend = "No row would be left: mend them, or check that each field has the right column"
    elif columns.options.drop_unusable:
        kinds = ", ".join(f"{rows.sum():,} {kind}" for kind, rows in unusable.items())
        cause = f"dropped {counted(is_unusable.sum(), row)} of {len(is_unusable):,} ({kinds})"
        cause += _unread_words(columns, table, is_unusable)
        findings.warnings.append(table.problem(is_unusable, cause, "Mend those that should count"))
        return True
    else:
        mend = "Mend the rows, or add --drop-unusable to leave them out"
        findings.flags += [] if may_make else ["--drop-unusable"]
    for kind, rows in unusable.items():
        cause = f"the model cannot use {counted(rows.sum(), row)} {kind}"
        cause += _unread_words(columns, table, rows)
        first = (
            "If they make their item, add --bom FILE. " if may_make and kind == TO_ITSELF else ""
        )
        findings.problems.append(table.problem(rows, cause, first + mend))
    return False


def _unread_words(columns: Columns, table: Table, rows: Flags) -> str:
    """What those rows of a log hold in place of a needed value, the commonest first."""
    words: list[str] = []
    for name in columns.needed if columns.declaration.is_log else ():
        cells = columns.sheet.cells[columns.taken[name]][rows & table.is_reported(name)]
        words += cells.astype(str).value_counts().index.tolist()
    return f", where the cells hold {quoted(dict.fromkeys(words))}" if words else ""


def _check_labels(columns: Columns, findings: Findings) -> None:
    """Name the unused columns which say that the rows do not all belong together."""
    if columns.sheet.cells.empty:
        return
    if mixed := labels.mixed_products(columns):
        tell = findings.problems.append if columns.declaration.is_lookup else findings.doubt
        tell(mixed)
    findings.doubt(*statuses.rows_switched_off(columns), *labels.validity(columns))
    if columns.declaration.rows_are != "in use":  # these rows add up
        findings.doubt(*labels.repeated_rows(columns))
    if columns.declaration.of_instance:
        findings.warnings += labels.not_modelled(columns)
