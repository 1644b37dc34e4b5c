"""The smooth objective and its gradient by automatic differentiation, with every market in it."""

import casadi as ca
import numpy as np

from scnd_bullwhip.formulations.grids import Sampling
from scnd_bullwhip.formulations.objectives import COST, objective_of
from scnd_bullwhip.formulations.symbolic.cost import SymbolicCost
from scnd_bullwhip.formulations.symbolic.objective import SymbolicNorm
from scnd_bullwhip.formulations.symbolic.propagation import Dynamics
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.design import Design, forecast_times
from scnd_bullwhip.network.network import Network


def exact_gradient(
    network: Network, design: Design, sampling: Sampling, arrivals_at: Floats
) -> tuple[float, list[Floats]]:
    """The value, and its derivatives by the shares, shortenings, gains and free forecast times."""
    times, aim = forecast_times(network, design), objective_of(network)
    dynamics = Dynamics(network, arrivals_at, times)
    point = [design.share, design.shortening, design.gain, np.zeros(len(dynamics.retimed))]
    ends = np.cumsum([0, *map(len, point)]).tolist()
    x = ca.MX.sym("x", ends[-1])
    parts, shape = ca.vertsplit(x, ends), (dynamics, np.ones((1, 1)), len(sampling.frequencies))
    objective: SymbolicCost | SymbolicNorm
    if aim is COST:
        objective = SymbolicCost(*shape)
        outputs = [cost := objective(*parts), ca.gradient(cost, x)]
    else:
        objective = SymbolicNorm(*shape, aim, every_input=True)
        outputs = objective.with_gradient(x, parts, sampling)
    function = ca.Function("gradient", [x, ca.veccat(*objective.parameters)], outputs)
    value, slopes = function(np.hstack(point), np.hstack(objective.values(design, sampling)))
    *by_design, by_retiming = np.split(slopes.full().ravel(), ends[1:-1])
    by_time = np.zeros(len(times))
    by_time[dynamics.retimed] = by_retiming / times[dynamics.retimed]
    return float(value), [*by_design, by_time]
