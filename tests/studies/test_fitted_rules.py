"""Ordering rules from histories, against firms whose rules are known."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from networks import SHARED, needs_shared
from played_histories import played
from typer.testing import CliRunner

import scnd_bullwhip as sb
from scnd_bullwhip.cli.app import app

pytestmark = pytest.mark.filterwarnings("ignore::scnd_bullwhip.BullwhipWarning")
RULE = {"gain": 0.3, "beta": 0.6, "forecast_time": 4.0}


def only_firm(history, **options):
    (firm,) = sb.fit(history=history, **options).firms.to_dict("records")
    return firm


def shop(nodes=None, **settings):
    lanes = pd.DataFrame({"supplier": ["Mill"], "customer": "Shop 0", "lead_time (days)": 14})
    return sb.from_frames(lanes, nodes).with_settings(**settings)


@pytest.mark.parametrize("more", [{}, {"cover": 1.5}, {"mean": 8.0}, {"gain": 1.0, "beta": 1.0}])
def test_a_rule_without_noise_is_recovered_and_replays_its_history(more):
    history = played(0, 50, noise=0, **more)
    firm = only_firm(history)
    expected = RULE | {"cover": np.nan, "lead_time": 2, "r_squared": 1} | more
    expected["start_forecast"] = 0.7 * expected.pop("mean", 100)
    assert {key: firm[key] for key in expected} == pytest.approx(expected, 1e-4, nan_ok=True)
    assert (firm["zero_orders"] > 5) == ("mean" in more)
    assert firm["measured_bullwhip"] == pytest.approx(history.orders.var() / history.demand.var())
    assert firm["model_bullwhip"] == pytest.approx(firm["measured_bullwhip"], 1e-3)


def test_the_intervals_cover_the_true_rule_and_are_no_wider_than_that_takes():
    firms = sb.fit(history=pd.concat([played(seed) for seed in range(20)], ignore_index=True)).firms
    for name, true in RULE.items():
        low, high = firms[f"{name}_low"], firms[f"{name}_high"]
        assert ((low <= true) & (true <= high)).sum() >= 16  # fewer has a chance of 0.3%
        assert (high - low).median() < 1.6 * 2 * 1.96 * firms[name].std()
        assert firms[name].median() == pytest.approx(true, rel=0.15)


@needs_shared
def test_the_beer_game():
    firms = sb.fit(history=SHARED / "data/beer_game/history.csv").firms
    assert len(firms) == 48
    assert firms["r_squared"].median() >= 0.54


@pytest.mark.parametrize(
    ("method", "orders_shift", "stock_shift", "said"),
    [
        ("smoothing", -1, -1, "after its row's closing"),
        ("smoothing", 0, -1, "at the start"),
        ("smoothing", 0, 0, "opening"),
        ("current", 0, -1, "at the start"),
    ],
)
def test_the_saved_rule_reproduces_a_simulation(tmp_path, method, orders_shift, stock_shift, said):
    rule = {"gain": 0.04, "beta": 0.6, "forecast_method": method, "forecast_time": 28, "cover": 7}
    true = shop(pd.DataFrame([{"node": "Shop 0", "demand": 10} | rule]), period=7)
    demand = pd.DataFrame({"Shop 0": played(1, 50).demand / 7})
    run = sb.simulate(true, demand)
    history = pd.DataFrame(
        {
            "date": pd.date_range("2024-01-01", periods=50, freq="7D"),
            "node": "SHOP 0",
            "demand": 7 * run.demand["Shop 0"],
            "orders": 7 * run.orders["Shop 0"].shift(orders_shift),
            "inventory": run.inventory["Shop 0"].shift(stock_shift),
        }
    ).iloc[:-1]
    found = sb.fit(history=history, network=shop(cover=3))
    assert any(said in note for note in found.notes)
    assert found.firms["lead_time"][0] == pytest.approx(14)
    saved = sb.load(found.save(tmp_path / "fitted"))
    assert sb.simulate(saved, demand).orders.to_numpy() == pytest.approx(run.orders, 1e-4)
    market = saved.nodes.set_index("node").loc["Shop 0"]
    rates = history["demand"] / 7
    assert [market["demand"], market["demand_std"]] == pytest.approx([rates.mean(), rates.std()])


def test_the_networks_ratio_is_that_of_the_true_rule_under_the_measured_demand():
    history = played(0, 60, cover=1.0, noise=0)
    found = sb.fit(history=history, network=shop())
    rho = found.network.nodes.set_index("node")["demand_autocorrelation"]["Shop 0"]
    assert rho == pytest.approx(history["demand"].autocorr(), abs=0.02)
    mirrored = np.append(history["demand"], history["demand"][::-1])
    z = np.exp(2j * np.pi * np.arange(1, 120) / 120)
    numerator = 0.3 + (z - 1) * (1 + 0.3 * (1 + 0.6 * 2)) / (1 + 4 * (z - 1))
    response = numerator / (z - 1 + 0.3 * (0.6 + 0.4 / z**2))
    ratio = np.average(abs(response) ** 2, weights=abs(np.fft.fft(mirrored)[1:]) ** 2)
    assert found.firms["model_from"][0] == "network"
    assert found.firms["model_bullwhip"][0] == pytest.approx(ratio, 1e-4)


def test_a_saved_instance_keeps_the_doubts_and_the_given_one_is_unchanged(tmp_path):
    given = shop()
    found = sb.fit(history=played(0, 40, noise=0).drop(index=3), network=given)
    assert "has a gap" in " ".join(sb.load(found.save(tmp_path / "fitted")).warnings)
    assert not given.warnings


def test_shipments_give_the_lanes_and_a_history_the_rules():
    ordered = pd.date_range("2024-01-01", periods=60)
    lanes = {"supplier": "Mill", "customer": "Shop 0", "ordered": ordered, "lead_time": 14}
    network = sb.fit(pd.DataFrame(lanes), played(0, 40, noise=0)).network
    assert network.settings.period == 7
    firm = network.nodes.set_index("node").loc["Shop 0"]
    assert [firm["gain"], firm["forecast_time"]] == pytest.approx([0.3 / 7, 28], 1e-4)


def test_steady_demand_cannot_show_the_forecast():
    orders = 100 + np.random.default_rng(0).normal(0, 5, 40)
    stock = np.cumsum(np.r_[100, 100, orders[:-2]] - 100)
    steady = {"week": range(40), "node": "A", "demand": 100, "orders": orders, "inventory": stock}
    found = sb.fit(history=pd.DataFrame(steady))
    assert "forecast_time" in found.firms["undetermined"][0]
    assert any("cannot tell forecast_time apart" in doubt for doubt in found.warnings)
    assert found.to_dict()["firms"][0]["measured_bullwhip"] is None


def test_week_1_beside_week_52_in_shuffled_rows_is_no_new_year():
    history = played(0, 60, noise=0).iloc[[30, 5, 40, 51, *range(60)]]
    assert only_firm(history.drop_duplicates())["r_squared"] == pytest.approx(1)


@pytest.mark.parametrize("form", ["({})", "{}-"])
def test_a_backlog_as_accounts_write_it(form):
    history = played(0, 20, noise=0)
    stock = [str(x) if x >= 0 else form.format(-x) for x in history["inventory"] - 20]
    firm = only_firm(history.assign(inventory=stock))
    assert [firm["rows"], firm["gain"]] == pytest.approx([20, 0.3], 1e-4)


def test_bad_firms_are_named_and_do_not_stop_the_rest():
    firms = [played(seed, 30, noise=0) for seed in range(7)]
    firms[0] = firms[0].sample(frac=1, random_state=0)
    firms[1] = firms[1].drop(index=4)
    firms[2] = pd.concat([firms[2].assign(sku="bolt"), firms[2].assign(sku="nut")])
    firms[3], firms[4] = firms[3].head(5), firms[4].assign(orders=9.0)
    firms[5] = firms[5].assign(demand=firms[5].demand.astype(object).mask(firms[5].week == 3, "?"))
    firms[6] = firms[6].assign(week=2 * firms[6].week)
    with pytest.warns(sb.BullwhipWarning):
        found = sb.fit(history=pd.concat(firms, ignore_index=True))
    assert found.firms.set_index("node")["rows"].to_dict() == {
        "Shop 0": 30,
        "Shop 1": 25,
        "Shop 5": 27,
    }
    assert found.firms["gain"].tolist() == pytest.approx([0.3] * 3, 1e-4)
    for words in [
        "'Shop 1' has a gap or an uneven step between 4 and 6",
        "'Shop 2' has several rows for 1, and was not fitted. They differ in 'sku'",
        "'Shop 3' has only 5 unbroken rows",
        "'Shop 4' always orders the same",
        "'Shop 5' has a gap",
        "'Shop 6' are 2 weeks apart",
    ]:
        assert words in " ".join(found.warnings)


@pytest.mark.parametrize(
    ("history", "options", "words"),
    [
        (played(0, 5), {}, "no firm has a history to fit"),
        (played(0, 20).drop(columns="inventory"), {}, "--column inventory=HEADER"),
        (played(0, 20).drop(columns="week"), {}, "--column time=HEADER"),
        (played(0, 2).assign(week=["01/02/2024", "08/02/2024"]), {}, "--date-order"),
        (played(1, 20), {"network": shop()}, "none of 'Shop 1' is a node that orders"),
    ],
)
def test_refusals(history, options, words):
    with pytest.raises(sb.InputError, match=words):
        sb.fit(history=history, **options)


def test_the_command_and_the_figure(tmp_path):
    file, history = tmp_path / "history.csv", played(0, 30, noise=0)
    history.to_csv(file, index=False)
    command = ["fit", "--history", str(file)]
    (firm,) = json.loads(CliRunner().invoke(app, [*command, "--json"]).stdout)["firms"]
    assert {name: firm[name] for name in RULE} == pytest.approx(RULE, 1e-4)
    assert "median R² of 1.00" in CliRunner().invoke(app, command).stdout
    actual, fitted = sb.plot_fitted_orders(sb.fit(history=file), ax=Figure().subplots()).lines
    assert actual.get_xydata() == pytest.approx(history[["week", "orders"]].to_numpy())
    assert fitted.get_ydata() == pytest.approx(history["orders"].to_numpy(), 1e-4)
