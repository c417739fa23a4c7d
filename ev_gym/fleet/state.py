"""A fleet's day as the arrays that kernels read and change."""

from typing import Any, NamedTuple

import numpy as np

from ev_gym.days.source import TRAFFIC, DaySource
from ev_gym.jit import Array, inlined, kernel, record
from ev_gym.world.layout import World
from ev_gym.world.plugs import OTHER, VISIT
from ev_gym.world.rules import slot_at
from ev_gym.world.simulate import simulate_station, usual_load

LINE = record(
    [
        ("last", "i8"),  # the latest visit that has arrived, or -1
        ("next_other", "i8"),  # the other drivers who are yet to come are visits[next_other:stop_other]
        ("stop_other", "i8"),
    ]
)
"""One station's queue, as indices into the fleet's visits."""
TALLY = record(
    [
        ("now_min", "f8"),
        ("vehicle", "i8"),  # whose turn it is
        ("remaining", "i8"),  # how many EVs have a turn to come, this one included
        ("on_the_way", "i8"),  # how many of those have set out
        ("visits", "i8"),  # how many of `Fleet.visits` are in use
        ("turns", "i8"),  # actions taken
        ("unpaid_min", "f8"),  # what all the EVs have spent since the last reward
    ]
)
"""The running counts of a fleet's day."""


class Fleet(NamedTuple):
    """The true state of a fleet. Each trip is already as at its EV's next turn, so this holds some future."""

    trips: Array  # TRIP per EV
    order: Array  # a binary heap of the `remaining` EVs, by clock and then by number
    visits: Array  # VISIT: the other drivers by station, then the fleet's in order of arrival
    lines: Array  # LINE per station
    working: Array  # (stations, slots) plugs
    tally: Array  # one TALLY


class Others(NamedTuple):
    """The other drivers of one day. Only a simulation has any."""

    visits: Array  # VISIT, by station and then in order of arrival
    working: Array  # (stations, slots) plugs
    turned_away: Array  # (stations, slots) drivers
    usual_load: Array  # (stations, slots) the same on every day


@inlined
def slot_of(world: World, clock_min: float) -> int:
    """Return the slot of a time, with no upper limit, as a fleet's queues may last past the day's last slot."""
    return slot_at(world.start_min, clock_min, 2**62)


@kernel
def _usual_loads(sites: Array, slots: int) -> Array:
    """Return the share of each station's plugs that other drivers ask for on a mean day, (stations, slots)."""
    loads = np.empty((len(sites), slots))
    for index, site in enumerate(sites):
        for slot in range(slots):
            loads[index, slot] = usual_load(site, slot)
    return loads


def others_of(source: DaySource, split: str, day: int) -> Others:
    """Simulate the other drivers of a day: those who join a queue when there is no fleet, with their stays.

    Without simulated traffic there are none, and all the plugs always work.
    """
    if source.city is None:
        plugs = np.round(1 / source.world.stations["per_plug"]).astype(np.int32)[:, None].copy()
        return Others(np.zeros(0, VISIT), plugs, np.zeros_like(plugs), np.zeros(plugs.shape))
    stream = source.stream(split, day, TRAFFIC)
    counts = source.new_counts()
    queues = [simulate_station(stream, source.city, station, own) for station, own in enumerate(counts)]
    stations = np.repeat(np.arange(len(queues)), [len(queue.stay_min) for queue in queues])
    visits = np.zeros(len(stations), VISIT)
    visits["vehicle"], visits["station"] = OTHER, stations
    for name in ("arrive_min", "stay_min"):
        visits[name] = np.concatenate([[], *(getattr(queue, name) for queue in queues)])
    loads = _usual_loads(source.city.sites, source.slots)
    return Others(visits, counts["working"].copy(), counts["turned_away"].copy(), loads)


def new_fleet(trips: Array, others: Others) -> Fleet:
    """Set up the state of a fleet with these TRIP records, before its first turn."""
    lines = np.zeros(len(others.working), LINE)
    bounds = np.searchsorted(others.visits["station"], np.arange(len(lines) + 1))
    lines["last"], lines["next_other"], lines["stop_other"] = -1, bounds[:-1], bounds[1:]
    tally = np.zeros(1, TALLY)
    tally["now_min"] = trips["clock_min"].min()
    tally["remaining"] = len(trips)
    tally["visits"] = len(others.visits)
    order = np.argsort(trips["clock_min"], kind="stable")
    return with_room(Fleet(trips, order, others.visits, lines, others.working, tally), 3 * len(trips))


def with_room(fleet: Fleet, visits: int) -> Fleet:
    """Return the same fleet with a larger array of visits, which has room for so many more."""
    used = fleet.tally["visits"].item()
    larger = np.zeros(used + visits, VISIT)
    larger.view(np.uint8)[: used * VISIT.itemsize] = fleet.visits[:used].view(np.uint8)  # far quicker than by field
    return fleet._replace(visits=larger)


def copied(parts: Any) -> Any:
    """Copy a named tuple, and each array in it."""
    return type(parts)(*(part.copy() if isinstance(part, np.ndarray) else part for part in parts))
