"""The key `stops`: the facts that a driver chooses a stop by, and no plan.

Energies are in shares of the battery, and money in the hours that it is worth. Times are in hours, except that detours
and waits, which decide most choices, are in quarters of an hour. So the values that matter are near 1, and stock
algorithms learn sooner from them.
"""

import math
from typing import Any

from ev_gym._runtime.read_ahead import prefetch_trees
from ev_gym.days.tables import newest_slot
from ev_gym.episode.candidates import choose_candidates
from ev_gym.episode.mask import has_actions
from ev_gym.episode.stop_knowledge import NO_STATION, StopKnowledge, destination_tree, route_to
from ev_gym.episode.stops import allowed_at_station
from ev_gym.jit import Array, fixed_types, inlined, no_alloc_kernel, signed, unsigned
from ev_gym.observation.outlook import OUTAGE_MIN
from ev_gym.observation.stations import SIGHTINGS, believed_wait, sighting
from ev_gym.observation.stop_columns import (
    EV_COLUMNS,
    FIRST_CANDIDATE,
    FIRST_FURTHER,
    HERE,
    LARGEST_STOP_VALUE,
    LEVEL_COLUMNS,
    LEVELS_START,
    STATION_COLUMNS,
    STATION_ROWS,
    STATIONS_START,
)
from ev_gym.routing.legs import TO_DESTINATION
from ev_gym.routing.reach import reach_to
from ev_gym.routing.router import NO_WAY
from ev_gym.world.actions import link_of, stop_charge_action, stop_wait_action
from ev_gym.world.layout import World
from ev_gym.world.rules import TOLERANCE_KWH, charge_minutes, price_at, slot_at, stop_money
from ev_gym.world.traffic import DAY_MIN

(EV_BATTERY, CLOCK_SIN, CLOCK_COS, CAN_ARRIVE, EV_DRIVE, SLOWER, EV_LEAST_ENERGY, EV_QUICK_ENERGY,
 CAN_WAIT, NEXT_PRICE_IN, NEXT_PRICE) = range(len(EV_COLUMNS))  # fmt: skip
(SHOWN, DRIVE, DETOUR, BATTERY, ONWARD, LEAST_ENERGY, QUICK_ENERGY, NEXT_ENERGY, IS_ENOUGH,
 PER_PLUG, FILL, CHARGE, PRICE, FEE,
 WAIT, MEAN_WAIT, USUAL_WAIT, USUAL_NOW,
 SEEN, SEEN_OUT, REPORTED_OUT, USUAL_OUT) = range(len(STATION_COLUMNS))  # fmt: skip
LEVEL_ALLOWED, LEVEL_BATTERY, LEVEL_CHARGE, LEVEL_MONEY, LEVEL_IS_ENOUGH = range(len(LEVEL_COLUMNS))

_STATION_COUNT = len(STATION_ROWS)
_STATION_WIDTH, _LEVEL_WIDTH = len(STATION_COLUMNS), len(LEVEL_COLUMNS)
_LONGEST_WAIT_MIN = 120.0  # a longer wait is shown as this, as it is mostly the report of an outage
_FILLED_SHARE = 0.8


@fixed_types
@no_alloc_kernel
def write_stops(knowledge: StopKnowledge, trips: Array, out: Array) -> None:
    """Write each trip's flat observation. Once a trip has arrived or is stranded, it only allows action 0."""
    world = knowledge.world
    for at, trip in enumerate(trips):
        prefetch_trees(world, knowledge.days, knowledge.router.trees, trips, at)
        obs = out[at]
        for column in range(len(obs)):
            obs[column] = 0.0
        obs[EV_BATTERY] = _share(world, trip.battery_kwh)
        angle = trip.clock_min * (2.0 * math.pi / DAY_MIN)
        obs[CLOCK_SIN] = math.sin(angle)
        obs[CLOCK_COS] = math.cos(angle)
        if not has_actions(trip):
            obs[CAN_ARRIVE] = 1.0
            continue

        reach = reach_to(world, knowledge.reaches, trip.destination, trip.cache_place)
        choose_candidates(knowledge, reach, trip)
        onward = knowledge.router.trees.branches[destination_tree(knowledge, trip)]
        _write_destination(knowledge, reach, onward, trip, obs)
        here = signed(world.nodes[unsigned(trip.node)].station)
        if here >= 0:
            _write_actions_here(world, reach, trip, here, obs)
        for row_number in range(_STATION_COUNT):
            station = here
            if row_number >= FIRST_FURTHER:
                station = knowledge.further[row_number - FIRST_FURTHER]
            elif row_number >= FIRST_CANDIDATE:
                station = knowledge.candidates[row_number - FIRST_CANDIDATE]
            if station != NO_STATION:
                _write_station(knowledge, reach, onward, trip, station, obs, row_number)


