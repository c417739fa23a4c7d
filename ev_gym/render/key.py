"""The key under a frame."""

import functools
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from ev_gym.jit import Array
from ev_gym.render.backdrop import OUT_OF_ORDER
from ev_gym.render.canvas import Canvas, write
from ev_gym.render.features import Features
from ev_gym.render.palette import GOOD, HEAT, HEIGHTS, INK, MUTED, QUEUES_MIN, ROUTE, SLOWDOWNS

WIDTH = 800

_SECOND_ROW = 58


def key_height(features: Features) -> int:
    return 48 if features == Features() else 80


@functools.lru_cache(maxsize=16)
def key(features: Features, width: int = WIDTH) -> Array:
    """What the colours and marks mean, as a strip to put under panels."""
    canvas = Canvas(width, key_height(features))
    page, left = canvas.page, (width - WIDTH) / 2
    draw_scales(page, left, "queue,\nmin", QUEUES_MIN)
    page.plot([left + 540, left + 562], [17, 17], color=ROUTE, lw=4.5)
    page.plot(left + 562, 17, "o", ms=15, mfc=ROUTE, mec="white", mew=2)
    page.plot(left + 612, 17, "s", ms=13, mfc="none", mec=GOOD, mew=3)
    for x, text in ((574, "EV"), (625, "stop"), (675, "S  start\nD  destination")):
        write(page, left + x, 17, text, 11, color=MUTED)
    draw_features(page, left, features)
    pixels = canvas.pixels()
    pixels.flags.writeable = False
    return pixels


def draw_scales(page: Axes, left: float, queue_label: str, queue_edges: Sequence[float]) -> None:
    """The colours of roads and of stations."""
    write(page, left + 112, 17, "road time over\nfree flow", 11, ha="right", color=MUTED)
    for level, colour in enumerate(HEAT):
        page.add_patch(Rectangle((left + 120 + 36 * level, 9), 36, 6, facecolor=colour, lw=0))
    write(page, left + 372, 17, queue_label, 11, ha="right", color=MUTED)
    for level, colour in enumerate(("white", *HEAT[1:])):
        page.plot(left + 388 + 26 * level, 12, "s", ms=12, mfc=colour, mec=INK, mew=1)
    for level, (slowdown, queue) in enumerate(zip(SLOWDOWNS, queue_edges, strict=True), 1):
        write(page, left + 120 + 36 * level, 29, f"{slowdown:g}", 11, ha="center", color=MUTED)
        write(page, left + 388 + 26 * level, 29, f"{queue:g}+", 10, ha="center", color=MUTED)


def draw_features(page: Axes, left: float, features: Features) -> None:
    if features.heights_m:
        low_m, high_m = features.heights_m
        write(page, left + 112, _SECOND_ROW, f"height {low_m:,.0f}", 11, ha="right", color=MUTED)
        for band, colour in enumerate(HEIGHTS):
            page.plot(left + 128 + 20 * band, _SECOND_ROW, "o", ms=17, mfc=colour, mec="none")
        write(page, left + 223, _SECOND_ROW, f"{high_m:,.0f} m", 11, color=MUTED)
    if features.outages:
        page.plot(left + 388, _SECOND_ROW, ms=15, **OUT_OF_ORDER)
        write(page, left + 401, _SECOND_ROW, "out of order", 11, color=MUTED)
    if features.prices:
        write(page, left + 540, _SECOND_ROW, "0.48  a station's price for a kWh", 11, color=MUTED)
