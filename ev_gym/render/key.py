"""The key (the legend) under a frame, which explains its colours and marks."""

import functools
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from ev_gym.jit import Array
from ev_gym.render.canvas import Canvas, write
from ev_gym.render.conditions import Features
from ev_gym.render.fleet_journey import BROKEN, FREE, HELD, OF_FLEET, OF_OTHER
from ev_gym.render.maps import OUT_OF_ORDER_MARK
from ev_gym.render.palette import (
    GOOD,
    HEAT,
    HEIGHTS,
    INK,
    MUTED,
    OTHERS,
    QUEUES_CARS,
    QUEUES_MIN,
    ROAD,
    ROUTE,
    SLOWDOWNS,
)

WIDTH = 800  # of a frame, in pixels
PLUG_MARKS: dict[int, dict[str, Any]] = {
    OF_FLEET: {"marker": "s", "ms": 10, "mfc": ROUTE, "mec": ROUTE, "mew": 1},
    OF_OTHER: {"marker": "s", "ms": 10, "mfc": OTHERS, "mec": OTHERS, "mew": 1},
    HELD: {"marker": "s", "ms": 10, "mfc": "white", "mec": ROUTE, "mew": 2},
    FREE: {"marker": "s", "ms": 10, "mfc": "white", "mec": ROAD, "mew": 1},
    BROKEN: {"marker": "x", "ms": 8, "mec": INK, "mew": 1.5},
}
CAR_MARKS: dict[int, dict[str, Any]] = {
    OF_FLEET: {"marker": "o", "ms": 9, "mfc": ROUTE, "mew": 0},
    OF_OTHER: {"marker": "o", "ms": 9, "mfc": OTHERS, "mew": 0},
}

_SECOND_ROW_Y = 58


def key_height(features: Features) -> int:
    """Return the height in pixels of a trip's key, which has a second row if the scenario has any of the features."""
    return 48 if features == Features() else 80


def fleet_key_height(features: Features) -> int:
    """Return the height in pixels of a fleet's key. A fleet's frame shows no prices."""
    return key_height(features._replace(prices=False))


@functools.lru_cache(maxsize=16)
def key(features: Features, width: int = WIDTH) -> Array:
    """Draw the legend of a trip's frame, as a strip to put under one or more `Panel` pictures.

    Args:
        features: The scenario's optional features, which the legend also explains.
        width: The strip's width in pixels. The legend is centred in it.

    Returns:
        An RGB array, (height, width, 3). It is cached and read-only.
    """
    canvas = Canvas(width, key_height(features))
    page = canvas.page
    left = (width - WIDTH) / 2
    _draw_scales(page, left, "queue,\nmin", QUEUES_MIN)
    page.plot([left + 540, left + 562], [17, 17], color=ROUTE, lw=4.5)
    page.plot(left + 562, 17, "o", ms=15, mfc=ROUTE, mec="white", mew=2)
    page.plot(left + 612, 17, "s", ms=13, mfc="none", mec=GOOD, mew=3)
    for x, text in ((574, "EV"), (625, "stop"), (675, "S  start\nD  destination")):
        write(page, left + x, 17, text, 11, color=MUTED)
    _draw_features(page, left, features)
    pixels = canvas.pixels()
    pixels.flags.writeable = False
    return pixels


@functools.lru_cache(maxsize=16)
def fleet_key(features: Features, width: int = WIDTH) -> Array:
    """Draw the legend of a fleet's frame, as a strip to put under one or more `FleetPanel` pictures.

    Args:
        features: The scenario's optional features. The legend explains any heights and outages.
        width: The strip's width in pixels. The legend is centred in it.

    Returns:
        An RGB array, (height, width, 3). It is cached and read-only.
    """
    canvas = Canvas(width, fleet_key_height(features))
    left = (width - WIDTH) / 2
    _draw_scales(canvas.page, left - 14, "cars that\nwait", QUEUES_CARS)
    marks = [
        (520, 12, CAR_MARKS[OF_FLEET], "EV of the fleet"),
        (520, 29, CAR_MARKS[OF_OTHER], "other driver"),
        (635, 12, PLUG_MARKS[FREE], "free plug"),
        (635, 29, PLUG_MARKS[HELD], "held for a queueing EV"),
    ]
    if features.outages:
        marks.append((718, 12, PLUG_MARKS[BROKEN], "broken"))
    for x, y, style, text in marks:
        canvas.page.plot(left + x, y, **style)
        write(canvas.page, left + x + 11, y, text, 11, color=MUTED)
    _draw_features(canvas.page, left - 14, features._replace(prices=False))
    pixels = canvas.pixels()
    pixels.flags.writeable = False
    return pixels


def _draw_scales(page: Axes, left: float, queue_label: str, queue_thresholds: Sequence[float]) -> None:
    """Draw the key's two colour scales, of roads and of stations' queues, from the pixel column `left` on."""
    write(page, left + 112, 17, "road time over\nfree flow", 11, ha="right", color=MUTED)
    for level, colour in enumerate(HEAT):
        page.add_patch(Rectangle((left + 120 + 36 * level, 9), 36, 6, facecolor=colour, lw=0))
    write(page, left + 372, 17, queue_label, 11, ha="right", color=MUTED)
    for level, colour in enumerate(("white", *HEAT[1:])):
        page.plot(left + 388 + 26 * level, 12, "s", ms=12, mfc=colour, mec=INK, mew=1)
    for level, (slowdown, queue) in enumerate(zip(SLOWDOWNS, queue_thresholds, strict=True), 1):
        write(page, left + 120 + 36 * level, 29, f"{slowdown:g}", 11, ha="center", color=MUTED)
        write(page, left + 388 + 26 * level, 29, f"{queue:g}+", 10, ha="center", color=MUTED)


def _draw_features(page: Axes, left: float, features: Features) -> None:
    """Draw the key's second row, which explains any heights, outages and prices."""
    if features.heights_m:
        low_m, high_m = features.heights_m
        write(page, left + 112, _SECOND_ROW_Y, f"height {low_m:,.0f}", 11, ha="right", color=MUTED)
        for band, colour in enumerate(HEIGHTS):
            page.plot(left + 128 + 20 * band, _SECOND_ROW_Y, "o", ms=17, mfc=colour, mec="none")
        write(page, left + 223, _SECOND_ROW_Y, f"{high_m:,.0f} m", 11, color=MUTED)
    if features.outages:
        page.plot(left + 388, _SECOND_ROW_Y, ms=15, **OUT_OF_ORDER_MARK)
        write(page, left + 401, _SECOND_ROW_Y, "out of order", 11, color=MUTED)
    if features.prices:
        write(page, left + 540, _SECOND_ROW_Y, "0.48  a station's price for a kWh", 11, color=MUTED)
