"""The board of the stops that a fleet's EVs have announced, and the key `announced` that is written from it."""

from typing import Any, NamedTuple

import numpy as np

from ev_gym.days.tables import LARGEST, newest_slot
from ev_gym.episode.mask import battery_if_allowed, kind_of
from ev_gym.fleet.state import Fleet, Others, slot_of
from ev_gym.jit import Array, inlined, no_alloc_kernel, record, signed
from ev_gym.observation.announced import expect_stops, full_estimates_for, new_outlook
from ev_gym.observation.choices import value_stops_for_trip
from ev_gym.observation.knowledge import Knowledge
from ev_gym.observation.outlook import CARS, DUE, HEADING, OTHERS, SLOTS_PER_SPAN, SPANS, WAITED, WORK
from ev_gym.routing.estimates import next_stop, with_stops
from ev_gym.routing.reach import reach_to
from ev_gym.world.actions import CHARGE, DRIVE, WAIT, link_of
from ev_gym.world.layout import World
from ev_gym.world.plugs import cars_at
from ev_gym.world.rules import charge_minutes, price_at
from ev_gym.world.traffic import SLOT_MIN

MOST_STOPS = 4
"""How many of its next stops an EV announces."""
INTENTION = record([("station", "i8"), ("arrive_min", "f8"), ("stay_min", "f8")])
"""A stop to come. `station` is an index into the scenario's stations, and -1 ends a list."""

_RING = 256  # the slots in the ring buffer of `Board.due`; a stop that is further off is kept in the last
_DUE = record([("cars", "i8"), ("seconds", "i8")])  # whole numbers, so that taking a stop back leaves no trace
_STATUS = record([("slot", "i8"), ("is_told", "i8")])  # `is_told`: whether the policy has announced in this turn


class Board(NamedTuple):
    """The announced stops of a fleet, by EV and by station. With no rows of `stops`, nobody announces anything."""

    stops: Array  # INTENTION (vehicles, MOST_STOPS)
    due: Array  # _DUE (stations, _RING) by the slot of arrival; a stop that is overdue counts in the current slot
    usual_load: Array  # (stations, slots)
    status: Array  # one _STATUS
    outlook: Array  # working space


def no_stops(evs: int) -> Array:
    """Make empty lists of stops, to fill in and announce.

    Args:
        evs: The number of EVs.

    Returns:
        INTENTION records, (evs, MOST_STOPS), each with a `station` of -1.
    """
    stops = np.zeros((evs, MOST_STOPS), INTENTION)
    stops["station"] = -1
    return stops


def new_board(vehicles: int, others: Others) -> Board:
    """Make an empty board of announced stops for so many EVs, or with 0 for a fleet that announces nothing.

    `others` gives the number of stations, and the load that other drivers usually put on each.
    """
    stations = len(others.working) if vehicles else 0
    due = np.zeros((stations, _RING), _DUE)
    return Board(no_stops(vehicles), due, others.usual_load, np.zeros(1, _STATUS), new_outlook())


@no_alloc_kernel
def post_stops(knowledge: Knowledge, fleet: Fleet, board: Board, action: int) -> None:
    """Put the current EV's coming stops on the board before it acts: those that its policy told, or else a guess.

    The guess is the stops that the quick planner would make after `action`.
    """
    vehicle = fleet.tally[0].vehicle
    if not board.status[0].is_told:
        _guess_stops(knowledge, board, fleet.trips[vehicle], action, board.stops[vehicle])
    _add_to_due(knowledge.world, board, vehicle, 1)


@no_alloc_kernel
def take_back_stops(world: World, fleet: Fleet, board: Board) -> None:
    """Move the board on to the fleet's clock, and take off it the stops of the EV whose turn begins."""
    vehicle = fleet.tally[0].vehicle
    _move_to_slot(board, slot_of(world, fleet.tally[0].now_min))
    _add_to_due(world, board, vehicle, -1)
    board.stops[vehicle, 0].station = -1
    board.status[0].is_told = 0


