"""A row for each station: its plugs, and the cars that queue for them."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ev_gym.jit import Array
from ev_gym.render.canvas import printable, write
from ev_gym.render.fleet.stations import BROKEN, FREE, HELD, OF_FLEET, OF_OTHER, Stations
from ev_gym.render.fleet.streets import NAME_LETTERS
from ev_gym.render.palette import INK, MUTED, OTHERS, ROAD, ROUTE
from ev_gym.scenarios.scenario import Scenario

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

_ROW, _COLUMN, _EDGE = 16, 400, 14  # pixels
_PLUG, _CAR, _COUNT = 13, 10, 44  # the room for each, and for a queue's length
_MOST_ROWS, _MOST_ROWS_ALONE = 12, 16  # in each of several columns, and in a single one
_MOST_PLUGS = 10


def _shape(scenario: Scenario, width: int) -> tuple[int, int]:
    """The rows and the columns."""
    columns = max(width // _COLUMN, 1)
    return min(-(-len(scenario.stations) // columns), _MOST_ROWS if columns > 1 else _MOST_ROWS_ALONE), columns


def rows_height(scenario: Scenario, width: int) -> int:
    return _ROW * (_shape(scenario, width)[0] + 2) if scenario.stations else 0


def _spread(kinds: Array, left: float, y: float, step: float, room: float) -> Array:
    """(x, y, kind) of marks in a line. Of more than fit, an even sample is kept."""
    kinds = kinds[np.linspace(0, len(kinds) - 1, min(len(kinds), int(room // step))).round().astype(int)]
    return np.c_[left + step * np.arange(len(kinds)), np.full(len(kinds), y), kinds]


class StationRows:
    """Draws on `page` from `top` down. Of more stations than fit, `most`, it is given the busiest."""

    def __init__(self, page: Axes, scenario: Scenario, width: int, top: int) -> None:
        (rows, columns), stations = _shape(scenario, width), scenario.stations
        self._names = [printable(station.node, NAME_LETTERS) for station in stations]
        self.most, column_width = min(rows * columns, len(stations)), width // columns
        name_room = max(7 * max(map(len, self._names), default=0), 44)
        self._plug_room = _PLUG * int(np.clip(max((each.plugs for each in stations), default=0), 3, _MOST_PLUGS))
        self._queue_room = column_width - 2 * _EDGE - name_room - self._plug_room - _COUNT - 12
        self._corners = [  # the middle of each row's first plug
            (column_width * (at // rows) + _EDGE + name_room + 14, top + _ROW * (at % rows) + 24)
            for at in range(self.most)
        ]
        for x, y in self._corners[:: rows or 1]:
            write(page, x - 14, y - _ROW, "station", 11, ha="right", color=MUTED)
            write(page, x - 6, y - _ROW, "plugs", 11, color=MUTED)
            busiest = f", at the {self.most} busiest of {len(stations):,}" * (self.most < len(stations))
            write(page, x + self._plug_room + 3, y - _ROW, f"queue{busiest}", 11, color=MUTED)
        self._labels = [write(page, x - 14, y, size=11, ha="right") for x, y in self._corners]
        self._counts = [write(page, x, y, size=11, color=MUTED) for x, y in self._corners]
        self._plugs, self._cars = (
            {kind: page.plot([], [], linestyle="none", **style)[0] for kind, style in marks.items()}
            for marks in (PLUG_MARKS, CAR_MARKS)
        )

    def update(self, stations: Stations, shown: Array) -> None:
        plugs, cars = [np.empty((0, 3))], [np.empty((0, 3))]
        for station, (x, y), label, count in zip(
            shown.tolist(), self._corners, self._labels, self._counts, strict=True
        ):
            queue = stations.queue(station)
            plugs.append(_spread(stations.plugs(station), x, y, _PLUG, self._plug_room))
            cars.append(_spread(queue, x + self._plug_room + 8, y, _CAR, self._queue_room))
            label.set_text(self._names[station])
            count.set(text=f"{len(queue):,}" * bool(len(queue)), x=cars[-1][:, 0].max(initial=x) + 9)
        for lines, marks in ((self._plugs, np.concatenate(plugs)), (self._cars, np.concatenate(cars))):
            for kind, line in lines.items():
                line.set_data(*marks[marks[:, 2] == kind, :2].T)
