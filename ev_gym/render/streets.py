"""The map of one trip: its route, its stops, and the queues and prices near the EV."""

import numpy as np
from matplotlib.axes import Axes

from ev_gym.jit import Array
from ev_gym.render.backdrop import LABEL_BOX, Backdrop, is_near
from ev_gym.render.canvas import write
from ev_gym.render.day import Conditions, Day
from ev_gym.render.itinerary import price_text
from ev_gym.render.journey import Journey, Moment
from ev_gym.render.palette import BAD, GOOD, INK, QUEUES_MIN, ROUTE
from ev_gym.scenarios.scenario import Scenario

_LABELS = 12  # the most queues that get their minutes written
_LABEL_ROOM = (58, 22)
_PRICED_LABELS, _PRICED_LABEL_ROOM = 32, (44, 28)


class Streets(Backdrop):
    def __init__(self, axes: Axes, scenario: Scenario) -> None:
        super().__init__(axes, scenario)
        self._casing, self._route = self._line(color="white", lw=7.5), self._line(color=ROUTE, lw=4.5)
        self._stops = self._marks("s", "none", GOOD, mew=3, zorder=2.2)
        self._ev = self._marks("o", ROUTE, "white", ms=17, mew=2.5, zorder=6)
        self._discs = self._marks("o", INK, "white", ms=20, mew=1.5, zorder=4)
        self._signs = [
            write(axes, 0, 0, sign, 12, color="white", weight="bold", ha="center", va="center_baseline", zorder=5)
            for sign in "SD"
        ]
        most, self._room = (_PRICED_LABELS, _PRICED_LABEL_ROOM) if scenario.is_priced else (_LABELS, _LABEL_ROOM)
        self._labels = [write(axes, 0, 0, size=11, ha="center", bbox=LABEL_BOX) for _ in self._sites[:most]]

    def update(self, journey: Journey, now: Moment, clock_min: float) -> None:
        """`now` on the true day at `clock_min`, which may be later."""
        conditions = journey.true_day.at(clock_min)
        nodes, heat = [journey.destination, *journey.nodes], np.digitize(conditions.wait_min, QUEUES_MIN)
        pixel, shown, station_size = self._draw(nodes, conditions.road_min, heat, conditions.out_of_order)
        self._stops.set_markersize(station_size + 5)
        nearest = shown[np.argsort(np.hypot(*(self._sites[shown] - now.track[-1]).T))]
        self._write_labels(nearest, journey.true_day, conditions, clock_min, pixel)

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

    def _write_labels(self, nearest: Array, day: Day, conditions: Conditions, clock_min: float, pixel: float) -> None:
        """The stations nearest the EV get their queue's minutes and their price, as far as there is room."""
        sites, texts, places = self._sites[nearest], [], np.empty((0, 2))
        for site in nearest[: 4 * max(_LABELS, len(self._labels))].tolist():
            lines = [f"{conditions.wait_min[site]:.0f} min"] if conditions.wait_min[site] >= QUEUES_MIN[0] else []
            if day.features.prices and not conditions.out_of_order[site]:
                lines.append(price_text(day.price(site, clock_min)))
            if not lines:
                continue
            # With prices every station has a label, which goes above it or else below, and hides no other station.
            for above in (15 + 7 * len(lines), -15 - 7 * len(lines)) if day.features.prices else (23,):
                place = self._sites[site] + (0, above * pixel)
                hides = day.features.prices and is_near(sites, place, pixel, (28, 8 + 7 * len(lines)))
                if not hides and not is_near(places, place, pixel, self._room):
                    texts.append("\n".join(lines))
                    places = np.vstack([places, place])
                    break
        for label in self._labels:
            label.set_visible(False)
        for label, text, place in zip(self._labels, texts, places, strict=False):
            label.set(position=tuple(place), text=text, visible=True)