@no_alloc_kernel
def write_announced_table(world: World, fleet: Fleet, board: Board, table: Array) -> None:
    """Write ANNOUNCED_FEATURES for each station: the fleet's cars that are there, and those that are due."""
    slot = board.status[0].slot
    for station in range(len(world.stations)):
        row, per_plug = table[station], world.stations[station].per_plug
        cars = cars_at(fleet.visits, fleet.lines[station].last, fleet.tally[0].now_min, signed(0))
        row[CARS] = min(cars.present * per_plug, LARGEST)
        row[WAITED] = min(cars.waited_min / 60.0, LARGEST)
        row[WORK] = min(max(cars.work_min, 0.0) * per_plug / 60.0, LARGEST)
        row[OTHERS] = board.usual_load[station, slot] if slot < board.usual_load.shape[1] else 0.0
        cars_due = 0
        for span in range(SPANS):
            seconds = 0
            for later in range(SLOTS_PER_SPAN):
                due = board.due[station, (slot + span * SLOTS_PER_SPAN + later) & (_RING - 1)]
                cars_due += due.cars
                seconds += due.seconds
            row[DUE + span] = min(seconds * per_plug * (1.0 / 3600.0), LARGEST)
        row[HEADING] = min(cars_due * per_plug, LARGEST)


@inlined
def _add_to_due(world: World, board: Board, vehicle: int, sign: int) -> None:
    """Add an EV's announced stops to the cars and the charging time due at each station in each slot.

    A `sign` of -1 subtracts them. An overdue stop counts in the current slot. One that is beyond the board's last slot
    has its `arrive_min` changed to that slot.
    """
    now = board.status[0].slot
    for stop in board.stops[vehicle]:
        if stop.station < 0:
            break
        stop.arrive_min = min(stop.arrive_min, world.start_min + (now + _RING - 0.5) * SLOT_MIN)
        due = board.due[stop.station, max(slot_of(world, stop.arrive_min), now) % _RING]
        due.cars += sign
        due.seconds += sign * round(60.0 * stop.stay_min)


@inlined
def _move_to_slot(board: Board, slot: int) -> None:
    """Make `slot` the board's current one, and move into it the stops that were due in the slots before."""
    slot_before = board.status[0].slot
    board.status[0].slot = slot
    if slot <= slot_before:
        return
    for station in range(len(board.due)):
        cars = seconds = 0
        for past in range(slot_before, min(slot, slot_before + _RING)):
            overdue = board.due[station, past % _RING]
            cars += overdue.cars
            seconds += overdue.seconds
            overdue.cars = overdue.seconds = 0
        due = board.due[station, slot % _RING]
        due.cars += cars
        due.seconds += seconds


@inlined
def _guess_stops(knowledge: Knowledge, board: Board, trip: Any, action: int, stops: Array) -> None:
    """Write to `stops` those that the quick planner behind `announced_choices` would make after this action.

    They begin after the action, so a charge that it makes is not listed. There are none if the action is masked, or if
    the battery then lasts for the quickest way to the destination.
    """
    world = knowledge.world
    for stop in stops:
        stop.station = -1
    reach = reach_to(world, knowledge.reaches, trip.destination, trip.cache_place)
    kind = kind_of(world, trip, action)
    node, clock_min = signed(trip.node), trip.clock_min
    battery_kwh = battery_if_allowed(world, reach, trip, action)
    if kind == DRIVE:
        link = link_of(world, trip.node, action)
        node = signed(link.to)
        clock_min += 60.0 * newest_slot(knowledge.days, trip)[link.row]
    shared = full_estimates_for(knowledge, trip)
    if battery_kwh < 0.0 or shared.direct[node].quick_kwh <= battery_kwh:
        return

    estimates = with_stops(shared, knowledge.own_stops)
    expect_stops(knowledge, shared, trip, board.outlook, estimates.stops)
    value_stops_for_trip(world, knowledge.days, estimates.stops, trip, estimates)
    here = world.nodes[trip.node].station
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
        stop.station = station
        stop.arrive_min = clock_min + drive_min
        stop.stay_min = charge_minutes(world, station, left_kwh, battery_kwh)
        clock_min = stop.arrive_min + estimates.stops[station].wait_min + stop.stay_min
