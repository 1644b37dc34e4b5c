"""An analyst's own demand history, as a column for each node and a row for each period.

It may come in long form, which is `DEMAND` as declared; in wide form, with a column for each node;
or with a column for each date. The names of the network's nodes tell which.
"""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from scnd_bullwhip.io.cells.contents import holds_dates, holds_documents
from scnd_bullwhip.io.cells.dates import is_date
from scnd_bullwhip.io.cells.text import total_of
from scnd_bullwhip.io.cells.timeline import (
    DAYS,
    time_columns,
    unit_counted,
)
from scnd_bullwhip.io.declarations import DEMAND, ITEM_DEMAND, PERIOD, Declaration
from scnd_bullwhip.io.header_words import DOCUMENT, PRODUCT, STATE_OR_TYPE, STATUS, UNDELIVERED
from scnd_bullwhip.io.layout.columns import as_stated
from scnd_bullwhip.io.layout.headers import (
    Vocabulary,
    find_header,
    find_headers,
    key_of,
    mentions,
    reads,
)
from scnd_bullwhip.io.layout.sheets import Sheet, labelled
from scnd_bullwhip.io.meaning import sales
from scnd_bullwhip.io.options import Findings, Options, column_flag
from scnd_bullwhip.io.periods import DemandSeries, Periods, Purpose
from scnd_bullwhip.io.reader import read_table
from scnd_bullwhip.io.sources import (
    Source,
    open_tables,
)
from scnd_bullwhip.io.stock_series import (
    by_stock_point,
    likely_markets,
    short_names,
    with_stock_points,
)
from scnd_bullwhip.network.errors import Problem, closest, quoted, refuse
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.network.schema import FACILITY, by_name

UNNAMED = "the firm"
"""Whose history it is, where neither the table nor any lanes tell."""
_FEWEST_ROWS_EACH = 1.9
"""A market has at least two rows, or it would have no history."""
_SITE = f"{FACILITY}|site|location|shop|outlet"
_NO_MARKETS = f"{DOCUMENT}|{PRODUCT}|{STATUS}|{STATE_OR_TYPE}|{UNDELIVERED}"


def read_series(
    source: Source | pd.DataFrame | pd.Series | Sheet,
    network: Network | None,
    options: Options,
    purpose: Purpose | None = None,
    findings: Findings | None = None,
) -> DemandSeries:
    """Read a table with a column for each node, or with the columns time, node and demand.

    Notes and warnings go to ``findings``, or else are given at once. Without a ``network``, every
    name in the table is a market's.

    Examples
    --------
    >>> import scnd_bullwhip as sb
    >>> sales = pd.DataFrame({"BREMEN": [12, 10.5], "date": ["8-Jan-24", "1-Jan-24"]})
    >>> history = read_series(sales, sb.load("europe14"), Options())
    >>> history.table.to_dict("list"), history.timeline.step
    ({'Bremen': [10.5, 12.0]}, 7.0)
    """
    own = Findings() if findings is None else findings
    with own.collecting():
        kind = ITEM_DEMAND if network and network.settings.items else DEMAND
        sheet, options = _opened(source, kind, options, own)
        sheet = _dates_down(sheet, network.topology.names if network else ())
        sheet, options = as_stated(sheet, kind, options)
        if network and kind is ITEM_DEMAND:
            sheet, options = with_stock_points(sheet, network, options, own)
        series = _SeriesReader(sheet, network, options, own, purpose or Purpose()).read()
        if network and kind is ITEM_DEMAND:
            series = replace(series, table=by_stock_point(series.table, network, sheet.file, own))
    (own if findings is None else Findings(own.problems)).report(stacklevel=2)
    return series


def _opened(
    source: Source | pd.DataFrame | pd.Series | Sheet,
    kind: Declaration,
    options: Options,
    findings: Findings,
) -> tuple[Sheet, Options]:
    table = series_sheet(source) if isinstance(source, pd.DataFrame | pd.Series) else source
    if isinstance(table, Sheet) and table.file == DEMAND.label:  # a program writes decimal points
        options = replace(options, decimal=options.decimal or ".")
    [(sheet, options)] = open_tables([(kind, table)], options, findings)
    if sheet.cells.empty:
        mend = "Give a header such as period,Shop and a row for each period under it"
        raise refuse("it has no header, or nothing under it", mend, sheet.file)
    for header in sheet.headers:
        if (copy := re.fullmatch(r"(.*) \(\d+\)", header)) and copy[1] in sheet.cells:
            raise refuse(f"{copy[1]!r} heads several columns", "Keep one", sheet.file)
    # In a file of one column, a period with no figure looks like an empty row.
    rows = sheet.cells.index.to_numpy()
    if len(sheet.headers) == 1 and (empty := rows[:-1][np.diff(rows) > 1] + 1).size:
        cause, mend = "empty rows were skipped", "Write 0 for a period with no demand"
        findings.warnings.append(Problem(cause, mend, sheet.file, tuple(empty.tolist())))
    return sheet, options


