"""Floors under the peak that rest on firms whose gains are held, whatever their ordering rules.

Each is a value at some frequency. ``docs/bounds.md`` has the proofs.
"""

from collections.abc import Callable

import numpy as np

from scnd_bullwhip.bounds.sole_supply import forced_paths
from scnd_bullwhip.evaluation.firm import Delays, Rules, routes
from scnd_bullwhip.evaluation.gains import gain_rule
from scnd_bullwhip.evaluation.response import Response
from scnd_bullwhip.network.arrays import Flags, Floats, Indices
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.network.network import Network

# These constants trade a bound's tightness against work. It is valid for any values of them.
FIRST_SAMPLES = 64
"""Frequencies, from the least gain over `GAIN_SPAN` to the highest times it."""
GAIN_SPAN = 20
ZOOM_ROUNDS = 4
"""Further grids around the best frequency, each three times as fine as the last."""
ROUNDING = 1e-12
"""Of a sum of shares."""


def fixed_response(network: Network) -> tuple[float, Indices] | None:
    """log σ̄ of the rows of T that are the same in every design, and the firms of those rows."""
    topology, lanes, rule = network.topology, network.lanes, gain_rule(network)
    usable, customer = lanes.max_share > 0, topology.customer
    at_caps = topology.sum_by_firm(lanes.max_share) <= 1 + ROUNDING
    at_floors = topology.sum_by_firm(lanes.min_share) >= 1 - ROUNDING
    can_shorten = topology.sum_by_firm(usable * _room(network)) > 0
    is_fixed = rule.is_held & (at_caps | at_floors) & ~can_shorten
    lane, stock = topology.routing.lane, topology.routing.stock
    inner = usable[lane] & (stock < topology.firm_count)
    while is_fixed[reached := stock[inner & ~is_fixed[customer[lane]]]].any():
        is_fixed[reached] = False  # its demand depends on a choice downstream
    if not is_fixed[network.demand.markets].any():
        return None
    share = np.where(at_floors[customer], lanes.min_share, lanes.max_share)
    response = Response(network, Design(share, np.zeros_like(share), rule.today))

    def log_sigma(omega: Floats) -> Floats:
        chunks = response.nodal_in_chunks(omega)
        return np.concatenate([response.log_sigma_of(each * is_fixed[:, None]) for each in chunks])

    return _highest(network, is_fixed, log_sigma)[0], np.flatnonzero(is_fixed)


def least_row(network: Network) -> tuple[float, int] | None:
    """The log of a floor under the norm of one row of T on any routes, and that row's firm."""
    is_held = gain_rule(network).is_held
    paths = forced_paths(network, is_held)
    paths = np.where(is_held[paths], paths, -1)
    paths = paths[paths[:, 0] >= 0]
    if not paths.size:
        return None
    firms = np.unique(paths[paths >= 0])
    floors = HeldFloors(network, firms)

    def rows(omega: Floats) -> Floats:
        least = floors.least_magnitude(omega)
        squares = np.zeros_like(least)
        entries = np.outer(network.demand.weight[paths[:, 0]], np.ones_like(omega))
        for step in paths.T:
            at = np.searchsorted(firms, step[step >= 0])
            entries[step >= 0] *= least[at]
            np.add.at(squares, at, entries[step >= 0] ** 2)
        return np.sqrt(squares)

    norm, omega = _highest(network, is_held, lambda omega: rows(omega).max(axis=0))
    return (np.log(norm), int(firms[rows(np.array([omega])).argmax()])) if norm else None


class HeldFloors:
    """Floors under |T_i| on any shares and shortenings, for ``firms`` at today's gains."""

    def __init__(self, network: Network, firms: Indices) -> None:
        lanes, customer = network.lanes, network.topology.customer
        lane = np.flatnonzero((lanes.max_share > 0) & np.isin(customer, firms))
        lane = lane[np.argsort(customer[lane], kind="stable")]
        _, self._starts, self._owner = np.unique(
            customer[lane], return_index=True, return_inverse=True
        )
        room, lead_time = _room(network)[lane], lanes.lead_time[lane]
        middle, shape = lead_time - room / 2, lanes.shape[lane]
        _, first, self._kind = np.unique(
            middle + 1j / shape, return_index=True, return_inverse=True
        )
        self._delays, self._half_room = Delays(middle[first], shape[first], network.time), room / 2
        # The shortest lead time gives the least g.
        shortest = np.minimum.reduceat(lead_time - room, self._starts)
        today = Design(lanes.share, lanes.shortening, gain_rule(network).today)
        mean_delay = np.zeros_like(today.gain)
        mean_delay[firms] = shortest
        self._rules = Rules.of(network, today, mean_delay).only(firms)

    def least_magnitude(self, omega: Floats) -> Floats:
        """By firm and frequency."""
        rules, s = self._rules, self._rules.time.s(omega)
        gain, beta = rules.gain[self._owner, None], rules.beta[self._owner, None]
        delayed = self._delays.response(omega, np.arange(len(self._delays.mean))[:, None])
        # |s + K·W| is convex in the shares, so one lane alone makes it greatest. Shortening moves
        # φ by at most ω times the change, and never out of the unit circle.
        at_middle = abs(s + gain * routes(beta, delayed[self._kind]))
        by_lane = np.minimum(
            at_middle + gain * (1 - beta) * omega * self._half_room[:, None],
            abs(s + gain * beta) + gain * (1 - beta),
        )
        rises_with_g = rules.gain * (rules.time.period or 0) <= 2 * rules.target_factor
        numerator = abs(rules.numerator(omega)) * rises_with_g[:, None]
        return numerator / np.maximum.reduceat(by_lane, self._starts)


def _room(network: Network) -> Floats:
    return network.time.rounded_down(network.lanes.affordable_shortening(network.settings.budget))


def _highest(
    network: Network, firms: Flags, curve: Callable[[Floats], Floats]
) -> tuple[float, float]:
    """A high value of ``curve`` on the time scales of ``firms``, and its frequency."""
    gain = gain_rule(network).today[firms]
    top = min(GAIN_SPAN * gain.max(), network.time.top_frequency)
    omega = np.geomspace(min(gain.min(), top) / GAIN_SPAN, top, FIRST_SAMPLES)
    ratio = omega[1] / omega[0]
    for _ in range(ZOOM_ROUNDS):
        ratio = ratio ** (1 / 3)
        omega = np.minimum(omega[curve(omega).argmax()] * ratio ** np.arange(-2, 3), top)
    values = curve(omega)
    return float(values.max()), float(omega[values.argmax()])
