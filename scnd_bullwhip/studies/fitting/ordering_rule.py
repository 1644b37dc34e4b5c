"""One firm's ordering rule, by least squares on its history. Times here are in rows.

    order = max(0, g·forecast + constant − K·(inventory + β·supply line))

This is the rule of ``docs/firms.md`` with exponential smoothing, fitted as in Sterman (1989). With
the position, which is inventory plus supply line, the bracket times K is u·inventory + v·position,
where u = K·(1 − β) and v = K·β. For a given smoothing constant the rule is then linear. So a grid
over that constant finds the basins, and a local solve finishes the best of them.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import optimize, signal, special

from scnd_bullwhip.network.arrays import Flags, Floats

CONFIDENCE = 0.95
COVER_CONFIDENCE = 0.99
"""Targets are taken to follow the forecast only on strong evidence, as that blurs the rest."""
DECISIVE = 5
"""The log-likelihood by which a reading must beat another: odds of 150 to 1, which Kass and Raftery
call very strong evidence."""
LONGEST_FORECAST = 100
"""Rows. As in a design: a slower forecast cannot be told from a constant."""
SMOOTHING_GRID = 1 / np.geomspace(1, LONGEST_FORECAST, 17)
"""Steps of a third. Three times as many left the beer game's mean R² the same to three places."""
PROFILE_STEPS = np.outer([-1, 1], [0.5, 0.8, 1.1, 1.25, 1.4, 1.6, 1.9]).ravel()
"""Where the profile is sampled, in half widths of the plain interval. Closest near its ends."""
HIGHEST_GAIN = 2
"""For u and for v. A firm that corrects more than twice its error in a row is unstable."""
HIGHEST_TARGET = 200
"""For g: targets of 100 rows at the highest gain."""
RESOLUTION = 1e-6
"""Of the orders' deviation. Smaller errors are rounding, and no evidence for or against a rule."""
LONGEST_DELAY = 200
"""Rows. It bounds the search for a lead time in a long history: over half a year of days."""

U, V, CONSTANT, START, TARGET, SMOOTHING = range(6)
"""The parameters: u, v, the constant, g times the starting forecast, g, the smoothing constant."""


class Decisions(NamedTuple):
    """For each order, what the firm knew when it placed it."""

    orders: Floats
    inventory: Floats
    demand: Floats
    """The latest that had left the inventory."""
    forecast_from: Floats
    """The latest demand in the forecast."""

    @property
    def position(self) -> Floats:
        """Up to a constant: all that was ordered earlier, less all that was asked for."""
        return np.cumsum(self.orders - self.demand) - self.orders

    @property
    def floor(self) -> float:
        """A firm that has placed a negative order is evidently not held at 0."""
        return 0.0 if self.orders.min() >= 0 else -np.inf


@dataclass(frozen=True, eq=False)
class Rule:
    """A fitted rule. ``intervals`` has those of its first four figures."""

    gain: float
    beta: float
    forecast_time: float
    target_factor: float
    start_forecast: float
    wanted: Floats
    """The orders before they are held at 0."""
    fitted: Floats
    squared_error: float
    intervals: dict[str, tuple[float, float]]
    has_mirror: bool = False
    """Whether the rule fits as well with its gain and its smoothing constant swapped."""


