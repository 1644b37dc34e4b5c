"""Which columns and rows are taken, and what the user is told about them."""

import logging
import re
import shlex

import pytest
from networks import SHARED, needs_shared

import scnd_bullwhip as sb
from scnd_bullwhip.network.schema import EDGE_FIELDS, NODE_FIELDS

pytestmark = pytest.mark.filterwarnings("error::scnd_bullwhip.BullwhipWarning")

HEADER = "customer,supplier,lead_time"
UNUSABLE = f"{HEADER}\nA,B,2\nB,B,1\nA,C,0\nA,D,\nC,C,0\nA,E,3\n"


def options_offered(message):
    """What a user would pass who pasted the flags of a refusal."""
    words = shlex.split(re.search(r"Add (--column .*) if these guesses", message)[1])
    columns = dict(word.split("=") for word in words if "=" in word)
    return {"columns": columns, "drop_unusable": "--drop-unusable" in words}


@pytest.mark.parametrize("ends", ["origin,destination", "From,To", "source,target"])
def test_goods_move_from_origin_to_destination_and_the_log_says_so(ends, write, caplog):
    with caplog.at_level(logging.INFO, "scnd_bullwhip"):
        network = sb.load(write(f"{ends},Transit Time\nMill,Shop,2"))
    assert network.edges.to_dict("records") == [
        {"supplier": "Mill", "customer": "Shop", "lead_time": 2}
    ]
    origin, destination = ends.split(",")
    assert f"from {origin!r} (the supplier) to {destination!r} (the customer)" in caplog.text
    assert "'Transit Time' as lead_time" in caplog.text


def test_every_synonym_is_read_as_its_field(folder):
    edges = dict.fromkeys(["lead_time", "cost", "max_share", "min_lead_time", "mode", "share"], "1")
    edges |= {"customer": "A", "supplier": "B"}
    nodes = {"node": "A", "demand": "1", "latitude": "1", "longitude": "1"}

    def text(cells):
        return f"{','.join(cells)}\n{','.join(cells.values())}"

    for table, cells, fields in ("edges", edges, EDGE_FIELDS), ("nodes", nodes, NODE_FIELDS):
        for name, field in fields.items():
            for synonym in field.synonyms:
                renamed = {synonym if key == name else key: cell for key, cell in cells.items()}
                texts = {"edges": text(edges), "nodes": text(nodes), table: text(renamed)}
                assert list(getattr(sb.load(folder(**texts)), table)) == list(cells)


@pytest.mark.parametrize("rival", ["Transit time", "lead_time", "Lead time (h)", "lead_time.1"])
def test_two_candidates_are_an_error_that_offers_the_choice(rival, write, refusal):
    message = refusal(write(f"{HEADER},{rival}\nA,B,2,48"))
    assert "could each be the lead_time column" in message
    assert "--column lead_time=lead_time or --column" in message


def test_the_flag_chooses_and_the_other_column_is_carried(write):
    edges = sb.load(write(f"{HEADER},tpt\nA,B,2,9"), columns={"lead_time": "TPT"}).edges
    assert edges.loc[0, ["lead_time", "lead_time_unused"]].tolist() == [9, "2"]


def test_an_empty_header_leaves_a_field_unread(write):
    network = sb.load(write(f"{HEADER},cost\nA,B,2,ask"), columns={"cost": ""})
    assert sb.evaluate(network).freight_cost is None


def test_neither_half_of_a_merged_column_is_taken(write):
    with pytest.warns(sb.BullwhipWarning, match="the column 'cost_[xy]' is not used"):
        assert "cost" not in sb.load(write(f"{HEADER},cost_x,cost_y\nA,B,2,3,4")).edges


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"cost": "rates"}, "no one column has it. Use 'rate'"),
        ({"leadtime": "rate"}, "where FIELD is lead_time"),
        ({"cost": "rate", "capacity": "rate"}, "names 'rate' for two fields"),
        ({"demand": "rate"}, "Add a nodes table"),
    ],
)
def test_a_wrong_mapping_is_refused(columns, cause, write, refusal):
    assert cause in refusal(write(f"{HEADER},rate\nA,B,2,3"), columns=columns)


@pytest.mark.parametrize(
    ("header", "advice"),
    [
        ("max_shar", "If you meant max_share"),
        ("costs", "If you meant cost"),
        ("Capcity", "If you meant capacity"),
        ("Share today", "If you meant share"),
        ("Agreed min share", "If you meant min_share"),
        ("demand", "move it to the nodes table"),
    ],
)
def test_a_misspelt_or_misplaced_column_is_not_ignored_in_silence(header, advice, write):
    with pytest.warns(sb.BullwhipWarning, match=f"{header!r} is not used.*{advice}"):
        sb.load(write(f"{HEADER},{header}\nA,B,2,1"))


