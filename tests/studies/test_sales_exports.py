"""Sales as order lines and period totals, and histories as systems export them."""

import warnings

import numpy as np
import pandas as pd
import pytest
from networks import ROOT
from played_histories import played

import scnd_bullwhip as sb

pytestmark = pytest.mark.filterwarnings("error::scnd_bullwhip.BullwhipWarning")

CASES = ROOT / "tests" / "cases"
RECORDS = CASES / "records"
LANES, MARKETS = RECORDS / "lanes_days.csv", ["Northgate", "Southport"]
WEEKS = pd.read_csv(RECORDS / "weekly_sales_totals.csv")
MONTH = 365.25 / 12


def path_of(sales):
    return RECORDS / f"{sales}.csv" if isinstance(sales, str) else sales


def simulate(sales, **flags):
    return sb.simulate(sb.load(LANES), path_of(sales), **flags)


def ratios(run):
    return run.nodes.set_index("node")["variance_ratio"][MARKETS].tolist()


def means(sales, **flags):
    """By `simulate`, and the same as a demand history."""
    found = simulate(sales, **flags).outside_demand[MARKETS].mean().tolist()
    history = sb.load(LANES, demand_history=path_of(sales), **flags).history
    assert history.rates[MARKETS].mean().tolist() == pytest.approx(found)
    return pytest.approx(found)


def order_lines(count=300):
    random = np.random.default_rng(0)
    seconds = np.sort(random.integers(0, 150 * 86_400, count))
    lines = {
        "when": pd.Timestamp("2025-01-06") + pd.to_timedelta(seconds, "s"),
        "store": random.choice(MARKETS, count),
        "qty": random.integers(1, 99, count),
    }
    return pd.DataFrame(lines)


def quietly(function, *arguments, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sb.BullwhipWarning)
        return function(*arguments, **keywords)


@pytest.mark.parametrize(
    ("name", "flags", "expected"),
    [
        ("sales_yyyymm", {"demand_as": "totals"}, [1.5231, 2.1096]),
        ("weekly_dd_mm_yyyy", {"demand_as": "totals"}, [2.5654, 2.7602]),
        ("sales_two_products", {"where": {"sku": "bolt"}}, [1.0037, 1.0034]),
        ("sales_own_headers", {"columns": {"demand": "Units sold"}}, [1.0037, 1.0034]),
        ("sales_own_headers", {}, [1.0037, 1.0034]),
        ("sales_order_lines", {}, [1.0037, 1.0034]),
    ],
)
def test_the_cases_give_their_ratios(name, flags, expected):
    run = quietly(simulate, name, **flags) if name == "sales_yyyymm" else simulate(name, **flags)
    assert ratios(run) == pytest.approx(expected, abs=5e-5)


@pytest.mark.parametrize("name", ["sales_two_products", "sales_own_headers", "sales_order_lines"])
def test_the_cases_serve_as_a_history_once_they_are_long_enough(name):
    first = pd.read_csv(path_of(name), parse_dates=["date"])
    table = pd.concat([first, first.assign(date=first["date"] + pd.Timedelta(days=6))])
    assert means(table, where={"sku": "bolt"} if "sku" in table else None) == [100, 50]


def test_weekly_totals_become_rates():
    assert means("weekly_sales_totals") == [100, 50]


@pytest.mark.parametrize(
    ("header", "mean"),
    [
        ("Units sold", 100),
        ("Wochenabsatz", 100),
        ("Demand (pcs/week)", 100),
        ("Sales per day", 700),
    ],
)
def test_the_header_tells_totals_from_rates(header, mean):
    assert means(WEEKS.rename(columns={"weekly_sales": header})) == [mean, mean / 2]


def test_a_header_that_does_not_tell_is_named_with_the_flag():
    table = WEEKS.rename(columns={"weekly_sales": "quantity"})
    with pytest.warns(sb.BullwhipWarning, match="--demand-as totals"):
        assert means(table) == [700, 350]
    assert means(table, demand_as="totals") == [100, 50]
    assert means(table, demand_as="rates") == [700, 350]
    assert means(WEEKS, demand_as="rates") == [700, 350]


