"""What linear programs prove about the limits on flows. Pyomo loads only if there is one."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import ROUND_CEILING, Decimal
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from scnd_bullwhip.bounds.flows import least_transit
from scnd_bullwhip.bounds.peak import peak_bound
from scnd_bullwhip.evaluation.costs import freight_rates
from scnd_bullwhip.evaluation.flows import shares_of_flow, steady_flow
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.errors import (
    InfeasibleError,
    NoDesignError,
    Problem,
    warn,
)
from scnd_bullwhip.network.limits import Limit, limits_of
from scnd_bullwhip.network.network import Network, admitting_todays_shares
from scnd_bullwhip.network.ranges import Ranges
from scnd_bullwhip.network.settings import is_given, relative_ceiling
from scnd_bullwhip.solvers.linear.greedy import least_freight_shares

ROUNDING = 1e-9
"""Relative. An excess this small is within the LP's own tolerance."""
SHOWN_DIGITS = 4
"""Significant digits of a value that an error message suggests."""
_TOO_TIGHT = "The limits on flows are too tight to meet within rounding. Loosen them a little."
TRANSIT_ROUNDS = 2
"""Of choosing shortenings for the flows, and flows for the shortenings. Found by trial."""


class Leanest(NamedTuple):
    """No design has fewer goods in transit than ``bound``, and these routes have ``goods``.

    The two are equal unless a budget must be shared out among lanes.
    """

    bound: float
    goods: float
    flow: Floats
    shortening: Floats


def with_feasible_limits(network: Network) -> Network:
    """The network with its ceilings as numbers, once it is proven that the flow limits can be met.

    A ceiling on the peak or on the goods in transit is refused if it is below a proven bound.

    Raises
    ------
    InfeasibleError
        With the limit that fails, and the nearest value that works.

    Examples
    --------
    >>> import scnd_bullwhip as sb
    >>> round(with_feasible_limits(sb.load("europe14", max_cost="10%")).settings.max_cost, 2)
    25.48
    """
    network = with_settled_limits(network)
    if not _meets(network, tidy_shares(network, network.lanes.share), _flow_limits(network)):
        _require_feasible(network)
    _require_transit_within_reach(network)
    _require_peak_within_reach(network)
    return network


def with_settled_limits(network: Network) -> Network:
    """For a new design: with a default cap that yields to the capacities, and numeric ceilings."""
    return with_numeric_ceiling(_with_yielding_cap(network))


def _with_yielding_cap(network: Network) -> Network:
    """Where the capacities leave no design under the default cap, today's higher shares stand."""
    has_shares = not np.isnan(network.edge_table.numbers("share")).all()
    is_over = has_shares and (network.lanes.share > network.lanes.max_share + ROUNDING).any()
    if is_over and not is_given(network.settings.max_share) and overload_error(network):
        return admitting_todays_shares(network)
    return network


def with_numeric_ceiling(network: Network) -> Network:
    """The network with percentages in ``max_cost`` and ``max_transit`` turned into numbers."""
    network = _with_numeric_max_cost(network)
    if (relative := relative_ceiling(network.settings.max_transit)) is None:
        return network
    base, factor = relative
    if base == "least":
        return network.with_settings(max_transit=factor * _leanest(network).goods)
    flow, lanes = _todays_flow(network, "goods in transit are those"), network.lanes
    return network.with_settings(max_transit=factor * float(flow @ lanes.delay(lanes.shortening)))


def leanest_design(network: Network) -> tuple[Floats, Floats]:
    """(share, shortening) with few goods in transit: a start that meets ``max_transit``."""
    routes, idle_share = _leanest(network), tidy_shares(network, network.lanes.share)
    return tidy_shares(network, shares_of_flow(network, routes.flow, idle_share)), routes.shortening


def _with_numeric_max_cost(network: Network) -> Network:
    if network.settings.max_cost is None:
        return network
    cost = freight_rates(network, "max_cost")
    if (relative := relative_ceiling(network.settings.max_cost)) is None:
        return network
    base, factor = relative
    if base == "least":
        return network.with_settings(max_cost=factor * least_freight_cost(network))
    today = float(cost @ _todays_flow(network, "freight cost is that"))
    return network.with_settings(max_cost=factor * today)


