"""How a design holds, with its gains as they are, when the world differs from the table."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.firm import NEGLIGIBLE_SHARE
from scnd_bullwhip.network.arrays import Floats, Indices
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.network.display import View, displayed, in_db, plain
from scnd_bullwhip.network.errors import quoted, refuse
from scnd_bullwhip.network.network import Network, lane_ends, lead_time_factors, lead_time_spreads
from scnd_bullwhip.network.schema import BELOW_ONE, Forecast, require_count
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.solvers.evaluating import as_result, evaluation_of
from scnd_bullwhip.solvers.runtime.workers import Workers
from scnd_bullwhip.studies.stress.disruptions import Delay, Impact, Loss

# Effort is counted in lanes evaluated, so that no answer depends on a clock. The amounts were found
# by trial.
OVERHEAD_IN_LANES = 500
"""The fixed effort of evaluating a design, whatever its size."""
EFFORT_OF_A_TABLE = 100_000
"""For each table of lanes or suppliers that are tried one by one."""
EFFORT_OF_THE_DRAWS = 1_000_000
"""For all random draws of the lead times together."""
EFFORT_OF_A_TASK = 20_000
"""For one batch sent to a worker: enough to outweigh the cost of sending it."""
EFFORT_WORTH_WORKERS = 300_000
"""Below this, starting worker processes costs more than it saves."""
FEWEST_TRIED = 10
"""Lanes or suppliers in a table, however large the network."""
FEWEST_DRAWS, USUAL_DRAWS = 20, 200
"""Twenty draws are the fewest in which one draw is the worst 5%."""
PERCENTILES = {"min": 0, "p5": 5, "median": 50, "p95": 95, "max": 100}


class StressOptions(TypedDict):
    """Keyword arguments of `stress`, for callers that pass them on."""

    spread: float
    draws: int | None
    seed: int
    jobs: int | None
    scheduler: str | None


@displayed
@dataclass(frozen=True, eq=False, repr=False)
class Stress:
    """What `stress` found. A peak is infinite where a firm is unstable.

    The tables of lanes are indexed like ``edges``. All but ``draws`` list the worst first.

    Attributes
    ----------
    peak_db
        The peak when all is as in the table.
    draws
        ``peak_db`` and ``stable`` for each draw of all lead times.
    lanes
        The lanes whose lead time matters most: ``peak_db_if_faster`` and ``peak_db_if_slower``
        with that lane alone at either end of its spread, and ``rise_db`` for the worse end.
    lost_lanes, lost_suppliers
        ``peak_db``, ``stable`` and ``stranded_demand`` after each loss. The peak is that of the
        demand that can still be served, and NaN if there is none. With items, a supplier is a site,
        ``stranded_items`` lists the sold items that lose demand, with how much, and
        ``rerouted_items`` those that are still served, but by other lanes.
    notes
        How the ordering rules bear on the trials, and what was left out on a large network.
    """

    peak_db: float
    spread: float
    seed: int
    draws: pd.DataFrame
    lanes: pd.DataFrame
    lost_lanes: pd.DataFrame
    lost_suppliers: pd.DataFrame
    notes: tuple[str, ...]

    @property
    def unstable_share(self) -> float:
        """The part of the draws in which some firm is unstable."""
        return float(1 - self.draws["stable"].mean())

    @property
    def percentiles_db(self) -> dict[str, float]:
        """``min``, ``p5``, ``median``, ``p95`` and ``max`` of the peak, over all draws."""
        levels = list(PERCENTILES.values())
        peaks = np.nanpercentile(self.draws["peak_db"], levels, method="inverted_cdf")
        return dict(zip(PERCENTILES, peaks.tolist(), strict=True))

    @property
    def cases(self) -> pd.DataFrame:
        """The four tables as one, whose column ``case`` says which a row is from."""
        tables = ("lost_lanes", "lost_suppliers", "lanes", "draws")
        joined = pd.concat({name: getattr(self, name) for name in tables}, names=["case", None])
        return joined.reset_index("case").reset_index(drop=True)

    def to_dict(self) -> dict[str, Any]:
        """The figures as ``--json`` prints them, with None for what is not finite."""
        summary = {"unstable_share": self.unstable_share, "percentiles_db": self.percentiles_db}
        return plain(summary | vars(self))

    def _heading(self) -> str:
        median = self.percentiles_db["median"]
        return (
            f"Stress at ±{self.spread:.0%}: {self.peak_db:.2f} dB as designed, "
            f"median {median:.2f} dB, {self.unstable_share:.0%} unstable"
        )

    def _view(self) -> View:
        figures = {
            "draws": len(self.draws),
            "95th percentile": in_db(self.percentiles_db["p95"]),
            "highest": in_db(self.percentiles_db["max"]),
        }
        return View(figures, self.lost_lanes, "The worst lanes to lose (.lost_lanes)", self.notes)


def stress(
    design: Network | Result,
    *,
    spread: float = 0.2,
    draws: int | None = None,
    busiest: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Stress:
    """Test a design against other lead times, and the loss of each lane and supplier in use.

    No firm changes its gain or its forecast, but a pipeline target follows the mean lead time
    as it turns out. A lost share moves to the firm's other lanes in proportion to their shares,
    or evenly if none was in use, whatever their caps. A firm left without supply strands its
    demand, and is lost to its own customers.

    Parameters
    ----------
    design
        A result, or a network to mean the design in its files.
    spread
        Each lead time, as shortened, is drawn uniformly within this fraction either way. A
        lane's ``lead_time_spread`` cell wins.
    draws, seed
        The number of draws, and their seed. They differ from the scenarios of a robust solve.
        The default is 200 draws up to 4,500 lanes, and fewer beyond, but at least 20.
    busiest
        How many lanes and suppliers to try one by one, those with the most flow first. The
        default covers all of a network of 150 lanes, and fewer as it grows, but at least 10.
    jobs, scheduler
        Local workers, or the address of a Dask scheduler. The answer depends on neither.

    Examples
    --------
    >>> import scnd_bullwhip as sb
    >>> found = sb.stress(sb.load("five_node"), draws=20)
    >>> found.unstable_share, float(found.lost_lanes["stranded_demand"].max())
    (0.0, 1.0)
    """
    check_stress_options(spread, draws, seed)
    if busiest is not None:
        require_count("busiest", busiest)
    options = StressOptions(spread=spread, draws=draws, seed=seed, jobs=jobs, scheduler=scheduler)
    return run_trials(as_result(design), options, busiest)


def run_trials(
    result: Result, options: StressOptions, busiest: int | None = None, *, in_brief: bool = False
) -> Stress:
    """``in_brief`` keeps to the draws and the lost lanes, which is about half of the work."""
    spread, draws, seed = options["spread"], options["draws"], options["seed"]
    if not result.stable:
        cause = f"the design is unstable as it stands, at {quoted(result.unstable_nodes)}"
        raise refuse(cause, "Lower those gains, or leave them blank to set them at the margin")
    network, evaluation = result.network, evaluation_of(result)
    topology, is_used = network.topology, result.design.share > NEGLIGIBLE_SHARE
    flow, traffic = evaluation.flow * is_used, evaluation.traffic * is_used
    site, sites = pd.factorize(topology.site)
    shipped = np.bincount(site[topology.supplier], traffic, len(sites)).astype(float)
    spreads = lead_time_spreads(network, spread)

    notes = _notes_on_rules(network)
    if network.shared.sites:
        notes.append("Lost orders move whatever the capacities. --close checks those for one loss.")
    most = busiest or max(EFFORT_OF_A_TABLE // _effort(network), FEWEST_TRIED)

    def chosen(weight: Floats, tried: str) -> Indices:
        used = np.flatnonzero(weight > 0)
        if len(used) > most:
            notes.append(f"{tried} was tried for the {most} busiest of {len(used):,} in use.")
        return used[np.argsort(-weight[used], kind="stable")[:most]]

    varied = chosen(traffic * spreads * (not in_brief), "A change in one lane's lead time")
    lanes = chosen(traffic, "The loss of a lane")
    suppliers = chosen(shipped * (not in_brief), "A supplier's loss")
    if draws is None:
        draws = min(max(EFFORT_OF_THE_DRAWS // _effort(network), FEWEST_DRAWS), USUAL_DRAWS)
    # The 2 picks a stream of random numbers apart from the scenarios of a robust solve.
    factors = lead_time_factors(network, spread, draws, np.random.default_rng([seed, 2]))
    of_lanes = [Loss(lane=lane) for lane in lanes.tolist()]
    of_sites = [Loss(site=name) for name in sites[suppliers]]
    groups: list[Sequence[Delay | Loss]] = [
        [Delay(slice(None), row) for row in factors],
        [Delay(lane, 1 - spreads[lane]) for lane in varied[:, None]],
        [Delay(lane, 1 + spreads[lane]) for lane in varied[:, None]],
        of_lanes,
        of_sites,
    ]
    outcomes = _run(evaluation, groups, options["jobs"], options["scheduler"])
    drawn, faster, slower, lane_losses, supplier_losses = outcomes

    by_lane = lane_ends(network, "supplier", "customer", "mode").assign(
        share=result.design.share, flow=flow
    )
    influence = by_lane.iloc[varied].assign(
        peak_db_if_faster=faster[:, 0],
        peak_db_if_slower=slower[:, 0],
        rise_db=np.maximum(faster, slower)[:, 0] - result.peak_db,
    )
    by_supplier = pd.DataFrame({"supplier": sites[suppliers].tolist(), "flow": shipped[suppliers]})
    if topology.mixes_items:
        del by_supplier["flow"]
    lost_sites = _ranked(result, by_supplier, of_sites, supplier_losses)
    return Stress(
        peak_db=result.peak_db,
        spread=float(spread),
        seed=int(seed),
        draws=pd.DataFrame({"peak_db": drawn[:, 0], "stable": drawn[:, 0] != np.inf}),
        lanes=influence.sort_values("rise_db", ascending=False, kind="stable"),
        lost_lanes=_ranked(result, by_lane.iloc[lanes], of_lanes, lane_losses),
        lost_suppliers=lost_sites.reset_index(drop=True),
        notes=tuple(notes),
    )


def check_stress_options(spread: float, draws: int | None, seed: int) -> None:
    BELOW_ONE.require("spread", spread)
    require_count("seed", seed, least=0)
    if draws is not None:
        require_count("draws", draws)


def holding(cases: pd.DataFrame) -> pd.Series:
    """The rows of a table of `Stress` that are stable and serve all demand."""
    return cases["stable"] & (cases.get("stranded_demand", 0) == 0)


def _notes_on_rules(network: Network) -> list[str]:
    beta, has_cover = network.firms.beta, ~np.isnan(network.firms.cover)
    has_forecast = network.firms.forecast_method != Forecast.MEAN
    follows = has_cover & has_forecast & (beta > 0)
    notes = {
        "Pipeline targets are taken to follow the lead times as they turn out, at {}.": follows,
        "Lead times change the stock but not the orders at {}, with beta = 1 and fixed targets.": (
            (beta == 1) & ~follows
        ),
    }
    return [
        note.format("every firm" if where.all() else quoted(network.topology.named(where)))
        for note, where in notes.items()
        if where.any()
    ]


def _effort(network: Network) -> int:
    return network.topology.lane_count + OVERHEAD_IN_LANES


def _run(
    evaluation: Evaluation,
    groups: list[Sequence[Delay | Loss]],
    jobs: int | None,
    scheduler: str | None,
) -> list[Floats]:
    """For each group, an `Impact` a row. Those that were lost with their worker are NaN."""
    events, effort = [event for group in groups for event in group], _effort(evaluation.network)
    if jobs is None and len(events) * effort < EFFORT_WORTH_WORKERS:
        jobs = 1
    size = max(EFFORT_OF_A_TASK // effort, 4)
    tasks = [events[start : start + size] for start in range(0, len(events), size)]
    outcomes = np.full((len(events), len(Impact._fields)), np.nan)
    with Workers(jobs, scheduler) as workers:
        strike = partial(_strike_all, evaluation.network, evaluation.design)
        for position, found in workers.map(strike, tasks):
            outcomes[position * size : (position + 1) * size] = found
    return np.split(outcomes, np.cumsum([len(group) for group in groups[:-1]]))


def _strike_all(network: Network, design: Design, events: list[Delay | Loss]) -> list[Impact]:
    return [event.strike(network, design) for event in events]


def _ranked(
    result: Result, subjects: pd.DataFrame, events: list[Loss], outcomes: Floats
) -> pd.DataFrame:
    peak_db, stranded = outcomes.T
    losses = subjects.assign(peak_db=peak_db, stable=peak_db != np.inf, stranded_demand=stranded)
    if result.network.settings.items:
        hit = [event.items_hit(result.network, result.design) for event in events]
        losses = losses.join(pd.DataFrame(hit, losses.index, ["stranded_items", "rerouted_items"]))
    return losses.sort_values(["stranded_demand", "peak_db"], ascending=False, kind="stable")
