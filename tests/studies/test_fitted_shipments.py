"""Lanes and markets from shipments, against NumPy's and pandas' own statistics."""

import shlex

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from networks import SHARED, needs_shared

import scnd_bullwhip as sb
from scnd_bullwhip.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::scnd_bullwhip.BullwhipWarning")


def shipments(count=300, **more):
    random = np.random.default_rng(0)
    ordered = np.datetime64("2024-01-01") + random.integers(91, size=count)
    ordered[:2] = "2024-01-01", "2024-03-31"
    table = {
        "supplier": random.choice(["Mill", "Port"], count, p=[0.9, 0.1]),
        "customer": random.choice(["North", "South"], count),
        "ordered": ordered,
        "received": ordered + random.integers(3, 12, count),
        "quantity": random.integers(1, 50, count),
    }
    return pd.DataFrame(table).assign(**more)


def lanes_of(times, **more):
    return pd.DataFrame({"supplier": "Mill", "customer": "Shop", "lead_time": times, **more})


def command(capfd, *arguments):
    with pytest.raises(SystemExit) as ending:
        main(list(map(str, arguments)))
    return ending.value.code or 0, *capfd.readouterr()


def test_lanes_have_the_moments_weighted_by_quantity():
    table = shipments(cost=np.linspace(1, 90, 300))
    lanes = sb.fit(table).lanes.set_index(["supplier", "customer"])
    for (supplier, customer), rows in table.groupby(["supplier", "customer"]):
        lane, days = lanes.loc[supplier, customer], (rows["received"] - rows["ordered"]).dt.days
        assert lane["lead_time"] == pytest.approx(np.average(days, weights=rows["quantity"]))
        assert lane["lead_time_std"] ** 2 == pytest.approx(np.cov(days, aweights=rows["quantity"]))
        whole = table["quantity"][table["customer"] == customer].sum()
        assert lane["share"] == pytest.approx(rows["quantity"].sum() / whole)
        assert lane["cost"] == pytest.approx(rows["cost"].sum() / rows["quantity"].sum())
        assert lane["shipments"] == len(rows)


@pytest.mark.parametrize(("interval", "rule"), [(None, "1D"), (7, "7D"), (30, "MS")])
def test_markets_count_the_intervals_without_an_order(interval, rule):
    table = shipments()
    markets = sb.fit(table, interval=interval).markets.set_index("node")
    daily = table.pivot_table("quantity", "ordered", "customer", "sum").fillna(0)
    rates = daily.resample(rule).sum() / (interval or 1)
    swing = (rates - rates.mean()).to_numpy()
    correlation = (swing[1:] * swing[:-1]).sum(axis=0) / (swing**2).sum(axis=0)
    assert markets["demand"].tolist() == pytest.approx((daily.sum() / 91).tolist())
    assert markets["demand_std"].tolist() == pytest.approx(rates.std().tolist())
    assert markets["demand_autocorrelation"].tolist() == pytest.approx(correlation.tolist())


def test_equal_weekly_orders_are_steady_demand():
    weeks = pd.date_range("2024-01-01", periods=10, freq="7D")
    found = sb.fit(lanes_of(3, ordered=weeks, quantity=70))
    assert found.network.interval == 7
    assert found.markets.iloc[0].tolist() == ["Shop", 10, 0, 0]


def test_the_saved_instance_allows_todays_shares_and_keeps_its_warnings(tmp_path):
    rare = shipments()[:1].assign(supplier="Luck")
    sole = shipments()[:6].assign(supplier="Mill", customer="West")
    found = sb.fit(pd.concat([shipments(), rare, sole]))
    network = sb.load(found.save(tmp_path / "fitted"))
    assert network.time_unit == "days"
    assert network.lanes.share.max() == 1
    assert sb.evaluate(network).violations == ()
    is_rare = (network.edges["supplier"] == "Luck").to_numpy()
    assert network.lanes.max_share[is_rare] == pytest.approx(network.lanes.share[is_rare])
    assert network.warnings == found.warnings
    assert "'Luck'" in network.warnings[0]


def test_unusable_rows_are_counted_by_kind():
    table = lanes_of(["2", "0", "-1", "soon", "3", "4", "5"], quantity=[1, 1, 1, 1, -2, 1, 1])
    table.loc[5, "customer"], table.loc[6, "supplier"] = "Mill", None
    with pytest.raises(sb.InputError, match="--drop-unusable") as refusal:
        sb.fit(table)
    assert sorted(problem.rows for problem in refusal.value.problems) == [(n,) for n in range(1, 7)]
    found = sb.fit(table, drop_unusable=True)
    assert list(found.unusable.values()) == [1] * 6
    assert found.lanes["lead_time"].tolist() == [2]