def _todays_flow(network: Network, figure_is: str) -> Floats:
    if np.isnan(network.edge_table.numbers("share")).all():
        warn(f"The lanes have no shares, so today's {figure_is} of an even split.")
    return steady_flow(network, network.lanes.share)


def flow_feasible_shares(network: Network, share: Floats) -> Floats:
    """Shares that meet all limits on flows, and divert the least flow from ``share``.

    ``share`` must keep its own bounds. It is returned as it is if it meets the limits.
    """
    network = with_numeric_ceiling(network)
    limits = _flow_limits(network)
    if _meets(network, share, limits):
        return share
    from scnd_bullwhip.formulations.linear import least_diversion_model
    from scnd_bullwhip.solvers.linear.highs import solve_linear, values_of

    model = least_diversion_model(network, share, limits)
    if not solve_linear(model):
        _require_feasible(network)
        raise NoDesignError(_TOO_TIGHT)
    return tidy_shares(network, shares_of_flow(network, values_of(model.flow), share))


def least_freight_cost(network: Network) -> float:
    """The least freight cost of any design that keeps the capacities."""
    cost = freight_rates(network, "the least freight cost")
    if not capacities_of(network):
        return float(cost @ steady_flow(network, least_freight_shares(network, cost)))
    from scnd_bullwhip.formulations.linear import least_freight_model
    from scnd_bullwhip.solvers.linear.highs import solve_linear, values_of

    model = least_freight_model(network, cost, capacities_of(network))
    if not solve_linear(model):
        raise overload_error(network) or NoDesignError(_TOO_TIGHT)
    return float(cost @ values_of(model.flow))


def capacities_of(network: Network) -> list[Limit]:
    return [limit for limit in _flow_limits(network) if limit.table is not None]


def overload_error(network: Network) -> InfeasibleError | None:
    """The error that names the least total increase of capacities that works, if one is needed."""
    from scnd_bullwhip.formulations.linear import least_overload_model
    from scnd_bullwhip.solvers.linear.highs import solve_feasible, values_of

    if not (limits := capacities_of(network)):
        return None
    model = least_overload_model(network, limits)
    solve_feasible(model)
    ends = np.cumsum([len(limit.bound) for limit in limits])[:-1]
    problems: list[Problem] = []
    for limit, overload in zip(limits, np.split(values_of(model.overload), ends), strict=True):
        raises = [
            f"{limit.subjects[row]!r} from {limit.bound[row]:g} to "
            + _rounded_up(limit.bound[row] + overload[row])
            for row in np.flatnonzero(overload > ROUNDING * limit.scale).tolist()
        ]
        if raises and limit.table is not None:
            cause = f"no design carries the demand within the {limit.name}"
            mend = f"The least increase that works is {', '.join(raises)}"
            problems.append(
                Problem(cause, f"{mend} as well" if problems else mend, limit.table.file)
            )
    if problems and _is_due_to_default_cap(network):
        mend = f"{problems[-1].mend}. Or allow shares above the default cap with --max-share"
        problems[-1] = replace(problems[-1], mend=mend)
    return InfeasibleError(*problems) if problems else None


def _is_due_to_default_cap(network: Network) -> bool:
    is_default = not is_given(network.settings.max_share)
    return is_default and overload_error(network.with_settings(max_share=1)) is None


def tidy_shares(network: Network, share: Floats) -> Floats:
    """Remove an LP's rounding: the shares keep their bounds exactly, and sum to 1."""
    ranges, topology = Ranges.of(network), network.topology
    share = np.where(share < ranges.min_share + 1e-12, ranges.min_share, share)
    share = np.where(share > ranges.max_share - 1e-12, ranges.max_share, share)
    missing = 1 - topology.sum_by_firm(share)
    missing = np.where(abs(missing) > 1e-12, missing, 0)[topology.customer]
    room = np.where(missing > 0, ranges.max_share - share, share - ranges.min_share)
    total = topology.sum_by_firm(room)[topology.customer]
    return share + missing * room / np.maximum(total, abs(missing) + 1e-300)


