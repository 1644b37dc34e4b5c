"""A history's dates give the order and the length of its rows."""

import functools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scnd_bullwhip as sb
from scnd_bullwhip.io.options import Findings, Options
from scnd_bullwhip.io.row_length import row_length
from scnd_bullwhip.io.series import read_series

pytestmark = pytest.mark.filterwarnings("error::scnd_bullwhip.BullwhipWarning")

CASES = Path(__file__).parents[1] / "cases" / "files"
SALES = [10.0, 14, 11, 12]


@functools.cache
def network(unit="days", markets=("Shop",)):
    lanes = {"customer": markets, "supplier": "Mill", f"lead_time ({unit})": 2}
    return sb.from_frames(pd.DataFrame(lanes))


def simulate(columns, lanes=None, **options):
    return sb.simulate(lanes or network(), pd.DataFrame(columns), demand_as="rates", **options)


def case(name, **options):
    return sb.simulate(
        sb.load(CASES / "lanes_days.csv"), CASES / f"{name}.csv", demand_as="rates", **options
    )


@pytest.mark.parametrize(
    ("name", "db"), [("weeks", 1.77), ("newest_first", 4.37), ("date_last", 4.37)]
)
def test_the_cases_give_their_figures(name, db):
    assert case(name).amplification_db == pytest.approx(db, abs=0.005)


def test_long_form_is_read_without_the_rows_of_no_node():
    with pytest.warns(sb.BullwhipWarning, match="skipped the rows of 'Store'"):
        run = case("long")
    assert run.outside_demand["Shop"].tolist() == pytest.approx([10, 10, 11, 14, 21, 32])


def test_a_gap_is_refused_unless_an_interval_is_given():
    gap = "row 5: .*gap from '2024-01-03' to '2024-01-08'"
    with pytest.raises(sb.InputError, match=gap):
        case("missing_dates")
    with pytest.warns(sb.BullwhipWarning, match=gap):
        assert len(case("missing_dates", interval=1).orders) == 8


@pytest.mark.parametrize("rows", [slice(None), slice(None, None, -1)], ids=["oldest", "newest"])
@pytest.mark.parametrize(
    ("times", "days"),
    [
        ({"Posted": ["1/1/24", "1/8/24", "1/15/24", "1/22/24"]}, 7),
        ({"date": [45292, 45294, 45296, 45298]}, 2),
        ({"day": [20240130, 20240131, 20240201, 20240202]}, 1),
        ({"when": ["2020-W52", "2020-W53", "2021-W01", "2021-W02"]}, 7),
        ({"week": [202351, 202352, 202401, 202402]}, 7),
        ({"week": ["2024-01", "2024-02", "2024-03", "2024-04"]}, 7),
        ({"week": [51, 52, 1, 2]}, 7),
        ({"period": ["Week 8", "Week 9", "Week 10", "Week 11"]}, 7),
        ({"year": [2023, 2023, 2024, 2024], "month": [11, 12, 1, 2]}, 365.25 / 12),
        ({"date": pd.date_range("2023-01-31", periods=4, freq="ME")}, 365.25 / 12),
        ({"date": pd.date_range("2024-03-29", periods=4, tz="Europe/London")}, 1),
        ({"date": [f"2024-01-0{d} {h}:00" for d, h in enumerate([8, 22, 6, 9], 1)]}, 1),
        ({"date": pd.date_range("2024-01-01", periods=4, freq="6h")}, 0.25),
        ({"t": pd.to_timedelta([0, 36, 72, 108], "h")}, 1.5),
        ({"Week ending": [45292, 45299, 45306, 45313]}, 7),
        ({"year": 2024, "month": [1, 1, 2, 2], "day": [30, 31, 1, 2]}, 1),
        ({"date": ["2024-01-01"] * 2 + ["2024-01-02"] * 2, "time": ["6:00", "18:00"] * 2}, 0.5),
        ({"time (hours)": [0, 12, 24, 36]}, 0.5),
    ],
)
def test_the_times_give_the_order_and_the_length(times, days, rows):
    history = read_series(pd.DataFrame({"SHOP": SALES} | times)[rows], network(), Options())
    assert row_length(history.timeline, network(), None, Findings()) == pytest.approx(days)
    assert history.table["Shop"].tolist() == SALES


