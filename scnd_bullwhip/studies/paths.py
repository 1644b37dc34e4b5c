"""Where the amplification comes from: which demand, which suppliers, and along which paths."""

import heapq
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.spectra import decibels
from scnd_bullwhip.network.arrays import Complexes, Floats
from scnd_bullwhip.network.display import View, displayed, in_db, plain
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.network.schema import require_count
from scnd_bullwhip.network.topology import Topology
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.solvers.evaluating import evaluation_of
from scnd_bullwhip.studies.arguments import firms_called, nodes_called, require_steady_response
from scnd_bullwhip.studies.frequency import frequency_or_peak, require_matrix_fits


@displayed
@dataclass(frozen=True, eq=False)
class WorstCase:
    """What `worst_case` returns.

    Attributes
    ----------
    frequency
        In radians per time unit.
    amplification_db
        σ̄(T) at that frequency: how much the pattern is amplified.
    pattern
        The ``amplitude`` and ``phase`` (degrees) at each ``demand_node``. The squares of the
        amplitudes sum to 1. Under ``weights="demand"`` there is also a ``weight``, and a node's
        demand swings by its amplitude times that.
    pairs
        ``demand_node``, ``supplier``, ``amplification_db`` and ``phase``, largest first.
    """

    frequency: float
    amplification_db: float
    pattern: pd.DataFrame = field(repr=False)
    pairs: pd.DataFrame = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        return plain(vars(self))

    def _heading(self) -> str:
        return f"WorstCase: {in_db(self.amplification_db)}"

    def _view(self) -> View:
        return View({"frequency": self.frequency}, self.pairs, "The most amplified pairs (.pairs)")


def worst_case(
    design: Network | Result, *, frequency: float | None = None, top: int = 10
) -> WorstCase:
    """The pattern of demand, and the pairs of nodes, that a design amplifies most.

    The pattern is the first right singular vector of T(ω): demand at node l that swings as
    amplitude_l·cos(ωt + phase_l). The pairs are the largest entries of T(ω).

    Parameters
    ----------
    design
        A stable result, or a network to mean the design in its tables.
    frequency
        ω, by default the peak frequency.
    top
        How many pairs to list.

    Examples
    --------
    >>> import scnd_bullwhip as sb
    >>> worst = sb.worst_case(sb.load("europe14"), top=3)
    >>> round(worst.amplification_db, 2), len(worst.pairs)
    (35.64, 3)
    """
    evaluation, omega = _at_frequency(design, frequency, top, "worst case")
    network, matrix = evaluation.network, _matrix(evaluation, omega)
    pattern = evaluation.response.worst_pattern(omega)
    size = abs(matrix).ravel()
    largest = np.argsort(-size, kind="stable")[: min(top, np.count_nonzero(size))]
    rows, columns = np.unravel_index(largest, matrix.shape)
    pairs = {
        "demand_node": np.array(network.demand_nodes, object)[columns],
        "supplier": np.array(network.ordering_nodes, object)[rows],
        **_polar(matrix[rows, columns]),
    }
    waves = {"amplitude": abs(pattern), "phase": np.angle(pattern, deg=True)}
    if network.settings.weights == "demand":
        waves["weight"] = network.demand.weight[network.demand.markets]
    return WorstCase(
        frequency=omega,
        amplification_db=float(20 * np.log10(np.linalg.norm(matrix @ pattern))),
        pattern=pd.DataFrame({"demand_node": network.demand_nodes, **waves}),
        pairs=pd.DataFrame(pairs),
    )


