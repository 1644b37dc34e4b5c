"""The paper's method in plain, vectorized NumPy: what the package's solvers are measured against.

A full SVD at each of 160 even frequencies, KS of σ̄ with its adjoint gradient, gains as variables
under margin equalities, SLSQP, and random starts. Gains are then set exactly at the margin, and
the design is verified, by the package.
"""

import time
import warnings

import numpy as np
from scipy import optimize

import scnd_bullwhip as sb
from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.gains import design_by_rule

FREQUENCIES = np.linspace(1e-6, np.pi, 160)
MARGIN_FREQUENCIES = np.geomspace(5e-3, 2 * np.pi, 300)
SHARPNESSES = 5.0, 50.0
"""With the first alone, hardly any start on europe14 gets to 19.0 dB."""


def _require_the_papers_model(network):
    firms = network.firms
    others = {
        "a forecast": firms.forecast_method.any(),
        "a cover": np.isfinite(firms.cover).any(),
        "late deliveries": np.isfinite(network.lanes.shape).any(),
        "weights": network.settings.weights != "equal",
        "gains off the margin": network.gains != "margin" or firms.lock_gain.any(),
    }
    if found := [name for name, is_there in others.items() if is_there]:
        raise ValueError(f"the paper's method does not model {', '.join(found)}")


