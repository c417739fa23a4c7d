"""What every map shows: nodes by height, roads by congestion, and stations by queue."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ev_gym.jit import Array
from ev_gym.render.features import height_bands
from ev_gym.render.palette import HEAT, HEIGHTS, INK, SLOWDOWNS
from ev_gym.render.positions import positions, view
from ev_gym.scenarios.scenario import Scenario

_MARGIN = 30  # pixels
OUT_OF_ORDER: dict[str, Any] = {"marker": "X", "mfc": INK, "mec": "white", "mew": 1}
LABEL_BOX = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1.5}


class Shown(NamedTuple):
    pixel: float  # its size on the map
    stations: Array  # those in view
    station_size: int


class Backdrop:
    """Draws into `axes`, whose points are pixels. The artists are made once, and each `_draw` moves them."""

    def __init__(self, axes: Axes, scenario: Scenario) -> None:
        self._axes, self._network = axes, scenario.network
        network, self._xy = scenario.network, positions(scenario.network)
        links = np.unique(network.road, return_index=True)[1]
        self._ends = np.full((len(links), 3, 2), np.nan)  # the NaN after each road lifts the pen
        self._ends[:, 0], self._ends[:, 1] = self._xy[network.tail[links]], self._xy[network.head[links]]
        self._low, self._high = self._ends[:, :2].min(axis=1), self._ends[:, :2].max(axis=1)
        self._sites = self._xy[[network.node_index[station.node] for station in scenario.stations]]

        self._bands = height_bands(scenario)
        self._heights = [self._marks("o", colour, "none") for colour in HEIGHTS]
        self._roads = [self._line(color=colour) for colour in HEAT]
        self._stations = [self._marks("s", colour, INK, mew=1, zorder=2.1) for colour in ("white", *HEAT[1:])]
        self._broken = self._line(linestyle="none", zorder=2.1, **OUT_OF_ORDER)

    def _line(self, **style: Any) -> Line2D:
        return self._axes.add_line(Line2D([], [], solid_capstyle="round", solid_joinstyle="round", snap=False, **style))

    def _marks(self, marker: str, face: str, edge: str, **style: Any) -> Line2D:
        return self._line(linestyle="none", marker=marker, mfc=face, mec=edge, **style)

    def _draw(self, nodes: list[int], road_min: Array, station_heat: Array, out_of_order: Array) -> Shown:
        """A view that holds `nodes`. `station_heat` is each station's colour in HEAT."""
        centre, sides = view(self._network, nodes)
        size = np.array(self._axes.bbox.size)
        pixel = (sides / (size - 2 * _MARGIN)).max()
        low, high = centre - pixel * size / 2, centre + pixel * size / 2
        self._axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        self._draw_heights(((self._xy > low) & (self._xy < high)).all(axis=1), size)
        self._draw_roads(road_min, ((self._high > low) & (self._low < high)).all(axis=1))
        inside = ((self._sites > low + 22 * pixel) & (self._sites < high - 26 * pixel)).all(axis=1)
        shown = np.flatnonzero(inside)
        return Shown(pixel, shown, self._draw_stations(self._sites[shown], station_heat[shown], out_of_order[shown]))

    def _draw_heights(self, inside: Array, size: Array) -> None:
        """A disc under each node, as wide as there is room for."""
        across = np.clip(0.45 * np.sqrt(size.prod() / (inside.sum() + 1)), 4, 26)
        for band, line in enumerate(self._heights):
            line.set_data(*self._xy[inside & (self._bands == band)].T)
            line.set_markersize(across)

    def _draw_roads(self, minutes: Array, inside: Array) -> None:
        """A line per colour, which is far quicker than one per road. The slowest are drawn last."""
        heat = np.digitize(minutes / np.maximum(self._network.time_min, 1e-9), SLOWDOWNS)
        width = np.clip(30 / np.sqrt(inside.sum() + 1), 0.55, 2.6)
        for level, line in enumerate(self._roads):
            line.set_data(*self._ends[inside & (heat == level)].reshape(-1, 2).T)
            line.set_linewidth(width * (1 + 0.22 * level))

    def _draw_stations(self, sites: Array, heat: Array, is_out: Array) -> int:
        size = 14 if len(sites) <= 20 else 10 if len(sites) <= 80 else 6
        for level, line in enumerate(self._stations):
            line.set_data(*sites[(heat == level) & ~is_out].T)
            line.set_markersize(size)
        self._broken.set_data(*sites[is_out].T)
        self._broken.set_markersize(size + 5)
        return size


def is_near(points: Array, place: Array, pixel: float, room: tuple[int, int]) -> bool:
    """Whether any of `points` is within so many pixels of `place`, across and up."""
    return bool((np.abs(points - place) / pixel < room).all(axis=1).any())