@displayed
@dataclass(frozen=True, eq=False)
class Paths:
    """What `paths` returns.

    Attributes
    ----------
    count
        The exact number of paths along lanes in use. Parallel lanes count once.
    total
        The sum over all of them, listed or not, which is the entry of T.
    largest
        The largest paths: ``path`` (a tuple of names), ``share`` (the product of its shares),
        and the complex ``contribution`` with its ``amplification_db`` and ``phase`` (degrees).
    weight
        The demand node's weight in T, which every contribution includes. 1 unless
        ``weights="demand"``, and for a node without outside demand.
    """

    demand_node: str
    supplier: str
    frequency: float
    count: int
    total: complex
    largest: pd.DataFrame = field(repr=False)
    weight: float = 1.0

    @property
    def amplification_db(self) -> float:
        """The size of ``total``."""
        return float(decibels(np.array(self.total)))

    def to_dict(self) -> dict[str, Any]:
        return plain({**vars(self), "amplification_db": self.amplification_db})

    def _heading(self) -> str:
        return (
            f"Paths from {self.demand_node!r} to {self.supplier!r}: {self.amplification_db:.2f} dB"
        )

    def _view(self) -> View:
        table = self.largest.filter(["path", "share", "amplification_db", "phase"])
        return View(
            {"paths": self.count, "frequency": self.frequency}, table, "The largest (.largest)"
        )


def paths(
    design: Network | Result,
    demand_node: str | None = None,
    supplier: str | None = None,
    *,
    frequency: float | None = None,
    top: int = 10,
) -> Paths:
    """Split the response of a supplier's orders to one node's demand into its paths.

    T[supplier, demand node] = weight · Σ over paths of Π shares on the path · Π T_i of its nodes.
    This is the paper's equation (16). Paths whose phases differ cancel in part. With a bill, each
    step also has its quantity, and the supplier's item counts in sold units' worth, as in the peak.

    Parameters
    ----------
    design
        A stable result, or a network to mean the design in its tables.
    demand_node, supplier
        The two ends. Each that is left out is chosen to make the most amplified pair. For a
        source, which places no orders, the response is that of the orders it receives. A site
        stands for the most amplified of its stock points.
    frequency
        By default the peak frequency.
    top
        How many paths to list. All are counted and summed.

    Examples
    --------
    >>> import scnd_bullwhip as sb
    >>> found = sb.paths(sb.load("europe14"), "Bremen", "Munich", top=2)
    >>> found.count, len(found.largest)
    (9, 2)
    """
    evaluation, omega = _at_frequency(design, frequency, top, "sum over paths")
    topology = evaluation.network.topology
    nodal = evaluation.response.orders(np.array([omega]))
    start, end = _ends(evaluation, omega, demand_node, supplier)
    found = path_sum(topology, evaluation.design.share, nodal[:, 0], start, end, top)
    weight = float(_weights(evaluation.network)[start])
    contribution = weight * np.array([trail.contribution for trail in found.largest], complex)
    largest = {
        "path": [tuple(topology.names[node] for node in trail.nodes()) for trail in found.largest],
        "share": [trail.share for trail in found.largest],
        "contribution": contribution,
        **_polar(contribution),
    }
    names = topology.names[start], topology.names[end]
    return Paths(*names, omega, found.count, weight * found.total, pd.DataFrame(largest), weight)


def _at_frequency(
    design: Network | Result, frequency: float | None, top: int, question: str
) -> tuple[Evaluation, float]:
    require_count("top", top)
    evaluation = evaluation_of(design)
    require_steady_response(evaluation, question)
    return evaluation, frequency_or_peak(frequency, evaluation.peak.frequency, evaluation.network)


def _matrix(evaluation: Evaluation, omega: float) -> Complexes:
    require_matrix_fits(evaluation.network)
    return evaluation.response.matrix(np.array([omega]))[0]


