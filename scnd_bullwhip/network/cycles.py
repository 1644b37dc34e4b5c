"""Groups of nodes among which goods move in a cycle, and the lanes to leave out to end that."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from scnd_bullwhip.network.arrays import Flags, Floats, Indices, filled_shares
from scnd_bullwhip.network.errors import Problem, first_few, quoted
from scnd_bullwhip.network.table import Table

MOST_NAMES_SHOWN = 20
MOST_ROUTES_SHOWN = 50


def cycle_problems(edges: Table) -> Iterator[Problem]:
    """One for each group of nodes that can all reach one another, with one of its cycles."""
    supplier, customer, names = numbered(edges)
    mend = "Remove or reverse lanes, or add --break-cycles to read the table without the least used"

    def shown(nodes: list[int]) -> list[str]:
        rest = len(nodes) - MOST_NAMES_SHOWN
        return [repr(names[node]) for node in nodes[:MOST_NAMES_SHOWN]] + ["..."] * (rest > 0)

    for lanes in groups_with_cycles(supplier, customer, len(names)):
        cycle = cycle_in(supplier[lanes], customer[lanes])
        cause = f"goods move in a cycle, {' -> '.join(shown(cycle) + shown(cycle[:1]))}"
        if len(group := [*dict.fromkeys(supplier[lanes].tolist())]) > len(cycle):
            cause += f", and in others among the {len(group):,} nodes {', '.join(shown(group))}"
        routes = dict.fromkeys(zip(supplier[lanes].tolist(), customer[lanes].tolist(), strict=True))
        pairs = [" <-> ".join(shown([a, b])) for a, b in routes if a < b and (b, a) in routes]
        cause += f" (lanes run both ways at {first_few(pairs)})" * bool(pairs)
        yield Problem(cause, mend, edges.file, tuple(edges.rows[lanes].tolist()))


def cycle_in(origin: Indices, destination: Indices) -> list[int]:
    """The nodes of one cycle. In a group each node leads on, so any walk must close a loop."""
    onward = dict(zip(origin.tolist(), destination.tolist(), strict=True))
    step_at: dict[int, int] = {}
    node = next(iter(onward))
    while node not in step_at:
        step_at[node] = len(step_at)
        node = onward[node]
    return list(step_at)[step_at[node] :]


def without_cycles(
    edges: Table, use: Floats | None = None, measure: str = "the flow"
) -> tuple[Table, Problem | None]:
    """The lanes that stay, with shares that sum to 1 again, and a note if any was left out.

    ``use`` says how much each lane is used, and ``measure`` what that counts. By default it is
    today's share. No lane is left out that could stay: putting any one back closes a cycle.
    """
    supplier, customer, names = numbered(edges)
    share = filled_shares(edges.numbers("share"), customer)
    if use is None:
        use, measure = share, "the firms' shares added up, as the table gives no flows"
    use = np.nan_to_num(use).clip(0)
    is_out = np.zeros(len(use), bool)
    for lanes in groups_with_cycles(supplier, customer, len(names)):
        is_out[lanes] = _closing_lanes(supplier[lanes], customer[lanes], use[lanes])
    if not is_out.any():
        return edges, None

    out = np.flatnonzero(is_out)
    out = out[np.argsort(-use[out], kind="stable")]
    routes = dict.fromkeys(f"{names[supplier[k]]!r} -> {names[customer[k]]!r}" for k in out)
    shown = [*routes][:MOST_ROUTES_SHOWN] + ["and others used less"] * (
        len(routes) > MOST_ROUTES_SHOWN
    )
    part = 100 * use[out].sum() / (use.sum() or 1.0)
    cause = (
        f"--break-cycles left out {len(out):,} of {len(use):,} lanes, with {part:.3g}% of "
        f"{measure}: {', '.join(shown)}"
    )
    if len(cut_off := np.setdiff1d(customer[is_out], customer[~is_out])):
        cause += f"; no supplier is left for {quoted(names[node] for node in cut_off)}"
    mend = "Each firm's other lanes take up its orders. Remove rows yourself to choose otherwise"
    note = edges.problem(is_out, cause, mend)
    if edges.has("share"):
        left = 1 - np.bincount(customer, share * is_out)[customer]
        # Where the lanes that stay had no orders, blank shares split them evenly.
        scaled = edges.numbers("share") / np.where(left > 1e-9, left, np.nan)
        scaled = np.where(np.isclose(scaled, 1, rtol=0, atol=1e-9), 1.0, scaled)
        edges = replace(edges, frame=edges.frame.assign(share=scaled))
    frame = edges.frame[~is_out].reset_index(drop=True)
    return replace(edges, frame=frame, rows=edges.rows[~is_out]), note


def numbered(edges: Table) -> tuple[Indices, Indices, list[str]]:
    """Each lane's supplier and customer, as positions among the names."""
    ends = pd.concat([edges.nodes("supplier"), edges.nodes("customer")])
    codes, names = pd.factorize(ends.fillna(""))
    supplier, customer = np.split(codes, 2)
    return supplier, customer, names.tolist()


def groups_with_cycles(supplier: Indices, customer: Indices, node_count: int) -> list[Indices]:
    """The lanes within each strongly connected component. A lane to oneself is in none."""
    from scipy.sparse import coo_array, csgraph  # slow to import, and most tables have no cycle

    graph = coo_array((np.ones(len(supplier)), (supplier, customer)), (node_count, node_count))
    group = csgraph.connected_components(graph, connection="strong")[1]
    lanes = np.flatnonzero((group[supplier] == group[customer]) & (supplier != customer))
    within = pd.Series(lanes).groupby(group[supplier[lanes]]).indices.values()
    return sorted((lanes[each] for each in within), key=lambda each: each[0])


def _closing_lanes(supplier: Indices, customer: Indices, use: Floats) -> Flags:
    """Admit routes from the most used down, and turn away each that would close a cycle.

    Parallel lanes count as one route. Of routes used equally, the earlier row is admitted first.
    """
    routes = list(zip(supplier.tolist(), customer.tolist(), strict=True))
    total: dict[tuple[int, int], float] = defaultdict(float)
    for route, amount in zip(routes, use.tolist(), strict=True):
        total[route] += amount
    customers: dict[int, list[int]] = defaultdict(list)
    suppliers: dict[int, list[int]] = defaultdict(list)
    closing = set()
    for origin, destination in sorted(total, key=total.__getitem__, reverse=True):
        if _reaches(destination, origin, customers, suppliers):
            closing.add((origin, destination))
        else:
            customers[origin].append(destination)
            suppliers[destination].append(origin)
    return np.array([route in closing for route in routes])


def _reaches(
    start: int, goal: int, customers: dict[int, list[int]], suppliers: dict[int, list[int]]
) -> bool:
    """Bidirectional search: it ends as soon as the smaller side has nowhere left to go."""
    near, far = ({start}, {start}, customers), ({goal}, {goal}, suppliers)
    while True:
        seen, frontier, neighbours = near
        frontier = set().union(*map(neighbours.__getitem__, frontier)) - seen
        if not frontier.isdisjoint(far[0]):
            return True
        if not frontier:
            return False
        seen |= frontier
        near = (seen, frontier, neighbours)
        if len(seen) > len(far[0]):
            near, far = far, near
