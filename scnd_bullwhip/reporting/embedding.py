"""Figures as addresses that hold the picture itself, so that a page needs no other file."""

import base64
import io
import warnings
from collections.abc import Callable

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

STYLE = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "svg.fonttype": "none",  # the browser draws the text, and has the glyphs of every script
    "svg.hashsalt": "scnd-bullwhip",  # the same figure gives the same bytes
}
MOST_SVG_BYTES = 250_000
PNG_DPI = 150


def embedded(draw: Callable[[Axes], object], size: tuple[float, float]) -> str:
    """What ``draw`` puts on axes of ``size`` inches: as SVG, or as PNG if that would be large."""
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure(size, layout="constrained")
        draw(figure.subplots())
        picture, kind = io.BytesIO(), "svg+xml"
        figure.savefig(picture, format="svg", metadata={"Date": None})
        if picture.tell() > MOST_SVG_BYTES:
            picture, kind = io.BytesIO(), "png"
            figure.savefig(picture, format="png", dpi=PNG_DPI)
    return f"data:image/{kind};base64,{base64.b64encode(picture.getvalue()).decode()}"