@pytest.mark.filterwarnings("error")
def test_a_longer_header_beside_the_field_itself_is_carried_in_silence(write):
    edges = sb.load(write(f"{HEADER},share,Share last year\nA,B,2,1,0.5")).edges
    assert edges.loc[0, "share"] == 1
    assert "Share last year" in edges


def test_the_first_refusal_offers_flags_that_work(write, refusal):
    path = write("Ship Org,Orig Site,Dest Site,Days in Transit,Rate\nx,Mill,Shop,2,$3\n")
    edges = sb.load(path, **options_offered(refusal(path))).edges
    lane = edges.loc[0, ["supplier", "customer", "lead_time", "cost"]]
    assert lane.tolist() == ["Mill", "Shop", 2, 3]


def test_names_are_text(write):
    network = sb.load(write(f'{HEADER}\nNA,007,1\n007,7,2\n7,null,3\nnull,"a,""b""",4'))
    assert network.nodes["node"].tolist() == ["NA", "007", "7", "null", 'a,"b"']


@pytest.mark.parametrize(
    ("edges", "nodes", "warning"),
    [
        ("A,New York,1\nnewyork,C,2", None, "only in case or spacing: 'newyork' and 'New York'"),
        ("5,7.0,1\n7,9.0,2", None, "rewritten codes as numbers: '7.0'"),
        ("A,1.23457E+11,1", None, "rewritten codes as numbers: '1.23457E+11'"),
        ("A,B,1\nA,B,2\nA,B,1", None, "row 4: 1 lane with the same cells as an earlier row"),
        ("A,Bremen,1", "node\nBreman", "row 2: no lane mentions 'Breman'. Check the spelling (the"),
        ("A,C,1\nB,C,1", "node,demand\nA,1", "no demand, for the end customer 'B'"),
        ("A,B,1", "node,latitude\nA,50\nB,60\nTotal,110", "row 4: a row of totals was skipped"),
    ],
)
def test_what_is_legal_but_doubtful_gets_a_warning(edges, nodes, warning, folder):
    with pytest.warns(sb.BullwhipWarning, match=re.escape(warning)):
        sb.load(folder(f"{HEADER}\n{edges}", nodes))


def test_a_node_may_be_called_total(folder):
    network = sb.load(folder(f"{HEADER}\nA,B,1\nTotal,B,2", "node,demand\nA,1\nTotal,2"))
    assert network.demand.mean.tolist() == [1, 2]


def test_control_characters_in_a_message_are_escaped(write, refusal):
    message = refusal(write(f"{HEADER}\n\x1b[31mA,B,1\nB,\x1b[31mA,\x07"))
    assert r"'\x1b[31mA'" in message
    assert all(line.isprintable() for line in message.splitlines())


def test_unusable_rows_are_refused_and_counted_by_kind(write, refusal):
    message = refusal(write(UNUSABLE))
    assert "rows 3, 6: the model cannot use 2 lanes from a node to itself" in message
    assert "rows 4, 6: the model cannot use 2 lanes with a lead time of zero" in message
    assert "row 5: the model cannot use 1 lane with no lead time" in message
    assert message.count("--drop-unusable") == len(message.splitlines()) == 3


def test_the_flag_drops_them_and_says_how_many(write):
    with pytest.warns(sb.BullwhipWarning, match="rows 3, 4, 5, 6: dropped 4 lanes"):
        network = sb.load(write(UNUSABLE), drop_unusable=True)
    assert network.edges["supplier"].tolist() == ["B", "E"]


@pytest.mark.parametrize("cell", ["-1", "soon"])
def test_the_flag_drops_no_other_mistake(cell, write, refusal):
    path = write(f"{HEADER}\nA,B,2\nA,C,{cell}")
    assert "row 3: lead_time is" in refusal(path, drop_unusable=True)


@needs_shared
def test_brunel_freight_rates_load_with_the_flags_of_the_first_refusal(refusal):
    path = SHARED / "data/brunel/FreightRates.csv"
    message = refusal(path)
    assert "24 lanes from a node to itself" in message
    assert "28 lanes with a lead time of zero" in message
    options = options_offered(message)
    assert options["columns"] == {
        "supplier": "orig_port_cd",
        "customer": "dest_port_cd",
        "lead_time": "tpt_day_cnt",
        "cost": "rate",
    }
    with pytest.warns(sb.BullwhipWarning, match="dropped 44 lanes|same cells"):
        network = sb.load(path, **options)
    description = sb.validate(network)
    assert (description.nodes, description.lanes) == (10, 1540 - 44)
    assert network.demand_nodes == ("PORT09",)
    result = sb.evaluate(network)
    assert result.stable
    assert result.freight_cost == pytest.approx(network.edges["cost"].mean())
