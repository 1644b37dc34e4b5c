"""Read shipments so that the first refusal names every flag that will be needed."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from scnd_bullwhip.io.instance.plausibility import totals_row
from scnd_bullwhip.io.layout.choosing import listed
from scnd_bullwhip.io.layout.headers import Vocabulary, column_flag
from scnd_bullwhip.io.layout.sheets import Sheet
from scnd_bullwhip.io.options import Findings
from scnd_bullwhip.network.errors import InputError, Problem, quoted, refuse
from scnd_bullwhip.network.table import Table
from scnd_bullwhip.studies.fitting import mixtures, shipment_rows
from scnd_bullwhip.studies.fitting.estimates import counted
from scnd_bullwhip.studies.fitting.records import Reading, Records, read_records
from scnd_bullwhip.studies.fitting.shipment_columns import SHIPMENT_FIELDS, Columns, find_columns

_OFFERS = {
    "quantity": "every shipment counts as one unit, in lead times, shares and demand",
    "cost": "the lanes have no costs",
    "mode": "all modes between two nodes count as one lane",
}


class UnsettledError(InputError):
    """``flags`` would settle every problem, and is empty if some needs the user's own word."""

    def __init__(self, problems: Sequence[Problem], flags: Sequence[str]) -> None:
        super().__init__(*dict.fromkeys(problems))
        named = [any(flag in problem.mend for flag in flags) for problem in problems]
        self.flags = list(flags) if all(named) else []

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), (self.problems, self.flags)


def read_shipments(
    source: Records, reading: Reading, findings: Findings, flags: list[str]
) -> tuple[pd.DataFrame, dict[str, int], str]:
    """The usable rows, the count of the others by kind, and the file's name.

    Where a header is missing, the rows are read under a guess. That is a problem in ``findings``,
    and what would confirm the guess is added to ``flags``.
    """
    vocabulary = Vocabulary(SHIPMENT_FIELDS, reading.columns)
    sheet = read_records(source, "shipments", vocabulary, reading, findings)
    if sheet.cells.empty:
        raise refuse("there are no shipments", "Add a row for each, under the header", sheet.file)
    columns = find_columns(sheet, vocabulary, findings)
    taken = columns.taken | _guesses(sheet, columns, findings, flags)
    of_cells = Findings()
    sheet, taken = mixtures.with_unit_columns(sheet, taken, findings)
    rows = shipment_rows.typed_shipments(sheet, taken, reading, of_cells)
    findings.problems += of_cells.problems
    if of_cells.problems:  # a column is unread, so every row would count as unusable
        return rows[:0], {}, sheet.file

    if (is_total := totals_row(Table.of(rows, sheet.file))).any():
        mend = "Give it a customer and a supplier if it is a shipment"
        findings.warnings.append(sheet.problem(is_total, "a row of totals was skipped", mend))
        rows, sheet = rows[~is_total], sheet.without(is_total)
    unusable = shipment_rows.unusable_shipments(rows, taken)
    is_out = np.any([np.zeros(len(rows), bool), *unusable.values()], axis=0)
    counts = {kind: int(where.sum()) for kind, where in unusable.items()}
    if unusable and reading.options.drop_unusable and not is_out.all():
        kinds = ", ".join(f"{count:,} {kind}" for kind, count in counts.items())
        cause = f"left out {is_out.sum():,} of {counted(len(rows), 'shipment')} ({kinds})"
        mend = "They count in neither shares nor demand: mend those that should"
        findings.warnings.append(sheet.problem(is_out, cause, mend))
    elif unusable:
        mend = "Mend the rows, or add --drop-unusable to leave them out"
        if is_out.all():
            mend = "No row is left: check that each field has the right column"
        flags.append("--drop-unusable")
        for kind, where in unusable.items():
            cause = f"the fit cannot use {counted(counts[kind], 'shipment')} {kind}"
            if kind == "without both dates":
                cause += shipment_rows.words_for_dates(sheet, taken, where)
            findings.problems.append(sheet.problem(where, cause, mend))
    rows, sheet = rows[~is_out], sheet.without(is_out)
    findings.warnings += mixtures.mixed_products(sheet, taken)
    findings.warnings += mixtures.undelivered(sheet, taken)
    if "cost" in rows and (unpriced := rows["cost"].isna().to_numpy()).any():
        cause = f"unit costs leave out {counted(unpriced.sum(), 'shipment')} without a cost"
        findings.warnings.append(sheet.problem(unpriced, cause, "Give a number of 0 or more"))
    findings.notes += _assumed(taken, rows)
    findings.warnings += _offers(sheet, columns, taken)
    return rows, counts, sheet.file


def _guesses(
    sheet: Sheet, columns: Columns, findings: Findings, flags: list[str]
) -> dict[str, str]:
    """Headers for the fields that are needed. Raises if one has none."""
    if not (missing := columns.missing):
        return {}
    # Quantities of different products do not add up, so there the user has to ask for them.
    wanted = missing + ["quantity"] * (not any(mixtures.mixed_products(sheet, columns.taken)))
    guessed = {name: columns.guessed[name][0] for name in wanted if name in columns.guessed}
    flags += [column_flag(name, header) for name, header in guessed.items()]
    unknown = [f"--column {name}=HEADER" for name in missing if name not in guessed]
    cause = f"no column is named {quoted(missing)}"
    if unknown:
        cause += f", among {listed(sheet.headers)}"
    mend = f"Add {' '.join(flags + unknown)}" + ", if the guesses are right" * bool(guessed)
    for name in guessed:
        if rivals := [h for h in columns.guessed[name][1:] if h not in guessed.values()]:
            mend += f". The field {name} could also be {quoted(rivals)}"
    if {"ordered", "received"} & set(missing) - guessed.keys():
        mend += ". A column lead_time can stand for the two dates"
    findings.problems.append(Problem(cause, mend, sheet.file))
    if unknown:
        raise InputError(*findings.problems)
    return guessed


def _offers(sheet: Sheet, columns: Columns, taken: dict[str, str]) -> Iterator[Problem]:
    """Columns that look like a field that is not needed, and were not used."""
    offers = dict(_OFFERS)
    if not taken.keys() & {"ordered", "received"}:
        offers["ordered"] = "demand has no rate or deviation"
    if "unit_cost" in taken:
        del offers["cost"]
    for name, effect in offers.items():
        if name in columns.guessed and name not in taken:
            header = columns.guessed[name][0]
            cause = f"the column {header!r} is not used, so {effect}"
            mend = f"Add {column_flag(name, header)} to use it"
            yield Problem(cause, mend, sheet.file)


def _assumed(taken: dict[str, str], rows: pd.DataFrame) -> Iterator[str]:
    time = f"{taken['lead_time']!r}, in days where it has no unit" if "lead_time" in taken else ""
    time = time or f"the days from {taken['ordered']!r} to {taken['received']!r}"
    yield f"Goods move from {taken['supplier']!r} to {taken['customer']!r}. A lead time is {time}."
    if "quantity" not in taken:
        yield "Without a quantity, every shipment counts as one unit."
    if "ordered" not in rows:
        yield "Without dates, a market's demand is its part of all goods, and is taken as steady."
    if "unit_cost" in taken and "cost" in taken:
        yield f"Costs come from {taken['unit_cost']!r}, and not from {taken['cost']!r}."
    elif "cost" in taken and "quantity" in taken:
        yield (
            f"{taken['cost']!r} is taken as the cost of a whole shipment. "
            f"Add {column_flag('unit_cost', taken['cost'])} if it is that of one unit."
        )
