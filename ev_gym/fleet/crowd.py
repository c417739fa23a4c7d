"""What is sensed of the stations, with the fleet's cars among those that are counted."""

from typing import NamedTuple

import numpy as np

from ev_gym.days.settings import Settings
from ev_gym.days.source import REPORTS, DaySource
from ev_gym.days.tables import CompletedDays, entry_of
from ev_gym.fleet.events import admit_others
from ev_gym.fleet.state import Fleet, Others, slot_of
from ev_gym.jit import Array, fixed_types, inlined, no_alloc_kernel, signed
from ev_gym.sensing.on_site import SIGHT, suggested_wait
from ev_gym.sensing.reports import WINDOW, is_flagged_after, sample_report, station_report
from ev_gym.world.chance import Stream, fork
from ev_gym.world.layout import World
from ev_gym.world.plugs import OTHER, backlog_min, cars_at
from ev_gym.world.rules import slot_at
from ev_gym.world.traffic import OUT_OF_ORDER_MIN, SLOT_MIN


class Crowd(NamedTuple):
    """The state of the crowd's sensing of the stations, during one fleet's day."""

    stream: Stream  # the day's own, so that the same cells have reports as without the fleet
    participation: float
    noise: float
    counts_cars: bool  # whether reports are counts of cars, as in a simulation, or samples of the wait
    is_simulated: bool
    service_min: float
    service_cv: float
    turned_away: Array  # (stations, slots) other drivers
    slots_done: Array  # (1,) how many slots are sensed
    flagged: Array  # (stations,) whether each is reported out of order
    reports: Array  # (stations, WINDOW) the minutes of the last slots that are sensed
    sights: Array  # SIGHT (vehicles, stations or none) as each EV last saw each station


def new_crowd(source: DaySource, settings: Settings, noise: float, day: int, vehicles: int, others: Others) -> Crowd:
    """Set up the sensing of the stations for a fleet's day, with nothing sensed yet."""
    city, stations = source.city, len(source.world.stations)
    return Crowd(
        stream=source.stream(settings.split, day, REPORTS),
        participation={"crowd": settings.participation, "perfect": 1.0, "none": 0.0}[settings.sensing],
        noise=noise if settings.sensing == "crowd" else 0.0,
        counts_cars=city is not None and settings.sensing == "crowd",
        is_simulated=city is not None,
        service_min=city.service_min if city else 0.0,
        service_cv=city.service_cv if city else 0.0,
        turned_away=others.turned_away,
        slots_done=np.zeros(1, np.int64),
        flagged=np.zeros(stations, bool),
        reports=np.full((stations, WINDOW), np.nan),
        sights=np.zeros((vehicles, stations if source.world.on_site else 0), SIGHT),
    )


@fixed_types
@no_alloc_kernel
def sense_stations(world: World, times: Array, fleet: Fleet, crowd: Crowd) -> None:
    """Add the stations' reports to `crowd.reports`, for each slot that has finished since the last call.

    It keeps the last WINDOW slots. It also queues the other drivers who have come by then, and updates which stations
    are reported out of order.
    """
    now = slot_of(world, fleet.tally[0].now_min)
    slot = crowd.slots_done[0]
    while slot < now:
        if slot >= fleet.working.shape[1]:  # the day's outages are over, so slots before the window leave no trace
            slot = max(slot, now - WINDOW)
        for station, reports in enumerate(crowd.reports):
            for column in range(WINDOW - 1):
                reports[column] = reports[column + 1]
            reports[WINDOW - 1] = np.float32(_sense_station(world, times, fleet, crowd, station, slot))
        slot += 1
    crowd.slots_done[0] = now


@inlined
def _sense_station(world: World, times: Array, fleet: Fleet, crowd: Crowd, station: int, slot: int) -> float:
    """Return the wait that the crowd reports for a station in one slot, or NaN. Call it for the slots in order.

    It first queues the other drivers who come by the slot's end. Where the crowd counts cars, it also updates
    `crowd.flagged`, and a station that is flagged as out of order reports OUT_OF_ORDER_MIN.
    """
    stream = fork(crowd.stream, world.roads + station)
    from_min = world.start_min + slot * SLOT_MIN
    admit_others(fleet, station, from_min + SLOT_MIN)
    last_visit = fleet.lines[station].last
    day_slot = min(slot, fleet.working.shape[1] - 1)
    working = fleet.working[station, day_slot]
    if not crowd.counts_cars:
        cars = cars_at(fleet.visits, last_visit, np.nextafter(from_min + SLOT_MIN, 0.0), signed(OTHER))
        wait_min = max(times[world.roads + station, min(slot, times.shape[1] - 1)], backlog_min(cars, max(working, 1)))
        return sample_report(stream, slot, wait_min, crowd.participation, crowd.noise)
    joined, joined_before, waiting = _count_cars(fleet.visits, last_visit, from_min)
    served = joined if working else 0
    refused = crowd.turned_away[station, day_slot] + joined - served
    flagged = is_flagged_after(stream, slot, crowd.flagged[station], served, refused, crowd.participation)
    crowd.flagged[station] = flagged and slot == day_slot
    if crowd.flagged[station]:
        return OUT_OF_ORDER_MIN
    return sample_report(stream, slot, station_report(joined, joined_before, waiting), crowd.participation, 0.0)


@inlined
def _count_cars(visits: Array, last: int, from_min: float) -> tuple[int, int, int]:
    """Count a station's cars that joined in the slot from `from_min`, in the slot before, and that wait as it ends.

    `last` is the index of the station's latest visit.
    """
    joined = joined_before = waiting = 0
    to_min = from_min + SLOT_MIN
    at = last
    while at >= 0 and visits[at].clear_min >= from_min - SLOT_MIN:
        visit = visits[at]
        if from_min <= visit.arrive_min < to_min:
            joined += 1
        if from_min - SLOT_MIN <= visit.arrive_min < from_min:
            joined_before += 1
        if visit.arrive_min < to_min <= visit.charge_min:
            waiting += 1
        at = visit.ahead
    return joined, joined_before, waiting


@fixed_types
@no_alloc_kernel
def look_around(world: World, days: CompletedDays, fleet: Fleet, crowd: Crowd, sights: Array) -> None:
    """Let the EV whose turn it is see its station as it now is, and copy all that this EV has seen to `sights`.

    If the EV is at a station, the other drivers who have come by now are first queued, and what the EV sees is stored
    in `crowd.sights`.
    """
    vehicle = fleet.tally[0].vehicle
    trip, seen = fleet.trips[vehicle], crowd.sights[vehicle]
    station = signed(world.nodes[trip.node].station)
    if station >= 0:
        admit_others(fleet, station, trip.clock_min)
        cars = cars_at(fleet.visits, fleet.lines[station].last, trip.clock_min, signed(OTHER))
        slot = slot_at(world.start_min, trip.clock_min, days.sights.shape[2] - 1)
        alone = days.sights[entry_of(days.entries, trip.day), station, slot]  # what it would see without the fleet
        sight = seen[station]
        sight.working = alone.working
        sight.free = max(alone.working - cars.holding, 0)
        sight.waiting = cars.waiting
        if crowd.is_simulated:
            sight.wait_min = suggested_wait(
                crowd.service_min, crowd.service_cv, sight.working, sight.free, cars.waiting
            )
        else:
            sight.free = min(sight.free, alone.free)
            sight.wait_min = max(alone.wait_min, backlog_min(cars, fleet.working[station, 0]))
    for station in range(len(seen)):
        sights[0, station, 0] = seen[station]
