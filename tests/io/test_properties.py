"""Any valid network survives every dialect, and no file raises an error that is not ours."""

import csv
import io
import re
import tempfile
import zipfile
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

import scnd_bullwhip as sb
from scnd_bullwhip.io.cells.text import tidy
from scnd_bullwhip.io.formats.delimited import guarded
from scnd_bullwhip.io.formats.workbooks import workbook_bytes
from scnd_bullwhip.io.meaning.rows import DITTO
from scnd_bullwhip.io.options import Options
from scnd_bullwhip.io.saving import save_instance
from scnd_bullwhip.io.series import read_series

pytestmark = pytest.mark.filterwarnings("ignore::scnd_bullwhip.BullwhipWarning")


def seeded(examples):
    phases = [Phase.explicit, Phase.generate]  # shrinking a failure can take many minutes
    return settings(
        max_examples=examples, phases=phases, derandomize=True, deadline=None, database=None
    )


WORDS = ["NA", "007", "7", "1,5", "Total", "node", "customer", "from", "sep=;", "_x000D_", "x005F_"]
any_texts = st.one_of(
    st.sampled_from(WORDS),
    st.text("ab =+-@'\",;|\t\r\n\x1bé", max_size=5),
    st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=5),
).map(tidy)
# A ditto mark is no text of its own. Nor is ",<line break>": once quoted, it spells a row with one.
texts = any_texts.filter(
    lambda text: not (DITTO.fullmatch(text) or re.match(r"[,;|].*[\r\n]", text))
)
positive = st.floats(1e-9, 1e9) | st.integers(1, 20_000).map(lambda count: count / 8)


@st.composite
def networks(draw):
    names = draw(st.lists(texts.filter(bool), min_size=2, max_size=6, unique=True))
    ends = st.lists(st.sampled_from(names), min_size=2, max_size=2, unique=True)
    pairs = draw(st.lists(ends.map(lambda pair: sorted(pair, key=names.index)), min_size=1))
    edges = pd.DataFrame(pairs, columns=["customer", "supplier"])
    optional = {"cost": positive, "mode": texts, "lock_lead_time": st.booleans(), "note": texts}
    chosen = draw(st.lists(st.sampled_from(list(optional)), unique=True))
    for column, cells in {"lead_time": positive, **{c: optional[c] for c in chosen}}.items():
        edges[column] = [draw(cells) for _ in pairs]
    nodes = pd.DataFrame({"node": edges["customer"].unique()})
    nodes["demand"] = [draw(positive) for _ in nodes.index]
    if draw(st.booleans()):
        nodes["longitude"] = [draw(st.none() | st.floats(-180, 180)) for _ in nodes.index]
    return sb.from_frames(edges, nodes, budget=draw(positive))


def assert_same(loaded, network):
    for table in "edges", "nodes":
        pd.testing.assert_frame_equal(
            getattr(loaded, table), getattr(network, table), check_exact=True, check_dtype=False
        )


@seeded(40)
@given(networks(), st.sampled_from(["out", "out.xlsx"]))
def test_any_network_survives_saving_and_loading(network, name):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name)
        loaded = sb.load(save_instance(path, network.edges, network.nodes, network.settings, None))
    assert_same(loaded, network)
    assert loaded.settings == network.settings


@pytest.mark.parametrize("separator", ",;\t|")
@seeded(15)
@given(
    network=networks(),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    above=st.sampled_from(["", "sep={}", "Exported, 3 March"]),
)
def test_any_network_survives_any_dialect(
    separator, network, decimal, encoding, line_end, quoting, above
):
    def written(cell):
        if isinstance(cell, float):
            return "" if pd.isna(cell) else repr(cell).replace(".", decimal)
        return guarded(str(cell))

    def line(cells):
        stream = io.StringIO()
        csv.writer(stream, delimiter=separator, quoting=quoting).writerow(map(written, cells))
        return stream.getvalue().removesuffix("\r\n")

    with tempfile.TemporaryDirectory() as folder:
        for name, table in ("edges.csv", network.edges), ("nodes.csv", network.nodes):
            lines = [above.format(separator), *map(line, [table, *table.astype(object).values])]
            Path(folder, name).write_bytes(line_end.join(lines).encode(encoding))
        assert_same(sb.load(folder, decimal=decimal), network)


GOOD = {
    "edges.csv": b"to,from,lead_time,cost,share\nA,B,2.5,$3,4%\nA,C,4,1,.96\nB,C,1,2,1\n",
    "nodes.csv": b"node,demand,beta\nA,1,0.1\nB,0,\n",
    "settings.toml": b'budget = 6\nmax_cost = "10%"\n',
    "summary.json": b'{"format_version": 1}',
}
PIECES = [
    *(bytes([byte]) for byte in b",;\t|\"'\n\r\0 .-=%([#\xa0\xff"),
    *b"\xff\xfe PK\x03\x04 sep= 1e999 nan days 0 A lead_time node gain (h) \xef\xbb\xbf".split(),
    b"9" * 5000,
]
noise = st.binary(max_size=30) | st.lists(st.sampled_from(PIECES), max_size=6).map(b"".join)


@st.composite
def damaged(draw, data):
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(data)))
        data = data[:start] + draw(noise) + data[start + draw(st.integers(0, 12)) :]
    return data


def assert_instance_or_our_error(path, **options):
    try:
        assert sb.validate(path, **options).lanes > 0
    except sb.InputError as error:
        assert error.problems
        assert all(problem.cause and problem.mend for problem in error.problems)


@pytest.mark.parametrize("name", GOOD)
@seeded(50)
@given(data=st.data(), drop_unusable=st.booleans())
def test_any_bytes_give_an_instance_or_our_error(name, data, drop_unusable):
    files = GOOD | {name: data.draw(st.binary() | noise | damaged(GOOD[name]))}
    with tempfile.TemporaryDirectory() as folder:
        for file, content in files.items():
            Path(folder, file).write_bytes(content)
        assert_instance_or_our_error(folder, drop_unusable=drop_unusable)
        with suppress(sb.InputError):
            assert not read_series(Path(folder, name), sb.load("five_node"), Options()).table.empty


ROWS = [["customer", "supplier", "lead_time"], ["A", "B", 2]]
cells = st.none() | texts | st.floats() | st.booleans() | st.dates() | st.just("budget")
sheets = st.lists(st.lists(cells, max_size=4), max_size=3)


@seeded(50)
@given(st.sampled_from(["edges", "nodes", "settings", "summary"]), sheets, st.booleans())
@example("summary", [["key"], ["format_version", True]], False)
def test_any_cells_give_an_instance_or_our_error(title, rows, under_a_header):
    book = workbook_bytes({"edges": ROWS, title: ROWS[:under_a_header] + rows})
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "book.xlsx").write_bytes(book)
        assert_instance_or_our_error(Path(folder, "book.xlsx"))


@seeded(50)
@given(st.data())
def test_a_damaged_workbook_gives_an_instance_or_our_error(data):
    whole, rewritten = workbook_bytes({"edges": ROWS}), io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(whole)) as book, zipfile.ZipFile(rewritten, "w") as copy:
        victim = data.draw(st.sampled_from(["xl/worksheets/sheet1.xml", "xl/workbook.xml"]))
        for name in book.namelist():
            content = book.read(name)
            copy.writestr(name, data.draw(damaged(content)) if name == victim else content)
    content = data.draw(st.just(rewritten.getvalue()) | damaged(rewritten.getvalue()))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "book.xlsx").write_bytes(content)
        assert_instance_or_our_error(Path(folder, "book.xlsx"))
