"""The three baselines of europe14 (a reconstruction), and one under a rule of your own."""

import pyomo.environ as pyo

import scnd_bullwhip as sb

network = sb.load("europe14")
for kind in ("cost-minimal", "naive", "least-freight"):
    result = sb.baseline(network, kind)
    print(f"{kind:<16}{result.peak_db:6.2f} dB at a freight cost of {result.freight_cost:.2f}")

# A baseline is a Pyomo model, whose lanes are the rows of network.edges.
model = sb.baseline_model(network, "least-freight")
from_prague = network.edges.query("supplier == 'Prague'").index
model.contract = pyo.Constraint(expr=sum(model.flow[lane] for lane in from_prague) >= 1.5)

result = sb.solve_baseline_model(model)
print(f"With a contract {result.peak_db:6.2f} dB at a freight cost of {result.freight_cost:.2f}")
print(result.edges.loc[from_prague, ["supplier", "customer", "share", "flow"]])