def test_a_row_of_totals_is_no_shipment():
    table = lanes_of([2] * 5 + [10])
    table.loc[5, ["supplier", "customer"]] = "Total", None
    found = sb.fit(table)
    assert found.lanes["shipments"].tolist() == [5]
    assert "totals" in found.warnings[0]


def test_day_and_month_are_not_guessed():
    table = lanes_of(0, ordered=["01/02/2024"], received="01/03/2024").drop(columns="lead_time")
    with pytest.raises(sb.InputError, match="--date-order"):
        sb.fit(table)
    days = [sb.fit(table, date_order=order).lanes["lead_time"][0] for order in ("dmy", "mdy")]
    assert days == [29, 1]


def test_a_gross_outlier_is_flagged_and_kept():
    found = sb.fit(lanes_of([4, 5, 6, 5, 4, 6, 370]))
    assert found.lanes["outliers"].tolist() == [1]
    assert found.lanes["lead_time"][0] == pytest.approx(400 / 7)
    assert "row 6" in found.warnings[0]


@pytest.mark.parametrize(
    ("column", "values", "said"),
    [
        ("Material", ["bolt", "engine"], "--where Material=bolt"),
        ("UoM", ["kg", "pallet"], "--where UoM=kg"),
        ("Status", ["Delivered", "Cancelled"], "--where Status=Delivered"),
    ],
)
def test_mixtures_are_named_and_settled_by_where(column, values, said):
    table = lanes_of([2, 9] * 5, quantity=3, **{column: values * 5})
    assert said in " ".join(sb.fit(table).warnings)
    chosen = sb.fit(table, where={column: values[0]})
    assert chosen.warnings == ()
    assert chosen.lanes["lead_time"].tolist() == [2]


def test_units_beside_a_number_are_used_or_refused():
    assert sb.fit(lanes_of([36, 2.5], unit=["hours", "days"])).lanes["lead_time"][0] == 2
    with pytest.raises(sb.InputError, match="'USD', 'JPY'"):
        sb.fit(lanes_of([2, 3], cost=[1, 150], currency=["USD", "JPY"]))


def test_a_cost_per_unit_is_not_divided_again():
    assert sb.fit(lanes_of([2, 3], quantity=[1, 3], unit_cost=[8, 4])).lanes["cost"][0] == 5


def test_a_shipment_without_a_cost_is_named_and_counts_in_all_else():
    found = sb.fit(lanes_of([2, 4], quantity=[2, 2], cost=["6", "included"]))
    assert found.lanes[["cost", "lead_time"]].to_numpy().tolist() == [[3, 3]]
    assert "row 1: unit costs leave out" in found.warnings[0]


def test_a_lanes_figure_holds_all_its_goods():
    found, ax = sb.fit(shipments()), Figure().subplots()
    sb.plot_lead_times(found, "Port", "South", ax=ax)
    assert sum(bar.get_height() for bar in ax.patches) == pytest.approx(1)
    with pytest.raises(sb.InputError, match="no lane has 'Moon'"):
        sb.plot_lead_times(found, "Moon")


def test_the_first_refusal_prints_a_command_that_works(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    table = shipments()
    table.loc[2, ["supplier", "customer"]] = "North", "Mill"
    table.loc[3, "received"] = None
    table.insert(0, "Planned delivery", table["ordered"])
    names = {"customer": "Plant", "ordered": "PO created", "received": "GR date"}
    table.rename(columns=names).to_csv("my export.csv", index=False)
    status, _, said = command(capfd, "fit", "--shipments", "my export.csv")
    assert status == 2
    status, out, said = command(capfd, *shlex.split(said.splitlines()[-1])[1:])
    assert status == 0
    assert "left out 1 of 5 lanes" in said
    assert "to 298 shipments" in out
    assert out.splitlines()[-1].split() == ["scnd-bullwhip", "report", "fitted"]
    assert sb.load("fitted").demand_nodes == ("North", "South")


@needs_shared
def test_usaid_deliveries_by_the_suggested_command(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    said = command(capfd, "fit", "--shipments", SHARED / "data/scms")[2]
    assert "5,732 shipments without both dates" in said  # of 10,324, so 4,592 have both
    status, _, said = command(capfd, *shlex.split(said.splitlines()[-1])[1:])
    assert status == 0
    assert "'Product Group' holds different products ('ARV', 'HRDT', 'ACT', 'MRDT', 'ANTM')" in said
    lanes = sb.load("fitted").edges.astype({"shipments": int}).sort_values("shipments")
    assert (len(lanes), lanes["shipments"].sum(), lanes["shipments"].max()) == (313, 4235, 331)
    assert lanes["lead_time_std"].iloc[-1] == pytest.approx(60.8, abs=0.05)
