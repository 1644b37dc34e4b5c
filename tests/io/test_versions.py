"""Fields that are newer than release 1, beside users' columns of the same names."""

import json

import numpy as np
import pandas as pd
import pytest

import scnd_bullwhip as sb
from scnd_bullwhip.io.saving import FORMAT_VERSION, read_summary, save_instance
from scnd_bullwhip.network.schema import EDGE_FIELDS, NODE_FIELDS
from scnd_bullwhip.network.table import Table, with_field

pytestmark = pytest.mark.filterwarnings("error::scnd_bullwhip.BullwhipWarning")
either_form = pytest.mark.parametrize("name", ["out", "out.xlsx"])

EDGES = "customer,supplier,lead_time\nA,B,2\nB,C,3\n"
LATE = "customer,supplier,lead_time,lead_time_std\nA,B,2,1\nB,C,3,2\n"
OWN = {
    "forecast_method": "smoothing",
    "Forecast time (days)": "14",
    "cover": "03",
    "lock_gain": "yes",
    "demand_std": "-4",
    "demand_autocorrelation": "7",
    **dict.fromkeys(["holding_cost", "swing_cost", "service_level"], "0.9"),
    **dict.fromkeys(["order_std", "inventory_std", "safety_stock"], "12"),
}


@pytest.fixture
def version_1(folder, write):
    write('{"format_version": 1}', "instance/summary.json")
    return folder(LATE, f"node,{','.join(OWN)}\nA,{','.join(OWN.values())}\n")


def test_every_column_added_since_release_1_says_so():
    fields = [*EDGE_FIELDS.values(), *NODE_FIELDS.values()]
    assert max(field.since for field in fields) == FORMAT_VERSION
    assert " ".join(field.name for field in fields if field.since == 1) == (
        "customer supplier lead_time cost max_share min_share min_lead_time shortening_cost "
        "capacity mode share shortening lock_share lock_lead_time lead_time_spread "
        "node demand beta gain max_gain capacity latitude longitude"
    )


@either_form
def test_version_1_keeps_its_own_columns_through_later_saves(name, version_1, write, tmp_path):
    papers_peak = sb.evaluate(sb.load(write(EDGES))).peak_db
    first = sb.evaluate(sb.load(version_1))
    second = sb.evaluate(sb.load(first.save(tmp_path / name)))
    third = sb.evaluate(sb.load(second.save(tmp_path / f"again_{name}")))
    assert read_summary(tmp_path / name)["format_version"] == 3
    for result in first, second, third, sb.evaluate(first.to_network().with_settings(budget=1)):
        assert result.peak_db == papers_peak
        assert not result.network.firms.lock_gain.any()
        assert result.nodes.loc[0, list(OWN)].to_dict() == OWN
        assert result.edges["lead_time_std"].tolist() == ["1", "2"]


def test_naming_a_carried_column_makes_it_the_field(version_1):
    network = sb.load(version_1, columns={"cover": "cover", "lead_time_std": "lead_time_std"})
    assert (network.firms.cover[0], network.lanes.shape.tolist()) == (3, [4, 2.25])
    network = sb.load(version_1, columns={"cover": "safety_stock"})
    assert (network.firms.cover[0], network.nodes["cover_unused"][0]) == (12, "03")


def test_a_field_that_is_filled_in_does_not_overwrite_the_users_column(version_1):
    nodes = Table.of(with_field(sb.load(version_1).nodes, "cover", 5.0), "nodes")
    assert (nodes.numbers("cover")[0], nodes.frame["cover_unused"][0]) == (5, "03")
    assert not nodes.has("lock_gain")


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("cover", "tarpaulin"),
        ("cover", "80%"),
        ("Cover", "3 pallets"),
        ("forecast_method", "ARIMA"),
        ("lock_gain", "2019"),
        ("demand_std", "high"),
    ],
)
def test_a_column_in_which_no_cell_fits_is_carried(header, cell, folder, tmp_path):
    with pytest.warns(sb.BullwhipWarning, match=f"'{header}' is carried but not used.*'{cell}'"):
        network = sb.load(folder(EDGES, f"node,{header}\nA,{cell}\nB,"))
    again = sb.load(sb.evaluate(network).save(tmp_path / "out"))
    assert network.nodes[header][0] == again.nodes[header][0] == cell
    assert np.isnan(again.firms.cover).all()


