"""From the rows of a demand series to a figure for each market and period, earliest first."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from scnd_bullwhip.io.cells.text import mend_for
from scnd_bullwhip.io.cells.timeline import (
    Filling,
    Timeline,
    read_timeline,
)
from scnd_bullwhip.io.formats.sizes import require_within_limit
from scnd_bullwhip.io.meaning import sales
from scnd_bullwhip.io.options import Findings
from scnd_bullwhip.io.reader import Reading
from scnd_bullwhip.network.arrays import Floats, Indices
from scnd_bullwhip.network.errors import InputError, Problem, counted, quoted

_LONG_SILENCE = 15
"""Times the usual step between rows. Longer than most holidays, and rare by chance."""


@dataclass(frozen=True)
class Purpose:
    """How a series is read, by what it is for. The defaults are those of `simulate`."""

    end_to_end: bool = False
    """Whether gaps in time get a warning instead of a refusal."""
    negative_mend: str | None = None
    """Given if demand below 0 is refused."""
    span: str = ""
    """What its figures are for, unless the table or the user tells."""


@dataclass(frozen=True, eq=False)
class DemandSeries:
    table: pd.DataFrame
    """A column for each node, under the network's name for it, and the earliest row first."""
    timeline: Timeline | None
    span: str = ""
    """What a figure is for, as `sales.demand_span` words it. Blank if nothing tells."""

    @property
    def unit(self) -> str:
        """Of the time between its rows."""
        return self.timeline.unit if self.timeline else ""