def series_sheet(given: pd.DataFrame | pd.Series) -> Sheet:
    """Every row is a period, be it blank. The index becomes a column if it tells the time."""
    frame = given.to_frame(given.name or "demand") if isinstance(given, pd.Series) else given
    index = frame.index
    if isinstance(index, pd.TimedeltaIndex):
        frame = frame.rename_axis("time").reset_index(allow_duplicates=True)
    elif index.nlevels > 1 or unit_counted(str(index.name)) or is_date(index.to_series()).any():
        frame = frame.rename_axis(index.names if any(index.names) else None)
        frame = frame.reset_index(allow_duplicates=True)
    frame = frame.set_axis(np.arange(len(frame)) + 1)
    return labelled(frame, list(frame.columns), DEMAND.label)


def _dates_down(sheet: Sheet, nodes: Iterable[str]) -> Sheet:
    """A table with a row for each node and dates for headers, in long form."""
    dates = sheet.cells.columns[is_date(pd.Series(sheet.headers))].tolist()
    kept = [header for header in sheet.headers if header not in dates]
    if len(dates) < 2 or not kept or {"date", "demand"} & set(kept):
        return sheet
    if not set(dates).isdisjoint(nodes):  # a code can look like a date
        return sheet
    return replace(sheet, cells=sheet.cells.melt(kept, dates, "date", "demand", ignore_index=False))


def _market_columns(sheet: Sheet) -> list[str]:
    """Those that are headed as markets. A shop's export has its order numbers under "Name"."""
    headers = (h for h in sheet.headers if Vocabulary(DEMAND.fields, {}).field_of(h) == "node")
    return [h for h in headers if not holds_documents(sheet.cells[h], _FEWEST_ROWS_EACH)]


def _names_in(sheet: Sheet, options: Options) -> list[str]:
    """The markets of a table that is read without lanes to name them."""
    vocabulary = Vocabulary(DEMAND.fields, {})
    times = time_columns(sheet, ())
    others = [header for header in sheet.headers if header not in times]
    amounts = sales.amounts_among(sheet, others)
    labels = [h for h in others if not holds_documents(sheet.cells[h], _FEWEST_ROWS_EACH)]
    texts = [h for h in labels if h not in amounts and not reads(h, _NO_MARKETS)]
    naming = find_headers([options.columns.get("node", "")], others) or _market_columns(sheet)
    naming = naming or [header for header in texts if mentions(header, _SITE)][:1]
    if naming := naming or texts * (len(others) == 2 and len(amounts) == 1):
        names = (name for header in naming for name in sheet.distinct(header)[1])
        return [name for name in names if name and total_of(name) != ""]
    is_long = "demand" in options.columns or any(
        vocabulary.field_of(header) or sales.speaks_of_demand(sheet, header) for header in amounts
    )
    return [UNNAMED] if is_long else [h for h in amounts if total_of(h) != ""]


