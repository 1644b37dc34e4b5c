"""What the package filled in for the user: a sentence each, with the way to change it."""

from collections.abc import Iterator

import numpy as np

from scnd_bullwhip.evaluation.costs import has_deviations
from scnd_bullwhip.evaluation.gains import todays_crossover, todays_design
from scnd_bullwhip.evaluation.norms import h2_band
from scnd_bullwhip.evaluation.verification import FEASIBILITY_TOLERANCE
from scnd_bullwhip.formulations.objectives import objective_of
from scnd_bullwhip.network.arrays import Flags
from scnd_bullwhip.network.attributes import rows_of
from scnd_bullwhip.network.errors import counted, quoted
from scnd_bullwhip.network.loads import service_factor
from scnd_bullwhip.network.network import Network, has_todays_design
from scnd_bullwhip.network.settings import has_default_floor, is_given
from scnd_bullwhip.network.time import ROUNDING
from scnd_bullwhip.results.figures import speaks_money
from scnd_bullwhip.results.replays import is_replayed
from scnd_bullwhip.results.wording import NOTICEABLE_PART, duration, in_unit, number


def of_today(network: Network) -> Iterator[str]:
    """Behind the figures and the checks of the design in the tables."""
    yield from _completing_today(network)
    if (network.lanes.share > network.lanes.max_share + FEASIBILITY_TOLERANCE).any():
        yield from _default_cap(network)
    yield from of_the_model(network)


def of_proposals(network: Network) -> Iterator[str]:
    """Behind a new design, and behind today's where the two are compared."""
    yield from _new_gains(network)
    if has_default_floor(network.settings):
        yield _default_floor(network)
    if network.default_safety is not None:
        yield (
            f"Each capacity keeps {service_factor(network):.2f} standard deviations of its load "
            "spare where it can, to catch up after a rise in demand. Use --safety-capacity, or "
            "--max-load."
        )
    yield from _default_cap(network)
    if network.settings.budget:
        yield from _terms_of_shortening(network)
    rests_on_today = network.gains != "margin" or network.firms.lock_gain.any()
    if has_todays_design(network) or rests_on_today:
        yield from _completing_today(network)
    yield from of_the_model(network)


def _default_floor(network: Network) -> str:
    floor, today = network.settings.min_crossover or 0, todays_crossover(network)
    pace, also = "today's slowest, at ", ""
    if floor < today * (1 - ROUNDING):
        pace, also = "", f" No valid design was found at the {today:.3g} of today's slowest."
    return (
        f"No firm may respond more slowly than {pace}a crossover of {floor:.3g}, since free gains "
        f"would otherwise fall to 0.{also} Use --min-crossover to set a floor of your own."
    )


def of_the_model(network: Network) -> Iterator[str]:
    """What every figure rests on, whichever design it is of."""
    settings, nodes = network.settings, network.node_table
    yield from _of_the_history(network)
    is_recorded = np.isin(network.demand.markets, network.demand.recorded)
    if "demand" not in nodes.frame and not is_recorded.all():
        yield (
            "Demand is taken as 1 at each firm that has no customer, and 0 elsewhere. "
            "Give the nodes a demand column to change that."
        )
    demand = network.demand.mean[network.demand.markets]
    if settings.weights == "equal" and demand.min() < demand.max():
        where = " in the peak" if speaks_money(network) or has_deviations(network) else ""
        mend = (
            "" if is_given(settings.weights) else " Use --weights demand to count each by its size."
        )
        yield (
            f"Sizes are ignored{where}: a market of {demand.min():,.7g} counts as much as one of "
            f"{demand.max():,.7g}.{mend}"
        )
    if network.bill is not None:
        yield (
            "The peak counts a part in sold units' worth: the most of it that is in one of them. "
            "Fixed costs and minimum order quantities are not modelled."
        )
    if not is_given(settings.beta) and np.isnan(nodes.numbers("beta")).all():
        yield "Firms take no account of goods in transit when they order. Use --beta if they do."
    if "h2_band" in objective_of(network).extra_figures and settings.band is None:
        origin = "the shortest lead time of any lane" if settings.period is None else "the period"
        yield (
            f"The H2 norm counts frequencies up to {h2_band(network):.4g}, which follows from "
            f"{origin}. Use --band to compare it with another network's."
        )
    yield from _of_stock_and_money(network)


def _of_the_history(network: Network) -> Iterator[str]:
    history, demand = network.history, network.demand
    if history is None or not demand.has_history:
        return
    span, interval = len(demand.history) * network.interval, network.interval
    markets = counted(len(demand.recorded), "market")
    said = f"Demand follows {duration(span, network)} of history at {markets}"
    if demand.later.size:
        said += (
            f", and the {duration(len(demand.later) * interval, network)} after them are held out"
        )
    row = f"Its rows of {duration(history.row_length, network)} are"
    if history.row_length > interval * (1 + ROUNDING):
        said += f". {row} spread evenly, which hides any swings within a row"
    elif history.row_length < interval * (1 - ROUNDING):
        said += f". {row} averaged over whole intervals of {duration(interval, network)}"
    names = [network.ordering_nodes[firm] for firm in demand.recorded.tolist()]
    earlier = history.rates[names].iloc[: len(history.rates) - history.held_out_rows]
    scale = demand.mean[demand.recorded] / earlier.mean().to_numpy()
    if abs(scale - 1).max() > NOTICEABLE_PART:
        factors = " to ".join(dict.fromkeys(map(number, (scale.min(), scale.max()))))
        said += f". It is scaled to the nodes' demand, by a factor of {factors}"
    yield f"{said}."
    if (is_drawn := demand.varies & (demand.mean > 0)).any():
        yield f"With no history, {quoted(network.topology.named(is_drawn))} keeps its demand_std."


