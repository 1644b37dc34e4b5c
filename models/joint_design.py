"""The joint design of europe14 (a reconstruction), and what a rule of your own costs it."""

import casadi as ca

import scnd_bullwhip as sb

MOST_IN_TRANSIT = 35
STARTS = 3  # the optima are local, so more starts may find better designs


def show(title: str, result: sb.Result) -> None:
    lanes = result.edges
    in_transit = lanes["flow"] @ (lanes["lead_time"] - lanes["shortening"])
    print(
        f"{title:<17}{result.peak_db:6.2f} dB at a freight cost of {result.freight_cost:.2f}, "
        f"with {in_transit:.1f} goods in transit"
    )


# The model is in CasADi. Its vectors have an entry for each row of network.edges.
network = sb.load("europe14")
model = sb.build_model(network)
show("Without the rule", sb.solve_model(model, starts=STARTS))

# Goods in transit tie up capital, and a lane holds its flow times its lead time.
model.add_constraint(ca.dot(model.flow, model.lead_time), upper=MOST_IN_TRANSIT, name="in transit")

result = sb.solve_model(model, starts=STARTS)
show("With the rule", result)
print(result.edges.query("shortening > 0.01")[["supplier", "customer", "shortening", "flow"]])
