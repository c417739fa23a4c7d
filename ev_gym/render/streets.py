"""The map: roads by congestion, stations by queue, and a route."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ev_gym.jit import Array
from ev_gym.render.canvas import write
from ev_gym.render.journey import Journey, Moment
from ev_gym.render.palette import BAD, GOOD, HEAT, INK, QUEUES_MIN, ROUTE, SLOWDOWNS
from ev_gym.render.positions import positions, view
from ev_gym.scenarios.scenario import Scenario

_MARGIN = 30  # pixels
_LABELS = 12  # the most queues that get their minutes written
_LABEL_ROOM = (58, 22)


class Streets:
    """Draws into `axes`, whose points are pixels. The artists are made once, and each `update` moves them."""

    def __init__(self, axes: Axes, scenario: Scenario) -> None:
        self._axes, self._network = axes, scenario.network
        network, self._xy = scenario.network, positions(scenario.network)
        links = np.unique(network.road, return_index=True)[1]
        self._ends = np.full((len(links), 3, 2), np.nan)  # the NaN after each road lifts the pen
        self._ends[:, 0], self._ends[:, 1] = self._xy[network.tail[links]], self._xy[network.head[links]]
        self._low, self._high = self._ends[:, :2].min(axis=1), self._ends[:, :2].max(axis=1)
        self._sites = self._xy[[network.node_index[station.node] for station in scenario.stations]]

        self._roads = [self._line(color=colour) for colour in HEAT]
        self._casing, self._route = self._line(color="white", lw=7.5), self._line(color=ROUTE, lw=4.5)
        self._stations = [self._marks("s", colour, INK, mew=1) for colour in ("white", *HEAT[1:])]
        self._stops = self._marks("s", "none", GOOD, mew=3)
        self._ev = self._marks("o", ROUTE, "white", ms=17, mew=2.5, zorder=6)
        self._discs = self._marks("o", INK, "white", ms=20, mew=1.5, zorder=4)
        self._signs = [
            write(axes, 0, 0, sign, 12, color="white", weight="bold", ha="center", va="center_baseline", zorder=5)
            for sign in "SD"
        ]
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1.5}
        self._waits = [write(axes, 0, 0, size=11, ha="center", bbox=box) for _ in self._sites[:_LABELS]]

    def _line(self, **style: Any) -> Line2D:
        return self._axes.add_line(Line2D([], [], solid_capstyle="round", solid_joinstyle="round", snap=False, **style))

    def _marks(self, marker: str, face: str, edge: str, **style: Any) -> Line2D:
        return self._line(linestyle="none", marker=marker, mfc=face, mec=edge, **style)

    def update(self, journey: Journey, now: Moment, true_min: Array) -> None:
        centre, sides = view(self._network, [journey.destination, *journey.nodes])
        size = np.array(self._axes.bbox.size)
        pixel = (sides / (size - 2 * _MARGIN)).max()
        low, high = centre - pixel * size / 2, centre + pixel * size / 2
        self._axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        self._draw_roads(true_min[: len(self._ends)], ((self._high > low) & (self._low < high)).all(axis=1))
        inside = ((self._sites > low + 22 * pixel) & (self._sites < high - 26 * pixel)).all(axis=1)
        self._draw_stations(self._sites[inside], true_min[len(self._ends) :][inside], now.track[-1], pixel)

        ends = self._xy[[journey.origin, journey.destination]]
        for end in ends:
            if (self._sites == end).all(axis=1).any():
                end -= 15 * pixel  # beside a station, not over it
        for line, points in (
            (self._casing, now.track),
            (self._route, now.track),
            (self._stops, self._xy[now.stops]),
            (self._discs, ends),
            (self._ev, now.track[-1:]),
        ):
            line.set_data(*points.T)
        for sign, point in zip(self._signs, ends, strict=True):
            sign.set_position(tuple(point))
        colour = BAD if journey.failed and now.clock_min >= journey.end_min else ROUTE
        if (np.hypot(*(np.r_[ends, self._sites] - now.track[-1]).T) < pixel).any():  # a ring leaves the mark in sight
            self._ev.set(mfc="none", mec=colour, ms=27, mew=3.5)
        else:
            self._ev.set(mfc=colour, mec="white", ms=17, mew=2.5)

    def _draw_roads(self, minutes: Array, inside: Array) -> None:
        """A line per colour, which is far quicker than one per road. The slowest are drawn last."""
        heat = np.digitize(minutes / np.maximum(self._network.time_min, 1e-9), SLOWDOWNS)
        width = np.clip(30 / np.sqrt(inside.sum() + 1), 0.55, 2.6)
        for level, line in enumerate(self._roads):
            line.set_data(*self._ends[inside & (heat == level)].reshape(-1, 2).T)
            line.set_linewidth(width * (1 + 0.22 * level))

    def _draw_stations(self, sites: Array, waits_min: Array, ev: Array, pixel: float) -> None:
        """The queues nearest the EV get their minutes, as far as there is room."""
        heat, size = np.digitize(waits_min, QUEUES_MIN), 14 if len(sites) <= 20 else 10 if len(sites) <= 80 else 6
        for level, line in enumerate(self._stations):
            line.set_data(*sites[heat == level].T)
            line.set_markersize(size)
        self._stops.set_markersize(size + 5)
        chosen: list[int] = []
        for site in np.argsort(np.hypot(*(sites - ev).T))[: 4 * _LABELS]:
            if heat[site] and not (np.abs(sites[chosen] - sites[site]) / pixel < _LABEL_ROOM).all(axis=1).any():
                chosen.append(site)
        for label in self._waits:
            label.set_visible(False)
        for label, site in zip(self._waits, chosen, strict=False):
            x, y = sites[site]
            label.set(position=(x, y + 23 * pixel), text=f"{waits_min[site]:.0f} min", visible=True)