def test_months_are_told_by_their_cells():
    with pytest.warns(sb.BullwhipWarning, match="202401 was read as a year and a month"):
        history = sb.load(LANES, demand_history=path_of("sales_yyyymm"), demand_as="totals").history
    assert (history.row_length, history.rates["Northgate"][0]) == (MONTH, 3100 / MONTH)


@pytest.mark.parametrize(
    ("times", "days"),
    [
        ({"YW": [202451, 202452, 202501, 202502]}, 7),
        ({"period": ["2024011", "2024012", "2025001", "2025002"]}, MONTH),
        ({"period": ["202411.0", "202412.0", "202501.0", "202502.0"]}, MONTH),
        ({"Monat": [202411, 202412, 202501, 202502]}, MONTH),
        ({"year": [2024, 2024, 2025, 2025], "period": [11, 12, 1, 2]}, MONTH),
        ({"period": [2024.1, 2024.2, 2024.3, 2024.4]}, 0.1),
    ],
)
def test_years_with_their_parts(times, days):
    run = simulate(pd.DataFrame(times | {"Northgate": [5, 7, 6, 9]}), demand_as="rates")
    assert (run.interval, len(run.orders)) == (pytest.approx(days, rel=1e-6), 4)


def test_a_closed_day_counts_as_0_on_request():
    with pytest.raises(sb.InputError, match=r"row 6: .*Add --fill-gaps"):
        simulate("sales_closed_days")
    assert means("sales_closed_days", fill_gaps=True) == [91.5, 45.5]
    wide = pd.read_csv(path_of("sales_closed_days")).pivot(index="date", columns="store")
    assert means(wide["quantity"], fill_gaps=True) == [91.5, 45.5]


def test_a_date_off_the_weekly_beat_is_not_filled():
    with pytest.raises(sb.InputError, match="equally far apart"):
        simulate(WEEKS.replace("2025-01-19", "2025-01-20"), fill_gaps=True)


@pytest.mark.parametrize("form", ["stamps", "numbers"])
def test_order_lines_are_summed_by_day_as_pandas_does(form):
    lines = order_lines()
    daily = lines.pivot_table("qty", lines["when"].dt.floor("D"), "store", "sum").asfreq("D")
    if form == "numbers":
        lines = lines.assign(when=lines["when"].dt.date, invoice_no=np.arange(len(lines)))
    history = sb.load(LANES, demand_history=lines.sample(frac=1, random_state=0)).history
    np.testing.assert_array_equal(history.rates[MARKETS], daily.fillna(0))