def _ends(
    evaluation: Evaluation, omega: float, demand_node: str | None, supplier: str | None
) -> tuple[int, int]:
    """The most amplified pair, among the nodes that any names stand for."""
    network, response = evaluation.network, evaluation.response
    topology, starts = network.topology, response.inputs
    if demand_node is None:
        orders = _matrix(evaluation, omega)
    else:
        starts = np.flatnonzero(firms_called(network, demand_node))
        if network.demand.mean[starts].any():
            starts = np.intersect1d(starts, response.inputs)
        signal = np.zeros((topology.firm_count, 1, len(starts)), complex)
        signal[starts, 0, np.arange(len(starts))] = _weights(network)[starts]
        response.peak_coupling.forward(response.orders(np.array([omega])), signal)
        orders = signal[:, 0]
    ends = np.arange(topology.firm_count)
    if supplier is not None:
        ends = np.flatnonzero(nodes_called(network, supplier))
        firms, sources = np.split(ends, [ends.searchsorted(topology.firm_count)])
        on_lanes = topology.peak_routing.matrix[:, sources].T * evaluation.design.share
        orders = np.vstack([orders[firms], on_lanes @ orders[topology.customer]])
    end, start = np.unravel_index(abs(orders).argmax(), orders.shape)
    return int(starts[start]), int(ends[end])


def _weights(network: Network) -> Floats:
    """By firm. One without outside demand has none in T, and counts as 1."""
    return np.where(network.demand.weight > 0, network.demand.weight, 1.0)


def _polar(values: Complexes) -> dict[str, Any]:
    return {"amplification_db": decibels(values), "phase": np.angle(values, deg=True)}


class Trail(NamedTuple):
    """A path as its last node and the path before that, so that extending one copies nothing."""

    contribution: complex
    share: float
    node: int
    before: "Trail | None"

    def nodes(self) -> list[int]:
        backwards = [trail := self]
        while trail.before:
            backwards.append(trail := trail.before)
        return [step.node for step in reversed(backwards)]


@dataclass(frozen=True)
class PathSum:
    """All paths from one node to another: how many, their sum, and the largest of them."""

    count: int
    total: complex
    largest: list[Trail]


def path_sum(
    topology: Topology, shares: Floats, nodal: Complexes, start: int, end: int, top: int
) -> PathSum:
    """Equation (16) in one topological pass, with ``nodal`` the T_i of the firms at one frequency.

    Magnitudes multiply along a path, so each of the ``top`` largest paths to a node extends one
    of the ``top`` largest to some customer. The work never depends on the number of paths.
    """
    factor = np.append(nodal, np.ones(topology.node_count - len(nodal))).tolist()
    sums = {start: PathSum(1, factor[start], [Trail(factor[start], 1.0, start, None)])}
    for node, customers in _customers_on_the_way(topology, shares, end):
        reached = [(sums[k], part, share) for k, (part, share) in customers if k in sums]
        if not reached:
            continue
        extended = (
            Trail(trail.contribution * part * factor[node], trail.share * share, node, trail)
            for before, part, share in reached
            for trail in before.largest
        )
        sums[node] = PathSum(
            count=sum(before.count for before, *_ in reached),
            total=factor[node] * sum(before.total * part for before, part, _ in reached),
            largest=heapq.nlargest(top, extended, key=lambda trail: abs(trail.contribution)),
        )
    return sums.get(end, PathSum(0, 0j, []))


def _customers_on_the_way(
    topology: Topology, share: Floats, end: int
) -> list[tuple[int, list[tuple[int, list[float]]]]]:
    """Each node whose orders reach ``end``, and for each of its customers the part of an order
    that it passes on there, and its share. The two differ by the quantities of a bill.

    Parallel lanes merge, because their lead times are already within the customer's T_i.
    """
    parts: dict[int, dict[int, list[float]]] = defaultdict(lambda: defaultdict(lambda: [0.0, 0.0]))
    routing = topology.peak_routing
    customer, passed_on = topology.customer[routing.lane], share[routing.lane] * routing.usage
    for entry in np.flatnonzero(passed_on > 0):
        sums = parts[int(routing.stock[entry])][int(customer[entry])]
        sums[0] += float(passed_on[entry])
        sums[1] += float(share[routing.lane[entry]])
    on_the_way = {end}
    for node in range(end, -1, -1):
        if node in on_the_way:
            on_the_way.update(parts[node])
    return [(node, list(parts[node].items())) for node in sorted(on_the_way)]