def _flow_limits(network: Network) -> list[Limit]:
    return [limit for limit in limits_of(network) if limit.quantity == "flow"]


def _meets(network: Network, share: Floats, limits: Sequence[Limit]) -> bool:
    flow = steady_flow(network, share)
    return all(limit.excess({"flow": flow}).max() <= ROUNDING for limit in limits)


def _require_feasible(network: Network) -> None:
    ceiling = network.settings.max_cost
    if not isinstance(ceiling, float):
        if error := overload_error(network):
            raise error
    elif (least := least_freight_cost(network)) > ceiling * (1 + ROUNDING):
        shown = _rounded_up(least)
        within = " within the capacities" if capacities_of(network) else ""
        cause = (
            f"max_cost is {ceiling:.10g}, but the least possible freight cost{within} is {shown}"
        )
        mend = f"Give a max_cost of {shown} or more"
        if not is_given(cap := network.settings.max_share):
            mend += f", or try a --max-share above the default of {cap:.0%}"
        raise InfeasibleError(Problem(cause, mend))


def _leanest(network: Network) -> Leanest:
    if (routes := leanest_routes(network)) is None:
        _require_feasible(network)
        raise NoDesignError(_TOO_TIGHT)
    return routes


def _require_transit_within_reach(network: Network) -> None:
    if not isinstance(ceiling := network.settings.max_transit, float):
        return
    if (routes := _leanest(network)).bound > ceiling * (1 + ROUNDING):
        within = " and ".join(limit.name for limit in _flow_limits(network))
        cause = (
            f"max_transit is {ceiling:.10g}, but no design{f' within the {within}' * bool(within)} "
            f"has fewer than {routes.bound:.6g} goods in transit"
        )
        mend = f"Give a max_transit of {_rounded_up(routes.goods)} or more"
        raise InfeasibleError(Problem(cause, mend))


def _require_peak_within_reach(network: Network) -> None:
    ceiling = network.settings.max_peak
    if ceiling is not None and ceiling < (bound := peak_bound(network)).peak_db:
        cause = (
            f"max_peak is {ceiling:.10g} dB, but no design's peak is below {bound.peak_db:.3f} dB: "
            + bound.reason
        )
        mend = "Give a max_peak above that. The objective hinf finds one that can be met"
        raise InfeasibleError(Problem(cause, mend))


def _rounded_up(value: float) -> str:
    """A few digits, and never below ``value`` by more than the LP's own rounding."""
    exact = Decimal(f"{value:.12g}")
    last_digit = Decimal(1).scaleb(min(exact.adjusted() + 1 - SHOWN_DIGITS, 0))
    return (
        f"{float(exact.quantize(last_digit, ROUND_CEILING)):.15g}" if value < 1e15 else repr(value)
    )


@lru_cache(maxsize=2)  # the check of a ceiling and the search's first start both ask
def leanest_routes(network: Network) -> Leanest | None:
    """Within the limits on flows and the budget. None if no flows meet those limits."""
    ranges = Ranges.of(network)
    if (found := least_transit(ranges)) is None:
        return None
    bound, shortening = found.value, ranges.min_shortening
    for _ in range(TRANSIT_ROUNDS * bool(ranges.shortening_moves.any())):
        shortening = _best_shortening(ranges, found.flow)
        if (found := least_transit(ranges.holding_shortenings(shortening))) is None:
            return None
    return Leanest(bound, found.value, found.flow, shortening)


def _best_shortening(ranges: Ranges, flow: Floats) -> Floats:
    """The budget goes first to the lanes with the most flow for their price."""
    network, shortening = ranges.network, np.zeros(len(flow))
    price, left = network.lanes.shortening_cost, ranges.free_budget
    for lane in np.argsort(-flow / price, kind="stable")[: np.count_nonzero(flow)]:
        affordable = np.clip(left / price[lane], 0, ranges.max_shortening[lane])
        shortening[lane] = network.time.rounded_down(affordable)
        left -= price[lane] * shortening[lane]
    return shortening
