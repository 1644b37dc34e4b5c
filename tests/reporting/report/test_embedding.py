import base64
import warnings
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import matplotlib
import matplotlib.style
from matplotlib.backends.backend_svg import RendererSVG
from networks import from_lanes

import scnd_bullwhip as sb
from scnd_bullwhip.reporting.report import embedding
from scnd_bullwhip.reporting.report.embedding import MOST_SVG_BYTES, embedded

SVG = "{http://www.w3.org/2000/svg}"


def decoded(address):
    return base64.b64decode(address.split(",")[1])


def draw_a_name(ax):
    ax.plot([1, 10], [2, 3])
    ax.set(xscale="log", title="上海")


def test_names_in_a_large_picture_stay_text():
    shops, mills = [f"東京{k}" for k in range(22)], [f"上海{k}" for k in range(22)]
    network = from_lanes(*((shop, mill, 3) for shop in shops for mill in mills))
    with warnings.catch_warnings(action="error"):
        picture = decoded(embedded(lambda ax: sb.plot_network(network, ax=ax), (7.5, 5.6)))
    drawing = ElementTree.fromstring(picture)
    assert {*shops, *mills} <= {text.text for text in drawing.iter(f"{SVG}text")}
    assert len(list(drawing.iter(f"{SVG}path"))) < len(network.edges)
    assert len(picture) < 4 * MOST_SVG_BYTES


def test_drawing_changes_nothing_that_other_threads_see():
    def shared_state():
        return list(warnings.filters), dict(dict.items(matplotlib.rcParams))

    seen, before = [], shared_state()
    embedded(lambda ax: seen.append(shared_state()), (2, 2))
    assert seen == [before]


def test_threads_draw_the_same_bytes():
    with ThreadPoolExecutor(3) as pool:
        pictures = set(pool.map(lambda _: embedded(draw_a_name, (3, 2)), range(3)))
    assert pictures == {embedded(draw_a_name, (3, 2))}


def test_text_is_legible_on_the_page_under_the_caller_s_dark_style():
    with matplotlib.style.context("dark_background"):
        drawing = ElementTree.fromstring(decoded(embedded(draw_a_name, (3, 2))))
    styles = [part.get("style", "") for text in drawing.iter(f"{SVG}text") for part in text.iter()]
    assert styles
    assert not any("#ffffff" in style for style in styles)


def test_without_matplotlib_s_private_way_to_write_text_it_is_drawn_as_outlines(monkeypatch):
    monkeypatch.delattr(RendererSVG, "_draw_text_as_text")
    drawing = ElementTree.fromstring(decoded(embedded(lambda ax: ax.set_title("Mill"), (3, 2))))
    assert not list(drawing.iter(f"{SVG}text"))
    assert any("DejaVuSans" in path.get("id", "") for path in drawing.iter(f"{SVG}path"))


def test_without_our_override_of_matplotlib_s_ids_the_picture_is_still_drawn(monkeypatch):
    monkeypatch.delattr(embedding._Renderer, "_make_id")
    drawing = ElementTree.fromstring(decoded(embedded(draw_a_name, (3, 2))))
    assert "上海" in [text.text for text in drawing.iter(f"{SVG}text")]
