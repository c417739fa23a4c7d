"""The map in a frame: the roads and stations, and on them one trip or a fleet."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ev_gym.jit import Array
from ev_gym.render.canvas import printable, write
from ev_gym.render.conditions import Conditions, Day, height_bands
from ev_gym.render.fleet_journey import DRIVING, HAS_FAILED, STANDING, FleetJourney, FleetMoment
from ev_gym.render.journey import Journey, Moment
from ev_gym.render.palette import BAD, GOOD, HEAT, HEIGHTS, INK, QUEUES_CARS, QUEUES_MIN, ROUTE, SLOWDOWNS
from ev_gym.render.positions import positions, station_positions, view
from ev_gym.render.text import price_text
from ev_gym.scenarios.scenario import Scenario

NAME_LETTERS = 10  # the most that are shown of a station's name
OUT_OF_ORDER_MARK: dict[str, Any] = {"marker": "X", "mfc": INK, "mec": "white", "mew": 1}

_MARGIN = 30  # pixels
_LABEL_BOX = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1.5}
_MAX_LABELS, _MAX_PRICED_LABELS = 12, 32
_LABEL_ROOM, _PRICED_LABEL_ROOM = (58, 22), (44, 28)  # the pixels between two labels, across and up


class _BaseMap:
    """The layers that every map has: nodes coloured by height, roads by congestion, and stations by queue.

    The Matplotlib artists are made once, and each frame only moves them.

    Args:
        axes: The axes to draw into, in which a point is a pixel.
        scenario: The scenario to draw.
    """

    def __init__(self, axes: Axes, scenario: Scenario) -> None:
        self._axes = axes
        self._network = network = scenario.network
        self._xy = positions(network)
        self._station_xy = station_positions(scenario)
        self._pixel = 1.0  # the length on the map of one pixel, in the current view
        links = np.unique(network.road, return_index=True)[1]  # one of each road
        self._ends = np.full((len(links), 3, 2), np.nan)  # the NaN after each road lifts the pen
        self._ends[:, 0], self._ends[:, 1] = self._xy[network.tail[links]], self._xy[network.head[links]]
        self._road_low, self._road_high = self._ends[:, :2].min(axis=1), self._ends[:, :2].max(axis=1)

        self._bands = height_bands(scenario)
        self._heights = [self._add_marks("o", colour, "none") for colour in HEIGHTS]
        self._roads = [self._add_line(color=colour) for colour in HEAT]
        self._stations = [self._add_marks("s", colour, INK, mew=1, zorder=2.1) for colour in ("white", *HEAT[1:])]
        self._broken = self._add_line(linestyle="none", zorder=2.1, **OUT_OF_ORDER_MARK)

    def _add_line(self, **style: Any) -> Line2D:
        """Add an empty line to the map and return it, to be given its points in each frame."""
        return self._axes.add_line(Line2D([], [], solid_capstyle="round", solid_joinstyle="round", snap=False, **style))

    def _add_marks(self, marker: str, fill: str, edge: str, **style: Any) -> Line2D:
        """Add an empty set of markers to the map and return it. `fill` and `edge` are their colours."""
        return self._add_line(linestyle="none", marker=marker, mfc=fill, mec=edge, **style)

    def _draw_base(self, nodes: list[int], road_min: Array, station_heat: Array, out_of_order: Array) -> Array:
        """Move the view so that it holds `nodes`, and draw the heights, roads and stations in it.

        Args:
            nodes: The indices of the nodes that must be in view.
            road_min: The time to drive each road.
            station_heat: Each station's colour, as an index in HEAT.
            out_of_order: Whether each station is out of order.

        Returns:
            The indices of the stations in view.
        """
        centre, sides = view(self._network, nodes)
        size = np.array(self._axes.bbox.size)
        self._pixel = pixel = (sides / (size - 2 * _MARGIN)).max()
        low, high = centre - pixel * size / 2, centre + pixel * size / 2
        self._axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        self._draw_heights(((self._xy > low) & (self._xy < high)).all(axis=1), size)
        self._draw_roads(road_min, ((self._road_high > low) & (self._road_low < high)).all(axis=1))
        in_view = ((self._station_xy > low + 22 * pixel) & (self._station_xy < high - 26 * pixel)).all(axis=1)
        self._draw_stations(self._station_xy[in_view], station_heat[in_view], out_of_order[in_view])
        return np.flatnonzero(in_view)

    def _draw_heights(self, in_view: Array, size: Array) -> None:
        """Draw a disc in its height's colour under each node in view, as wide as a map of `size` pixels allows."""
        diameter = np.clip(0.45 * np.sqrt(size.prod() / (in_view.sum() + 1)), 4, 26)
        for band, line in enumerate(self._heights):
            line.set_data(*self._xy[in_view & (self._bands == band)].T)
            line.set_markersize(diameter)

    def _draw_roads(self, road_min: Array, in_view: Array) -> None:
        """Draw the roads in view, coloured by their time over free flow, with the slowest on top.

        There is one line for each colour, which is far quicker than one for each road.
        """
        heat = np.digitize(road_min / np.maximum(self._network.time_min, 1e-9), SLOWDOWNS)
        width = np.clip(30 / np.sqrt(in_view.sum() + 1), 0.55, 2.6)
        for level, line in enumerate(self._roads):
            line.set_data(*self._ends[in_view & (heat == level)].reshape(-1, 2).T)
            line.set_linewidth(width * (1 + 0.22 * level))

    def _draw_stations(self, xy: Array, heat: Array, out_of_order: Array) -> None:
        """Draw a square in its `heat`'s colour for each station at `xy`, or a cross if it is out of order."""
        size = _station_size(len(xy))
        for level, line in enumerate(self._stations):
            line.set_data(*xy[(heat == level) & ~out_of_order].T)
            line.set_markersize(size)
        self._broken.set_data(*xy[out_of_order].T)
        self._broken.set_markersize(size + 5)

    def _is_near(self, points: Array | list[Array], xy: Array, room: tuple[int, int]) -> bool:
        """Return whether any of `points` is within `room` pixels of `xy`, both across and up."""
        return bool((np.abs(np.reshape(points, (-1, 2)) - xy) / self._pixel < room).all(axis=1).any())


