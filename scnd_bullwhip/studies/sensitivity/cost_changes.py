"""The total cost after each move, from one adjoint pass."""

import numpy as np

from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.formulations import grids
from scnd_bullwhip.formulations.adjoint.cost import SmoothCost
from scnd_bullwhip.formulations.adjoint.derivatives import EXACT, Adjoint
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.design import forecast_times
from scnd_bullwhip.studies.sensitivity.moves import SLIVER, Moves

MOST_FINE_LANES = 300
"""Up to here the grid is fine, and it is affordable to make every move in turn."""
FINENESS = 8
"""Times the search's frequencies, on that fine grid. Found by trial."""


def cost_changes(evaluation: Evaluation, moves: Moves, is_real: bool) -> Floats:
    """In money. To first order, unless ``is_real`` asks that each move be made."""
    network, design = evaluation.network, evaluation.design
    topology, delay = network.topology, evaluation.lead_time
    fineness = FINENESS if topology.lane_count <= MOST_FINE_LANES else 1
    count = fineness * grids.variance_grid_size(network)
    sampling = grids.variance_sampling([evaluation.response], EXACT, count)
    log_cost = SmoothCost(Adjoint(network, design.shortening), sampling, every_wave=fineness > 1)
    times = forecast_times(network, design).copy()
    before, partial = log_cost(design.share.copy(), delay.copy(), design.gain.copy(), times)

    lane, firm = moves.lane, topology.customer[moves.lane]
    by_own_mix = topology.sum_by_firm(design.share * partial.by_share)
    change = moves.shift * (partial.by_share[lane] - by_own_mix[firm])
    change += (moves.delay - delay[lane]) * partial.by_delay[lane]
    change += (moves.gain - design.gain[firm]) * partial.by_gain[firm]

    # An idle firm's deviations are at the tip of a cone, where a gradient misses their rise.
    orders = topology.sum_by_firm(evaluation.traffic)
    least = topology.in_sold_units(network.demand.mean)[network.demand.markets].min()
    is_idle = orders < SLIVER * least
    is_idle = np.pad(is_idle, (0, topology.node_count - len(is_idle)))  # a source never is
    wakes = topology.routing.draws_on(is_idle)[lane] & ~is_idle[firm]
    for k in np.flatnonzero(is_real | (wakes & (moves.shift > 0))).tolist():
        share = design.share * (1 - moves.shift[k] * (topology.customer == firm[k]))
        share[lane[k]] = max(share[lane[k]] + moves.shift[k], 0)
        moved_delay, gain = delay.copy(), design.gain.copy()
        moved_delay[lane[k]], gain[firm[k]] = moves.delay[k], moves.gain[k]
        change[k] = np.expm1(log_cost(share, moved_delay, gain, times)[0] - before)
    return change * np.exp(before)