@pytest.mark.parametrize("name", ["Shop", None])
@pytest.mark.parametrize("index", [pd.date_range, pd.period_range])
def test_an_index_of_dates_is_converted_to_the_unit_of_the_lead_times(index, name):
    sales = pd.Series(SALES, index("2024-01-07", periods=4, freq="W"), name=name)
    assert sb.simulate(network("hours"), sales, demand_as="rates").interval == pytest.approx(168)


def test_every_layout_gives_the_same_run():
    lanes = network(markets=("Shop", "Kiosk"))
    days = pd.date_range("2024-01-01", periods=4, name="date")
    wide = pd.DataFrame({"Shop": SALES, "Kiosk": SALES[::-1]}, days)
    long = wide.reset_index().melt("date", var_name="Outlet", value_name="Sold")
    expected = sb.simulate(lanes, wide.reset_index(drop=True)).orders
    for table in (wide, long.sample(frac=1, random_state=0), wide.stack(), wide.T.reset_index()):
        np.testing.assert_allclose(sb.simulate(lanes, table).orders, expected)
    with pytest.warns(sb.BullwhipWarning, match="rows are missing for 'Kiosk'"):
        assert sb.simulate(lanes, long[:-1]).outside_demand["Kiosk"].iloc[-1] == pytest.approx(0)


def test_the_date_order_decides_between_days_and_months():
    table = {"date": [f"0{part}/01/2024" for part in range(1, 5)], "Shop": SALES}
    with pytest.raises(sb.InputError, match="--date-order dmy"):
        simulate(table)
    assert simulate(table, date_order="dmy").interval == 1
    assert simulate(table, date_order="mdy").interval == pytest.approx(365.25 / 12)
    with pytest.raises(sb.InputError, match="date_order does not apply"):
        sb.simulate(network(), "step", date_order="dmy")


@pytest.mark.parametrize(
    ("more", "options", "warning", "days"),
    [
        ({"week": [1, 2, 3, 4]}, {"interval": 5}, "1 week apart, but interval .* 5 days", 5),
        ({"date": pd.bdate_range("2024-01-04", periods=4)}, {}, "working days", 1),
        ({"Shops": [1, 2, 3, 5]}, {}, "skipped the column 'Shops'.*Write 'Shop'", 1),
        ({"period": list("abcd")}, {}, "does not tell how long", 1),
        ({"week": [1, 2, 3, 4]}, {"lanes": sb.load("five_node"), "name": "D"}, "no unit", 1),
    ],
)
def test_what_is_assumed_is_named(more, options, warning, days):
    with pytest.warns(sb.BullwhipWarning, match=warning):
        assert simulate(more | {options.pop("name", "Shop"): SALES}, **options).interval == days


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"week": [1, 2, 2, 3]}, "rows 2, 3: 'week' repeats '2'"),
        ({"date": ["2024-01-01", "2024-01-02", "soon", "2024-01-04"]}, "row 3: 'date' is 'soon'"),
        ({"month": ["2024-01", "2024-02", "2024-04", "2024-05"]}, "steps of 1 month: .* gap"),
        ({"week": [1, None, 3, 4]}, "row 2: 'week' is 'nan', which"),
        ({"shop": SALES}, "name the same node"),
    ],
)
def test_a_doubtful_history_is_refused(more, message):
    with pytest.raises(sb.InputError, match=message):
        simulate(more | {"Shop": SALES})


def test_case_matters_where_it_tells_nodes_apart():
    with pytest.warns(sb.BullwhipWarning, match="differ only in case"):
        lanes = network(markets=("Shop", "SHOP"))
    assert simulate({"SHOP": SALES}, lanes).outside_demand["SHOP"].tolist() == pytest.approx(SALES)
    with pytest.raises(sb.InputError, match="could be any of the nodes"):
        simulate({"shop": SALES}, lanes)
