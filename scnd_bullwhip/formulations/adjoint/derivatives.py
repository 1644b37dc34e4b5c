"""The kernels behind one interface, whose arrays are in the order of the network's own lanes."""

import numpy as np

from scnd_bullwhip.evaluation import margins
from scnd_bullwhip.evaluation.gains import gain_rule
from scnd_bullwhip.formulations.adjoint.firm import (
    Lanes,
    Partials,
    Rules,
    no_partials,
    rules_of,
    with_targets,
)
from scnd_bullwhip.formulations.adjoint.margin import PerFirm, least_plants, margin_gains
from scnd_bullwhip.formulations.adjoint.objective import Grid, ks_gradient
from scnd_bullwhip.formulations.adjoint.propagation import (
    Coupling,
    Routing,
    flow_pullback,
    steady_orders,
)
from scnd_bullwhip.formulations.adjoint.quadrature import lanczos_steps
from scnd_bullwhip.formulations.arrivals import sampled_arrivals
from scnd_bullwhip.formulations.grids import Sampling
from scnd_bullwhip.network.arrays import Complexes, Floats, Indices
from scnd_bullwhip.network.limits import crossover_samples
from scnd_bullwhip.network.network import Network

MOST_EXACT_INPUTS = 8
"""Demand nodes. With more, Lanczos is faster than Jacobi rotations, as found by trial."""
MOST_ENERGY_COLUMNS = 32
"""With more inputs than this, the H2 norm is estimated from as many random demand patterns."""
EXACT = 1e9
"""The steepness at which a gain is no longer smoothed."""
SHARPNESS_PER_STEEPNESS = 4.0
"""The ρ with which a firm's competing touches of the disk are combined. Found by trial."""


class Adjoint:
    """Derivatives of one network's gains, flows and crossovers.

    In discrete time, arrivals are exact at ``shortening``: see `sampled_arrivals`.
    """

    def __init__(self, network: Network, shortening: Floats | None = None) -> None:
        topology, rule = network.topology, gain_rule(network)
        self.network = network
        self.order = np.argsort(topology.customer, kind="stable")
        self.rank = np.argsort(self.order)
        self.first = np.concatenate([[0], np.cumsum(topology.lanes_per_firm)])
        rows = topology.routing.matrix[self.order]
        stock = np.minimum(rows.indices, topology.firm_count).astype(np.intp)
        self.routing = Routing(rows.indptr.astype(np.intp), stock, rows.data)
        self.peak_routing = self.routing._replace(
            usage=topology.peak_routing.matrix[self.order].data
        )
        self._lane_of_entry = np.repeat(np.arange(len(self.order)), np.diff(rows.indptr))
        self._first_entry = self.routing.first[self.first]
        self._spread = [part[self.order] for part in sampled_arrivals(network, shortening)]
        # Copies, because Numba would compile everything again for read-only arrays.
        self._beta, self._demand = network.firms.beta.copy(), network.demand.mean.copy()
        self._max_gain = np.where(rule.at_margin, network.firms.max_gain, np.inf)
        self._period, self._rules = network.time.period or 0.0, rules_of(network.firms)
        self._has_targets = bool(self._rules.target_beta.any())
        self._disks: dict[float, Floats] = {}
        self._inputs = network.demand.markets
        self._weight = network.demand.weight[self._inputs]

    def lanes(self, share: Floats, delay: Floats) -> Lanes:
        shape, chances, head_start = self._spread
        ordered = share[self.order], delay[self.order]
        return Lanes(self.first, *ordered, shape, chances, head_start, self._period)

    def rules(self, lanes: Lanes, gain: Floats, forecast_time: Floats | None) -> Rules:
        _, beta, method, usual_time, cover, target_beta = self._rules
        time = usual_time if forecast_time is None else forecast_time.copy()
        rules = Rules(gain.copy(), beta, method, time, cover, target_beta)
        return with_targets(rules, lanes) if self._has_targets else rules

    def coupling(self, lanes: Lanes) -> Coupling:
        _, stock, usage = self.peak_routing
        passed_on = lanes.share[self._lane_of_entry] * usage
        used = ((passed_on != 0) & (stock < len(self._beta))).nonzero()[0]
        first = used.searchsorted(self._first_entry)
        return Coupling(first, stock[used], passed_on[used], self._inputs, self._weight)

    def steady_orders(self, lanes: Lanes) -> Floats:
        """By firm, with a last entry for the sources."""
        return steady_orders(lanes, self.routing, self._demand)

    def gains(
        self, share: Floats, delay: Floats, steepness: float = EXACT, firms: Indices | None = None
    ) -> PerFirm:
        """The gains at the margin, of all or of ``firms``. Infinite where they have no bound.

        A lower ``steepness`` spreads each jump of a gain over about 1/steepness radians of phase.
        """
        found = PerFirm(
            np.full(len(self._beta), np.inf), np.zeros(len(share)), np.zeros(len(share))
        )
        firms = np.arange(len(self._beta)) if firms is None else firms
        lanes, disks = self.lanes(share, delay), self._disks_at(steepness)
        margin_gains(lanes, firms, self._beta, self._max_gain, disks, found)
        return PerFirm(found.value, found.by_share[self.rank], found.by_delay[self.rank])

    def flow(self, share: Floats) -> Floats:
        orders = self.steady_orders(self.lanes(share, share))
        return share * orders[self.network.topology.customer]

    def flow_pullback(self, share: Floats, prices: Floats) -> Floats:
        """For each row of ``prices``, the derivative of Σ price·flow by every share."""
        lanes = self.lanes(share, share)  # steady flows do not depend on the delays
        orders, prices = self.steady_orders(lanes), prices.take(self.order, axis=1)
        return flow_pullback(lanes, self.routing, orders, prices)[:, self.rank]

    def crossover_per_gain(self, share: Floats, delay: Floats) -> PerFirm:
        """floor·min |P| up to the floor. Times K it reaches the floor when the crossover does."""
        omega = crossover_samples(self.network)
        least = PerFirm(np.zeros(len(self._beta)), *np.zeros((2, len(share))))
        least_plants(self.lanes(share, delay), self._beta, omega, least)
        value, by_share, by_delay = (omega[-1] * part for part in least)
        return PerFirm(value, by_share[self.rank], by_delay[self.rank])

    def _disks_at(self, steepness: float) -> Floats:
        if steepness not in self._disks:
            margin = gain_rule(self.network).disk_margin
            columns = np.broadcast_arrays(
                margins.disk_centre(margin),
                margins.disk_reach(margin, self.network.time),
                margins.HORIZON,
                margins.ramp_slope(margin, steepness),
                SHARPNESS_PER_STEEPNESS * steepness,
            )
            self._disks[steepness] = np.column_stack(columns)
        return self._disks[steepness]


