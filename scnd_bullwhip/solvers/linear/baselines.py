"""The designs of current practice: linear programs that know nothing of amplification."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, Literal, get_args

import numpy as np

from scnd_bullwhip.evaluation.costs import (
    freight_rates,
    has_costs,
    has_prices,
    landed_costs,
    prices_of,
)
from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.flows import shares_of_flow, steady_flow
from scnd_bullwhip.evaluation.gains import UnboundedGainError, design_by_rule, with_crossover_floor
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.network.errors import InfeasibleError, Problem, refuse, require_choice
from scnd_bullwhip.network.network import Network, require_network, with_replay
from scnd_bullwhip.network.settings import Setting, Settings, has_default_floor
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.solvers.linear import feasibility, greedy
from scnd_bullwhip.solvers.periods import topped_up
from scnd_bullwhip.solvers.runtime.interrupts import Clock

Kind = Literal["cost-minimal", "naive", "least-freight"]
KINDS: tuple[Kind, ...] = get_args(Kind)
MOST_ROUNDING = 1e-6
"""Of a share, a lead time or the total demand: the most that is put down to HiGHS's rounding. It
leaves a wide margin over HiGHS's tolerance, which applies to the scaled model."""


def baseline(
    network: Network,
    kind: Kind = "cost-minimal",
    *,
    holdout: float | str | None = None,
    replay: bool | None = None,
    **settings: Setting,
) -> Result:
    """Solve one baseline, and set its gains by the same rule as `solve` does.

    A baseline keeps the bounds on shares, the locks, the budget and the capacities. It ignores
    ``max_cost``, ``max_transit``, ``max_peak``, ``min_crossover`` and ``safety_capacity``; the
    result's ``violations`` say if it breaks them. Free gains are chosen for the baseline's routes
    by one local solve.

    Parameters
    ----------
    kind
        ``cost-minimal`` minimizes Σ landed cost × share. ``naive`` minimizes Σ lead time × share,
        and spends the budget on the longest lanes. ``least-freight`` minimizes
        Σ (cost + price) × flow. Among equal lanes, earlier rows come first.
    holdout, replay
        As for `solve`.
    **settings
        Changes to the network's settings.

    Examples
    --------
    >>> import scnd_bullwhip as sb
    >>> round(sb.baseline(sb.load("europe14"), "cost-minimal").peak_db, 2)
    38.69
    """
    require_choice("kind", kind, KINDS)
    network = feasibility.with_settled_limits(require_network(network).with_settings(**settings))
    return solve_baseline_model(_model(with_replay(network, holdout, replay), kind))


def _quick_baseline(network: Network, kind: Kind) -> Result:
    """The same design, by sorting where that suffices, since Pyomo is slow to import."""
    if not greedy.suffices(network):
        return baseline(network, kind)
    choose = greedy.least_freight_shares if kind == "least-freight" else greedy.cheapest_shares
    share = feasibility.tidy_shares(network, choose(network, _price(network, kind)))
    return _with_rules(network, kind, share, np.zeros_like(share))


def baseline_model(network: Network, kind: Kind = "cost-minimal", **settings: Setting) -> Any:
    """The Pyomo model behind `baseline`, to change and pass to `solve_baseline_model`.

    Returns
    -------
    pyomo.environ.ConcreteModel
        Its variables are indexed by the position of the lane in ``network.edges``. The paper's
        two kinds have ``share[lane]``, and ``naive`` has ``shortening[lane]`` too.
        ``least-freight`` has ``flow[lane]`` and ``orders[firm]`` in place of shares. So have the
        other two if there are capacities: they then divert as little flow as they can from the
        shares that they would choose without.

    Examples
    --------
    >>> import scnd_bullwhip as sb
    >>> len(sb.baseline_model(sb.load("europe14"), "naive").share)
    33
    """
    # It registers Pyomo's writers and solvers. That is slow, and `solve` needs none of them.
    import pyomo.environ  # noqa: F401

    require_choice("kind", kind, KINDS)
    network = feasibility.with_settled_limits(require_network(network).with_settings(**settings))
    return _model(network, kind)