def test_a_node_field_among_the_lanes_gets_a_warning_except_in_version_1(folder, write):
    path = folder("customer,supplier,lead_time,cover\nA,B,2,3")
    with pytest.warns(sb.BullwhipWarning, match="move it to the nodes table"):
        sb.load(path)
    write('{"format_version": 1}', "instance/summary.json")
    assert sb.load(path).edges["cover"].tolist() == ["3"]


def test_a_column_is_refused_if_it_is_named_or_old_or_fits_in_part(folder, refusal):
    path = folder(EDGES, "node,cover\nA,tarpaulin")
    assert "row 2: cover is 'tarpaulin'" in refusal(path, columns={"cover": "cover"})
    assert "row 3: cover is 'x'" in refusal(folder(EDGES, "node,cover\nA,3\nB,x"))
    assert "row 2: gain is 'high'" in refusal(folder(EDGES, "node,gain\nA,high"))


@either_form
def test_the_new_fields_and_the_time_unit_are_saved(name, folder, tmp_path):
    path = folder(
        "customer,supplier,lead_time (d),lead_time_std\nA,B,2,12 h\nB,C,3 weeks,3\n",
        "node,forecast_method,forecast_time,Cover (weeks),lock_gain,demand_std,"
        "demand_autocorrelation\nA,Average,2 weeks,1,yes,0.3,-0.5\nB,,,36 h,,,",
        'forecast_method = "smoothing"\nforecast_time = "3 weeks"\ninterval = "1 week"\n'
        'weights = "demand"\ngains = "held"',
    )
    result = sb.evaluate(sb.load(path))
    for network in result.network, result.to_network(), sb.load(result.save(tmp_path / name)):
        firms = network.firms
        assert (network.time_unit, network.interval) == ("days", 7)
        assert network.settings == result.settings
        assert network.lanes.shape.tolist() == [16, 49]
        assert (firms.forecast_time.tolist(), firms.cover.tolist()) == ([14, 21], [7, 1.5])
        assert (firms.forecast_method.tolist(), firms.lock_gain.tolist()) == ([3, 2], [True, False])
        assert (network.demand.std[0], network.demand.autocorrelation[0]) == (0.3, -0.5)


@pytest.mark.parametrize(
    ("header", "cell", "unit"),
    [
        ("lead_time\uff08h\uff09", 2, "hours"),
        ("lead_time", "2 wk", "weeks"),
        ("transit_days", 2, "days"),
        ("lead_time (avg)", 2, None),
    ],
)
def test_the_time_unit_is_named_by_the_lead_times(header, cell, unit):
    assert sb.from_frames(pd.DataFrame({"from": ["B"], "to": "A", header: cell})).time_unit == unit


@either_form
def test_saved_figures_are_left_out_and_the_users_own_stay(name, folder, tmp_path):
    network = sb.load(folder(EDGES, "node,safety_stock\nA,007"))
    figures = {"order_std": 1.5, "design_safety_stock": 2.5}
    nodes, path = network.nodes.assign(**figures), tmp_path / name
    save_instance(path, network.edges, nodes, network.settings, {}, computed=list(figures))
    pd.testing.assert_frame_equal(sb.load(path).nodes, network.nodes)


def test_a_summary_that_was_edited_badly_still_opens(folder, write):
    summary = {"format_version": 2, "time_unit": [], "carried_in_edges": 3}
    write(json.dumps(summary), "instance/summary.json")
    network = sb.load(folder(LATE))
    assert (network.time_unit, network.lanes.shape[0]) == (None, 4)


@pytest.mark.parametrize(
    ("nodes", "settings", "message"),
    [
        ("node,forecast_time\nB,\nA,5", {}, "row 3: forecast_time has no effect at 'A'"),
        ("node,demand_autocorrelation\nA,\nB,0.5", {}, "row 3: demand_autocorrelation has no"),
        ("node\nA", {"forecast_time": 5}, "because no firm smooths or averages"),
        ("node,cover\nA,1\nB,2", {"cover": 5}, "every row has its own cover"),
        ("node,forecast_method\nA,mean\nB,mean", {"forecast_method": "current"}, "every row"),
    ],
)
def test_what_has_no_effect_gets_a_warning(nodes, settings, message, folder):
    with pytest.warns(sb.BullwhipWarning, match=message):
        sb.load(folder(EDGES, nodes), **settings)