class SmoothNorm:
    """A sampled norm of T and its partial derivatives, as a function of a design."""

    def __init__(self, adjoint: Adjoint, sampling: Sampling) -> None:
        self._adjoint = adjoint
        size = len(adjoint.network.demand.markets)
        count, power = len(sampling.frequencies), sampling.power
        smoothing = sampling.rho, power, sampling.of_sigma
        self._grid = Grid(sampling.frequencies, sampling.log_weights, *smoothing, np.zeros(count))
        self._bases = self._probes = None

        def random_phases(*shape: int) -> Complexes:
            return np.exp(2j * np.pi * np.random.default_rng(0).random(shape))

        if size <= (MOST_ENERGY_COLUMNS if power == 1 else MOST_EXACT_INPUTS):
            self._bases = np.tile(np.eye(size, dtype=complex), (count, 1, 1))
        elif power == 1:
            self._bases = random_phases(count, MOST_ENERGY_COLUMNS, size) / MOST_ENERGY_COLUMNS**0.5
        else:
            self._probes = random_phases(count, size)
        self._modes = lanczos_steps(size, power) if self._bases is None else self._bases.shape[1]

    def __call__(
        self, share: Floats, delay: Floats, gain: Floats, forecast_time: Floats | None = None
    ) -> tuple[float, Partials]:
        adjoint = self._adjoint
        lanes = adjoint.lanes(share, delay)
        rules = adjoint.rules(lanes, gain, forecast_time)
        coupling = adjoint.coupling(lanes)
        # Last time's highest first: most of the rest are then known to be negligible.
        order = (-self._grid.heights).argsort()
        found = no_partials(len(share), len(gain))
        patterns = self._bases, self._probes, self._modes
        value = ks_gradient(
            lanes, rules, adjoint.peak_routing, coupling, self._grid, order, *patterns, found
        )
        return value, Partials(found[0][adjoint.rank], found[1][adjoint.rank], *found[2:])
