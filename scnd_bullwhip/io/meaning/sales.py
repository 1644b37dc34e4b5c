"""What a table of sales holds: order lines or periods, totals or rates, goods or money."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from scnd_bullwhip.io import header_words as words
from scnd_bullwhip.io.cells.contents import holds_documents, holds_money, holds_numbers, sample
from scnd_bullwhip.io.cells.units import CURRENCIES
from scnd_bullwhip.io.layout.choosing import values_in
from scnd_bullwhip.io.layout.columns import Columns, varies_within
from scnd_bullwhip.io.layout.headers import key_of, mentions, reads, unit_of, words_of
from scnd_bullwhip.io.layout.sheets import Sheet
from scnd_bullwhip.io.options import Findings, column_flag
from scnd_bullwhip.network.arrays import Indices
from scnd_bullwhip.network.errors import Problem, counted, quoted

PER_ROW, PER_TIME_UNIT = "totals", "rates"
_SPANS = {  # one word of a header: "weekly_sales", "units per week", "Wochenabsatz"
    "hours": r"hourly|hour|hr",
    "days": r"daily|day|tag|tages\w*|täglich\w*|jour|journali\w+|día|diari[oa]s?",
    "weeks": r"weekly|week|wk|woche\w*|wöchentlich\w*|semaine|hebdo\w*|semana|semanal(es)?",
    "months": r"monthly|month|monat\w*|mois|mensuel\w*|mes|mensual(es)?",
    "quarters": r"quarterly|quarter|quartal\w*",
    "years": r"yearly|annual|year|jahr\w*|jährlich\w*|annuel\w*|anual(es)?",
}
_TOTAL = r"total|sum|sold|shipped|ordered|summe|gesamt\w*|verkauft\w*|vendue?s?|vendid[oa]s?"
_RUNNING_SUM = r"cum|cumul\w+|kumul\w+|acumul\w+|ytd|mtd|running"
_OF_GOODS = f"{words.QUANTITY}|demand|volume"
_SOLD = rf"{_OF_GOODS}|sales|sold|\w*absatz|ventes|ventas"
_MANY_REPEATS = 0.25
"""The part of a market's periods that must have several rows, or these may be there by mistake."""


def demand_span(header: str) -> str:
    """What a header says that its figures are for: a unit of time, `PER_ROW`, or `PER_TIME_UNIT`.

    >>> [demand_span(h) for h in ("weekly_sales", "Demand (units/day)", "Units sold", "quantity")]
    ['weeks', 'days', 'totals', '']
    """
    header = re.sub(r"[()\[\]]", " ", header)
    spans = [unit for unit, pattern in _SPANS.items() if mentions(header, pattern)]
    if any(map(str.isdigit, words_of(header))) or len(spans) > 1:  # "4 week average"
        return ""
    if spans:
        return spans[0]
    return PER_TIME_UNIT if mentions(header, "rate") else PER_ROW * mentions(header, _TOTAL)


def is_money(sheet: Sheet, header: str) -> bool:
    """A lone "value" is how programs head any number."""
    is_named = mentions(header, words.MONEY) and key_of(header) != "value"
    return is_named or unit_of(header) in CURRENCIES or holds_money(sheet.cells[header])


def speaks_of_demand(sheet: Sheet, header: str) -> bool:
    """True of "weekly_sales" and "Units sold", and not of "Sales (EUR)"."""
    return mentions(header, _SOLD) and not is_money(sheet, header)


def amounts_among(sheet: Sheet, headers: list[str]) -> list[str]:
    """The columns that could hold the demand, with those of money last."""
    numeric = [header for header in headers if holds_numbers(sheet.cells[header])]
    labels = f"{words.DOCUMENT}|{words.PRODUCT}|{words.ROW_NUMBER}|{words.STATUS}"
    amounts = [header for header in numeric if not reads(header, labels)]
    return sorted(amounts, key=lambda header: is_money(sheet, header))


def doubts_about_demand(sheet: Sheet, header: str, others: list[str]) -> Iterator[Problem]:
    """For a column that was taken as the demand without the user's word."""
    rivals = [h for h in amounts_among(sheet, others) if mentions(h, f"{_OF_GOODS}|return\\w*")]
    rivals = [other for other in rivals if not is_money(sheet, other)]
    mend = f"Add {column_flag('demand', header)} if that is right, or name another column"
    if is_money(sheet, header):
        yield Problem(f"{header!r} looks like money, but was read as goods", mend, sheet.file)
    elif mentions(header, _RUNNING_SUM):
        cause = f"{header!r} looks like a running sum, but was read as each period's own"
        yield Problem(cause, mend, sheet.file)
    elif rivals:
        cause = f"the demand was read from {header!r}, and {quoted(rivals)} skipped"
        yield Problem(cause, mend, sheet.file)


def has_order_numbers(columns: Columns, has_repeats: bool) -> bool:
    """By their cells alone they could number a row for each period, unless periods repeat."""
    cells = columns.sheet.cells
    if any(len(sample(cells[header])) > 1 for header in columns.named(words.DOCUMENT)):
        return True
    codes = [header for header in columns.unused if not holds_numbers(cells[header])]
    return has_repeats and any(holds_documents(cells[header]) for header in codes)


def tell_of_sums(columns: Columns, periods: Indices, are_lines: bool, findings: Findings) -> None:
    """``periods`` has a number for each row, shared by the rows that are added up."""
    sheet, rows = columns.sheet, np.bincount(periods := pd.factorize(periods)[0])
    is_summed = rows[periods] > 1
    added = f"{counted(is_summed.sum(), 'row')} with the same market and time were added up"
    if not are_lines and (header := _telling_apart(columns, periods)):
        values = quoted(values_in(sheet.cells[header][is_summed])[1])
        cause = f"{added}, though they differ in {header!r} ({values})"
        mend = "Add a --where for each of those values that counts"
    elif not are_lines and (rows > 1).mean() < _MANY_REPEATS and not columns.options.demand_as:
        cause = f"{added}, though most times have one"
        mend = "Add --demand-as totals if they are order lines, or else keep one row for each"
    else:
        findings.notes.append(f"{sheet.file}: {added}.")
        return
    findings.warnings.append(sheet.problem(is_summed, cause, mend))


def _telling_apart(columns: Columns, periods: Indices) -> str | None:
    """A column of a few kinds, such as actual and forecast, each with one row in a period."""
    seen_to = {*columns.chosen_by, *columns.named(f"{words.PRODUCT}|{words.ROW_NUMBER}")}
    for header in (header for header in columns.unused if header not in seen_to):
        codes, values = values_in(columns.sheet.cells[header])
        is_unique = not pd.Index(periods * len(values) + codes).has_duplicates
        is_kind = 2 * len(values) <= len(codes) and not is_money(columns.sheet, header)
        if is_unique and is_kind and varies_within(periods, codes).any():
            return header
    return None