def _model(network: Network, kind: Kind) -> Any:
    from scnd_bullwhip.formulations import linear

    network = with_crossover_floor(network)
    price, capacities = _price(network, kind), feasibility.capacities_of(network)
    preferred = None
    if kind == "least-freight":
        model = linear.least_freight_model(network, price, capacities)
    elif capacities:
        preferred = _cheapest_shares(network, price)
        model = linear.least_diversion_model(network, preferred, capacities, price)
    else:
        model = linear.share_model(network, price)
    if kind == "naive":
        linear.add_shortening(model, network)
    model.network, model.kind, model.preferred_share = network, kind, preferred
    model.built_in = linear.constraint_expressions(model)
    return model


def solve_baseline_model(model: Any, *, time_limit: float | None = None) -> Result:
    """Solve a model from `baseline_model` with HiGHS, and measure the design apart from it.

    The model may have further linear constraints, further variables (integers too), or another
    objective. In discrete time, shortenings are rounded to whole periods within the budget.
    Your constraints are checked on the design as it is returned, and the result's ``violations``
    name any that it breaks.

    Parameters
    ----------
    time_limit
        Seconds. Then, or on Ctrl-C in a model with integers, the best design so far is returned,
        with a warning that it is not proven optimal.

    Examples
    --------
    >>> import scnd_bullwhip as sb
    >>> model = sb.baseline_model(sb.load("europe14"), "naive")
    >>> model.share[0].setub(0.5)
    >>> float(sb.solve_baseline_model(model).design.share[0])
    0.5
    """
    from scnd_bullwhip.solvers.linear.checks import broken_constraints
    from scnd_bullwhip.solvers.linear.highs import solve_linear

    network = getattr(model, "network", None)
    if not isinstance(network, Network):
        raise refuse("this is not the model of a baseline", "Build it with baseline_model")
    if not solve_linear(model, Clock.allowing(time_limit)):
        conflict = Problem("no design meets all the model's constraints", "Loosen those you added")
        raise feasibility.overload_error(network) or InfeasibleError(conflict)

    share = _solved_share(model, network)
    shortening = np.zeros_like(share)
    if hasattr(model, "shortening"):
        shortening = _solved_shortening(model, network)
    result = _with_rules(network, model.kind, share, shortening)
    if broken := broken_constraints(model, _as_variables(model, network, share, shortening)):
        result.violations = (*result.violations, *broken)
    return result


def available_baselines(network: Network) -> dict[str, Result]:
    """Each baseline for which the network has the data, and whose gains have a bound."""
    network = with_crossover_floor(feasibility.with_numeric_ceiling(network))
    designs = _baseline_designs(_WithoutCeilings.of(network))
    return {kind: Result(Evaluation(network, each), kind) for kind, each in designs.items()}


@dataclass(frozen=True)
class _WithoutCeilings:
    """Equal for networks that differ only in what baselines ignore, as a sweep's points do."""

    tables: tuple[int, ...]
    settings: Settings
    has_default_floor: bool
    network: Network = field(compare=False)

    @classmethod
    def of(cls, network: Network) -> "_WithoutCeilings":
        settings = replace(network.settings, max_cost=None, max_peak=None, max_transit=None)
        tables = network.edge_table.frame, network.node_table.frame, network.history, network.bill
        return cls(tuple(map(id, tables)), settings, has_default_floor(settings), network)


@lru_cache(maxsize=2)  # a solve and its summary both ask, and free gains take a while to choose
def _baseline_designs(key: _WithoutCeilings) -> dict[str, Design]:
    found: dict[str, Design] = {}
    for kind in kinds_with_data(key.network):
        with suppress(UnboundedGainError):
            found[kind] = _quick_baseline(key.network, kind).design
    return found