@inlined
def _hours(minutes: float) -> float:
    """Return minutes as hours, within the observation's bounds."""
    return min(minutes * (1.0 / 60.0), LARGEST_STOP_VALUE)


@inlined
def _quarter_hours(minutes: float) -> float:
    """Return minutes as quarters of an hour, within the observation's bounds."""
    return min(minutes * (1.0 / 15.0), LARGEST_STOP_VALUE)


@inlined
def _share(world: World, kwh: float) -> float:
    """Return an energy as a share of the battery, within the observation's bounds."""
    return max(min(kwh / world.capacity_kwh, LARGEST_STOP_VALUE), -LARGEST_STOP_VALUE)


@inlined
def _write_destination(knowledge: StopKnowledge, reach: Array, onward: Array, trip: Any, obs: Array) -> None:
    """Write the EV's columns about the drive to its destination with no stop."""
    world = knowledge.world
    route = route_to(knowledge, reach, trip, TO_DESTINATION)
    quickest = onward[unsigned(trip.node)]
    obs[CAN_ARRIVE] = route.action != NO_WAY
    obs[EV_DRIVE] = _hours(quickest.minutes)
    obs[SLOWER] = _quarter_hours(max(route.minutes - quickest.minutes, 0.0))
    obs[EV_LEAST_ENERGY] = _share(world, reach[unsigned(trip.node)].direct_kwh)
    obs[EV_QUICK_ENERGY] = _share(world, quickest.kwh)


@inlined
def _write_actions_here(world: World, reach: Array, trip: Any, station: int, obs: Array) -> None:
    """Write the rows of the levels that the EV can charge to where it stands, and the columns of any wait."""
    for level, level_kwh in enumerate(world.levels_kwh):
        if allowed_at_station(world, trip, stop_charge_action(level)) == NO_WAY:
            continue
        row = obs[LEVELS_START + level * _LEVEL_WIDTH :]
        money = stop_money(world, station, trip.clock_min, trip.battery_kwh, level_kwh)
        row[LEVEL_ALLOWED] = 1.0
        row[LEVEL_BATTERY] = _share(world, level_kwh)
        row[LEVEL_CHARGE] = _hours(charge_minutes(world, station, trip.battery_kwh, level_kwh))
        row[LEVEL_MONEY] = _hours(world.min_per_money * money)
        row[LEVEL_IS_ENOUGH] = level_kwh + TOLERANCE_KWH >= reach[unsigned(trip.node)].direct_kwh
    if allowed_at_station(world, trip, stop_wait_action(world)) != NO_WAY:
        _, next_in_min = price_at(world, station, trip.clock_min)
        obs[CAN_WAIT] = 1.0
        obs[NEXT_PRICE_IN] = _hours(next_in_min)
        obs[NEXT_PRICE] = _price_h(world, station, trip.clock_min + next_in_min)


@inlined
def _price_h(world: World, station: int, clock_min: float) -> float:
    """Return what a whole battery's energy costs at a station, in the hours that it is worth."""
    if world.min_per_money == 0.0:
        return 0.0
    return _hours(world.min_per_money * world.capacity_kwh * price_at(world, station, clock_min)[0])