def _station_size(stations_in_view: int) -> int:
    """Return the side in pixels of a station's square, which is smaller the more stations are in view."""
    if stations_in_view <= 20:
        return 14
    return 10 if stations_in_view <= 80 else 6


class TripMap(_BaseMap):
    """The map of one trip: its route, its stops, and the queues and prices near the EV."""

    def __init__(self, axes: Axes, scenario: Scenario) -> None:
        super().__init__(axes, scenario)
        self._route_border = self._add_line(color="white", lw=7.5)
        self._route = self._add_line(color=ROUTE, lw=4.5)
        self._stops = self._add_marks("s", "none", GOOD, mew=3, zorder=2.2)
        self._ev = self._add_marks("o", ROUTE, "white", ms=17, mew=2.5, zorder=6)
        self._end_discs = self._add_marks("o", INK, "white", ms=20, mew=1.5, zorder=4)
        self._end_letters = [
            write(axes, 0, 0, letter, 12, color="white", weight="bold", ha="center", va="center_baseline", zorder=5)
            for letter in "SD"
        ]
        labels = min(len(scenario.stations), _MAX_PRICED_LABELS if scenario.is_priced else _MAX_LABELS)
        self._labels = [write(axes, 0, 0, size=11, ha="center", bbox=_LABEL_BOX) for _ in range(labels)]

    def update(self, journey: Journey, now: Moment, clock_min: float) -> None:
        """Draw the snapshot `now` of a journey on the true traffic at `clock_min`, which may be after the trip."""
        conditions = journey.true_day.at(clock_min)
        nodes = [journey.destination, *journey.nodes]
        heat = np.digitize(conditions.wait_min, QUEUES_MIN)
        in_view = self._draw_base(nodes, conditions.road_min, heat, conditions.out_of_order)
        ev_xy = now.track[-1]
        nearest = in_view[np.argsort(np.hypot(*(self._station_xy[in_view] - ev_xy).T))]
        self._write_labels(nearest, journey.true_day, conditions, clock_min)

        self._route_border.set_data(*now.track.T)
        self._route.set_data(*now.track.T)
        self._stops.set_data(*self._xy[now.stops].T)
        self._stops.set_markersize(_station_size(len(in_view)) + 5)
        ends = self._xy[[journey.origin, journey.destination]]
        for end, letter in zip(ends, self._end_letters, strict=True):
            if (self._station_xy == end).all(axis=1).any():
                end -= 15 * self._pixel  # beside a station, not over it
            letter.set_position(tuple(end))
        self._end_discs.set_data(*ends.T)

        self._ev.set_data(*now.track[-1:].T)
        colour = BAD if journey.failed and now.clock_min >= journey.end_min else ROUTE
        covers_a_mark = (np.hypot(*(np.r_[ends, self._station_xy] - ev_xy).T) < self._pixel).any()
        if covers_a_mark:  # a ring leaves that mark in sight
            self._ev.set(mfc="none", mec=colour, ms=27, mew=3.5)
        else:
            self._ev.set(mfc=colour, mec="white", ms=17, mew=2.5)

    def _write_labels(self, nearest: Array, day: Day, conditions: Conditions, clock_min: float) -> None:
        """Label stations with their wait and their price, in the order of `nearest`, as far as there is room.

        A wait under a minute is left out, and so is the price of a station that is out of order. With prices, a label
        goes above its station or else below, and hides no other station. The last frame's labels are removed.
        """
        priced = day.features.prices
        room = _PRICED_LABEL_ROOM if priced else _LABEL_ROOM
        texts: list[str] = []
        taken: list[Array] = []
        for station in nearest[: 4 * max(_MAX_LABELS, len(self._labels))].tolist():
            wait_min = conditions.wait_min[station]
            lines = [f"{wait_min:.0f} min"] if wait_min >= QUEUES_MIN[0] else []
            if priced and not conditions.out_of_order[station]:
                lines.append(price_text(day.price(station, clock_min)))
            if not lines:
                continue
            half_height = 7 * len(lines)
            offsets = [15 + half_height, -15 - half_height] if priced else [23]
            for offset in offsets:
                xy = self._station_xy[station] + (0, offset * self._pixel)
                hides_a_station = priced and self._is_near(self._station_xy[nearest], xy, (28, 8 + half_height))
                if not hides_a_station and not self._is_near(taken, xy, room):
                    texts.append("\n".join(lines))
                    taken.append(xy)
                    break
        for label in self._labels:
            label.set_visible(False)
        for label, text, xy in zip(self._labels, texts, taken, strict=False):
            label.set(position=tuple(xy), text=text, visible=True)


