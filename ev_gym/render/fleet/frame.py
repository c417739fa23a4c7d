"""A fleet's frame but for its key: the clock and the counts, the map, and the stations' rows."""

import numpy as np

from ev_gym.jit import Array
from ev_gym.readers.files import counted
from ev_gym.render.canvas import Canvas, printable, write
from ev_gym.render.features import Features
from ev_gym.render.fleet.journey import FleetJourney
from ev_gym.render.fleet.key import fleet_key_height
from ev_gym.render.fleet.rows import StationRows, rows_height
from ev_gym.render.fleet.streets import FleetStreets
from ev_gym.render.frame import TALLEST, map_height
from ev_gym.render.itinerary import clock
from ev_gym.render.key import WIDTH
from ev_gym.render.palette import MUTED
from ev_gym.render.positions import is_schematic
from ev_gym.scenarios.scenario import Scenario

_HEADER = 80


class FleetPanel:
    """Its height follows the map's shape and the number of stations, in steps of 16."""

    def __init__(self, scenario: Scenario, width: int = WIDTH) -> None:
        below = rows_height(scenario, width)
        room = TALLEST - _HEADER - below - fleet_key_height(Features.of(scenario))
        bottom = _HEADER + min(map_height(scenario, width, 48), room)
        self._scenario, self._canvas = scenario, Canvas(width, bottom + below)
        page = self._canvas.page
        self._rows = StationRows(page, scenario, width, bottom)
        self._streets = FleetStreets(self._canvas.axes(_HEADER - 6, bottom), scenario, self._rows.most)
        self._title = write(page, 14, 20, size=16, weight="bold")
        self._clock = write(page, width - 14, 20, size=16, ha="right")
        self._counts, self._queued = (write(page, 14, y, size=12, color=MUTED) for y in (44, 62))
        if is_schematic(scenario.network):
            write(page, width - 14, 62, "diagram: no coordinates", 11, color=MUTED, ha="right")

    def paint(self, journey: FleetJourney, clock_min: float = np.inf, title: str | None = None) -> Array:
        """The fleet at a time, by default its own clock."""
        now = journey.at(clock_min)
        shown = now.stations.busiest(self._rows.most)
        self._streets.update(journey, now, journey.true_day.at(now.clock_min), shown)
        self._rows.update(now.stations, shown)
        self._title.set_text(title or f"{printable(self._scenario.name)}: {counted(journey.vehicles, 'EV')}")
        turn = f"turn of EV {journey.vehicle}  " if clock_min == np.inf and not journey.over else ""
        self._clock.set_text(turn + clock(now.clock_min))
        self._counts.set_text(now.counts)
        self._queued.set_text(f"mean wait so far: {now.queued_min / journey.vehicles:,.0f} min")
        return self._canvas.pixels()
