"""A demand history: where it is found, how it is read, what is refused, and how it is saved."""

import json

import numpy as np
import pandas as pd
import pytest
from histories import LANES, NODES, company, sales
from hypothesis import given, settings
from hypothesis import strategies as st

import scnd_bullwhip as sb
from scnd_bullwhip.network import history as histories
from scnd_bullwhip.network.history import MarketHistory

SALES = sales(20).round(3)
LONG = SALES.rename_axis("time").reset_index().melt("time", var_name="node", value_name="demand")


@pytest.fixture
def folder(tmp_path):
    path = tmp_path / "company"
    path.mkdir()
    LANES.to_csv(path / "edges.csv", index=False)
    NODES.to_csv(path / "nodes.csv", index=False)
    LONG.to_csv(path / "demand.csv", index=False)
    return path


def scaled(table=SALES):
    return (table / table.mean() * [60, 40]).to_numpy()


def test_it_is_read_only_if_named_and_from_beside_the_instance(folder, tmp_path, monkeypatch):
    assert not sb.load(folder).demand.has_history
    (folder / "settings.toml").write_text('demand_history = "demand.csv"')
    monkeypatch.chdir(tmp_path)
    (2 * SALES[::-1]).to_csv("demand.csv", index=False)
    assert sb.load(folder).demand.history == pytest.approx(scaled())
    with pytest.warns(sb.BullwhipWarning, match="not the one of the same name beside"):
        typed = sb.load(folder, demand_history="demand.csv")
    assert typed.demand.history == pytest.approx(scaled()[::-1])
    assert not sb.load(folder, demand_history=None).demand.has_history


def test_a_missing_file_is_named_with_the_row_of_the_setting(folder):
    (folder / "settings.toml").write_text('budget = 1\ndemand_history = "sales.csv"')
    with pytest.raises(sb.InputError, match=r"settings.toml, row 2: .*'sales.csv'.*no such file"):
        sb.load(folder)
    with pytest.raises(sb.InputError, match="path of a table"):
        sb.load(folder, demand_history=3)


def test_a_setting_can_add_replace_and_remove_it(folder):
    added = sb.load(folder).with_settings(demand_history="demand.csv")
    assert added.with_settings(budget=1).demand.history == pytest.approx(scaled())
    other = added.with_settings(demand_history=SALES[::-1].reset_index(drop=True))
    assert other.demand.history == pytest.approx(scaled()[::-1])
    assert sb.evaluate(other, demand_history=None).safety_stock is None
    assert sb.from_networkx(sb.to_networkx(added)).demand.history == pytest.approx(scaled())


def test_the_reading_flags_reach_it(folder):
    dates = pd.date_range("2024-01-01", periods=10, freq="MS").strftime("%d/%m/%Y")
    rows = pd.DataFrame({"date": dates, "shop": "north", "sold": np.arange(10.0) + 1})
    both = pd.concat([rows.assign(sku="bolt"), rows.assign(sku="nut", sold=5)])
    both.to_csv(folder / "sales.csv", index=False)
    flags = {"where": {"sku": "bolt"}, "columns": {"node": "shop"}, "date_order": "dmy"}
    history = sb.load(folder, demand_history="sales.csv", **flags).history
    assert history.rates["north"].tolist() == pytest.approx(rows["sold"] / (365.25 / 12))
    assert history.row_length == pytest.approx(30.4375)


def test_without_a_demand_its_mean_is_the_demand_and_other_markets_keep_their_deviation():
    nodes = {"demand": [None, 40, None, None], "demand_std": [9, 4, None, None]}
    demand = company(nodes=nodes, demand_history=SALES[["north"]]).demand
    assert demand.mean == pytest.approx([SALES["north"].mean(), 40, 0])
    assert demand.std[:2].tolist() == [0, 4]
    alone = company(nodes={"demand": np.nan}, demand_history=SALES)
    assert alone.demand.history == pytest.approx(SALES.to_numpy())


def test_weekly_rows_serve_a_network_that_orders_daily():
    weekly = SALES.set_axis(pd.date_range("2024-01-01", periods=20, freq="7D"))
    network = company(demand_history=weekly)
    assert network.demand.history == pytest.approx(np.repeat(scaled(), 7, axis=0))
    assert "rows of 7 days are spread evenly" in str(sb.evaluate(network).assumptions)
    with pytest.warns(sb.BullwhipWarning, match="goods per time unit, not per row"):
        company(nodes={"demand": np.nan}, demand_history=weekly)


def test_short_rows_are_averaged_over_whole_periods():
    network = company(demand_history=sales(35).assign(day=range(35)), period=3)
    means = sales(35)[:33].groupby(np.arange(33) // 3).mean()
    assert network.demand.history == pytest.approx(scaled(means))


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.floats(0.2, 40), st.floats(0.3, 9))
def test_no_spacing_makes_or_loses_goods(row_length, interval):
    rates, _ = MarketHistory(SALES, row_length, "").split(interval)
    sold = np.append(0, SALES["north"].cumsum() * row_length)
    ends = interval * np.arange(1, len(rates) + 1)
    expected = np.interp(ends, row_length * np.arange(21), sold)
    assert rates[:, 0].cumsum() * interval == pytest.approx(expected)
    assert 20 * row_length - interval * len(rates) < interval


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (LONG[LONG["time"] < 5], "too short: it has 5 rows, and 8"),
        (LONG[LONG["time"] != 3], r"row 5: .*gap from '2' to '4'.*--fill-gaps"),
        (
            LONG.assign(demand=LONG["demand"].where(LONG.index != 2, -1)),
            "row 4: .*below 0. Write 0",
        ),
        (LONG.assign(demand=LONG["demand"].where(LONG.index != 2)), "row 4: .*blank"),
        (LONG.replace("south", "mill"), "'mill' has demand but no supplier"),
        (LONG.assign(demand=0), "all its demand is 0"),
        (LONG.assign(time=LONG["time"] * 1_000_000), "fewer rows, or a longer period"),
    ],
)
def test_a_bad_history_is_refused_with_its_rows_and_the_mend(folder, table, message):
    table.to_csv(folder / "bad.csv", index=False)
    with pytest.raises(sb.InputError, match=f"bad.csv.*{message}"):
        sb.load(folder, demand_history="bad.csv")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (LONG.replace("south", "suoth"), "no such node. Write 'south'"),
        (LONG.drop(index=3), "rows are missing for 'north'"),
        (SALES.assign(south=0), "history of 'south' is all 0"),
    ],
)
def test_a_doubt_stays_with_the_result(table, message):
    with pytest.warns(sb.BullwhipWarning, match=message):
        network = company(demand_history=table)
    assert message in str(sb.evaluate(network).warnings)


