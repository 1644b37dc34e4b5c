"""Dates in their usual spellings."""

import datetime

import numpy as np
import pandas as pd
import pytest

import scnd_bullwhip as sb
from scnd_bullwhip.io.cells.dates import is_date, read_dates
from scnd_bullwhip.io.options import Options


def read(*cells, order=None):
    return read_dates(
        pd.Series(cells, name="sent", dtype=object), Options(date_order=order).date_order
    )


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d-%b-%y", "%d%b%Y", "%m/%d/%y", "%d.%m.%Y"),
        *("%d/%m/%y", "%B %d, %Y", "%A, %d %B %Y", "%G-W%V-%u", "%Y-%m-%dT%H:%M:%S.%fZ"),
        *("%m/%d/%Y %I:%M:%S %p", "%d.%m.%Y %H:%M:%S", "%Y%m%d%H%M%S", "%Y-%b-%d"),
        "%Y-%m-%d %H:%M:%S",
    ],
)
def test_what_strftime_writes_is_read_back(spelling):
    step = pd.Timedelta(days=97, seconds=4321 * ("%S" in spelling))
    times = pd.date_range("1998-01-01", periods=120, freq=step)
    assert (read(*times.strftime(spelling)).values == times.to_numpy()).all()


@pytest.mark.parametrize(
    ("cell", "meant"),
    [
        (38870, "2006-06-02"),
        ("38870,5", "2006-06-02T12"),
        (20060602.0, "2006-06-02"),
        (datetime.date(2006, 6, 2), "2006-06-02"),
        (datetime.datetime(2006, 6, 2, 8, 30), "2006-06-02T08:30"),
        ("2006-06-02T01:00+02:00", "2006-06-01T23"),
        ("June 2nd, 2006", "2006-06-02"),
        ("2. März 2006", "2006-03-02"),
        ("6/6/06", "2006-06-06"),
        ("2024-W05", "2024-01-29"),
        ("KW 1/2025", "2024-12-30"),
        *((month, "2024-04-01") for month in ("2024-04", "04/2024", "Apr-24", "April 2024")),
        ("2024Q2", "2024-04-01"),
    ],
)
def test_other_spellings(cell, meant):
    assert read(cell).values[0] == np.datetime64(meant)


def test_cells_without_a_date_are_marked_by_position():
    bad = ["Not Captured", "2023-02-29", "9999-12-31", 12, "2024.5", "2024-01-01 25:00", "13/13/13"]
    dates = read("1970-01-03", "", None, *bad)
    assert dates.blank.tolist() == [False, True, True] + [False] * len(bad)
    assert dates.unreadable.tolist() == [False] * 3 + [True] * len(bad)
    np.testing.assert_array_equal(dates.days, [2] + [np.nan] * (2 + len(bad)))


def test_the_order_comes_from_the_column_or_the_option():
    june, february = np.datetime64("2006-06-02"), np.datetime64("2006-02-06")
    assert read("6/2/06", "6/13/06").values[0] == read("6/2/06", order="mdy").values[0] == june
    assert read("6/2/06", "13/6/06").values[0] == read("6/2/06", order="dmy").values[0] == february


@pytest.mark.parametrize(
    ("cells", "order", "message"),
    [
        (["2-Jun-06", "02.06.2006"], None, "row 1: in 'sent', '02.06.2006' may.*--date-order dmy"),
        (["13/6/06", "6/13/06"], None, "rows 0, 1: .*'13/6/06' has the day first"),
        (["13/6/06", "6/13/06"], "dmy", "has the day first"),
        (["13/6/06"], "mdy", "does not fit the date order mdy"),
        (["24-01-15"], None, "or with the year"),
        ([datetime.datetime(2006, 2, 6), "13/6/06"], None, "may have swapped"),
        (["2006-06-02"], "ydm", "Use one of dmy, mdy"),
    ],
)
def test_day_and_month_are_never_guessed(cells, order, message):
    with pytest.raises(sb.InputError, match=message):
        read(*cells, order=order)


def test_typed_columns_are_taken_as_they_are():
    zoned = pd.Series(pd.to_datetime(["1970-01-02 01:00+01:00", None]))
    np.testing.assert_array_equal(read_dates(zoned).days, [1, np.nan])
    months = pd.Series(pd.period_range("1970-01", periods=2, freq="M"))
    assert read_dates(months).days.tolist() == [0, 31]


def test_a_quantity_is_not_taken_for_a_date():
    cells = pd.Series(["6/2/06", "45000", "12.5", "1.2024", "Shop"])
    assert is_date(cells).tolist() == [True, False, False, False, False]
