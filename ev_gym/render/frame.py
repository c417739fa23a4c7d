"""A frame but for its key: the trip's figures, the map, and any heights along the route."""

import numpy as np
from matplotlib.patches import Rectangle

from ev_gym.jit import Array
from ev_gym.render.canvas import Canvas, printable, write
from ev_gym.render.features import Features
from ev_gym.render.itinerary import clock, paid
from ev_gym.render.journey import Journey
from ev_gym.render.key import WIDTH, key_height
from ev_gym.render.palette import BAD, FAINT, GOOD, MUTED
from ev_gym.render.positions import is_schematic, positions
from ev_gym.render.profile import PROFILE_HEIGHT, Profile
from ev_gym.render.streets import Streets
from ev_gym.scenarios.scenario import Scenario

TALLEST = 720  # with the key
_HEADER, _MONEY_LINE = 64, 16
_GAUGE = 80  # the battery's length
_LOW_BATTERY = 0.15


def map_height(scenario: Scenario, width: int, spare: int) -> int:
    """What suits the map's shape, with `spare` pixels, in steps of 16."""
    across, up = positions(scenario.network).max(axis=0)
    return 16 * round((width * up / max(across, 1e-9) + spare) / 16)


class Panel:
    """The figures and the map. Its height follows the map's shape, in the steps of 16 that video codecs like."""

    def __init__(self, scenario: Scenario, width: int = WIDTH, tallest_map: int = 608) -> None:
        features = Features.of(scenario)
        top, below = _HEADER + _MONEY_LINE * features.prices, PROFILE_HEIGHT if features.heights_m else 0
        tallest_map = min(tallest_map, TALLEST - top - below - key_height(features))
        label_room = 32 * features.prices
        bottom = top + min(map_height(scenario, width, 96 + label_room), tallest_map)
        self._scenario, self._canvas = scenario, Canvas(width, bottom + below)
        self._streets, page = Streets(self._canvas.axes(top - 4, bottom - 8), scenario), self._canvas.page
        self._profile = features.heights_m and Profile(page, width, bottom, features.heights_m)
        self._paid = write(page, 14, 65, color=MUTED)
        self._title, self._spent = write(page, 14, 20, size=16, weight="bold"), write(page, 14, 45, color=MUTED)
        self._clock = write(page, width - 14, 20, size=16, ha="right")
        left = width - 14 - _GAUGE
        self._percent = write(page, left - 7, 45, ha="right")
        page.add_patch(Rectangle((left, 37), _GAUGE, 15, facecolor=FAINT, edgecolor=MUTED, lw=1))
        page.add_patch(Rectangle((left + _GAUGE, 41), 4, 7, facecolor=MUTED, lw=0))
        self._gauge = Rectangle((left + 2, 39), 0, 12, lw=0)
        page.add_patch(self._gauge)
        if is_schematic(scenario.network):
            write(page, width / 2 + 60, 45, "diagram: no coordinates", 11, color=MUTED)

    def paint(self, journey: Journey, clock_min: float = np.inf, title: str | None = None) -> Array:
        """The journey at a time, by default its end, on the true traffic of that time."""
        now = journey.at(clock_min)
        self._streets.update(journey, now, clock_min if clock_min < np.inf else now.clock_min)
        if self._profile:
            self._profile.update(journey, now)
        if self._scenario.is_priced:
            self._paid.set_text(paid(self._scenario, now.spent_min.sum(), now.money, 0))
        origin, destination = (
            printable(self._scenario.network.node_ids[node], 12) for node in (journey.origin, journey.destination)
        )
        self._title.set_text(title or f"{printable(self._scenario.name, 18)}: {origin} → {destination}")
        self._clock.set_text(f"{now.doing}  {clock(now.clock_min)}")
        self._spent.set_text(
            "{:.0f} min: drive {:.0f}, wait {:.0f}, charge {:.0f}".format(now.spent_min.sum(), *now.spent_min)
        )
        self._percent.set_text(f"{now.battery:.0%}")
        self._gauge.set(width=(_GAUGE - 3) * now.battery, facecolor=GOOD if now.battery > _LOW_BATTERY else BAD)
        return self._canvas.pixels()