def kinds_with_data(network: Network) -> tuple[Kind, ...]:
    is_priced = network.lanes.cost is not None or (has_prices(network) and has_costs(network))
    return KINDS if is_priced else ("naive",)


def _with_rules(network: Network, kind: Kind, share: Floats, shortening: Floats) -> Result:
    design = design_by_rule(network, share, shortening)
    if network.has_free_gain.any():  # only then are the solvers loaded
        from scnd_bullwhip.solvers.search.rules import retuned

        design = retuned(network, design)
    return Result(Evaluation(network, design), kind)


def _price(network: Network, kind: Kind) -> Floats:
    if kind == "naive":
        return network.lanes.lead_time
    if kind not in kinds_with_data(network):
        freight_rates(network, f"the {kind} baseline")  # which names what is missing
    return prices_of(network).flow if kind == "least-freight" else landed_costs(network)


def _cheapest_shares(network: Network, price: Floats) -> Floats:
    from scnd_bullwhip.formulations.linear import share_model
    from scnd_bullwhip.solvers.linear.highs import solve_feasible, values_of

    model = share_model(network, price)
    solve_feasible(model)
    return feasibility.tidy_shares(network, values_of(model.share))


def _solved_share(model: Any, network: Network) -> Floats:
    from scnd_bullwhip.solvers.linear.highs import values_of

    if hasattr(model, "share"):
        share = np.maximum(values_of(model.share), 0)
        return _tidied(share, feasibility.tidy_shares(network, share), MOST_ROUNDING)
    idle_share = model.preferred_share
    if idle_share is None:
        idle_share = _cheapest_shares(network, _price(network, model.kind))
    flow = np.maximum(values_of(model.flow), 0)
    share = shares_of_flow(network, flow, idle_share)
    orders = network.topology.sum_by_firm(flow)[network.topology.customer]
    rounding = MOST_ROUNDING / np.maximum(orders / network.demand.mean.sum(), MOST_ROUNDING)
    return _tidied(share, feasibility.tidy_shares(network, share), rounding)


def _solved_shortening(model: Any, network: Network) -> Floats:
    from scnd_bullwhip.solvers.linear.highs import values_of

    lanes, budget, period = network.lanes, network.settings.budget, network.settings.period
    shortening = np.maximum(values_of(model.shortening), 0)
    within = np.minimum(shortening, lanes.max_shortening)
    if (spent := lanes.shortening_cost @ within) > budget:
        within *= budget / spent
    shortening = _tidied(shortening, within, MOST_ROUNDING * lanes.lead_time)
    if period is None:
        return shortening
    periods = np.round(shortening / period, 9)  # so that 2.9999999999 periods count as 3
    # The shortened lanes are equally long by now, so earlier rows are rounded up first.
    return topped_up(network, np.floor(periods), np.flatnonzero(periods % 1), period)


def _as_variables(
    model: Any, network: Network, share: Floats, shortening: Floats
) -> dict[str, Floats]:
    """The values that the model's variables have at a design, after its tidying and rounding."""
    if hasattr(model, "share"):
        values = {"share": share}
    else:
        flow = steady_flow(network, share)
        values = {"flow": flow, "orders": network.topology.sum_by_firm(flow)}
    if hasattr(model, "shortening"):
        lead_time = network.lanes.delay(shortening)[list(model.no_longer)]
        longest = lead_time.max(initial=model.longest.value or 0.0)
        values |= {"shortening": shortening, "longest": np.array([longest])}
    return values


def _tidied(solved: Floats, tidy: Floats, rounding: Floats | float) -> Floats:
    """``tidy``, if it differs from ``solved`` by no more than ``rounding``.

    A larger difference comes from a change to the model, and is left for verification to report.
    """
    return tidy if (abs(tidy - solved) <= rounding).all() else solved
