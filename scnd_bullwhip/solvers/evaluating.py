"""`evaluate`, which needs a solver only to turn a ceiling such as least+10% into a number."""

import dataclasses

from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.gains import todays_design
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.network.errors import refuse
from scnd_bullwhip.network.network import Network, replaying_history, require_network, with_tables
from scnd_bullwhip.network.settings import Setting
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.solvers.linear.feasibility import with_numeric_ceiling


def evaluate(
    network: Network,
    design: Design | None = None,
    *,
    holdout: float | str | None = None,
    replay: bool | None = None,
    **settings: Setting,
) -> Result:
    """Measure a design as it is, whether or not it meets the limits.

    Parameters
    ----------
    network
        The network, whose tables give the design unless ``design`` does. Given gains are kept,
        missing ones are set at the margin, and missing shares are split evenly.
    holdout, replay
        As for `solve`. A design is also replayed by default if there is a ``demand_history``.
    **settings
        Changes to the network's settings.

    Examples
    --------
    >>> import scnd_bullwhip as sb
    >>> round(sb.evaluate(sb.load("europe14")).peak_db, 2)
    35.64
    """
    network = with_numeric_ceiling(require_network(network).with_settings(**settings))
    network = replaying_history(network, holdout, replay)
    if design is None:
        design = todays_design(network)
    else:
        _require_fit(network, design)
    return Result(Evaluation(network, design), "evaluated")


def as_result(design: Network | Result) -> Result:
    """Studies take a result, or a network to mean the design in its files."""
    return design if isinstance(design, Result) else evaluate(design, replay=False)


def evaluation_of(design: Network | Result) -> Evaluation:
    """The arrays behind a result, for the package's own studies."""
    return as_result(design)._evaluation


def design_of(network: Network, given: Design | Result, name: str) -> Design:
    """The argument ``name`` as a design of the right shape. It need not meet any limit."""
    if isinstance(given, Result):
        if _lane_names(given.network) != _lane_names(network):
            mend = "Give a result for the same lanes, in the same order"
            raise refuse(f"{name} is a result for another network", mend)
        given = given.design
    if not isinstance(given, Design):
        raise refuse(f"{name} is of the type {type(given).__name__}", "Give a Design or a Result")
    _require_size(network, given)
    if (given.shortening >= network.lanes.lead_time).any():
        raise refuse(f"{name} leaves a lane no lead time", "Shorten each by less than it takes")
    return given


def _lane_names(network: Network) -> list[tuple[str, str]]:
    names, topology = network.topology.names, network.topology
    return [(names[a], names[b]) for a, b in zip(topology.customer, topology.supplier, strict=True)]


def _require_size(network: Network, design: Design) -> None:
    topology = network.topology
    lanes, firms = topology.lane_count, topology.firm_count
    if (len(design.share), len(design.shortening), len(design.gain)) != (lanes, lanes, firms):
        mend = f"Give {lanes} shares, {lanes} shortenings and {firms} gains"
        raise refuse("the design does not fit the network", mend)


def _require_fit(network: Network, design: Design) -> None:
    _require_size(network, design)
    edges = network.edges.assign(share=design.share, shortening=design.shortening)
    edges = edges.drop(columns="lock_share", errors="ignore")
    table = dataclasses.replace(network.edge_table, frame=edges)
    with_tables(network, table, network.node_table)
