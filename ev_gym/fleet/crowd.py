"""What is sensed of the stations, with the fleet's cars among those that are counted."""

from typing import NamedTuple

import numpy as np

from ev_gym.days.gaps import NOT_READY, are_loaded
from ev_gym.days.settings import Settings
from ev_gym.days.source import REPORTS, DaySource
from ev_gym.days.tables import CompletedDays, entry_of
from ev_gym.fleet.events import admit_others
from ev_gym.fleet.state import Fleet, Others, slot_of
from ev_gym.jit import Array, fixed_types, inlined, no_alloc_kernel, signed
from ev_gym.sensing.on_site import SIGHT, suggested_wait
from ev_gym.sensing.reports import WINDOW, flag_after, sampled, station_report
from ev_gym.world.chance import Stream, fork
from ev_gym.world.layout import World
from ev_gym.world.plugs import OTHER, backlog_min, cars_at
from ev_gym.world.rules import slot_at
from ev_gym.world.traffic import OUT_OF_ORDER_MIN, SLOT_MIN


class Crowd(NamedTuple):
    stream: Stream  # the day's own, so a cell has a report just when it has one without the fleet
    participation: float
    noise: float
    counts_cars: bool  # as in a simulation; if not, waits are sampled
    is_simulated: bool
    service_min: float
    service_cv: float
    turned_away: Array  # (stations, slots) other drivers
    slots_done: Array  # (1,) how many slots are sensed
    flagged: Array  # (stations,) shown as out of order
    reports: Array  # (stations, WINDOW) the minutes of the last slots that are sensed
    sights: Array  # SIGHT (vehicles, stations or none) as each EV last saw each station


def new_crowd(source: DaySource, settings: Settings, noise: float, day: int, vehicles: int, others: Others) -> Crowd:
    city, stations = source.city, len(source.world.stations)
    return Crowd(
        stream=source.stream(settings.split, day, REPORTS),
        participation={"crowd": settings.participation, "perfect": 1.0, "none": 0.0}[settings.sensing],
        noise=noise * (settings.sensing == "crowd"),
        counts_cars=city is not None and settings.sensing == "crowd",
        is_simulated=city is not None,
        service_min=city.service_min if city else 0.0,
        service_cv=city.service_cv if city else 0.0,
        turned_away=others.turned_away,
        slots_done=np.zeros(1, np.int64),
        flagged=np.zeros(stations, bool),
        reports=np.full((stations, WINDOW), np.nan),
        sights=np.zeros((vehicles, stations * source.world.on_site), SIGHT),
    )


@inlined
def _counted(visits: Array, last: int, from_min: float) -> tuple[int, int, int]:
    """The cars that joined in the slot from `from_min` and in the one before, and those that wait as it ends."""
    joined, joined_before, waiting, to_min, at = 0, 0, 0, from_min + SLOT_MIN, last
    while at >= 0 and visits[at].clear_min >= from_min - SLOT_MIN:
        visit = visits[at]
        joined += from_min <= visit.arrive_min < to_min
        joined_before += from_min - SLOT_MIN <= visit.arrive_min < from_min
        waiting += visit.arrive_min < to_min <= visit.charge_min
        at = visit.ahead
    return joined, joined_before, waiting


@inlined
def _report(world: World, times: Array, fleet: Fleet, crowd: Crowd, station: int, slot: int) -> float:
    """Call for each slot in turn."""
    of_row, from_min = fork(crowd.stream, world.roads + station), world.start_min + slot * SLOT_MIN
    admit_others(fleet, station, from_min + SLOT_MIN)
    last, held = fleet.lines[station].last, min(slot, fleet.working.shape[1] - 1)
    working = fleet.working[station, held]
    if not crowd.counts_cars:
        cars = cars_at(fleet.visits, last, np.nextafter(from_min + SLOT_MIN, 0.0), signed(OTHER))
        wait_min = max(times[world.roads + station, min(slot, times.shape[1] - 1)], backlog_min(cars, max(working, 1)))
        return sampled(of_row, slot, wait_min, crowd.participation, crowd.noise)
    joined, joined_before, waiting = _counted(fleet.visits, last, from_min)
    served, refused = joined * (working > 0), crowd.turned_away[station, held] + joined * (working == 0)
    flagged = flag_after(of_row, slot, crowd.flagged[station], served, refused, crowd.participation)
    crowd.flagged[station] = flagged and slot == held
    wait_min = station_report(joined, joined_before, waiting)
    return OUT_OF_ORDER_MIN if crowd.flagged[station] else sampled(of_row, slot, wait_min, crowd.participation, 0.0)


@no_alloc_kernel
def sense_stations(world: World, times: Array, fleet: Fleet, crowd: Crowd) -> None:
    """Bring `crowd.reports` up to the slots that have finished."""
    now = slot_of(world, fleet.tally[0].now_min)
    slot = crowd.slots_done[0]
    while slot < now:
        if slot >= fleet.working.shape[1]:  # past the outages, nothing before the window counts
            slot = max(slot, now - WINDOW)
        for station, reports in enumerate(crowd.reports):
            for column in range(WINDOW - 1):
                reports[column] = reports[column + 1]
            reports[WINDOW - 1] = np.float32(_report(world, times, fleet, crowd, station, slot))
        slot += 1
    crowd.slots_done[0] = now


@fixed_types
@no_alloc_kernel
def look_around(world: World, days: CompletedDays, fleet: Fleet, crowd: Crowd, sights: Array, trips: Array) -> int:
    """Let the EV whose turn it is see its station as it is now. `sights` gets all that this EV has seen."""
    if not are_loaded(days.entries, trips):
        return NOT_READY
    trip, seen = trips[0], crowd.sights[fleet.tally[0].vehicle]
    station = signed(world.nodes[trip.node].station)
    if station >= 0:
        admit_others(fleet, station, trip.clock_min)
        cars = cars_at(fleet.visits, fleet.lines[station].last, trip.clock_min, signed(OTHER))
        slot = slot_at(world.start_min, trip.clock_min, days.sights.shape[2] - 1)
        sight, alone = seen[station], days.sights[entry_of(days.entries, trip.day), station, slot]
        sight.working, sight.free, sight.waiting = alone.working, max(alone.working - cars.holding, 0), cars.waiting
        if crowd.is_simulated:
            sight.wait_min = suggested_wait(
                crowd.service_min, crowd.service_cv, sight.working, sight.free, cars.waiting
            )
        else:
            sight.free = min(sight.free, alone.free)
            sight.wait_min = max(alone.wait_min, backlog_min(cars, fleet.working[station, 0]))
    for station in range(len(seen)):
        sights[0, station, 0] = seen[station]
    return 0