def test_equal_sales_at_a_till_are_no_duplicates():
    lines = order_lines(2000)
    lines = lines.assign(when=lines["when"].dt.date, qty=1 + lines["qty"] // 80)
    history = sb.load(LANES, demand_history=lines).history
    assert history.rates.to_numpy().sum() == lines["qty"].sum()


def test_order_lines_are_totals_in_any_time_unit():
    lanes = pd.DataFrame({"customer": MARKETS, "supplier": "Mill", "lead_time (weeks)": 2})
    weekly = sb.from_frames(lanes, demand_history=order_lines()).history.rates
    assert weekly.to_numpy() == pytest.approx(
        7 * sb.load(LANES, demand_history=order_lines()).history.rates.to_numpy()
    )


def test_one_markets_lines_need_no_name():
    lines = order_lines().drop(columns="store")
    alone = sb.load(RECORDS / "lane.csv", demand_history=lines).history.rates
    assert alone["Northgate"].sum() == lines["qty"].sum()
    with pytest.raises(sb.InputError, match="--set node=NAME"):
        simulate(lines)
    run = simulate(lines, constants={"node": "Southport"})
    assert run.outside_demand["Southport"].sum() == pytest.approx(lines["qty"].sum())


def test_a_ledgers_sales_are_below_0():
    ledger = order_lines().assign(qty=lambda lines: -lines["qty"])
    with pytest.warns(sb.BullwhipWarning, match="signs were turned round"):
        turned = simulate(ledger).orders
    pd.testing.assert_frame_equal(turned, simulate(order_lines()).orders)


def test_without_lanes_stores_are_markets_and_order_numbers_are_not():
    lines = order_lines().rename(columns={"store": "Filiale"}).assign(Bon=range(300))
    assert sorted(sb.fit(history=lines).markets["node"]) == MARKETS
    shop = order_lines().drop(columns="store").assign(Name=[f"#{1000 + n}" for n in range(300)])
    assert len(sb.fit(history=shop).markets) == 1


def test_a_history_under_other_headers_is_not_taken_for_sales():
    history = played(0, 20).set_axis(["Woche", "node", "Absatz", "Bestellmenge", "Bestand"], axis=1)
    with pytest.raises(sb.InputError, match="demand=Absatz --column orders=Bestellmenge"):
        sb.fit(history=history)


def test_returns_come_off_their_day():
    lines = order_lines()
    returned = pd.concat([lines, lines[:1].assign(qty=-1000)])
    with pytest.warns(sb.BullwhipWarning, match="returns exceed a market's sales in 1 period"):
        assert sb.load(LANES, demand_history=returned).history.rates.min(axis=None) == 0


@pytest.mark.parametrize(
    ("table", "said"),
    [
        (pd.concat([WEEKS.assign(v="Ist"), WEEKS.assign(v="Plan")]), "differ in 'v'"),
        (pd.concat([WEEKS, WEEKS]), "16 of 32 rows repeat"),
        (pd.concat([WEEKS, WEEKS[:1].assign(weekly_sales=1)]), "most times have one"),
        (WEEKS.assign(weekly_sales="$5"), "looks like money"),
        (WEEKS.rename(columns={"weekly_sales": "weekly sales YTD"}), "running sum"),
        (
            order_lines().assign(Status=["Closed", "Open", "Cancelled"] * 100),
            "Closed --where Status=Open to",
        ),
        (order_lines().assign(**{"Is Return": [True, False] * 150}), "Is Return=False"),
        (
            order_lines().assign(Type=["Invoice", "Credit Memo"] * 150),
            "Add --where Type=Invoice to",
        ),
        (order_lines().assign(**{"Billing Type": ["F2", "F2", "RE"] * 100}), "'RE' .100 rows."),
        (order_lines().drop(range(100, 160)), "in one stretch"),
    ],
)
def test_what_a_sum_could_hide_is_named(table, said):
    with pytest.warns(sb.BullwhipWarning, match=said):
        simulate(table)


def test_rates_and_weeks_without_a_year_are_not_summed():
    with pytest.raises(sb.InputError, match="repeats"):
        simulate("sales_order_lines", demand_as="rates")
    with pytest.raises(sb.InputError, match="repeats"):
        simulate(pd.DataFrame({"week": [1, 2, 1, 2], "store": "Northgate", "qty": [5, 6, 7, 8]}))


def test_a_time_zone_does_not_move_the_weekend():
    lane, runs = pd.DataFrame({"to": ["shop"], "from": "mill", "lead_time (days)": 14}), []
    for name in ("workdays_plain", "workdays_zoned"):
        with pytest.warns(sb.BullwhipWarning, match="working days"):
            runs.append(sb.simulate(sb.from_frames(lane), path_of(name)).orders)
    pd.testing.assert_frame_equal(*runs)


def test_hours_stay_even_when_the_clocks_go_back():
    hours = pd.date_range("2024-10-27", periods=6, freq="h", tz="Europe/Berlin")
    run = simulate(pd.Series(np.arange(6.0), hours, name="Northgate"), demand_as="rates")
    assert run.interval == pytest.approx(1 / 24)


def firm(history, **flags):
    return quietly(sb.fit, history=path_of(history), **flags).firms.iloc[0]


def test_a_history_runs_across_the_new_year():
    assert firm("history_yyyymm")[["rows", "lead_time"]].tolist() == [24, pytest.approx(60.875)]


def test_a_history_of_two_products_is_named():
    said = quietly(sb.fit, history=path_of("history_item_code")).warnings[0]
    assert "'Item Code' holds different products ('BOLT-M8', 'HINGE-40')" in said


def test_a_history_without_names_is_one_firms():
    named = pd.read_csv(path_of("history_one_site")).assign(node="Northgate")
    assert firm("history_one_site")["gain"] == firm(named)["gain"]
    lane = sb.load(RECORDS / "lane.csv")
    assert firm("history_one_site", network=lane)["node"] == "Northgate"
    with pytest.raises(sb.InputError, match="--set node=NAME"):
        firm("history_one_site", network=sb.load(LANES))
    with pytest.raises(sb.InputError, match="the column node is missing"):
        firm(pd.concat([played(0, 20), played(1, 20)]).rename(columns={"node": "Wer"}))


def both_rules(found):
    names = ["gain", "forecast_time"], ["other_gain", "other_forecast_time"]
    return sorted(found[each].tolist() for each in names)


def test_both_rules_are_given_at_a_beta_of_one():
    with pytest.warns(sb.BullwhipWarning, match="two rules give the same orders"):
        found = sb.fit(history=path_of("history_beta_one")).firms.iloc[0]
    assert both_rules(found) == [
        pytest.approx(rule, rel=0.01) for rule in ([1 / 35, 7], [1 / 7, 35])
    ]
    assert found["gain_low"] < 1 / 35 * 1.01 and found["gain_high"] > 1 / 7 * 0.99


@pytest.mark.parametrize(
    ("gain", "time", "cover"), [(0.9, 12, None), (0.3, 35, 2), (0.05, 4, None)]
)
def test_rounded_records_give_both_rules(gain, time, cover):
    history = played(0, 200, gain, 1, time, cover, noise=0).round(2)
    expected = sorted([[gain, time], [1 / time, 1 / gain]])
    assert both_rules(firm(history)) == [pytest.approx(rule, rel=0.02) for rule in expected]


@pytest.mark.parametrize(("beta", "noise"), [(1, 3), (0.6, 0)])
def test_one_rule_is_given_where_the_data_tell(beta, noise):
    found = firm(played(0, 200, 0.5, beta, 10, noise=noise).round(2))
    assert np.isnan(found["other_gain"])
    assert found["gain_low"] - 0.01 < 0.5 < found["gain_high"] + 0.01


def test_sales_alone_give_the_markets_and_their_history(tmp_path):
    daily = pd.read_csv(path := path_of("sales_only_history"))["quantity"] / 7
    found = sb.fit(history=path)
    assert found.markets.iloc[0, :3].tolist() == [
        "Northgate",
        *map(pytest.approx, (daily.mean(), daily.std())),
    ]
    assert found.to_dict()["history"] == {"Northgate": pytest.approx(daily.tolist())}
    for lanes in (
        {"network": sb.load(RECORDS / "lane.csv")},
        {"shipments": path_of("clean_shipments")},
    ):
        saved = sb.load(sb.fit(history=path, **lanes).save(tmp_path / "fitted"))
        assert saved.demand.mean[0] == pytest.approx(daily.mean())
        assert saved.demand.history.std() == pytest.approx(daily.std(ddof=0))


def test_a_saved_doubt_stays_a_whole_sentence(tmp_path):
    lane = sb.load(RECORDS / "lane.csv")
    found = quietly(sb.fit, history=path_of("history_persistent_errors"), network=lane)
    with pytest.warns(sb.BullwhipWarning, match=r"^The rule's errors persist .* too narrow\.$"):
        sb.load(found.save(tmp_path / "fitted"))


def test_a_deviation_without_a_mean_counts_in_evaluation_and_simulation():
    result = sb.evaluate(sb.load(CASES / "designs" / "std_no_demand"))
    assert result.total_cost == pytest.approx(507.916, abs=5e-4)
    simulated = sb.simulate(result, duration=20_000).orders["depot"].std()
    assert simulated == pytest.approx(
        result.nodes.set_index("node")["order_std"]["depot"], rel=0.05
    )


def test_a_service_level_of_95_is_a_percentage():
    assert sb.load(CASES / "designs" / "old_service_level").firms.service_level[0] == 0.95
