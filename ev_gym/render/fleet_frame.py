"""The picture of a fleet, without its key: a heading, the map, and a table of the stations' plugs and queues."""

import math

import numpy as np
from matplotlib.axes import Axes

from ev_gym.jit import Array
from ev_gym.readers.files import counted
from ev_gym.render.canvas import Canvas, printable, write
from ev_gym.render.conditions import Features
from ev_gym.render.fleet_journey import FleetJourney, Stations
from ev_gym.render.frame import MAX_HEIGHT, map_height
from ev_gym.render.key import CAR_MARKS, PLUG_MARKS, WIDTH, fleet_key_height
from ev_gym.render.maps import NAME_LETTERS, FleetMap
from ev_gym.render.palette import MUTED
from ev_gym.render.positions import is_schematic
from ev_gym.render.text import clock
from ev_gym.scenarios.scenario import Scenario

_HEADING_HEIGHT = 80  # all sizes are in pixels
_ROW_HEIGHT = 16
_COLUMN_WIDTH = 400
_MARGIN = 14
_PLUG_WIDTH, _CAR_WIDTH, _COUNT_WIDTH = 13, 10, 44  # the count is a queue's length, written after it
_MAX_ROWS, _MAX_ROWS_OF_ONE_COLUMN = 12, 16
_MAX_PLUGS = 10


class FleetPanel:
    """A painter of one scenario's fleets: a heading with the counts, the map, and each station's plugs and queue.

    The picture's height follows the map's shape and the number of stations, in steps of 16 pixels.

    Args:
        scenario: The scenario whose fleets will be painted.
        width: The picture's width in pixels.
    """

    def __init__(self, scenario: Scenario, width: int = WIDTH) -> None:
        self._scenario = scenario
        rows, _ = _table_shape(scenario, width)
        table_height = _ROW_HEIGHT * (rows + 2) if rows else 0
        tallest_map = MAX_HEIGHT - _HEADING_HEIGHT - table_height - fleet_key_height(Features.of(scenario))
        map_bottom = _HEADING_HEIGHT + min(map_height(scenario, width, spare=48), tallest_map)
        self._canvas = Canvas(width, map_bottom + table_height)
        page = self._canvas.page
        self._table = _StationTable(page, scenario, width, map_bottom)
        self._map = FleetMap(self._canvas.add_axes(_HEADING_HEIGHT - 6, map_bottom), scenario, self._table.capacity)
        self._title = write(page, 14, 20, size=16, weight="bold")
        self._clock = write(page, width - 14, 20, size=16, ha="right")
        self._counts = write(page, 14, 44, size=12, color=MUTED)
        self._queued = write(page, 14, 62, size=12, color=MUTED)
        if is_schematic(scenario.network):
            write(page, width - 14, 62, "diagram: no coordinates", 11, color=MUTED, ha="right")

    def paint(self, journey: FleetJourney, clock_min: float = np.inf, title: str | None = None) -> Array:
        """Paint a fleet at one time, on the true traffic of that time.

        Args:
            journey: A fleet on this panel's scenario.
            clock_min: The time. By default it is the fleet's clock, and the heading also says whose turn it is.
            title: The heading. By default it gives the scenario's name and the number of EVs.

        Returns:
            A new RGB array, (height, width, 3).
        """
        now = journey.at(clock_min)
        shown = now.stations.busiest(self._table.capacity)
        self._map.update(journey, now, shown)
        self._table.update(now.stations, shown)
        self._title.set_text(title or f"{printable(self._scenario.name)}: {counted(journey.vehicles, 'EV')}")
        turn = f"turn of EV {journey.vehicle}  " if clock_min == np.inf and not journey.over else ""
        self._clock.set_text(turn + clock(now.clock_min))
        self._counts.set_text(now.counts)
        self._queued.set_text(f"mean wait so far: {now.queued_min / journey.vehicles:,.0f} min")
        return self._canvas.pixels()