def _of_stock_and_money(network: Network) -> Iterator[str]:
    firms = network.firms
    if speaks_money(network) and network.lanes.cost is None:
        yield "Freight is taken as free. Give the lanes a cost column to count it."
    is_steady = (network.demand.mean > 0) & ~network.demand.has_std
    if is_steady.any() and (has_deviations(network) or firms.has_stock_costs):
        yield (
            f"Demand is taken as steady at {quoted(network.topology.named(is_steady))}, so it "
            "adds no safety stock or swings. Give a demand_std for each market."
        )
    if not has_deviations(network):
        return
    general = network.settings.service_level
    rows = rows_of(network.node_table, list(network.ordering_nodes))
    has_own = np.isfinite(network.node_table.numbers("service_level")[rows])
    if not is_given(general) and has_own.sum() < network.topology.firm_count:
        yield (
            f"Without a service_level, a firm's safety stock keeps it in stock {general:.0%} of "
            "the time. Use --service-level, or give the nodes that column."
        )
    if not is_replayed(network):
        yield (
            "Each firm is taken to be served in full by its suppliers. To see what their shortages "
            "do, use simulate --limits --stock advised."
        )


def _completing_today(network: Network) -> Iterator[str]:
    topology = network.topology
    is_split = topology.sum_by_firm(np.isnan(network.edge_table.numbers("share"))) > 1
    if is_split.any():
        yield (
            f"Today's orders are split evenly over the lanes without a share, at "
            f"{quoted(topology.named(is_split))}. Give a share column to change that."
        )
    is_set = np.isnan(network.firms.gain)
    is_default = is_set & ~network.can_reach_margin & np.isinf(network.firms.max_gain)
    if is_default.any():  # some splits reach the margin even so
        is_default &= todays_design(network).gain == 1 / network.interval

    def firms(where: Flags) -> str:
        return "any firm" if where.all() else quoted(topology.named(where))

    if (at_margin := is_set & ~is_default).any():
        other = "" if is_given(network.settings.disk_margin) else ", or use --disk-margin"
        yield (
            f"No gain is given for {firms(at_margin)}, so today's is taken "
            f"{_at_the_margin(network)}. Give the nodes a gain column{other}."
        )
    if is_default.any():
        yield (
            f"No gain is given for {firms(is_default)} and none reaches the disk margin, so "
            f"today's is 1/interval: a gap in stock is closed in "
            f"{duration(network.interval, network)}. Give the nodes a gain column."
        )


def _new_gains(network: Network) -> Iterator[str]:
    firms = network.firms
    gain = "gain without lock_gain" if firms.lock_gain.any() else "gain"
    if network.gains == "held" or firms.lock_gain.all():
        mend = "Clear lock_gain" if firms.lock_gain.all() else "Use --gains free"
        yield f"A new design keeps today's gains. {mend} to choose them too."
    elif network.gains == "free":
        why = times = ""
        if network.settings.gains is None:
            why = " by default"
            if not objective_of(network).is_money:
                why += ", since beta is too high to set them at the margin"
        if network.has_free_forecast.any():
            times = ", and the forecast_time of smoothing is chosen too"
        yield (
            f"Gains are free{why}: each {gain} may be any that keeps at least the disk "
            f"margin{times}. Use --gains held to keep today's."
        )
    else:
        mend = "Use --disk-margin, or give the nodes a max_gain column"
        if is_given(network.settings.disk_margin) or np.isfinite(firms.max_gain).any():
            mend = "Use --gains free to allow lower ones"
        yield f"A new design has every {gain} {_at_the_margin(network)}. {mend}."
        if (~np.isnan(firms.gain) & ~firms.lock_gain).any():
            yield (
                "A new design resets the gains in the tables: --gains held keeps them, and "
                "--gains free lets the search choose them."
            )


def _at_the_margin(network: Network) -> str:
    margin = network.settings.disk_margin
    which = "the" if is_given(margin) else "the default"
    held = " and max_gain allow" if np.isfinite(network.firms.max_gain).any() else " allows"
    return f"as high as {which} disk margin of {margin:g}{held}"


def _default_cap(network: Network) -> Iterator[str]:
    table, topology, cap = network.edge_table, network.topology, network.settings.max_share
    has_choice = topology.lanes_per_firm[topology.customer] > 1
    is_capped = has_choice & np.isnan(table.numbers("max_share")) & ~table.flags("lock_share")
    if is_given(cap) or not is_capped.any():
        return
    is_over = is_capped & (network.lanes.share > cap + FEASIBILITY_TOLERANCE)
    names = topology.named(topology.sum_by_firm(is_over) > 0)
    forced = f", which forces a change at {quoted(names)}" if is_over.any() else ""
    yield (
        f"The default cap holds a lane to {cap:.0%} of a firm's orders where it has a choice"
        f"{forced}. Use --max-share, or give a max_share column."
    )


def _terms_of_shortening(network: Network) -> Iterator[str]:
    table, floor = network.edge_table, network.settings.min_lead_time
    can_shorten = network.lanes.max_shortening > 0
    if (can_shorten & np.isnan(table.numbers("shortening_cost"))).any():
        yield (
            f"Shortening a lane by {in_unit('one time unit', network)} costs 1 of the budget. "
            "Give a shortening_cost for each lane to change that."
        )
    has_no_floor = can_shorten & np.isnan(table.numbers("min_lead_time"))
    if not is_given(floor) and has_no_floor.any():
        yield (
            f"A lane can be shortened down to the default lead time of {floor:g}. "
            "Use --min-lead-time, or give a min_lead_time column."
        )
