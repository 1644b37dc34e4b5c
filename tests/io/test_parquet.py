"""Parquet's own types become plain cells, and its repeats count towards the limits."""

import datetime
from decimal import Decimal
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import scnd_bullwhip as sb
from scnd_bullwhip.io.formats.parquet import parquet_sheet
from scnd_bullwhip.io.formats.sizes import MOST

CASES = Path(__file__).parents[1] / "cases" / "files"


def stored(column, field=None, **options):
    stream = pa.BufferOutputStream()
    schema = pa.schema([field or pa.field("x", column.type)])
    pq.write_table(pa.table([column], schema=schema), stream, **options)
    return stream.getvalue().to_pybytes()


def cells(data):
    return parquet_sheet(data, "t.parquet").cells["x"].tolist()


def test_a_table_is_read_unless_cut_short(tmp_path, write, refusal):
    lead_time = pd.to_timedelta([2, 7], unit="D")
    lanes = {"customer": "Shop", "supplier": ["Mill", "Port"], "lead_time": lead_time, "cost": None}
    pd.DataFrame(lanes, index=[5, 3]).to_parquet(path := tmp_path / "lanes.parquet")
    assert sb.load(path).edges.to_numpy()[:, :3].tolist() == [
        ["Shop", "Mill", 2],
        ["Shop", "Port", 7],
    ]
    assert "not a readable Parquet file" in refusal(write(path.read_bytes()[:-9]))


def test_weeks_give_what_the_same_dates_give_in_a_csv_file():
    network, forms = sb.load(CASES / "lane.csv"), ("csv", "parquet")
    fits = [sb.fit(history=CASES / f"period_history.{form}").firms for form in forms]
    runs = [sb.simulate(network, CASES / f"period_time.{form}").orders for form in forms]
    pd.testing.assert_frame_equal(*fits)
    pd.testing.assert_frame_equal(*runs)


@pytest.mark.parametrize(
    ("frequency", "number", "start"),
    [
        ("W-SAT", 2819, "2024-01-07"),
        ("M", 96_359, "9999-12-01"),
        ("Q-MAR", 216, "2023-04-01"),
        ("A-DEC", 54, "2024-01-01"),
        ("H", 25, "1970-01-02 01:00"),
    ],
)
def test_a_period_is_its_start(frequency, number, start):
    notes = {"name": "pandas.period", "metadata": f'{{"freq": "{frequency}"}}'}
    field = pa.field("x", "int64", metadata={f"ARROW:extension:{k}": v for k, v in notes.items()})
    assert cells(stored(pa.array([number, None]), field)) == [
        datetime.datetime.fromisoformat(start),
        "",
    ]


def test_so_it_is_once_pandas_has_taught_pyarrow_the_type():
    months = pd.DataFrame({"x": pd.period_range("2024-02", periods=1, freq="M")})
    assert cells(months.to_parquet()) == [datetime.datetime(2024, 2, 1)]


@pytest.mark.parametrize(
    ("name", "nodes"), [("bytes_names", {"shop", "mill"}), ("decimal_codes", {"7", "8", "9"})]
)
def test_names_in_bytes_and_decimals(name, nodes):
    assert set(sb.load(CASES / f"{name}.parquet").nodes["node"]) == nodes


@pytest.mark.parametrize("name", ["year9999_berlin", "year9999_int96"])
@pytest.mark.filterwarnings("ignore:.*the rows hold for different times")
def test_the_year_9999(name):
    valid_to = sb.load(CASES / f"{name}.parquet").edges["valid_to"]
    assert str(valid_to.iloc[0]).startswith("9999-12-31")


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        (pa.array(["Köln".encode(), b"K\xf6ln", None]), ["Köln", r"K\xf6ln", ""]),
        (pa.array([b"ab\0\0"], pa.binary(4)), ["ab"]),
        (pa.array([b"ab"]).dictionary_encode(), ["ab"]),
        (pa.array([Decimal("2.50"), Decimal(10**30 + 1)]), [2.5, 10**30 + 1]),
        (pa.array([2**60 + 1, None]), [2**60 + 1, ""]),
        (pa.array([2**31 - 1, 0], pa.date32()), ["out of range", datetime.date(1970, 1, 1)]),
        (pa.array([2**63 - 1], pa.timestamp("us", "UTC")), ["out of range"]),
        (pa.array([["a", "b"], None]), ["['a', 'b']", ""]),
        (pa.array([{"a": "b"}]), ["{'a': 'b'}"]),
        (pa.array([[("a", "b")]], pa.map_(pa.string(), pa.string())), ["[('a', 'b')]"]),
    ],
)
def test_plain_cells(column, expected):
    assert cells(stored(column)) == expected


TEXTS = pa.array(["x" * 1000] * 200)
DELTA = {"use_dictionary": False, "column_encoding": {"x": "DELTA_BYTE_ARRAY"}}


@pytest.mark.parametrize(
    ("column", "options", "limit"),
    [
        (TEXTS, {}, "bytes when unpacked"),
        (TEXTS, {"row_group_size": 50}, "bytes when unpacked"),
        (TEXTS, DELTA, "bytes when unpacked"),
        (TEXTS.cast(pa.large_string()), {}, "bytes when unpacked"),
        (TEXTS.dictionary_encode(), {}, "bytes when unpacked"),
        (TEXTS.cast(pa.binary(1000)), {}, "bytes when unpacked"),
        (pa.array([[{"a": text} for text in TEXTS.to_pylist()]]), {}, "bytes when unpacked"),
        (pa.array([[0] * 100_001]), {}, "cells"),
        (pa.repeat(0, 100_001), {}, "rows"),
    ],
)
def test_repeats_are_counted_before_they_are_read(column, options, limit, monkeypatch):
    data = stored(column, **options)
    assert len(data) < 100_000
    assert len(cells(data)) == len(column)
    monkeypatch.setitem(MOST, limit, 100_000)
    monkeypatch.delattr(pq.ParquetFile, "read")
    with pytest.raises(sb.InputError, match=f"more than 100,000 {limit}"):
        cells(data)