class FleetMap(_BaseMap):
    """The map of a fleet: its EVs on their roads, and the names of at most `labels` stations."""

    def __init__(self, axes: Axes, scenario: Scenario, labels: int) -> None:
        super().__init__(axes, scenario)
        self._names = [station.node for station in scenario.stations]
        self._labels = [write(axes, 0, 0, size=10, ha="center", bbox=_LABEL_BOX, zorder=2.05) for _ in range(labels)]
        self._failed = self._add_marks("o", BAD, "white", zorder=4)
        self._evs = self._add_marks("o", ROUTE, "white", zorder=4)
        self._turn_ring = self._add_marks("o", "none", ROUTE, ms=23, mew=2, zorder=5)

    def update(self, journey: FleetJourney, now: FleetMoment, named: Array) -> None:
        """Draw the snapshot `now` of a fleet, and name the stations whose indices are in `named`."""
        road_min = journey.true_day.at(now.clock_min).road_min
        heat = np.digitize(now.stations.waiting, QUEUES_CARS)
        in_view = self._draw_base(journey.nodes, road_min, heat, out_of_order=now.stations.working == 0)
        self._write_names(np.intersect1d(named, in_view))
        size = float(np.clip(120 / np.sqrt(journey.vehicles), 5, 9))
        for marks, activities in ((self._evs, [DRIVING, STANDING]), (self._failed, [HAS_FAILED])):
            marks.set_data(*now.xy[np.isin(now.doing, activities)].T)
            marks.set(ms=size, mew=size / 10)
        self._turn_ring.set_data(*now.xy[[journey.vehicle]].T)
        self._turn_ring.set_visible(now.clock_min == journey.now_min and not journey.over)

    def _write_names(self, stations: Array) -> None:
        """Write each station's name above it or else below it, unless that hides another station or name."""
        taken: list[Array] = []
        for station in stations.tolist():
            name = printable(self._names[station], NAME_LETTERS)
            for offset in (16, -17):
                xy = self._station_xy[station] + (0, offset * self._pixel)
                hides_a_station = self._is_near(self._station_xy[stations], xy, (8 + 4 * len(name), 13))
                if not hides_a_station and not self._is_near(taken, xy, (6 + 7 * len(name), 13)):
                    self._labels[len(taken)].set(position=tuple(xy), text=name, visible=True)
                    taken.append(xy)
                    break
        for label in self._labels[len(taken) :]:
            label.set_visible(False)