class _StationTable:
    """The table under a fleet's map. Each row shows a station's name, its plugs, and the cars that queue for them.

    Args:
        page: The axes to draw on, in pixels.
        scenario: The fleet's scenario.
        width: The picture's width.
        top: The row of pixels where the table begins.

    Attributes:
        capacity: The number of stations that the table shows, which may be fewer than the scenario has.
    """

    def __init__(self, page: Axes, scenario: Scenario, width: int, top: int) -> None:
        stations = scenario.stations
        rows, columns = _table_shape(scenario, width)
        column_width = width // columns
        self.capacity = min(rows * columns, len(stations))
        self._names = [printable(station.node, NAME_LETTERS) for station in stations]
        name_width = max(7 * max(map(len, self._names), default=0), 44)
        most_plugs = max((station.plugs for station in stations), default=0)
        self._plugs_width = _PLUG_WIDTH * int(np.clip(most_plugs, 3, _MAX_PLUGS))
        self._queue_width = column_width - 2 * _MARGIN - name_width - self._plugs_width - _COUNT_WIDTH - 12
        self._starts = []  # the middle of each row's first plug
        for index in range(self.capacity):
            column, row = divmod(index, rows)
            self._starts.append((column_width * column + _MARGIN + name_width + 14, top + _ROW_HEIGHT * row + 24))

        busiest = f", at the {self.capacity} busiest of {len(stations):,}" if self.capacity < len(stations) else ""
        for x, y in self._starts[:: rows or 1]:  # the first row of each column
            write(page, x - 14, y - _ROW_HEIGHT, "station", 11, ha="right", color=MUTED)
            write(page, x - 6, y - _ROW_HEIGHT, "plugs", 11, color=MUTED)
            write(page, x + self._plugs_width + 3, y - _ROW_HEIGHT, f"queue{busiest}", 11, color=MUTED)
        self._labels = [write(page, x - 14, y, size=11, ha="right") for x, y in self._starts]
        self._counts = [write(page, x, y, size=11, color=MUTED) for x, y in self._starts]
        self._plugs = {state: page.plot([], [], linestyle="none", **style)[0] for state, style in PLUG_MARKS.items()}
        self._cars = {state: page.plot([], [], linestyle="none", **style)[0] for state, style in CAR_MARKS.items()}

    def update(self, stations: Stations, shown: Array) -> None:
        """Fill the rows with the plugs and queues of the stations whose indices are in `shown`."""
        plugs, cars = [np.empty((0, 3))], [np.empty((0, 3))]
        for row, station in enumerate(shown.tolist()):
            x, y = self._starts[row]
            queue = stations.queue(station)
            plugs.append(_line_up(stations.plugs(station), x, y, _PLUG_WIDTH, self._plugs_width))
            cars.append(_line_up(queue, x + self._plugs_width + 8, y, _CAR_WIDTH, self._queue_width))
            self._labels[row].set_text(self._names[station])
            last_car_x = cars[-1][:, 0].max(initial=x)
            self._counts[row].set(text=f"{len(queue):,}" if len(queue) else "", x=last_car_x + 9)
        for lines, marks in ((self._plugs, np.concatenate(plugs)), (self._cars, np.concatenate(cars))):
            for state, line in lines.items():
                line.set_data(*marks[marks[:, 2] == state, :2].T)


def _table_shape(scenario: Scenario, width: int) -> tuple[int, int]:
    """Return the numbers of rows and of columns of the stations' table, in a picture that is `width` pixels wide."""
    columns = max(width // _COLUMN_WIDTH, 1)
    max_rows = _MAX_ROWS if columns > 1 else _MAX_ROWS_OF_ONE_COLUMN
    return min(math.ceil(len(scenario.stations) / columns), max_rows), columns


def _line_up(states: Array, left: float, y: float, step: float, width: float) -> Array:
    """Return (x, y, state) for a row of marks, `step` pixels apart. Of more than fit `width`, keep an even sample."""
    count = min(len(states), int(width // step))
    sample = states[np.linspace(0, len(states) - 1, count).round().astype(int)]
    return np.c_[left + step * np.arange(count), np.full(count, y), sample]