@inlined
def _write_station(
    knowledge: StopKnowledge, reach: Array, onward: Array, trip: Any, station: int, obs: Array, row_number: int
) -> None:
    """Write one of the STATION_ROWS. `onward` is the tree of the quickest ways to the destination."""
    world = knowledge.world
    row = obs[STATIONS_START + row_number * _STATION_WIDTH :]
    site = world.stations[unsigned(station)]
    drive_min = 0.0
    battery_kwh = trip.battery_kwh
    if row_number != HERE:
        drive_min = knowledge.prospects[station].drive_min
        battery_kwh -= knowledge.prospects[station].kwh
    arrival_min = trip.clock_min + min(drive_min, DAY_MIN)
    row[SHOWN] = 1.0
    row[DRIVE] = _hours(drive_min)
    row[DETOUR] = _quarter_hours(max(drive_min + onward[site.node].minutes - onward[unsigned(trip.node)].minutes, 0.0))
    row[BATTERY] = _share(world, battery_kwh)

    least_kwh = reach[site.node].direct_kwh
    row[ONWARD] = _hours(onward[site.node].minutes)
    row[LEAST_ENERGY] = _share(world, least_kwh)
    row[QUICK_ENERGY] = _share(world, onward[site.node].kwh)
    row[NEXT_ENERGY] = _share(world, _kwh_to_next_station(world, onward, signed(site.node), trip.destination))
    row[IS_ENOUGH] = world.levels_kwh[-1] + TOLERANCE_KWH >= least_kwh

    from_kwh = max(battery_kwh, 0.0)
    row[PER_PLUG] = site.per_plug
    row[FILL] = _hours(charge_minutes(world, station, 0.0, _FILLED_SHARE * world.capacity_kwh))
    row[CHARGE] = _hours(charge_minutes(world, station, from_kwh, _level_for(world, from_kwh, least_kwh)))
    row[PRICE] = _price_h(world, station, arrival_min)
    row[FEE] = _hours(world.min_per_money * site.fee)
    _write_queue(knowledge, trip, station, arrival_min, row)


@inlined
def _kwh_to_next_station(world: World, onward: Array, node: int, destination: int) -> float:
    """Return the energy from a node to the next station on its quickest way, or to the destination if there is none."""
    kwh = 0.0
    while node != destination and onward[unsigned(node)].minutes < math.inf:
        link = link_of(world, node, onward[unsigned(node)].action)
        kwh += link.kwh
        node = signed(link.to)
        if world.nodes[link.to].station >= 0:
            break
    return kwh


@inlined
def _level_for(world: World, battery_kwh: float, least_kwh: float) -> float:
    """Return the lowest level above a battery that holds `least_kwh` or 80%; or else the highest, or the battery."""
    wanted_kwh = min(least_kwh, _FILLED_SHARE * world.capacity_kwh) - TOLERANCE_KWH
    for level_kwh in world.levels_kwh:
        if level_kwh > battery_kwh and level_kwh >= wanted_kwh:
            return level_kwh
    return max(world.levels_kwh[-1], battery_kwh)


@inlined
def _write_queue(knowledge: StopKnowledge, trip: Any, station: int, arrival_min: float, row: Array) -> None:
    """Write a station's QUEUE_COLUMNS: what the crowd reports, what is usual, and what the EV has seen for itself."""
    world, days = knowledge.world, knowledge.days
    newest_h = newest_slot(days, trip)
    wait_min = 60.0 * newest_h[unsigned(world.roads + station)]
    mean_wait_min = 60.0 * newest_h[unsigned(len(world.worst_min) + station)]
    row[REPORTED_OUT] = wait_min >= OUTAGE_MIN
    if world.on_site:
        for back in range(SIGHTINGS):
            seen_station, index, ago_min = sighting(world, days, trip, back)
            if seen_station == station:
                sight = days.sights[index]
                wait_min = believed_wait(wait_min, sight.wait_min, ago_min, back == 0)
                row[SEEN] = 1.0 / (1.0 + ago_min / 60.0)
                row[SEEN_OUT] = sight.working == 0
    row[WAIT] = _quarter_hours(min(wait_min, _LONGEST_WAIT_MIN))
    row[MEAN_WAIT] = _quarter_hours(min(mean_wait_min, _LONGEST_WAIT_MIN))

    usual = knowledge.usual[trip.day % 2, station]
    on_arrival = usual[slot_at(world.start_min, arrival_min, len(usual) - 1)]
    now = usual[slot_at(world.start_min, trip.clock_min, len(usual) - 1)]
    row[USUAL_WAIT] = _quarter_hours(min(on_arrival.wait_min, _LONGEST_WAIT_MIN))
    row[USUAL_NOW] = _quarter_hours(min(now.wait_min, _LONGEST_WAIT_MIN))
    row[USUAL_OUT] = on_arrival.out