class _SeriesReader:
    """Tells the layout by the names of nodes, and has `read_table` and `Periods` read it."""

    def __init__(
        self,
        sheet: Sheet,
        network: Network | None,
        options: Options,
        findings: Findings,
        purpose: Purpose,
    ) -> None:
        self.sheet, self.options = sheet, options
        self.findings, self.purpose = findings, purpose
        if network is None:
            spellings = {name.casefold(): name for name in sorted(_names_in(sheet, options))}
            self.markets = list(spellings.values())  # "LEEDS" counts as "Leeds"
            self.nodes = dict.fromkeys(self.markets)
        else:
            self.markets = [network.topology.names[k] for k in likely_markets(network)]
            self.nodes = dict.fromkeys([*network.topology.names, *short_names(network)])
        self.by_case: dict[str, list[str]] = {}
        for node in self.nodes:
            self.by_case.setdefault(node.casefold(), []).append(node)
        self.vocabulary = Vocabulary(DEMAND.fields, {})
        self.chosen = {
            name: header
            for name, wanted in options.columns.items()
            if (header := find_header(str(wanted), sheet.headers))
        }
        """By field, the header that ``--column`` gives."""

    def read(self) -> DemandSeries:
        sheet, chosen = self.sheet, self.chosen
        if unread := [name for name, header in self.options.columns.items() if header == ""]:
            cause = f"the {unread[0]} of a demand series cannot be left unread"
            raise refuse(cause, f"Leave out --column {unread[0]}=, or name a header", sheet.file)
        node_under = {} if "node" in chosen else self._named(sheet.headers)
        times = time_columns(sheet, [*node_under, *chosen.values()])
        if "time" in chosen:
            times = [chosen["time"]]
        settled = {*node_under, *times, *find_headers(self.options.where, sheet.headers)}
        others = [header for header in sheet.headers if header not in settled]
        if node_under and "demand" in chosen:
            cause = f"--column names one column of demand, but {quoted(node_under)} have their own"
            raise refuse(cause, "Leave it out, or add --column node=HEADER", sheet.file)
        is_one_market = not (node_under or _market_columns(sheet)) and len(self.markets) == 1
        if is_one_market and (column := self._lone_amount(times, others)):
            self.findings.notes.append(f"{column!r} is read as that of {self.markets[0]!r}.")
            if not times or (len(others) == 1 and not holds_dates(sheet.cells[times[0]])):
                return self._with_span(self._wide({column: self.markets[0]}), column)
            # These may be order lines, which only the long form adds up.
            constant = replace(self.options, constants={"node": self.markets[0]})
            self.sheet, self.options = as_stated(sheet, DEMAND, constant)
            chosen["node"] = self.options.columns["node"]
        return self._with_span(self._wide(node_under)) if node_under else self._long(times, others)

    def _with_span(self, series: DemandSeries, header: str = "") -> DemandSeries:
        """``header`` is that of the one column of demand. A node's name tells no span."""
        if header and "demand" not in self.chosen:
            others = [other for other in self.sheet.headers if other != header]
            self.findings.warnings += sales.doubts_about_demand(self.sheet, header, others)
        told, timeline = sales.demand_span(header), series.timeline
        if told in DAYS and timeline and timeline.step == 1 and not timeline.unit:
            timeline = replace(timeline, unit=told)  # weekly sales in periods 1, 2, 3
        span = self.options.demand_as or series.span or told or self.purpose.span
        return DemandSeries(series.table, timeline, span)

    def _lone_amount(self, times: list[str], others: list[str]) -> str | None:
        """The column of demand in a table that names no node, such as date,sales."""
        if "demand" in self.chosen:
            names_nodes = "node" in self.chosen or self._node_columns(times)
            return None if names_nodes else self.chosen["demand"]
        amounts = [header for header in others if self.vocabulary.field_of(header) == "demand"]
        if not amounts and times:  # under another header, such as "Units sold"
            numeric = sales.amounts_among(self.sheet, others)
            amounts = [header for header in numeric if sales.speaks_of_demand(self.sheet, header)]
        is_lone = len(amounts) == 1 and (times or len(others) == 1)
        return amounts[0] if is_lone and not self._node_columns([*times, *amounts]) else None

    def _wide(self, node_under: dict[str, str]) -> DemandSeries:
        """A column for each node. Each is a field of its own, named as its header."""
        if len(set(nodes := list(node_under.values()))) < len(nodes):
            twice = [header for header, node in node_under.items() if nodes.count(node) > 1]
            raise refuse(f"{quoted(twice)} name the same node", "Keep one", self.sheet.file)
        headers = {(h if h.isprintable() else repr(h)): h for h in node_under}
        demands = [replace(DEMAND.fields["demand"], name=name, synonyms=()) for name in headers]
        period = replace(PERIOD, name="time" if "time" not in headers else "period", default="none")
        wide = replace(DEMAND, fields=by_name(period, *demands), key=(period.name,), product_key=())
        chosen = {period.name: self.chosen["time"]} if "time" in self.chosen else {}
        options = replace(self.options, columns=headers | chosen)
        reading = read_table(self.sheet, wide, options, self.findings, known=self.nodes)
        self.sheet, times = reading.columns.sheet, list(reading.columns.times)
        others = [h for h in reading.columns.unused if h not in reading.columns.chosen_by]
        if not times and others[:1] == self.sheet.headers[:1] and self._labels_rows(others[0]):
            times = [others.pop(0)]
        self._skip("the column", others)
        fields = {node_under[header]: name for name, header in headers.items()}
        return Periods(reading, times, self.findings, self.purpose).of_columns(fields)

    def _long(self, times: list[str], others: list[str]) -> DemandSeries:
        """A row for each time and node. Under any headers, the cells tell which column is which."""
        naming = self._node_columns(times)
        if not naming or not times:
            cause = "it has no header"
            if naming:
                cause = f"{naming[0]!r} names nodes, but no column holds dates"
            elif any(map(str.isalpha, "".join(self.sheet.headers))):
                cause = f"there is no node {quoted(others or times)}"
            mend = f"Head a column with each of {quoted(self.markets)} that has demand, "
            mend += "or give the columns date, node and demand"
            if times:
                mend += ". If all rows are of one market, add --set node=NAME"
            raise refuse(cause, mend, self.sheet.file)
        who = self._choose("node", naming)
        numeric = [header for header in others if header != who and self._has_numbers(header)]
        sold = self._choose("demand", sales.amounts_among(self.sheet, numeric) or numeric)
        options = replace(self.options, columns={**self.chosen, "node": who, "demand": sold})
        reading = read_table(self.sheet, DEMAND, options, self.findings, known=self.nodes)
        if unused := [header for header in others if header not in (who, sold)]:
            self.findings.notes.append(f"The demand is {sold!r}, and {quoted(unused)} not used.")

        written = reading.table.frame["node"]
        named = self._named(written.unique())
        self._skip("the rows of", [name for name in written.unique() if name not in named])
        is_node = written.isin(named).to_numpy()
        if not is_node.any():
            raise refuse("no row is left of any node", "Check --where", self.sheet.file)
        columns = reading.columns.without(~is_node)
        reading = replace(reading, table=reading.table.only(is_node), columns=columns)
        periods = Periods(reading, times, self.findings, self.purpose)
        return self._with_span(periods.of_rows(written[is_node].map(named)), sold)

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

    def _node_columns(self, times: list[str]) -> list[str]:
        """The headers under which some cell names a node."""
        headers = [self.chosen["node"]] if "node" in self.chosen else self.sheet.headers
        return [h for h in headers if h not in times and self._named(self.sheet.distinct(h)[1])]

    def _has_numbers(self, header: str) -> bool:
        return any(text[-1:].isdigit() for text in self.sheet.distinct(header)[1])

    def _choose(self, name: str, fitting: list[str]) -> str:
        """What ``--column`` gives, or the one column that fits. Among several, a name decides."""
        if name in self.chosen:
            return self.chosen[name]
        by_own_name = [header for header in fitting if key_of(header) == name]
        by_synonym = [header for header in fitting if self.vocabulary.field_of(header) == name]
        by_word = [h for h in fitting if name == "demand" and sales.speaks_of_demand(self.sheet, h)]
        for headers in (by_own_name, by_synonym, by_word, fitting):
            if len(headers) == 1:
                return headers[0]
        cause = f"{quoted(fitting) or 'no column'} could hold the {name}"
        flags = " or ".join(column_flag(name, header) for header in fitting[:5] or ["HEADER"])
        raise refuse(cause, f"Add {flags} to choose", self.sheet.file)

    def _skip(self, what: str, names: list[str]) -> None:
        if names:
            cause = f"skipped {what} {quoted(names)}: the network has no such node"
            guess = closest(names[0], self.nodes)
            mend = f"Write {guess!r} if you meant that" if guess else "Rename it if it is demand"
            self.findings.warnings.append(Problem(cause, mend, self.sheet.file))

    def _labels_rows(self, header: str) -> bool:
        """A first column under any name tells the time if it rises, or has a label for each row."""
        cells = self.sheet.cells[header]
        numbers = pd.to_numeric(cells.map(str).str.replace(",", "."), errors="coerce")
        is_rising = bool((np.diff(numbers) > 0).all()) and not closest(header, self.nodes)
        return is_rising or bool(numbers.isna().all() and cells.is_unique)
