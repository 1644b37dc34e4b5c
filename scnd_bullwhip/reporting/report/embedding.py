"""Figures as addresses that hold the picture itself, so that a page needs no other file.

Matplotlib's ``rcParams`` and Python's warning filters are shared by all threads, so neither is
changed here. What they would set is set on the figure, or by its renderer.
"""

import base64
import hashlib
import io
from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.backends.backend_mixed import MixedModeRenderer
from matplotlib.backends.backend_svg import FigureCanvasSVG, RendererSVG
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, get_font
from matplotlib.text import Text

SIZE, MAP_SIZE = (4.8, 3.4), (5.2, 6.6)
"""Inches. About as wide as a phone, so that text in a figure is not shrunk there."""
MOST_SVG_BYTES = 250_000
"""A larger figure has its curves embedded as pixels, to keep the file small enough to mail."""
RASTER_DPI = 150
POINTS_PER_INCH = 72


def embedded(draw: Callable[[Axes], object], size: tuple[float, float]) -> str:
    """What ``draw`` puts on axes of ``size`` inches, as SVG.

    If that would be large, lines and markers become pixels. Text never does: the browser draws
    it, and has the glyphs of scripts that Matplotlib's fonts lack.
    """
    figure = Figure(size, dpi=POINTS_PER_INCH, facecolor="white", layout="constrained")
    canvas, ax = _Canvas(figure), figure.subplots()
    ax.spines[["top", "right"]].set_visible(False)
    draw(ax)
    _make_black_on_white(figure)
    if len(picture := canvas.svg()) > MOST_SVG_BYTES:
        for artist in (*ax.collections, *ax.lines):
            artist.set_rasterized(True)
        picture = canvas.svg()
    return f"data:image/svg+xml;base64,{base64.b64encode(picture).decode()}"


def _make_black_on_white(figure: Figure) -> None:
    """The page is white, whatever style the calling program has chosen for its own figures."""
    for ax in figure.axes:
        ax.set_facecolor("white")
        ax.spines[:].set_edgecolor("black")
        ax.tick_params(which="both", colors="black")
        if legend := ax.get_legend():
            legend.get_frame().set_facecolor("white")
    for text in figure.findobj(Text):
        text.set_color("black")
        text.set_usetex(False)


class _Renderer(RendererSVG):
    """Writes text as text, and gives the same bytes for the same figure.

    The public way to both is through ``rcParams``, so private methods are overridden instead.
    A Matplotlib without them still draws the figure: with text as outlines, or with random ids.
    """

    def _draw_text_as_path(self, *arguments: Any, **keywords: Any) -> None:
        as_outlines = super()._draw_text_as_path
        getattr(self, "_draw_text_as_text", as_outlines)(*arguments, **keywords)

    def _make_id(self, kind: str, content: object) -> str:
        return kind + hashlib.sha256(str(content).encode()).hexdigest()[:10]

    def get_text_width_height_descent(self, s: str, prop: Any, ismath: Any) -> Any:
        """A letter that the font lacks is measured as a W, which is as wide as a Chinese one."""
        font = get_font(findfont(prop))
        known = "".join(letter if font.get_char_index(ord(letter)) else "W" for letter in s)
        return super().get_text_width_height_descent(known, prop, ismath)


class _Canvas(FigureCanvasSVG):
    def get_renderer(self, file: io.StringIO | None = None) -> Any:
        """Matplotlib's layout calls this too, to measure text."""
        width, height = self.figure.get_size_inches()
        vector = _Renderer(
            POINTS_PER_INCH * width,
            POINTS_PER_INCH * height,
            file or io.StringIO(),
            image_dpi=RASTER_DPI,
            metadata={"Date": None},
        )
        return MixedModeRenderer(self.figure, width, height, RASTER_DPI, vector)

    def svg(self) -> bytes:
        renderer = self.get_renderer(file := io.StringIO())
        self.figure.draw(renderer)
        renderer.finalize()
        return file.getvalue().encode()
