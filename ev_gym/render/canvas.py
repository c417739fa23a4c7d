"""Matplotlib without pyplot: figures that belong to no window, and text that is never read as markup."""

import functools
from typing import Any

import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from ev_gym.jit import Array
from ev_gym.render.palette import INK
from ev_gym.text import plain

_FONT = "DejaVu Sans"  # comes with Matplotlib


@functools.cache
def _glyphs() -> frozenset[int]:
    """Return the code points that the font can draw in bold, which are fewer than in its regular weight."""
    bold = font_manager.FontProperties(family=_FONT, weight="bold")
    return frozenset(font_manager.get_font(font_manager.findfont(bold)).get_charmap())


def printable(name: object, most: int = 24) -> str:
    """Make a name from a user's file fit to be drawn.

    Args:
        name: The name of a node, a scenario or a policy.
        most: The greatest length of the result.

    Returns:
        The name, with an escape for each character that the font lacks, and cut short with "…" if it is too long.
    """
    text = "".join(char if ord(char) in _glyphs() else ascii(char)[1:-1] for char in plain(name)[: most + 1])
    return text if len(text) <= most else text[: most - 1] + "…"


def write(axes: Axes, x: float, y: float, text: str = "", size: float = 13, **style: Any) -> Text:
    """Add text to `axes`, and return its artist. It is never read as TeX, whatever the user's Matplotlib settings."""
    style = {"color": INK, "va": "center"} | style
    return axes.text(x, y, text, size=size, family=_FONT, parse_math=False, usetex=False, **style)


class Canvas:
    """A white picture of `width` by `height` pixels, in which one Matplotlib point is one pixel.

    Attributes:
        page: Axes that cover the whole picture. Their coordinates are pixels from the top left.
    """

    def __init__(self, width: int, height: int) -> None:
        self._height = height
        self._figure = Figure(((width + 0.01) / 72, (height + 0.01) / 72), dpi=72, facecolor="white")
        self._figure.set_layout_engine("none")
        self._agg = FigureCanvasAgg(self._figure)
        self.page = self.add_axes(0, height)
        self.page.set(xlim=(0, width), ylim=(height, 0))

    def add_axes(self, top: int, bottom: int) -> Axes:
        """Add and return axes without ticks or a border, across the rows of pixels from `top` to `bottom`."""
        axes = self._figure.add_axes((0, 1 - bottom / self._height, 1, (bottom - top) / self._height))
        axes.set_axis_off()
        return axes

    def pixels(self) -> Array:
        """Draw the picture, and return it as a new RGB array, (height, width, 3)."""
        self._agg.draw()
        return np.asarray(self._agg.buffer_rgba())[:, :, :3].copy()
