"""How often the default solve for cost finds the global optimum of a short chain.

The rival shares nothing with the solvers. It tries every combination of rules on a grid, by the
equations of docs/firms.md, and descends from the grid's valleys. `evaluate` prices what it finds.
"""

import time
from functools import reduce

import numpy as np
import pandas as pd
from scipy import ndimage, optimize, stats

import scnd_bullwhip as sb

CHAINS = 200
WITHIN = 1e-3
GRID_POINTS = 13
"""For each gain and forecast time, so up to 13⁶ = 4.8 million designs."""
VALLEYS = 12
"""The lowest local minima of the grid, from each of which the rival descends."""


def short_chains(effort, seed=0):
    chains = range(2 if effort.is_quick else CHAINS)
    rows = pd.DataFrame(compared(random_chain(np.random.default_rng([seed, k]))) for k in chains)
    excess = rows["cost"] / rows["optimum"] - 1
    summary = {
        "chains": len(rows),
        "within_0.1%": (excess <= WITHIN).sum(),
        "rival_over_0.1%_worse": (excess < -WITHIN).sum(),
        "worst_excess_%": 100 * excess.max(),
        "cpu_seconds_a_solve": rows["seconds"].mean(),
    }
    return pd.DataFrame([summary])


def compared(network):
    began = time.process_time()
    result = sb.solve(network, jobs=1, replay=False)
    seconds = time.process_time() - began
    optimum = global_optimum(network, result.settings.min_crossover)
    return {"cost": result.total_cost, "optimum": optimum, "seconds": seconds}


def random_chain(rng):
    count = rng.integers(2, 4)

    def log_uniform(least, most):
        return np.exp(rng.uniform(np.log(least), np.log(most), count))

    names = ["shop", "depot", "plant"][:count]
    lanes = pd.DataFrame({"customer": names, "supplier": [*names[1:], "mill"]})
    lanes["lead_time"] = rng.integers(1, 11, count)
    is_market = np.arange(count) == 0
    # Half the chains have only the firms whose gain and forecast time mirror one another.
    is_mixed = rng.random() < 0.5
    methods = rng.choice(["smoothing", "smoothing", "average", "mean", "current"], count)
    methods = np.where(is_mixed, methods, "smoothing")
    has_time = np.isin(methods, ["smoothing", "average"])
    nodes = {
        "node": names,
        "demand": 100 * is_market,
        "demand_std": np.where(is_market, rng.uniform(10, 40), np.nan),
        "demand_autocorrelation": np.where(is_market, rng.uniform(-0.3, 0.95), np.nan),
        "beta": np.where(is_mixed, rng.choice([0, 0.3, 0.7, 1], count), 1),
        "forecast_method": methods,
        "forecast_time": np.where(has_time, log_uniform(2, 40).round(), np.nan),
        "cover": np.where(rng.random(count) < 0.8, rng.integers(0, 6, count), np.nan),
        "holding_cost": log_uniform(0.05, 1),
        "swing_cost": log_uniform(0.05, 5),
    }
    settings = {"objective": "cost", "period": 1 if rng.random() < 0.25 else None}
    nodes = pd.DataFrame(nodes)
    fastest = sb.evaluate(sb.from_frames(lanes, nodes, **settings), replay=False)
    nodes["gain"] = fastest.design.gain * log_uniform(0.08, 1)
    if rng.random() < 0.5:
        settings["min_crossover"] = fastest.crossover * log_uniform(0.03, 0.7)[0]
    return sb.from_frames(lanes, nodes, **settings)


def global_optimum(network, floor):
    """The least total cost of any valid design whose crossovers are ``floor`` or more."""
    chain = Chain(network, floor)
    axes = [np.unique(np.linspace(*ends, GRID_POINTS)) for ends in chain.bounds]
    costs = chain.costs(axes)
    valleys = np.argwhere(costs == ndimage.minimum_filter(costs, 3, mode="nearest"))
    valleys = sorted(valleys, key=lambda index: costs[tuple(index)])[:VALLEYS]
    ends = [
        optimize.minimize(
            lambda x: chain.costs(x[:, None]).item(),
            [axis[k] for axis, k in zip(axes, index, strict=True)],
            bounds=chain.bounds,
        )
        for index in valleys
    ]
    best = min(ends, key=lambda end: end.fun)
    gain, times = np.exp(best.x).reshape(-1, 2).T
    times = np.where([firm.forecast_method == "smoothing" for firm in chain.firms], times, np.nan)
    design = sb.Design(np.ones(len(gain)), np.zeros(len(gain)), gain, times)
    found = sb.evaluate(network, design, replay=False, min_crossover=floor)
    assert not found.violations, found.violations
    assert np.isclose(found.total_cost - found.transit_stock_cost, best.fun, rtol=1e-4)
    return found.total_cost


