"""The picture of one trip, without its key: a heading, the map, and the height along the route."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Polygon, Rectangle

from ev_gym.jit import Array
from ev_gym.render.canvas import Canvas, printable, write
from ev_gym.render.conditions import Features
from ev_gym.render.journey import Journey, Moment
from ev_gym.render.key import WIDTH, key_height
from ev_gym.render.maps import TripMap
from ev_gym.render.palette import BAD, FAINT, GOOD, HEIGHTS, MUTED, ROUTE
from ev_gym.render.positions import is_schematic, positions
from ev_gym.render.text import clock, paid
from ev_gym.scenarios.scenario import Scenario

MAX_HEIGHT = 720  # of a frame with its key. All sizes are in pixels.

_HEADING_HEIGHT, _PRICED_HEADING_HEIGHT = 64, 80
_PROFILE_HEIGHT = 96
_LEFT, _RIGHT, _ABOVE, _BELOW = 70, 24, 22, 14  # the profile's margins
_GAUGE_WIDTH = 80
_LOW_BATTERY = 0.15


def map_height(scenario: Scenario, width: int, spare: int) -> int:
    """Return the height in pixels of the scenario's map at `width`, plus `spare`, rounded to a multiple of 16."""
    across, up = positions(scenario.network).max(axis=0)
    return 16 * round((width * up / max(across, 1e-9) + spare) / 16)


class Panel:
    """A painter of one scenario's trips: a heading with the figures, the map, and any heights along the route.

    The picture's height follows the map's shape, in the steps of 16 pixels that video codecs like.

    Args:
        scenario: The scenario whose trips will be painted.
        width: The picture's width in pixels.
        tallest_map: The greatest height of the map in pixels.
    """

    def __init__(self, scenario: Scenario, width: int = WIDTH, tallest_map: int = 608) -> None:
        self._scenario = scenario
        features = Features.of(scenario)
        map_top = _PRICED_HEADING_HEIGHT if features.prices else _HEADING_HEIGHT
        profile_height = _PROFILE_HEIGHT if features.heights_m else 0
        tallest_map = min(tallest_map, MAX_HEIGHT - map_top - profile_height - key_height(features))
        spare = 128 if features.prices else 96  # the prices' labels take more room
        map_bottom = map_top + min(map_height(scenario, width, spare), tallest_map)
        self._canvas = Canvas(width, map_bottom + profile_height)
        page = self._canvas.page
        self._map = TripMap(self._canvas.add_axes(map_top - 4, map_bottom - 8), scenario)
        self._profile = _Profile(page, width, map_bottom, features.heights_m) if features.heights_m else None

        self._paid = write(page, 14, 65, color=MUTED)
        self._title = write(page, 14, 20, size=16, weight="bold")
        self._spent = write(page, 14, 45, color=MUTED)
        self._clock = write(page, width - 14, 20, size=16, ha="right")
        left = width - 14 - _GAUGE_WIDTH
        self._percent = write(page, left - 7, 45, ha="right")
        page.add_patch(Rectangle((left, 37), _GAUGE_WIDTH, 15, facecolor=FAINT, edgecolor=MUTED, lw=1))
        page.add_patch(Rectangle((left + _GAUGE_WIDTH, 41), 4, 7, facecolor=MUTED, lw=0))
        self._gauge = page.add_patch(Rectangle((left + 2, 39), 0, 12, lw=0))
        if is_schematic(scenario.network):
            write(page, width / 2 + 60, 45, "diagram: no coordinates", 11, color=MUTED)

    def paint(self, journey: Journey, clock_min: float = np.inf, title: str | None = None) -> Array:
        """Paint a journey at one time, on the true traffic of that time.

        Args:
            journey: A trip on this panel's scenario.
            clock_min: The time. By default it is the journey's end.
            title: The heading. By default it names the scenario, the origin and the destination.

        Returns:
            A new RGB array, (height, width, 3).
        """
        now = journey.at(clock_min)
        self._map.update(journey, now, clock_min if clock_min < np.inf else now.clock_min)
        if self._profile is not None:
            self._profile.update(journey, now)
        total_min = now.spent_min.sum()
        if self._scenario.is_priced:
            self._paid.set_text(paid(self._scenario, total_min, now.money, digits=0))
        names = self._scenario.network.node_ids
        origin, destination = printable(names[journey.origin], 12), printable(names[journey.destination], 12)
        self._title.set_text(title or f"{printable(self._scenario.name, 18)}: {origin} → {destination}")
        self._clock.set_text(f"{now.doing}  {clock(now.clock_min)}")
        self._spent.set_text("{:.0f} min: drive {:.0f}, wait {:.0f}, charge {:.0f}".format(total_min, *now.spent_min))
        self._percent.set_text(f"{now.battery:.0%}")
        self._gauge.set(width=(_GAUGE_WIDTH - 3) * now.battery, facecolor=GOOD if now.battery > _LOW_BATTERY else BAD)
        return self._canvas.pixels()


class _Profile:
    """The strip under the map that charts the height along the route so far.

    Args:
        page: The axes to draw on, in pixels.
        width: The picture's width.
        top: The row of pixels where the strip begins.
        heights_m: The heights of the map's lowest and highest nodes, which set the scale.
    """

    def __init__(self, page: Axes, width: int, top: int, heights_m: tuple[float, float]) -> None:
        self._heights_m = heights_m
        self._width = width - _LEFT - _RIGHT
        self._rows = (top + _PROFILE_HEIGHT - _BELOW, top + _ABOVE)  # where those two heights are drawn
        for height_m, row in zip(heights_m, self._rows, strict=True):
            page.plot([_LEFT, width - _RIGHT], [row, row], color=FAINT, lw=1, zorder=0)
            write(page, _LEFT - 9, row, f"{height_m:,.0f} m", 11, ha="right", color=MUTED)
        self._ground = Polygon(np.zeros((1, 2)), facecolor=HEIGHTS[1], lw=0)
        page.add_patch(self._ground)
        (self._line,) = page.plot([], [], color=ROUTE, lw=2.5, solid_joinstyle="round")
        (self._stops,) = page.plot([], [], "s", ms=9, mfc="white", mec=GOOD, mew=2.5)
        (self._ev,) = page.plot([], [], "o", ms=10, mfc=ROUTE, mec="white", mew=1.5)
        self._caption = write(page, _LEFT, top + 9, size=11, color=MUTED)

    def update(self, journey: Journey, now: Moment) -> None:
        """Draw the heights and the stops up to the snapshot `now`. The strip's width stands for the whole journey."""
        km, height_m = now.profile.T
        x = _LEFT + self._width * km / (journey.distance_km or 1)
        y = np.interp(height_m, self._heights_m, self._rows)
        self._ground.set_xy(np.c_[[x[0], *x, x[-1]], [self._rows[0], *y, self._rows[0]]])
        self._line.set_data(x, y)
        self._stops.set_data(x[now.stop_points], y[now.stop_points])
        self._ev.set_data(x[-1:], y[-1:])
        self._caption.set_text(f"height along the route: {km[-1]:,.0f} km, {now.climbed}")
