"""Load an instance from files, check it, and describe a good one."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from scnd_bullwhip.io.instance.assembling import assemble
from scnd_bullwhip.io.instance.named_tables import read_all_parts
from scnd_bullwhip.io.options import (
    Constants,
    DateOrder,
    DecimalMark,
    DemandAs,
    Findings,
    Options,
    Where,
)
from scnd_bullwhip.io.sources import Source
from scnd_bullwhip.network.display import View, displayed
from scnd_bullwhip.network.errors import refuse
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.network.settings import Setting


def load(
    source: Source,
    *,
    columns: Mapping[str, str] | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    drop_unusable: bool = False,
    sheet: str | None = None,
    where: Where | None = None,
    break_cycles: bool = False,
    date_order: DateOrder | None = None,
    constants: Constants | None = None,
    demand_as: DemandAs | None = None,
    fill_gaps: bool = False,
    **settings: Setting,
) -> Network:
    """Read and validate an instance.

    Parameters
    ----------
    source
        A folder with ``edges.csv``, one table of lanes, an ``.xlsx`` workbook, or the name of a
        shipped instance. A path that exists wins over a shipped name.
    columns
        The header of each field that the reader does not recognize, such as
        ``{"lead_time": "tpt_day_cnt"}``. An empty header leaves the field unread.
    decimal
        The decimal mark, for a file that does not settle it.
    encoding
        The encoding of text files that have no byte-order mark.
    drop_unusable
        Leave out lanes from a node to itself, or with a lead time of zero or none.
    sheet
        The title of the workbook's sheet that holds the lanes.
    where
        Read only the rows with these values, such as ``{"sku": "bolt", "mode": ["sea", "rail"]}``.
        Case and padding do not count. It applies to each table that has the column. With
        ``{"status!": "blocked"}`` all other rows are read.
    break_cycles
        Leave out the least-used lanes until goods move in no cycle, with a warning that names them.
    date_order
        ``dmy`` or ``mdy``, for a history whose dates do not show whether the day comes first.
    constants
        The value of a field in every row, such as ``{"customer": "Leeds"}``. The flag is ``--set``.
    demand_as
        Whether a history holds each row's ``totals``, or ``rates`` per time unit of the lead times.
    fill_gaps
        Count a period for which a history has no row as one without demand.
    **settings
        They win over the instance's own. ``demand_history`` and ``bom`` may be DataFrames. The
        arguments above serve those tables too.

    Raises
    ------
    InputError
        With every problem that was found.

    Examples
    --------
    >>> load("europe14", budget=3).settings.budget
    3.0
    """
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
    findings = Findings()
    return assemble(
        read_all_parts(source, options, settings, findings), options, settings, findings
    )


@displayed
@dataclass(frozen=True)
class Description:
    """The size and shape of a valid network."""

    name: str
    nodes: int
    lanes: int
    tiers: int
    """The nodes on the longest path, its source included."""
    sources: int
    demand_nodes: int
    shortest_lead_time: float
    longest_lead_time: float
    nodes_with_choice: int
    """Those that can order over more than one lane, be it from one supplier."""
    items: int | None = None
    sites: int | None = None
    """These two are None without the setting ``items``. With it, the nodes are stock points."""

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if value is not None}

    def _heading(self) -> str:
        return f"Description of {self.name!r}: {self.nodes:,} nodes, {self.lanes:,} lanes"

    def _view(self) -> View:
        return View({k.replace("_", " "): v for k, v in self.to_dict().items() if k != "name"})


def validate(
    source: Source | Network,
    *,
    columns: Mapping[str, str] | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    drop_unusable: bool = False,
    sheet: str | None = None,
    where: Where | None = None,
    break_cycles: bool = False,
    date_order: DateOrder | None = None,
    constants: Constants | None = None,
    demand_as: DemandAs | None = None,
    fill_gaps: bool = False,
    **settings: Setting,
) -> Description:
    """Describe a network, or the instance that `load` reads with the same arguments.

    Raises
    ------
    InputError
        With every problem of the files, the settings and the network.

    Examples
    --------
    >>> description = validate("europe14")
    >>> description.nodes, description.lanes
    (14, 33)
    """
    if isinstance(source, Network):
        if where:
            raise refuse("where chooses among a file's rows", "Give it to load, or give the path")
        if constants or demand_as or fill_gaps:
            cause = "constants, demand_as and fill_gaps say how to read a file"
            raise refuse(cause, "Give them to load, or give the path")
        network = source.with_settings(**settings)
    else:
        network = load(
            source,
            columns=columns,
            decimal=decimal,
            encoding=encoding,
            drop_unusable=drop_unusable,
            sheet=sheet,
            where=where,
            break_cycles=break_cycles,
            date_order=date_order,
            constants=constants,
            demand_as=demand_as,
            fill_gaps=fill_gaps,
            **settings,
        )
    topology = network.topology
    return Description(
        name=network.name,
        nodes=topology.node_count,
        lanes=topology.lane_count,
        tiers=int(topology.tier.max()) + 1,
        sources=topology.node_count - topology.firm_count,
        demand_nodes=len(network.demand.markets),
        shortest_lead_time=float(network.lanes.lead_time.min()),
        longest_lead_time=float(network.lanes.lead_time.max()),
        nodes_with_choice=int((topology.lanes_per_firm > 1).sum()),
        items=len(set(topology.item)) if network.settings.items else None,
        sites=len(set(topology.site)) if network.settings.items else None,
    )
