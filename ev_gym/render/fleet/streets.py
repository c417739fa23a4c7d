"""The map of a fleet: its EVs on their roads, and the stations by name."""

import numpy as np
from matplotlib.axes import Axes

from ev_gym.jit import Array
from ev_gym.render.backdrop import LABEL_BOX, Backdrop, is_near
from ev_gym.render.canvas import printable, write
from ev_gym.render.day import Conditions
from ev_gym.render.fleet.journey import DRIVING, HAS_FAILED, STANDING, FleetJourney, FleetMoment
from ev_gym.render.palette import BAD, QUEUES_CARS, ROUTE
from ev_gym.scenarios.scenario import Scenario

NAME_LETTERS = 10


class FleetStreets(Backdrop):
    """It names at most `labels` stations."""

    def __init__(self, axes: Axes, scenario: Scenario, labels: int) -> None:
        super().__init__(axes, scenario)
        self._names = [station.node for station in scenario.stations]
        self._labels = [write(axes, 0, 0, size=10, ha="center", bbox=LABEL_BOX, zorder=2.05) for _ in range(labels)]
        self._failed = self._marks("o", BAD, "white", zorder=4)
        self._evs = self._marks("o", ROUTE, "white", zorder=4)
        self._turn = self._marks("o", "none", ROUTE, ms=23, mew=2, zorder=5)

    def update(self, journey: FleetJourney, now: FleetMoment, conditions: Conditions, named: Array) -> None:
        heat = np.digitize(now.stations.waiting, QUEUES_CARS)
        shown = self._draw(journey.nodes, conditions.road_min, heat, now.stations.working == 0)
        self._write_names(np.intersect1d(named, shown.stations), shown.pixel)
        size = float(np.clip(120 / np.sqrt(journey.vehicles), 5, 9))
        for marks, doings in ((self._evs, [DRIVING, STANDING]), (self._failed, [HAS_FAILED])):
            marks.set_data(*now.places[np.isin(now.doing, doings)].T)
            marks.set(ms=size, mew=size / 10)
        self._turn.set_data(*now.places[[journey.vehicle]].T)
        self._turn.set_visible(now.clock_min == journey.now_min and not journey.over)

    def _write_names(self, stations: Array, pixel: float) -> None:
        """Above a station or else below it, where that hides no other station and no other name."""
        places, labels = np.empty((0, 2)), iter(self._labels)
        for station in stations.tolist():
            name = printable(self._names[station], NAME_LETTERS)
            for above in (16, -17):
                place = self._sites[station] + (0, above * pixel)
                hides = is_near(self._sites[stations], place, pixel, (8 + 4 * len(name), 13))
                if not hides and not is_near(places, place, pixel, (6 + 7 * len(name), 13)):
                    next(labels).set(position=tuple(place), text=name, visible=True)
                    places = np.vstack([places, place])
                    break
        for label in labels:
            label.set_visible(False)