class Periods:
    """``times`` are the headers that tell a row's time."""

    def __init__(
        self, reading: Reading, times: list[str], findings: Findings, purpose: Purpose
    ) -> None:
        self.reading, self.times, self.findings, self.purpose = reading, times, findings, purpose
        self.sheet, self.options = reading.columns.sheet, reading.columns.options

    def of_columns(self, fields: Mapping[str, str]) -> DemandSeries:
        """In wide form, where ``fields`` has the field of each market."""
        table = pd.DataFrame({market: self._amounts(name) for market, name in fields.items()})
        if not self.times:
            return DemandSeries(table, None)
        timeline = self._timeline("periods" if self.options.fill_gaps else None)
        if (repeats := pd.Index(timeline.place).duplicated()).any():
            if timeline.kind != "labels" and not self.purpose.end_to_end:
                self._refuse_repeats(timeline, timeline.place)
            cause = f"{timeline.header!r} repeats, so the rows run in the order of the table"
            self.findings.warnings.append(self.sheet.problem(repeats, cause, "Check that order"))
            return DemandSeries(table, timeline)
        require_within_limit(int(timeline.place.max()) * len(fields), "cells", self.sheet.file)
        periods = pd.RangeIndex(timeline.place.max() + 1)
        return DemandSeries(table.set_axis(timeline.place).reindex(periods, fill_value=0), timeline)

    def of_rows(self, markets: pd.Series) -> DemandSeries:
        """In long form, given each row's market. Its rows of one period are added up."""
        file, options, columns = self.sheet.file, self.options, self.reading.columns
        market, names = pd.factorize(markets)
        first = read_timeline(self.sheet, self.times, options.date_order, Findings())
        has_repeats = pd.Index(first.place * len(names) + market).has_duplicates
        is_stamped = first.unit == "hours" and first.kind == "dates" and _is_irregular(first)
        are_lines = is_stamped or sales.has_order_numbers(columns, has_repeats)
        # A day without an order line had no sales, but a missing total may be a mistake.
        filling: Filling | None = "days" if are_lines else "periods" if options.fill_gaps else None
        timeline = self._timeline(filling)
        periods = timeline.place * len(names) + market
        if is_summed := pd.Index(periods).has_duplicates:
            # Rates do not add up, and a week's number may repeat because the year is missing.
            if options.demand_as == "rates" or not (are_lines or timeline.kind == "dates"):
                self._refuse_repeats(timeline, periods, " for one node")
            sales.tell_of_sums(columns, periods, are_lines, self.findings)
        rows = int(timeline.place.max()) + 1
        require_within_limit(rows * len(names), "cells", file)
        values, amounts = np.zeros((rows, len(names))), self._amounts("demand", are_lines)
        if are_lines and (amounts < 0).sum() > (amounts > 0).sum():
            cause = "most amounts are below 0, as in a stock ledger, so all signs were turned round"
            mend = "Check that every row is a sale or a return"
            self.findings.warnings.append(Problem(cause, mend, file))
            amounts = -amounts
        np.add.at(values, (timeline.place, market), amounts)
        if self.purpose.negative_mend and are_lines and (below := (values < 0).sum()):
            cause = f"returns exceed a market's sales in {counted(below, 'period')}, read as 0"
            mend = "Take them off the sales that they belong to"
            self.findings.warnings.append(self.sheet.problem(amounts < 0, cause, mend))
            values = values.clip(min=0)
        counts = np.bincount(np.unique(periods) % len(names))
        if not filling and (is_short := counts < rows).any():
            cause = f"rows are missing for {quoted(names[is_short])}, and were read as no demand"
            cause += f" (up to {rows - counts.min():,} of {rows:,})"
            mend = "Add --fill-gaps if that is right, or add the rows"
            self.findings.warnings.append(Problem(cause, mend, file))
        # Several rows for each period may be weekly sales by channel, whose header then decides.
        told = sales.demand_span(columns.taken["demand"])
        span = sales.PER_ROW if are_lines or (is_summed and not told) else ""
        return DemandSeries(pd.DataFrame(values, columns=names), timeline, span)

    def _timeline(self, filling: Filling | None) -> Timeline:
        times = self.times
        timeline = read_timeline(self.sheet, times, self.options.date_order, self.findings, filling)
        if len(times) > 1:
            self.findings.notes.append(f"Of the times in {quoted(times)}, the first leads.")
        if timeline.gaps and self.purpose.end_to_end:
            mend = f"The rows run end to end. {timeline.gaps.mend}"
            self.findings.warnings.append(replace(timeline.gaps, mend=mend))
        elif timeline.gaps:
            self.findings.problems.append(timeline.gaps)
        elif filling:
            self._tell_of_filled(timeline)
        return timeline

    def _tell_of_filled(self, timeline: Timeline) -> None:
        places, first_rows = np.unique(timeline.place, return_index=True)
        if not (empty := places[-1] + 1 - len(places)):
            return
        cause = f"{empty:,} of {places[-1] + 1:,} periods have no row, and count as no demand"
        steps = np.diff(places)
        if steps.max() < _LONG_SILENCE * np.median(steps):
            self.findings.notes.append(f"{self.sheet.file}: {cause}.")
            return
        row = self.sheet.cells.index[first_rows[steps.argmax() + 1]]
        cause += f", {steps.max() - 1:,} of them in one stretch before this row"
        mend = "Check its date, and that no part of the export is missing"
        self.findings.warnings.append(Problem(cause, mend, self.sheet.file, (int(row),)))

    def _refuse_repeats(self, timeline: Timeline, keys: Indices, whose: str = "") -> None:
        if (repeats := pd.Index(keys).duplicated(keep=False)).any():
            cells = dict.fromkeys(map(str, self.sheet.cells[timeline.header][repeats]))
            cause = f"{timeline.header!r} repeats {quoted(cells)}{whose}"
            mend = "Keep one row for each period, choose one kind with --where, or add the rows up"
            raise InputError(self.sheet.problem(repeats, cause, mend))

    def _amounts(self, name: str, has_returns: bool = False) -> Floats:
        """A field's numbers. No period can be left out, so a cell without one is refused."""
        table, header = self.reading.table, self.reading.columns.taken[name]
        values, is_word = table.numbers(name), table.is_reported(name)
        if is_word.any():
            cells = self.sheet.cells[header][is_word]
            cause = f"{name} is {quoted(dict.fromkeys(map(str, cells)))}, which is not a number"
            mend = mend_for(cells, "Give a number, or 0 for no demand")
            self.findings.problems.append(table.problem(is_word, cause, mend))
        if (is_blank := ~np.isfinite(values) & ~is_word).any():
            cause = f"{header!r} is blank, or not a finite number"
            self.findings.problems.append(table.problem(is_blank, cause, "Give 0 for no demand"))
        if self.purpose.negative_mend and not has_returns and (is_negative := values < 0).any():
            cause = f"{header!r} is below 0"
            self.findings.problems.append(
                table.problem(is_negative, cause, self.purpose.negative_mend)
            )
        return values


def _is_irregular(timeline: Timeline) -> bool:
    """Orders come at any time, but an hourly series keeps its step nearly throughout."""
    return timeline.gaps is not None and 2 * len(timeline.gaps.rows) >= timeline.place.max() - 1
