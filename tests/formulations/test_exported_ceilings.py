"""A ceiling that is given as a percentage reaches the exported program."""

from pathlib import Path

import casadi as ca
import pytest

import scnd_bullwhip as sb

TWO_LANES = Path(__file__).parents[1] / "cases" / "designs" / "two_lanes"


@pytest.mark.parametrize(
    ("ceiling", "figure", "most"),
    [  # 80% go over the near lane at the least, and half today
        ({"max_cost": "least+20%"}, "freight_cost", 1.2 * (0.8 * 1 + 0.2 * 3)),
        ({"max_cost": "today-10%"}, "freight_cost", 0.9 * (0.5 * 1 + 0.5 * 3)),
        ({"max_transit": "least+20%"}, "goods_in_transit", 1.2 * (0.8 * 2 + 0.2 * 8)),
    ],
)
def test_a_model_that_prefers_the_far_lane_stops_at_the_ceiling(ceiling, figure, most):
    network = sb.load(TWO_LANES)
    model = sb.build_model(network, gains="held", **ceiling)
    model.minimize(1 + model.share[0])
    nlp, arguments = model.to_nlp()
    options = {"hessian_approximation": "limited-memory", "tol": 1e-7, "print_level": 0}
    solver = ca.nlpsol("own", "ipopt", nlp, {"ipopt": options, "print_time": False})
    result = sb.evaluate(network, model.to_design(solver(**arguments)["x"]))
    assert most - 1e-3 < getattr(result, figure) <= most


def test_a_ceiling_that_cannot_be_held_is_refused():
    with pytest.raises(sb.InputError, match="build_model"):
        sb.Model(sb.load(TWO_LANES, max_cost="least+20%")).to_nlp()
    without_costs = sb.from_frames(sb.load(TWO_LANES).edges.drop(columns="cost"))
    with pytest.raises(sb.InputError, match="cost"):
        sb.build_model(without_costs, max_cost=2)
