"""Today's shares as people write them: rounded, out of 100, by product, or under another name."""

from dataclasses import replace

import numpy as np
import pandas as pd

from scnd_bullwhip.io.cells.contents import holds_numbers, sample
from scnd_bullwhip.io.cells.quantities import NumberColumn, decimal_marks
from scnd_bullwhip.io.header_words import PRODUCT, QUOTA
from scnd_bullwhip.io.layout.choosing import values_in
from scnd_bullwhip.io.layout.columns import Columns, varies_within
from scnd_bullwhip.io.layout.headers import reads, unit_of, words_of
from scnd_bullwhip.io.meaning.labels import choose_one
from scnd_bullwhip.io.options import Findings, column_flag
from scnd_bullwhip.network.arrays import Flags, Floats, Indices
from scnd_bullwhip.network.errors import Problem, quoted
from scnd_bullwhip.network.schema import NOT_NEGATIVE, Field
from scnd_bullwhip.network.table import Table
from scnd_bullwhip.network.validation import SUM_TOLERANCE

_DECIMALS = range(2, 7)
"""Rounding is to whole percents at the coarsest: 0.5 and 0.4 are more likely a slip."""


def _sums(values: Floats | Flags, groups: Indices) -> Floats:
    """By row, its group's sum. NaN if the group has a blank."""
    return np.bincount(groups, values).astype(float)[groups]


def _sum_to_one(values: Floats, groups: Indices) -> Flags:
    """By row, whether its group sums to 1, but for the rounding of its last decimal."""
    step = np.zeros(len(values))
    with np.errstate(invalid="ignore", over="ignore"):
        for decimals in reversed(_DECIMALS):
            is_longer = ~np.isclose(values, values.round(decimals), rtol=0, atol=1e-12)
            step[_sums(is_longer, groups) == 0] = 10.0**-decimals
        slack, miss = _sums(np.where(values > 0, step, 0.0), groups) / 2, _sums(values, groups) - 1
    # Halves are rounded up, so 63% and 38% may be exact, and 62% and 37% may not.
    is_near = (abs(miss) <= SUM_TOLERANCE) | ((miss > 1e-12 - slack) & (miss < 1e-12 + slack))
    return is_near & (_sums(values < 0, groups) == 0)


def _are_shares(values: Floats, groups: Indices) -> Flags:
    return _sum_to_one(values, groups) | _sum_to_one(values / 100, groups)


def rescaled(edges: Table, columns: Columns, findings: Findings) -> Table:
    """The lanes with shares that sum to 1, where it is plain what was meant."""
    share = edges.numbers("share")
    if np.isnan(share).all():
        return edges
    customers, header = columns.groups("item", "customer"), columns.taken["share"]
    total = _sums(share, customers)
    is_off = ~(abs(total - 1) <= SUM_TOLERANCE)
    if not is_off.any():
        return edges
    is_rounded = is_off & _sum_to_one(share, customers)
    is_percent = _sum_to_one(share / 100, customers)
    if not (is_rounded | is_percent)[is_off].all() and (by_kind := _by_kind(share, columns)):
        findings.problems.append(by_kind)
        return edges.with_reported(edges.rows, "share")
    # Amounts such as tons count only in a column that was asked for, and is not called a share.
    is_named = unit_of(header) == "%" or "share" in words_of(header)
    is_amount = ~is_percent & ~is_rounded & is_off & (total > 0) & np.isfinite(total)
    is_amount &= "share" in columns.options.columns and not is_named and np.nanmax(share) > 1
    if is_percent.any():  # then so are those that leave the rest to a blank cell
        given = _sums(np.nan_to_num(share), customers)
        is_part = np.isnan(total) & (given > 1) & (given <= 100)
        total, is_percent = np.where(is_part, 100, total), is_percent | is_part
    is_left = ~(is_rounded | is_percent | is_amount) & (_sums(share > 1, customers) > 1)
    if (is_left := is_left & np.isfinite(total)).any():
        names = quoted(edges.nodes("customer")[is_left].unique())
        cause = f"the shares of {names} sum to {total[is_left][0]:.7g}, neither 1 nor 100"
        findings.problems.append(
            edges.problem(is_left, cause, "Mend them, or add the missing lane")
        )
        edges = edges.with_reported(edges.rows[is_left], "share")
    readings = {
        "miss 1 only by their rounding, and were scaled to sum to 1": is_rounded,
        "sum to 100, and were read as percentages": is_percent,
        f"were taken in proportion to {header!r}": is_amount,
    }
    for reading, where in readings.items():
        if where.any():
            names = quoted(edges.nodes("customer")[where].unique())
            findings.notes.append(f"{edges.file}: the shares of {names} {reading}")
    share = share / np.where(is_rounded | is_percent | is_amount, total, 1)
    return replace(edges, frame=edges.frame.assign(share=share))


def _by_kind(share: Floats, columns: Columns) -> Problem | None:
    """The column, whatever it is called, within each of whose values the shares add up."""
    customers = columns.groups("item", "customer")
    for header in sorted(columns.unused, key=lambda header: not reads(header, PRODUCT)):
        codes, values = values_in(columns.sheet.cells[header])
        groups = pd.factorize(customers * len(values) + codes)[0]
        is_split = varies_within(customers, codes)
        # A column that differs in every row would explain any shares of 100%.
        is_telling = reads(header, PRODUCT) or np.bincount(groups).max() > 1
        if is_split.any() and is_telling and _are_shares(share, groups).all():
            cause = f"the shares add up for each {header!r} ({quoted(values)}), and not over all"
            mend = choose_one(columns, header)
            return columns.sheet.problem(is_split, cause, mend)
    return None


def unread_quotas(columns: Columns) -> Problem | None:
    """A column that is called a quota, or adds up like one, in a table without shares."""
    if "share" in columns.taken or "share" in columns.options.columns:
        return None
    for header in columns.unused:
        # A header that holds the word has been named already, as a near miss.
        if "share" in words_of(header) or not holds_numbers(columns.sheet.cells[header]):
            continue
        is_percent = unit_of(header) == "%" or "%" in "".join(sample(columns.sheet.cells[header]))
        field = Field("quota", "fraction" if is_percent else "number", "", range=NOT_NEGATIVE)
        column = NumberColumn(columns.sheet, header, field, Findings())
        values = column.read(decimal_marks([column], columns.options.decimal)[0] or ".").values
        customers = columns.groups("item", "customer")
        if not varies_within(customers, pd.factorize(np.nan_to_num(values))[0]).any():
            continue  # the even split is right
        has_choice = np.bincount(customers)[customers] > 1
        is_flag = np.isin(values, (0, 1)).all()
        adds_up = _are_shares(values, customers)[has_choice].all() and not is_flag
        if adds_up or reads(header, QUOTA):
            cause = f"{header!r} looks like today's split of the orders, but an even one was taken"
            mend = f"Add {column_flag('share', header)} to use it, or --column share= if it is not"
            return Problem(cause, mend, columns.sheet.file)
    return None
