"""An analyst's own demand history, as a column for each node and a row for each period."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from scnd_bullwhip.io.cells.dates import DateOrder
from scnd_bullwhip.io.cells.quantities import NumberColumn, decimal_marks
from scnd_bullwhip.io.cells.text import read_texts
from scnd_bullwhip.io.formats.sizes import require_within_limit
from scnd_bullwhip.io.layout.headers import key_of
from scnd_bullwhip.io.layout.sheets import TOTAL, Sheet
from scnd_bullwhip.io.options import Findings, Options
from scnd_bullwhip.io.series_sheets import series_sheet
from scnd_bullwhip.io.sources import Source
from scnd_bullwhip.io.timeline import Timeline, read_timeline, time_columns
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.errors import InputError, Problem, closest, quoted, refuse
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.network.schema import Field, Range

_NODE_HEADERS = ("node", "market", "customer", "location", "site", "store", "name")
_DEMAND_HEADERS = ("demand", "quantity", "qty", "units", "volume", "sales", "orders", "value")
_FINITE = Range("a finite number")


@dataclass(frozen=True, eq=False)
class DemandHistory:
    table: pd.DataFrame
    """A column for each node, under the network's name for it, and the earliest row first."""
    timeline: Timeline | None


def read_series(
    source: Source | pd.DataFrame | pd.Series,
    network: Network,
    options: Options,
    date_order: DateOrder | None = None,
    *,
    end_to_end: bool = False,
) -> DemandHistory:
    """Read a table with a column for each node, or with the columns time, node and demand.

    With ``end_to_end``, gaps in time get a warning instead of a refusal.

    Examples
    --------
    >>> import scnd_bullwhip as sb
    >>> sales = pd.DataFrame({"BREMEN": [12, 10.5], "date": ["8-Jan-24", "1-Jan-24"]})
    >>> history = read_series(sales, sb.load("europe14"), Options())
    >>> history.table.to_dict("list"), history.timeline.step
    ({'Bremen': [10.5, 12.0]}, 7.0)
    """
    findings = Findings()
    with findings.collecting():
        sheet = series_sheet(source, network, options, findings)
        is_frame = isinstance(source, pd.DataFrame | pd.Series)
        reader = _Reader(sheet, network, options.decimal or ("." if is_frame else None), findings)
        history = reader.read(date_order, end_to_end)
    findings.report(stacklevel=2)
    return history