class Chain:
    """The cost of safety stock and swings, by each firm's log gain and log forecast time."""

    def __init__(self, network, floor):
        self.is_discrete = network.settings.period is not None
        firms = network.nodes.head(len(network.edges)).assign(lead_time=network.edges["lead_time"])
        blank_gains = sb.from_frames(
            network.edges, firms.drop(columns="gain"), period=network.settings.period
        )
        highest = np.maximum(sb.evaluate(blank_gains, replay=False).design.gain, firms["gain"])
        self.firms, self.bounds = list(firms.itertuples()), []
        up_to_floor = np.linspace(0, floor, 100_000)[1:]
        for firm, most in zip(self.firms, highest, strict=True):
            # With a hair to spare, since the crossover jumps where |L| just touches 1.
            least = (1 + 1e-8) * abs(self.s(up_to_floor) / self.routes(firm, up_to_floor)).max()
            times = [np.nan_to_num(firm.forecast_time, nan=1)] * 2
            if firm.forecast_method == "smoothing":
                times = 1, max(100, firm.forecast_time)
            self.bounds += [np.log([min(least, most), most]), np.log(times)]

        # Gauss-Legendre panels, which are narrow at low frequencies, where slow rules act.
        ends = np.hstack([0, np.geomspace(1e-3, 0.3, 14), np.linspace(0.3, np.pi, 24)[1:]])
        points, weights = np.polynomial.legendre.leggauss(8)
        halves = np.diff(ends)[:, None] / 2
        self.omega = (ends[:-1, None] + halves * (points + 1)).ravel()
        std, rho = self.firms[0].demand_std, self.firms[0].demand_autocorrelation
        spectrum = std**2 * (1 - rho**2) / abs(1 - rho * np.exp(-1j * self.omega)) ** 2
        self.power = spectrum * (halves * weights).ravel() / np.pi
        self.safety_factor = stats.norm.ppf(network.settings.service_level)

    def s(self, omega):
        return np.exp(1j * omega) - 1 if self.is_discrete else 1j * omega

    def routes(self, firm, omega):
        return firm.beta + (1 - firm.beta) * np.exp(-1j * omega * firm.lead_time)

    def costs(self, axes):
        """For every combination of the values on ``axes``, of which each firm has two."""
        power, by_firm = self.power, []
        for firm, gains, times in zip(self.firms, axes[::2], axes[1::2], strict=True):
            orders, stock = self.squared_responses(firm, np.exp(gains), np.exp(times))
            order_std, stock_std = (np.sqrt(np.inner(power, each)) for each in (orders, stock))
            holding = firm.holding_cost * self.safety_factor
            by_firm.append(holding * stock_std + firm.swing_cost * order_std)
            if firm is not self.firms[-1]:
                power = power[..., None, None, :] * orders
        return reduce(lambda downstream, own: downstream[..., None, None] + own, by_firm)

    def squared_responses(self, firm, gains, times):
        """|T|² and |G|², by gain, forecast time and frequency."""
        gain, span, omega, s = gains[:, None, None], times[:, None], self.omega, self.s(self.omega)
        forecast = {
            "current": np.ones_like(span),
            "mean": np.zeros_like(span),
            "smoothing": 1 / (1 + s * span),
            "average": (1 - np.exp(-1j * omega * span)) / (s * span),
        }[firm.forecast_method]
        target = np.nan_to_num(firm.cover + firm.beta * firm.lead_time)
        orders = (gain + s * (1 + gain * target) * forecast) / (s + gain * self.routes(firm, omega))
        stock = (np.exp(-1j * omega * firm.lead_time) * orders - 1) / s
        return abs(orders) ** 2, abs(stock) ** 2
