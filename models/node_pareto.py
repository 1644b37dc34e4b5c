"""How fast one firm can respond at each disk margin, and what a rule of your own costs it."""

import numpy as np
from scipy.optimize import minimize_scalar

import scnd_bullwhip as sb

LEAD_TIMES = [2, 7, 12]
MARGIN = 0.7

front = sb.pareto(lead_times=LEAD_TIMES, disk_margin=[0.1, 0.4, MARGIN, 1.0])
for point in front.itertuples():
    shares = ", ".join(f"{share:.0%}" for share in point.shares)
    print(f"Margin {point.disk_margin:.1f}: crossover {point.crossover:.3f} with shares {shares}")


# `margins` measures any split at the gain that puts it at the margin, so it serves as the
# objective of a search of your own. Here a contract gives the slowest route 20%.
def under_contract(fastest_share: float) -> sb.Margins:
    shares = [fastest_share, 0.8 - fastest_share, 0.2]
    return sb.margins(lead_times=LEAD_TIMES, shares=shares, disk_margin=MARGIN)


# The crossover has local optima, so a coarse grid picks the place to search.
start = max(np.linspace(0.05, 0.75, 15), key=lambda share: under_contract(share).crossover)
best = minimize_scalar(
    lambda share: -under_contract(share).crossover, bounds=(start - 0.05, start + 0.05)
)
print(f"With the contract: crossover {-best.fun:.3f} with {best.x:.0%} on the fastest route")
even = sb.margins(lead_times=LEAD_TIMES, disk_margin=MARGIN)
print(f"With an even split: crossover {even.crossover:.3f}")