class _Reader:
    def __init__(
        self, sheet: Sheet, network: Network, decimal: str | None, findings: Findings
    ) -> None:
        self.sheet, self.decimal, self.findings = sheet, decimal, findings
        self.nodes = dict.fromkeys(network.topology.names)
        self.markets = list(network.demand_nodes)
        self.by_case: dict[str, list[str]] = {}
        for node in self.nodes:
            self.by_case.setdefault(node.casefold(), []).append(node)

    def read(self, order: DateOrder | None, end_to_end: bool) -> DemandHistory:
        columns = self._named(self.sheet.headers)
        times = time_columns(self.sheet, columns)
        others = [h for h in self.sheet.headers if h not in columns and h not in times]
        self._drop_totals([self.sheet.headers[0], *times])
        is_lone = not columns and len(others) == len(self.markets) == 1
        if is_lone and key_of(others[0]) in _DEMAND_HEADERS:
            self.findings.notes.append(f"{others[0]!r} is read as that of {self.markets[0]!r}.")
            columns = {others.pop(): self.markets[0]}
        if not columns:
            return self._long(times, others, order, end_to_end)
        if not times and others[:1] == self.sheet.headers[:1] and self._labels_rows(others[0]):
            times = [others.pop(0)]
        self._skip("the column", others)
        if len(set(columns.values())) < len(columns):
            twice = [h for h, node in columns.items() if list(columns.values()).count(node) > 1]
            raise refuse(f"{quoted(twice)} name the same node", "Keep one", self.sheet.file)
        table = pd.DataFrame(dict(zip(columns.values(), self._numbers(columns), strict=True)))
        if not times:
            return DemandHistory(table, None)
        timeline = self._timeline(times, order, end_to_end)
        if (repeats := pd.Index(timeline.place).duplicated()).any():
            if timeline.kind != "labels" and not end_to_end:
                self._refuse_repeats(timeline, timeline.place)
            cause = f"{timeline.header!r} repeats, so the rows run in the order of the table"
            self.findings.warnings.append(self.sheet.problem(repeats, cause, "Check that order"))
            return DemandHistory(table, timeline)
        return DemandHistory(table.iloc[timeline.place.argsort()], timeline)

    def _long(
        self, times: list[str], others: list[str], order: DateOrder | None, end_to_end: bool
    ) -> DemandHistory:
        """A row for each time and node."""
        texts = {header: read_texts(self.sheet.cells[header])[0] for header in others}
        naming = [header for header in others if self._named(set(texts[header]))]
        if not naming or not times:
            has_words = any(map(str.isalpha, "".join(self.sheet.headers)))
            cause = (
                f"there is no node {quoted(others or times)}" if has_words else "it has no header"
            )
            if naming:
                cause = f"{naming[0]!r} names nodes, but no column holds dates"
            mend = f"Head a column with each of {quoted(self.markets)} that has demand, "
            raise refuse(cause, mend + "or give the columns date, node and demand", self.sheet.file)
        who = self._choose(naming, _NODE_HEADERS)
        rest = [header for header in others if header != who]
        amount = self._choose([h for h in rest if not self._only_words(h)], _DEMAND_HEADERS)
        if unused := [header for header in rest if header != amount]:
            cause = f"the demand was read from {amount!r}, and {quoted(unused)} skipped"
            mend = "Check that the rows are of one product, in one unit"
            self.findings.warnings.append(Problem(cause, mend, self.sheet.file))
        named = self._named(dict.fromkeys(texts[who]))
        self._skip("the rows of", [name for name in dict.fromkeys(texts[who]) if name not in named])
        node = pd.Series(texts[who]).map(named)
        self.sheet = self.sheet.without(node.isna().to_numpy())
        column, names = pd.factorize(node.dropna())
        timeline = self._timeline(times, order, end_to_end)
        self._refuse_repeats(timeline, timeline.place * len(names) + column, " for one node")
        rows = int(timeline.place.max()) + 1
        require_within_limit(rows * len(names), "cells", self.sheet.file)
        values = np.zeros((rows, len(names)))
        values[timeline.place, column] = self._numbers([amount])[0]
        if (is_short := np.bincount(column) < rows).any():
            cause = f"rows are missing for {quoted(names[is_short])}, and were read as no demand"
            self.findings.warnings.append(Problem(cause, "Add them if it had any", self.sheet.file))
        return DemandHistory(pd.DataFrame(values, columns=names), timeline)

    def _named(self, texts: Iterable[str]) -> dict[str, str]:
        """The node that each text names, exactly or else in another case."""
        found: dict[str, str] = {}
        for text in texts:
            alike = [text] if text in self.nodes else self.by_case.get(text.casefold(), [])
            if len(alike) > 1:
                cause = f"{text!r} could be any of the nodes {quoted(alike)}"
                raise refuse(cause, "Write it in the node's own case", self.sheet.file)
            if alike:
                found[text] = alike[0]
        return found

    def _choose(self, headers: list[str], usual: Sequence[str]) -> str:
        """The one column that fits, or that has the field's name, or a usual one."""
        for names in (usual[:1], usual, [key_of(header) for header in headers]):
            if len(fitting := [header for header in headers if key_of(header) in names]) == 1:
                return fitting[0]
        cause = f"{quoted(headers) or 'no column'} could hold the {usual[0]}"
        raise refuse(cause, f"Head the one that does with {usual[0]!r}", self.sheet.file)

    def _skip(self, what: str, names: list[str]) -> None:
        if names:
            cause = f"skipped {what} {quoted(names)}: the network has no such node"
            guess = closest(names[0], self.nodes)
            mend = f"Write {guess!r} if you meant that" if guess else "Rename it if it is demand"
            self.findings.warnings.append(Problem(cause, mend, self.sheet.file))

    def _drop_totals(self, headers: list[str]) -> None:
        labels = [self.sheet.cells[header].map(str) for header in headers]
        is_total = np.any(
            [c.map(TOTAL.fullmatch).notna() & ~c.isin(self._named(set(c))) for c in labels], axis=0
        )
        if is_total.any() and not is_total.all():
            cause, mend = "a row of totals was skipped", "Relabel it if it is a period"
            self.findings.warnings.append(self.sheet.problem(is_total, cause, mend))
            self.sheet = self.sheet.without(is_total)

    def _labels_rows(self, header: str) -> bool:
        """A first column under any name tells the time if it rises, or has a label for each row."""
        cells = self.sheet.cells[header]
        numbers = pd.to_numeric(cells.map(str).str.replace(",", "."), errors="coerce")
        is_rising = bool((np.diff(numbers) > 0).all()) and not closest(header, self.nodes)
        return is_rising or bool(numbers.isna().all() and cells.is_unique)

    def _only_words(self, header: str) -> bool:
        return not any(str(cell)[-1:].isdigit() for cell in self.sheet.cells[header].unique())

    def _timeline(self, times: list[str], order: DateOrder | None, end_to_end: bool) -> Timeline:
        timeline = read_timeline(self.sheet, times, order, self.findings)
        if len(times) > 1:
            self.findings.notes.append(f"Of the times in {quoted(times)}, the first leads.")
        if timeline.gaps and end_to_end:
            mend = "The rows run end to end: add the missing ones, with 0 for no demand"
            self.findings.warnings.append(replace(timeline.gaps, mend=mend))
        elif timeline.gaps:
            self.findings.problems.append(timeline.gaps)
        return timeline

    def _refuse_repeats(self, timeline: Timeline, keys: Any, whose: str = "") -> None:
        if (repeats := pd.Index(keys).duplicated(keep=False)).any():
            cells = dict.fromkeys(map(str, self.sheet.cells[timeline.header][repeats]))
            cause = f"{timeline.header!r} repeats {quoted(cells)}{whose}"
            mend = "Keep one row for each period, or one product, or add the rows up"
            raise InputError(self.sheet.problem(repeats, cause, mend))

    def _numbers(self, headers: Iterable[str]) -> list[Floats]:
        sheet, findings = self.sheet, self.findings
        written = {
            header: NumberColumn(sheet, header, _field(header), findings)
            for header in headers
            if not pd.api.types.is_numeric_dtype(sheet.cells[header])
        }
        marks = dict(zip(written, decimal_marks(written.values(), self.decimal), strict=True))
        columns = []
        for header in headers:
            if header in written:
                reading = written[header].read(marks[header])
                values, is_blank = reading.values, ~np.isfinite(reading.values) & ~reading.refused
            else:
                values = sheet.cells[header].to_numpy(float, na_value=np.nan)
                is_blank = ~np.isfinite(values)
            if is_blank.any():
                cause = f"{header!r} is blank, or not a finite number"
                findings.problems.append(sheet.problem(is_blank, cause, "Give 0 for no demand"))
            columns.append(values)
        return columns


def _field(header: str) -> Field:
    name = header if header.isprintable() else repr(header)
    return Field(name, "number", "Demand", "goods per time", "required", _FINITE)
