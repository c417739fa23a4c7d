"""Matplotlib without pyplot: figures that belong to no window, and text that is never markup."""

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
    bold = font_manager.FontProperties(family=_FONT, weight="bold")  # it has fewer than the regular face
    return frozenset(font_manager.get_font(font_manager.findfont(bold)).get_charmap())


def printable(name: object, most: int = 24) -> str:
    """A user's name in at most `most` characters, with an escape for any that the font lacks."""
    text = "".join(char if ord(char) in _glyphs() else ascii(char)[1:-1] for char in plain(name)[: most + 1])
    return text if len(text) <= most else text[: most - 1] + "…"


def write(axes: Axes, x: float, y: float, text: str = "", size: float = 13, **style: Any) -> Text:
    """Text that is drawn as it is, whatever it holds and whatever the user's Matplotlib settings."""
    style = {"color": INK, "va": "center"} | style
    return axes.text(x, y, text, size=size, family=_FONT, parse_math=False, usetex=False, **style)


class Canvas:
    """A white picture in which a point is a pixel. `page` is an axes over all of it, in pixels from the top left."""

    def __init__(self, width: int, height: int) -> None:
        self.width, self.height = width, height
        self.figure = Figure(((width + 0.01) / 72, (height + 0.01) / 72), dpi=72, facecolor="white")
        self.figure.set_layout_engine("none")
        self._agg = FigureCanvasAgg(self.figure)
        self.page = self.axes(0, height)
        self.page.set(xlim=(0, width), ylim=(height, 0))

    def axes(self, top: int, bottom: int) -> Axes:
        """A bare axes over the rows from `top` to `bottom`."""
        axes = self.figure.add_axes((0, 1 - bottom / self.height, 1, (bottom - top) / self.height))
        axes.set_axis_off()
        return axes

    def pixels(self) -> Array:
        """A new array, (height, width, 3)."""
        self._agg.draw()
        return np.asarray(self._agg.buffer_rgba())[:, :, :3].copy()
