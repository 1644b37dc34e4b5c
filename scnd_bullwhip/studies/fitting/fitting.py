"""Build an instance from records."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from scnd_bullwhip.io.declarations import HISTORY, ITEM_HISTORY, SHIPMENTS
from scnd_bullwhip.io.options import (
    Constants,
    DateOrder,
    DecimalMark,
    DemandAs,
    Findings,
    Options,
    Where,
)
from scnd_bullwhip.io.sources import TableSource, file_of, open_tables
from scnd_bullwhip.network.errors import refuse
from scnd_bullwhip.network.network import Network, require_network
from scnd_bullwhip.network.schema import POSITIVE
from scnd_bullwhip.studies.fitting.firm_records import read_history
from scnd_bullwhip.studies.fitting.fitted import Fit
from scnd_bullwhip.studies.fitting.sales import holds_only_sales, with_sales
from scnd_bullwhip.studies.fitting.shipments import fit_shipments


def fit(
    shipments: TableSource | None = None,
    history: TableSource | None = None,
    *,
    network: Network | None = None,
    columns: Mapping[str, str] | None = None,
    where: Where | None = None,
    sheet: str | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    date_order: DateOrder | None = None,
    drop_unusable: bool = False,
    break_cycles: bool = False,
    interval: float | None = None,
    constants: Constants | None = None,
    demand_as: DemandAs | None = None,
    fill_gaps: bool = False,
) -> Fit:
    """Fit lanes and demand to shipments, and ordering rules to a history.

    Parameters
    ----------
    shipments
        A file or a DataFrame with a row for each shipment: ``supplier``, ``customer``, ``ordered``
        and ``received`` (or ``lead_time``), and optionally ``quantity``, ``cost`` and ``mode``.
    history
        A file or a DataFrame with a time, ``node``, ``demand``, ``orders`` and ``inventory``.
        With sales alone, in any form that `simulate` reads, it gives only the markets' demand.
    network
        An instance to take the history's rules, in place of one from shipments. If it has items,
        the history has an ``item`` too. Shipments are fitted one product at a time.
    columns, where, sheet, decimal, encoding, break_cycles, constants, demand_as, fill_gaps
        As for `load`.
    date_order
        Whether 03/04/2025 has the day or the month first, where no date in its column tells.
    drop_unusable
        Leave out the rows that cannot be used. They are counted by kind.
    interval
        The days over which the shipments' demand is counted. By default a day, a week, two weeks
        or a month, whichever is nearest to the usual time between a market's orders.

    Examples
    --------
    >>> records = pd.DataFrame({"from": "Mill", "to": "Shop", "lead_time": [2, 3, 3, 4, 8]})
    >>> fit(records).lanes[["lead_time", "lead_time_std", "shipments"]].round(2)
       lead_time  lead_time_std  shipments
    0        4.0           2.35          5
    """
    if shipments is None and history is None:
        raise refuse("there are no records to fit", "Give --shipments FILE, --history FILE or both")
    if interval is not None:
        POSITIVE.require("interval", interval)
    if network is not None:
        require_network(network)
        if shipments is not None:
            raise refuse("the shipments and the instance both give lanes", "Leave out one of them")
    options = Options(
        columns or {},
        decimal,
        encoding,
        drop_unusable,
        sheet=sheet,
        where=where or {},
        break_cycles=break_cycles,
        date_order=date_order,
        constants=constants or {},
        demand_as=demand_as,
        fill_gaps=fill_gaps,
    )
    of_firms = ITEM_HISTORY if network and network.settings.items else HISTORY
    given = {SHIPMENTS: shipments, of_firms: history}
    sources = {table: source for table, source in given.items() if source is not None}
    findings = Findings()  # what is found in opening the files is told with the first table
    opened = dict(zip(sources, open_tables(list(sources.items()), options, findings), strict=True))
    found, records = Fit(network), None
    of_history = findings if shipments is None else Findings(findings.problems)
    is_sales = history is not None and holds_only_sales(*opened[of_firms])
    if interval is not None and history is not None and not (is_sales and SHIPMENTS in opened):
        raise refuse("a history's rows set the interval", "Leave out --interval")
    if history is not None and not is_sales:
        records = read_history(*opened.pop(of_firms), of_history, of_firms)
        interval = records.days or records.step  # so that all demand is counted over the same time
    if shipments is not None:
        name = "shipments" if isinstance(shipments, pd.DataFrame) else Path(shipments).stem
        found = fit_shipments(*opened.pop(SHIPMENTS), findings, interval, name)
    if records is not None:
        from scnd_bullwhip.studies.fitting.history import with_history  # SciPy is slow to import

        found = with_history(found, records)
    if is_sales:
        found = with_sales(found, *opened.pop(of_firms), of_history)
    files = [source for source in sources.values() if not isinstance(source, pd.DataFrame)]
    read_from = tuple(str(file_of(file).resolve()) for file in files)
    return replace(found, read_from=read_from + (network.read_from if network else ()))