class PaperMethod:
    """x holds the shares, the shortenings and the logarithms of the gains."""

    def __init__(self, network):
        _require_the_papers_model(network)
        self.network, topology, lanes = network, network.topology, network.lanes
        self.firms, self.lanes = topology.firm_count, topology.lane_count
        self.customer, self.beta = topology.customer, network.firms.beta
        self.supplier = np.minimum(topology.supplier, self.firms)  # all sources as one
        self.owns = (self.customer == np.arange(self.firms)[:, None]).astype(float)
        self.tiers = np.split(np.arange(self.firms), topology.tier_starts[1:-1])
        self.ranges = optimize.Bounds(
            np.concatenate([lanes.min_share, np.zeros(self.lanes), np.full(self.firms, -7)]),
            np.concatenate([lanes.max_share, lanes.max_shortening, np.full(self.firms, 2)]),
        )

    def solve(self, rng, deadline):
        """One start. Returns the verified peak in dB, or None if it failed."""
        x = self._random_start(rng)
        scale = 1 / self.objective(x, SHARPNESSES[0])[0]  # SLSQP's first step is the gradient

        def scaled(x, sharpness):
            value, gradient = self.objective(x, sharpness)
            return scale * value, scale * gradient

        def stop_when_late(_):
            if time.time() > deadline:
                raise StopIteration

        for sharpness in SHARPNESSES:
            with warnings.catch_warnings(action="ignore"):
                x = optimize.minimize(
                    scaled,
                    x,
                    args=(sharpness,),
                    jac=True,
                    method="SLSQP",
                    bounds=self.ranges,
                    constraints=self._constraints(),
                    callback=stop_when_late,
                    options={"maxiter": 300, "ftol": 1e-7},
                ).x
        try:
            result = self._at_margin(*np.split(x, [self.lanes, 2 * self.lanes])[:2])
        except sb.InputError:
            return None
        return None if result.violations else result.peak_db

    def objective(self, x, sharpness):
        share, delay, gain = self._unpack(x)
        s, inputs = 1j * FREQUENCIES[:, None], self.network.demand.markets
        delayed, credited = self._arrivals(s, share, delay)
        nodal = (s + gain) / (s + gain * credited)
        routing = np.zeros((self.firms + 1, self.firms))
        np.add.at(routing, (self.supplier, self.customer), share)

        matrix = np.zeros((len(s), self.firms, len(inputs)), complex)
        matrix[:, inputs, np.arange(len(inputs))] = 1
        for tier in self.tiers:
            matrix[:, tier] = nodal[:, tier, None] * (matrix[:, tier] + routing[tier] @ matrix)
        left, sigma, _ = np.linalg.svd(matrix, full_matrices=False)
        left, sigma = left[:, :, 0], sigma[:, 0]
        weight = np.exp(sharpness * (sigma - sigma.max()))
        value = sigma.max() + np.log(weight.sum()) / sharpness

        orders, psi = sigma[:, None] * left, (weight / weight.sum())[:, None] * left.conj()
        upstream = np.zeros((len(s), self.firms + 1), complex)
        for tier in self.tiers[::-1]:
            upstream[:, tier] = nodal[:, tier] * (psi[:, tier] + upstream @ routing[:, tier])
        through = upstream[:, :-1] * orders / (s + gain)
        late = (-gain * (1 - self.beta) * through)[:, self.customer] * delayed
        by_share = late + upstream[:, self.supplier] * orders[:, self.customer]
        by_log_gain = gain * s * (1 - credited) * through / (s + gain)
        return value, np.hstack([by_share, s * share * late, by_log_gain]).real.sum(axis=0)

    def margins(self, x):
        """max |S − ½| of each firm, which is 1/α, and the Jacobian."""
        share, delay, gain = self._unpack(x)
        s = 1j * MARGIN_FREQUENCIES[:, None]
        delayed, credited = self._arrivals(s, share, delay)
        loop = gain * credited / s
        worst = abs(1 / (1 + loop) - 0.5).argmax(axis=0)
        loop, s = loop[worst, np.arange(self.firms)], s[worst, 0]
        offset = 1 / (1 + loop) - 0.5
        by_loop = -offset.conj() / abs(offset) / (1 + loop) ** 2
        late = (by_loop * gain * (1 - self.beta) / s)[self.customer]
        late = late * delayed[worst[self.customer], np.arange(self.lanes)]
        by_cut = s[self.customer] * share * late
        jacobian = np.hstack([self.owns * late, self.owns * by_cut, np.diag(by_loop * loop)])
        return abs(offset), jacobian.real

    def _constraints(self):
        settings, latest = self.network.settings, {}
        sums = np.pad(self.owns, [(0, 0), (0, self.lanes + self.firms)])
        prices = np.pad(self.network.lanes.shortening_cost, (self.lanes, self.firms))

        def margins(x):
            if latest.get("x") != x.tobytes():
                latest.update(x=x.tobytes(), margins=self.margins(x))
            return latest["margins"]

        return [
            optimize.LinearConstraint(sums, 1, 1),
            optimize.LinearConstraint(prices, ub=settings.budget),
            {
                "type": "eq",
                "fun": lambda x: margins(x)[0] - 1 / settings.disk_margin,
                "jac": lambda x: margins(x)[1],
            },
        ]

    def _random_start(self, rng):
        """The gains begin at the margin, which spares SLSQP most of the false solutions."""
        share, cap = rng.exponential(size=self.lanes), self.network.lanes.max_share
        for _ in range(50):
            share = np.minimum(share / (self.owns @ share)[self.customer], cap)
        design = self._at_margin(share, np.zeros(self.lanes)).design
        return np.concatenate([design.share, design.shortening, np.log(design.gain)])

    def _at_margin(self, share, shortening):
        share = share / (self.owns @ share)[self.customer]
        spent = self.network.lanes.shortening_cost @ shortening
        shortening = shortening * min(1, self.network.settings.budget / max(spent, 1e-12))
        return sb.Result(
            Evaluation(self.network, design_by_rule(self.network, share, shortening)), "paper"
        )

    def _unpack(self, x):
        share, shortening, log_gain = np.split(x, [self.lanes, 2 * self.lanes])
        return share, self.network.lanes.lead_time - shortening, np.exp(log_gain)

    def _arrivals(self, s, share, delay):
        delayed = np.exp(-s * delay)
        return delayed, self.beta + (1 - self.beta) * ((share * delayed) @ self.owns.T)
