import casadi as ca
import numpy as np
import pytest
from networks import from_lanes, with_costs
from small_network import optimum, small_network

import scnd_bullwhip as sb


def minimized(model, expression):
    model.minimize(expression, name="my aim")
    return sb.solve_model(model, starts=1, jobs=1)


def test_freight_alone_gives_the_optimum_of_the_linear_program():
    model = sb.build_model(small_network())
    result = minimized(model, model.freight_cost - 100)
    search, least = result.search, sb.baseline(model.network, "least-freight").freight_cost
    assert result.freight_cost == pytest.approx(least)
    assert search.own_value == pytest.approx(least - 100)
    assert search.runs[-1].own_value == pytest.approx(least - 100)
    assert search.runs[-1].history[-1] == pytest.approx(least - 100, abs=1e-3)
    assert search.spread_db is None
    assert result.to_dict()["search"]["own_objective"] == "my aim"


def test_what_gets_worse_is_put_down_to_the_objective():
    today = sb.evaluate(from_lanes(("shop", "a", 2), ("shop", "b", 9)))
    model = sb.build_model(today.to_network())
    result = minimized(model, -model.peak_db)
    assert result.warnings[0].startswith("Today's design is calmer")
    assert result.warnings[0].endswith("The search minimized my aim.")


def test_the_peak_in_any_unit_gives_the_usual_optimum():
    model = sb.build_model(small_network())
    result = minimized(model, 1e6 * model.peak_db)
    assert result.peak_db == pytest.approx(optimum().peak_db, abs=0.02)
    assert result.search.own_value == pytest.approx(1e6 * result.peak_db)


def test_a_ceiling_on_the_peak_binds():
    ceiling = (optimum().peak_db + sb.baseline(small_network(), "least-freight").peak_db) / 2
    model = sb.build_model(small_network(), max_peak=ceiling)
    result = minimized(model, model.freight_cost)
    assert ceiling - 0.05 < result.peak_db <= ceiling
    assert result.settings.objective == result.search.objective == "hinf"


def test_a_mix_of_variances_has_its_known_optimum():
    """With β = 1 and a constant forecast, orders are demand smoothed at the rate K."""
    nodes = {"node": ["shop"], "demand": 9, "demand_std": 2, "gain": 0.05}
    rule = {"beta": 1, "forecast_method": "mean", "gains": "free"}
    model = sb.build_model(from_lanes(("shop", "mill", 2), nodes=nodes, **rule))
    result = minimized(model, 9 * model.order_std**2 + model.inventory_std**2)

    def mix(gain):
        shop = sb.evaluate(model.network, sb.Design([1], [0], [gain])).nodes.iloc[0]
        return 9 * shop["order_std"] ** 2 + shop["inventory_std"] ** 2

    gain = result.design.gain[0]
    assert result.search.own_value == pytest.approx(mix(gain))
    assert mix(0.99 * gain) > mix(gain) < mix(1.01 * gain)


@pytest.mark.parametrize(
    "cost", ["freight_cost", "transit_stock_cost", "safety_stock_cost", "order_swing_cost"]
)
def test_the_costs_are_those_of_a_result(cost):
    model, result = sb.build_model(with_costs(1, 5)), sb.evaluate(with_costs(1, 5))
    firms = result.nodes.set_index("node").loc[list(model.network.ordering_nodes)]
    symbols = [model.share, model.shortening, model.order_std, model.inventory_std]
    values = ca.Function("costs", symbols, [getattr(model, cost), model.total_cost])(
        result.design.share, 0, *firms[["order_std", "inventory_std"]].to_numpy().T
    )
    np.testing.assert_allclose(np.ravel(values), [getattr(result, cost) or 0, result.total_cost])


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        (lambda model: model.flow, "has 9 entries"),
        (lambda model: 3, "is a constant"),
        (lambda model: ca.SX.sym("stranger"), "not an expression"),
        (lambda model: model.order_std[0], "demand_std"),
    ],
)
def test_an_objective_that_cannot_be_used_is_refused(expression, message):
    model = sb.build_model(small_network())
    with pytest.raises(sb.InputError, match=message):
        model.minimize(expression(model))


def test_under_the_h2_setting_an_own_objective_still_gets_the_stages_sharpness():
    def exported_peak(**settings):
        model = sb.build_model(small_network(), **settings)
        model.minimize(model.peak_db)
        nlp, arguments = model.to_nlp()
        return float(
            ca.Function("f", [nlp["x"], nlp["p"]], [nlp["f"]])(arguments["x0"], arguments["p"])
        )

    assert exported_peak(objective="h2") == exported_peak(objective="hinf")
