"""The manual says what the reader does."""

import dataclasses
import math
import re

import pytest
from networks import ROOT

import scnd_bullwhip as sb
from scnd_bullwhip.io.formats.sizes import MOST
from scnd_bullwhip.network.schema import BILL_FIELDS, EDGE_FIELDS, NODE_FIELDS
from scnd_bullwhip.network.settings import SETTING_FIELDS


def section(page, title):
    text = (ROOT / "docs" / page).read_text("utf-8")
    return text.split(f"# {title}\n")[1].split("\n## ")[0]


def table_in(page, title):
    lines = [line for line in section(page, title).splitlines() if line.startswith("|")]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines[2:]]


def interval(allowed):
    if allowed is None or allowed.low == -math.inf:
        return ""
    if allowed.high == math.inf:
        return f"{'≥' if allowed.includes_low else '>'} {allowed.low:g}"
    opening, closing = "(["[allowed.includes_low], ")]"[allowed.includes_high]
    return f"{opening}{allowed.low:g}, {allowed.high:g}{closing}"


@pytest.mark.parametrize(
    ("title", "fields"),
    [
        ("Lanes", EDGE_FIELDS),
        ("Nodes", NODE_FIELDS),
        ("Bills of materials", BILL_FIELDS),
        ("Settings", SETTING_FIELDS),
    ],
)
def test_every_column_and_setting_is_listed_as_the_schema_has_it(title, fields):
    def row(field):
        cells = [field.kind, field.unit, interval(field.range), field.default, field.meaning]
        synonyms = [", ".join(f"`{word}`" for word in field.synonyms)]
        return [f"`{field.name}`", *cells, *(synonyms if title != "Settings" else [])]

    assert table_in("columns.md", title) == [row(field) for field in fields.values()]


def test_the_schema_gives_the_true_defaults_of_the_settings():
    defaults = dataclasses.asdict(sb.Settings())
    assert list(defaults) == list(SETTING_FIELDS)
    for name, default in defaults.items():
        if default is not None:
            written = SETTING_FIELDS[name].default
            assert (
                written == "true" if isinstance(default, bool) else type(default)(written)
            ) == default


def test_the_examples_are_an_instance(folder):
    edges, settings = re.findall(r"```\w+\n([^`]*)", (ROOT / "docs/columns.md").read_text("utf-8"))
    network = sb.load(folder(edges, settings=settings))
    assert (network.demand_nodes, network.settings.budget) == (("Shop",), 6)


def test_the_limits_are_those_enforced():
    assert table_in("files.md", "Limits") == [[f"{most:,}", what] for what, most in MOST.items()]
