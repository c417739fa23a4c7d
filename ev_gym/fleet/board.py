"""The stops that a fleet's EVs have announced, and the table of them that an EV is shown."""

from typing import Any, NamedTuple

import numpy as np

from ev_gym.days.tables import LARGEST
from ev_gym.episode.actions import CHARGE, DRIVE, WAIT, battery_if_allowed, kind_of, link_of
from ev_gym.fleet.state import Fleet, Others, slot_of
from ev_gym.jit import Array, inlined, no_alloc_kernel, record, signed
from ev_gym.observation.announced import crowd_estimates, inform, new_outlook
from ev_gym.observation.choices import make_own
from ev_gym.observation.known import Known
from ev_gym.observation.outlook import CARS, DUE, HEADING, OTHERS, SLOTS_PER_SPAN, SPANS, WAITED, WORK
from ev_gym.observation.time_to_go import next_stop, with_stops
from ev_gym.world.layout import World
from ev_gym.world.plugs import cars_at
from ev_gym.world.reach import reach_to
from ev_gym.world.rules import charge_minutes, price_at
from ev_gym.world.traffic import SLOT_MIN

MOST_STOPS = 4
"""An EV announces no more than its next few."""
INTENTION = record([("station", "i8"), ("arrive_min", "f8"), ("stay_min", "f8")])
"""A stop to come. `station` is an index into the scenario's stations, and -1 ends a list."""

_RING = 256  # slots; a stop that is further off is kept in the last
_DUE = record([("cars", "i8"), ("seconds", "i8")])  # whole numbers, so that taking a stop back leaves no trace
_STATUS = record([("slot", "i8"), ("is_told", "i8")])  # `is_told`: the policy has announced in this turn


class Board(NamedTuple):
    """With no rows of `stops`, nobody announces anything."""

    stops: Array  # INTENTION (vehicles, MOST_STOPS)
    due: Array  # _DUE (stations, _RING) by the slot of arrival; a stop that is overdue counts in the current one
    usual_load: Array  # (stations, slots)
    status: Array  # one _STATUS
    outlook: Array  # working space


def no_stops(evs: int) -> Array:
    """An empty list of MOST_STOPS `INTENTION`s for each EV."""
    stops = np.zeros((evs, MOST_STOPS), INTENTION)
    stops["station"] = -1
    return stops


def new_board(vehicles: int, others: Others) -> Board:
    due = np.zeros((len(others.working) if vehicles else 0, _RING), _DUE)
    return Board(no_stops(vehicles), due, others.usual_load, np.zeros(1, _STATUS), new_outlook())


@inlined
def _count(world: World, board: Board, vehicle: int, sign: int) -> None:
    """Add an EV's stops to those that are due, or take them back."""
    now = board.status[0].slot
    for stop in board.stops[vehicle]:
        if stop.station < 0:
            break
        stop.arrive_min = min(stop.arrive_min, world.start_min + (now + _RING - 0.5) * SLOT_MIN)
        due = board.due[stop.station, max(slot_of(world, stop.arrive_min), now) % _RING]
        due.cars, due.seconds = due.cars + sign, due.seconds + sign * round(60.0 * stop.stay_min)


@inlined
def _move_on(board: Board, slot: int) -> None:
    before = board.status[0].slot
    for station in range(len(board.due) if slot > before else 0):
        cars, seconds = 0, 0
        for past in range(before, min(slot, before + _RING)):
            due = board.due[station, past % _RING]
            cars, seconds, due.cars, due.seconds = cars + due.cars, seconds + due.seconds, 0, 0
        due = board.due[station, slot % _RING]
        due.cars, due.seconds = due.cars + cars, due.seconds + seconds
    board.status[0].slot = slot


@inlined
def _write_heading(known: Known, board: Board, trip: Any, action: int, stops: Array) -> None:
    """The stops that the quick planner behind `announced_choices` would make after an action."""
    world, newest_h = known.world, known.days.newest_h[0, 0]
    reach, kind = reach_to(world, known.reaches, trip.destination, trip.cache_place), kind_of(world, trip, action)
    node, clock_min, battery_kwh = signed(trip.node), trip.clock_min, battery_if_allowed(world, reach, trip, action)
    for stop in stops:
        stop.station = -1
    if kind == DRIVE:
        link = link_of(world, trip, action)
        node, clock_min = signed(link.to), clock_min + 60.0 * newest_h[link.row]
    estimates, here = with_stops(crowd_estimates(known, trip), known.own_stops), world.nodes[trip.node].station
    if battery_kwh < 0.0 or estimates.direct[node].quick_kwh <= battery_kwh:
        return
    inform(known, trip, board.outlook, known.own_stops)
    make_own(world, known.days, known.own_stops, trip, estimates)
    if kind == CHARGE:
        clock_min += estimates.stops[here].wait_min + charge_minutes(world, here, trip.battery_kwh, battery_kwh)
    elif kind == WAIT:
        clock_min += price_at(world, here, clock_min)[1]
    for stop in stops:
        station, drive_min, left_kwh = next_stop(world, estimates, node, battery_kwh)
        if station < 0:
            break
        node = signed(world.stations[station].node)
        battery_kwh = min(estimates.stops[station].level_kwh, world.capacity_kwh)  # which float32 may have rounded up
        stop.station, stop.arrive_min = station, clock_min + drive_min
        stop.stay_min = charge_minutes(world, station, left_kwh, battery_kwh)
        clock_min = stop.arrive_min + estimates.stops[station].wait_min + stop.stay_min


@no_alloc_kernel
def post(known: Known, fleet: Fleet, board: Board, action: int) -> None:
    """Before an EV's action: count the stops that it has announced, or else those that it is heading for."""
    vehicle = fleet.tally[0].vehicle
    if not board.status[0].is_told:
        _write_heading(known, board, fleet.trips[vehicle], action, board.stops[vehicle])
    _count(known.world, board, vehicle, 1)


@no_alloc_kernel
def take_back(world: World, fleet: Fleet, board: Board) -> None:
    """As an EV's turn begins, its own stops no longer count."""
    vehicle = fleet.tally[0].vehicle
    _move_on(board, slot_of(world, fleet.tally[0].now_min))
    _count(world, board, vehicle, -1)
    board.stops[vehicle, 0].station, board.status[0].is_told = -1, 0


@no_alloc_kernel
def show(world: World, fleet: Fleet, board: Board, table: Array) -> None:
    """Write `announced`."""
    now_min, slot = fleet.tally[0].now_min, board.status[0].slot
    for station in range(len(world.stations)):
        row, per_plug, heading = table[station], world.stations[station].per_plug, 0
        cars = cars_at(fleet.visits, fleet.lines[station].last, now_min, signed(0))
        row[CARS], row[WAITED] = min(cars.present * per_plug, LARGEST), min(cars.waited_min / 60.0, LARGEST)
        row[WORK] = min(max(cars.work_min, 0.0) * per_plug / 60.0, LARGEST)
        row[OTHERS] = board.usual_load[station, slot] if slot < board.usual_load.shape[1] else 0.0
        for span in range(SPANS):
            seconds = 0
            for later in range(SLOTS_PER_SPAN):
                due = board.due[station, (slot + span * SLOTS_PER_SPAN + later) & (_RING - 1)]
                heading, seconds = heading + due.cars, seconds + due.seconds
            row[DUE + span] = min(seconds * per_plug * (1.0 / 3600.0), LARGEST)
        row[HEADING] = min(heading * per_plug, LARGEST)