class Regression:
    """The least-squares problem, in units of the orders' standard deviation."""

    def __init__(self, decisions: Decisions, follows_forecast: bool) -> None:
        self.scale = float(decisions.orders.std())
        self.known = known = Decisions(*(each / self.scale for each in decisions))
        self.stocks = np.column_stack([known.inventory, known.position])
        # Shortfalls, so that gains are above 0.
        self.stocks = self.stocks.mean(axis=0) - self.stocks
        self.free = np.array([True, True, True, True, follows_forecast, True])
        # Unbounded, the start of a slow forecast would pose as a trend.
        seen = np.r_[0, 1, known.demand, known.orders]
        seen *= HIGHEST_TARGET if follows_forecast else 1
        self.low = np.array([0, 0, -np.inf, seen.min(), 1, SMOOTHING_GRID[-1]])
        self.high = np.array([HIGHEST_GAIN, HIGHEST_GAIN, np.inf, seen.max(), HIGHEST_TARGET, 1])
        self.degrees_of_freedom = len(known.orders) - self.free.sum()
        self.rounding = len(known.orders) * RESOLUTION**2

    def regressors(self, smoothing: float) -> Floats:
        """What each of the five linear parameters multiplies."""
        demand = self.known.forecast_from
        # The forecast is what is left of its starting value, plus what it has learnt of demand.
        fading = (1 - smoothing) ** np.arange(1, len(demand) + 1)
        learnt = signal.lfilter([smoothing], [1, smoothing - 1], demand)
        return np.column_stack([self.stocks, np.ones(len(demand)), fading, learnt])

    def wanted(self, point: Floats) -> Floats:
        """The rule's orders before they are held at 0."""
        return self.regressors(point[SMOOTHING]) @ point[:SMOOTHING]

    def errors(self, point: Floats) -> Floats:
        return np.maximum(self.wanted(point), self.known.floor) - self.known.orders

    def squared_error(self, point: Floats) -> float:
        return float((self.errors(point) ** 2).sum() + self.rounding)

    def jacobian(self, point: Floats) -> Floats:
        """Of the errors, by row and parameter."""
        columns, smoothing = self.regressors(point[SMOOTHING]), point[SMOOTHING]
        forecast = columns[:, START:] @ point[START:SMOOTHING]
        surprise = point[TARGET] * self.known.forecast_from - np.r_[point[START], forecast[:-1]]
        jacobian = np.column_stack([columns, signal.lfilter([1], [1, smoothing - 1], surprise)])
        return jacobian * (columns @ point[:SMOOTHING] > self.known.floor)[:, None]

    def best_at(self, smoothing: float) -> Floats:
        """The linear fit. An order of 0 is no error where the rule asks for less than that."""
        columns, free, orders = self.regressors(smoothing), self.free[:SMOOTHING], self.known.orders
        point = np.array([0, 0, 0, 0, 1, smoothing], float)
        rest = orders - columns @ point[:SMOOTHING] * ~free[TARGET]
        bounds = self.low[:SMOOTHING][free], self.high[:SMOOTHING][free]
        counted = np.ones(len(orders), bool)
        for _ in range(4):  # only a start is needed, so the set of rows need not settle
            found = optimize.lsq_linear(columns[counted][:, free], rest[counted], bounds, "bvls")
            point[:SMOOTHING][free] = found.x
            floor = self.known.floor
            before, counted = counted, np.maximum(orders, columns @ point[:SMOOTHING]) > floor
            if (counted == before).all():
                break
        return point.clip(self.low, self.high)

    def refined(self, start: Floats) -> Floats:
        """The nonlinear fit from a start, with the smoothing constant free too."""

        def whole(values: Floats) -> Floats:
            point = start.copy()
            point[self.free] = values
            return point

        found = optimize.least_squares(
            lambda values: self.errors(whole(values)),
            start[self.free],
            lambda values: self.jacobian(whole(values))[:, self.free],
            (self.low[self.free], self.high[self.free]),
            method="dogbox",
            ftol=1e-6,
            max_nfev=30,  # it takes about 10, but creeps where the data fix no parameter
        )
        return whole(found.x)

    def candidates(self, grid: Floats = SMOOTHING_GRID, most: int = 3) -> list[Floats]:
        """The grid's fits and the bottoms of its ``most`` lowest basins, best first."""
        points = [self.best_at(smoothing) for smoothing in grid]
        errors = np.array([self.squared_error(point) for point in points])
        is_basin = (errors <= np.r_[np.inf, errors[:-1]]) & (errors <= np.r_[errors[1:], np.inf])
        basins = [k for k in errors.argsort() if is_basin[k]][:most]
        return sorted(points + [self.refined(points[k]) for k in basins], key=self.squared_error)

    def standard_errors(self, point: Floats) -> Floats:
        """Of the `_figures`, by MacKinnon and White's HC3, since the noise may be uneven."""
        influence, leverage = self._influence(point, self.free)
        noise = np.maximum(abs(self.errors(point)), RESOLUTION) / (1 - leverage.clip(max=0.99))
        return np.linalg.norm(influence * noise, axis=1)

    def tolerated_moves(self, point: Floats, tolerated: float) -> Floats:
        """How far the `_figures` can move at this smoothing constant, within a squared error."""
        influence, _ = self._influence(point, self.free & (np.arange(len(point)) != SMOOTHING))
        return np.linalg.norm(influence, axis=1) * np.sqrt(tolerated - self.squared_error(point))

    def _influence(self, point: Floats, free: Flags) -> tuple[Floats, Floats]:
        """Of each order on each of the `_figures`, and on its own fitted value."""
        gain, beta = _figures(point)[:2]
        gradients = np.zeros((4, len(point)))
        gradients[0, [U, V]] = gradients[2, SMOOTHING] = gradients[3, TARGET] = 1
        gradients[1, [U, V]] = np.array([-beta, 1 - beta]) / max(gain, 1e-12)
        left, singular, right = np.linalg.svd(self.jacobian(point)[:, free], full_matrices=False)
        # A direction that the data do not see gets an enormous error, in place of an infinite one.
        influence = gradients[:, free] @ right.T / np.maximum(singular, 1e-12) @ left.T
        return influence, (left[:, singular > RESOLUTION] ** 2).sum(axis=1)


def fit_rule(decisions: Decisions) -> Rule:
    """With fixed targets, unless an F test shows that they follow the forecast.

    That must also be told apart from the rest. Targets act only through a gain above 0, and with
    a forecast slower than the history they would merely stand for a trend.
    """
    problem, wider = Regression(decisions, False), Regression(decisions, True)
    points, wider_points = problem.candidates(), wider.candidates(SMOOTHING_GRID[::2], 1)
    gained = problem.squared_error(points[0]) / wider.squared_error(wider_points[0]) - 1
    if gained * wider.degrees_of_freedom > special.fdtri(
        1, wider.degrees_of_freedom, COVER_CONFIDENCE
    ):
        rule = _rule_at(wider, wider_points)
        is_clear = rule.intervals["gain"][0] > 0 and rule.intervals["target_factor"][0] > 1
        if is_clear and rule.intervals["forecast_time"][1] < LONGEST_FORECAST:
            return rule
    return _rule_at(problem, points)