@pytest.mark.parametrize("holdout", [1, -0.1, "a quarter", 0.01, "99%"])
def test_an_unusable_holdout_is_refused(holdout):
    with pytest.raises(sb.InputError, match="holdout"):
        sb.evaluate(company(), holdout=holdout)


@pytest.mark.parametrize("name", ["out", "out.xlsx"])
def test_a_result_opens_with_its_history_and_its_figures(tmp_path, name, recwarn):
    result = sb.evaluate(company(nodes={"demand": [None, 40, None, None]}), holdout=0.25)
    for _ in range(2):  # it may replace itself
        again = sb.evaluate(sb.load(result.save(tmp_path / name)))
    assert again.total_cost == pytest.approx(result.total_cost, rel=1e-12)
    assert dict(again.replay) == pytest.approx(dict(result.replay), rel=1e-9)
    assert not recwarn.list


def test_the_history_and_the_holdout_are_saved_in_long_form(tmp_path):
    out = sb.evaluate(company(), holdout=0.25).save(tmp_path / "out")
    earlier, later = (pd.read_csv(out / name) for name in ("demand.csv", "later.csv"))
    both = pd.concat([earlier, later]).pivot(index="time", columns="node", values="demand")
    assert both.to_numpy() == pytest.approx(sales().to_numpy())
    assert later["time"].min() == 180
    assert json.loads((out / "summary.json").read_text())["format_version"] == 3
    sb.evaluate(company(demand_history=None)).save(out)
    assert not list(out.glob("[dl]*.csv"))


def test_a_history_too_long_for_rows_is_saved_in_columns(tmp_path, monkeypatch):
    monkeypatch.setattr(histories, "MOST_LONG_ROWS", 100)
    out = sb.evaluate(company()).save(tmp_path / "out")
    assert pd.read_csv(out / "demand.csv").columns.tolist() == ["time", "north", "south"]
    assert sb.load(out).demand.history == pytest.approx(company().demand.history)


def test_a_users_own_file_beside_a_result_is_not_overwritten(tmp_path):
    out = sb.evaluate(company(demand_history=None)).save(tmp_path / "out")
    (out / "demand.csv").write_text("mine")
    with pytest.raises(sb.InputError, match=r"replaces demand\.csv"):
        sb.evaluate(company()).save(out)
    sb.evaluate(company(demand_history=None)).save(out, force=True)
    assert (out / "demand.csv").read_text() == "mine"


def test_a_closed_market_leaves_the_history(tmp_path, recwarn):
    closed = sb.evaluate(sb.what_if(company(), close=["south"]))
    assert closed.network.demand.history.shape == (240, 1)
    assert sb.evaluate(sb.load(closed.save(tmp_path))).total_cost == pytest.approx(
        closed.total_cost
    )
    assert not recwarn.list


def test_each_product_gets_its_own_rows(folder):
    pd.concat([LANES.assign(sku=sku) for sku in "ab"]).to_csv(folder / "edges.csv", index=False)
    own = [LONG.assign(sku="a"), LONG.assign(sku="b", demand=LONG["demand"] ** 2)]
    pd.concat(own).to_csv(folder / "demand.csv", index=False)
    found = sb.each(folder, "sku", demand_history="demand.csv", jobs=1).results
    assert found["a"].network.demand.history == pytest.approx(scaled())
    assert found["b"].network.demand.history == pytest.approx(scaled(SALES**2))


def test_the_shipped_history_is_read_only_on_request():
    assert not sb.load("distributor").demand.has_history
    demand = sb.load("distributor", demand_history="seasonal_demand.csv").demand
    assert demand.history.shape == (156 * 7, 11)
    assert np.median(np.corrcoef(demand.history.T)) > 0.5


def test_fit_saves_what_the_markets_ordered(tmp_path):
    days = pd.date_range("2024-01-01", periods=20)
    quantity = (100 * SALES["north"]).round()
    shipments = pd.DataFrame({"supplier": "mill", "customer": "shop", "ordered": days})
    shipments = shipments.assign(received=days + pd.Timedelta(days=2), quantity=quantity)
    saved = sb.load(sb.fit(shipments).save(tmp_path / "out"))
    assert saved.demand.history[:, 0] == pytest.approx(quantity.to_numpy())
    short = sb.fit(shipments[:6])
    assert not short.network.demand.has_history
    assert "fewer than 8 rows" in str(short.notes)


def test_one_value_that_dwarfs_the_rest_is_doubted():
    history = sales()
    history.loc[17, "south"] = 999
    with pytest.warns(sb.BullwhipWarning, match="'south' sold 999 once"):
        assert company(demand_history=history).warnings