def rough_error(decisions: Decisions) -> float:
    """The part of the orders' variance that a quick fit leaves, to compare timings by."""
    problem = Regression(decisions, True)
    best = problem.candidates(SMOOTHING_GRID[::4], 1)[0]
    return problem.squared_error(best) / len(decisions.orders)


def _figures(point: Floats) -> Floats:
    """The gain, β, the smoothing constant and g."""
    gain = point[U] + point[V]
    return np.array([gain, point[V] / gain if gain else 0, point[SMOOTHING], point[TARGET]])


def _rule_at(problem: Regression, points: list[Floats]) -> Rule:
    best, error = points[0], problem.squared_error(points[0])
    figures = gain, beta, smoothing, target_factor = _figures(best)
    quantile = special.stdtrit(problem.degrees_of_freedom, (1 + CONFIDENCE) / 2)
    half_width = quantile * problem.standard_errors(best)
    ends = [figures - half_width, figures + half_width]

    # Gain and smoothing can stand in for each other along a curved valley, which the slopes at the
    # best fit do not see. So the intervals also take in the profile likelihood's: every rule that
    # a likelihood-ratio test would not reject.
    tolerated = error * (1 + quantile**2 / problem.degrees_of_freedom)
    nearby = np.unique(np.clip(smoothing + half_width[2] * PROFILE_STEPS, SMOOTHING_GRID[-1], 1))
    for point in [*points, *map(problem.best_at, nearby)]:
        if problem.squared_error(point) <= tolerated:
            moves = problem.tolerated_moves(point, tolerated)
            ends += [_figures(point) - moves, _figures(point) + moves]
    least, most = (0, 0, SMOOTHING_GRID[-1], 1), (2 * HIGHEST_GAIN, 1, 1, HIGHEST_TARGET)
    low, high = np.clip([np.min(ends, axis=0), np.max(ends, axis=0)], least, most).tolist()
    wanted = problem.scale * problem.wanted(best)
    rule = Rule(
        gain=float(gain),
        beta=float(beta),
        forecast_time=float(1 / smoothing),
        target_factor=float(target_factor),
        start_forecast=float(problem.scale * best[START] / best[TARGET]),
        wanted=wanted,
        fitted=np.maximum(wanted, problem.known.floor),
        squared_error=error * problem.scale**2,
        intervals={
            "gain": (low[0], high[0]),
            "beta": (low[1], high[1]),
            "forecast_time": (1 / high[2], 1 / low[2]),
            "target_factor": (low[3], high[3]),
        },
    )
    if low[0] <= 0:  # a firm that may not correct its stock at all says nothing of β
        return replace(rule, intervals=rule.intervals | {"beta": (0.0, 1.0)})
    return rule


def fit_lead_time(decisions: Decisions) -> float:
    """The delay at which earlier orders best match the arrivals, which the stock reveals.

    An order counts as delayed by 0 if the next order already finds it in stock, as in the discrete
    model. Goods that are due between two rows are split between them. NaN if no delay matches.
    """
    orders = decisions.orders
    longest = len(orders) // 3
    arrivals = (np.diff(decisions.inventory) + decisions.demand[1:])[longest:]
    best, least = np.nan, arrivals.var()
    for delay in range(min(longest, LONGEST_DELAY)):
        sooner = orders[longest - delay : -1 - delay]
        step, missed = orders[longest - delay - 1 : -2 - delay] - sooner, arrivals - sooner
        # The part of the goods that comes a row later, by least squares.
        later = float(np.clip(step @ missed / (step @ step), 0, 1)) if step.any() else 0.0
        if (error := np.mean((missed - later * step) ** 2)) < least:
            best, least = delay + later, error
    return float(best)


def replay(decisions: Decisions, rule: Rule, lead_time: float) -> Floats:
    """The orders of the rule left to itself with the measured demand, and served in full."""
    whole, later = int(lead_time), lead_time % 1
    arrived = np.diff(decisions.inventory) + decisions.demand[1:]
    orders, floor = rule.fitted.copy(), decisions.floor
    inventory = position = 0.0  # how far each has strayed from the history
    for row in range(1, len(orders)):
        position += orders[row - 1] - decisions.orders[row - 1]
        if (sent := row - 1 - whole) >= 0:
            # What was on its way when the history began arrives as it did.
            rest = later * orders[sent - 1] if sent else arrived[row - 1]
            rest -= 0 if sent else (1 - later) * decisions.orders[0]
            inventory += (1 - later) * orders[sent] + rest - arrived[row - 1]
        credited = (1 - rule.beta) * inventory + rule.beta * position
        orders[row] = max(rule.wanted[row] - rule.gain * credited, floor)
    return orders
