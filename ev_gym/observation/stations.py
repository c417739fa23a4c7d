"""The keys with a row for each station: `prices`, and `on_site` for what the EV has seen for itself."""

from typing import Any

import numpy as np

from ev_gym.days.tables import LARGEST, CompletedDays, entry_of
from ev_gym.episode.trip import REMEMBERED
from ev_gym.jit import Array, elementwise, inlined, no_alloc_kernel, signed
from ev_gym.observation.knowledge import Knowledge
from ev_gym.world.layout import World
from ev_gym.world.rules import NO_LAST_SLOT, price_at, slot_at
from ev_gym.world.traffic import SLOT_MIN

PRICE_FEATURES = ("fee_h", "price_h", "next_in_h", "next_price_h", "then_in_h", "then_price_h")
"""The columns of `prices`. Money is in the hours that it is worth, and a price is that of a whole battery."""
FEE, PRICE, NEXT_IN, NEXT_PRICE, THEN_IN, THEN_PRICE = range(len(PRICE_FEATURES))

ON_SITE_FEATURES = ("seen", "here", "ago_h", "working", "free", "waiting", "wait_h")
"""The columns of `on_site`. The working plugs, the free plugs and the waiting cars are each per plug."""
SEEN, HERE, AGO, WORKING, FREE, WAITING, WAIT = range(len(ON_SITE_FEATURES))

SIGHTINGS = 1 + REMEMBERED
"""How many stations an EV knows at first hand: the one that it stands at, and those that it last left."""


def write_prices(knowledge: Knowledge, trips: Array, out: Array) -> None:
    """Write the key `prices`: each station's fee, its price now, and its next two prices."""
    out.fill(0)
    _write_prices(knowledge.world, trips, out)


@no_alloc_kernel
def _write_prices(world: World, trips: Array, out: Array) -> None:
    """Write PRICE_FEATURES for each trip and station."""
    hours_per_money = world.min_per_money / 60.0
    for at, trip in enumerate(trips):
        for station in range(len(world.stations)):
            price, next_in_min = price_at(world, station, trip.clock_min)
            next_price, next_lasts_min = price_at(world, station, trip.clock_min + next_in_min)
            then_in_min = next_in_min + next_lasts_min
            then_price, _ = price_at(world, station, trip.clock_min + then_in_min)
            row = out[at, station]
            row[FEE] = min(hours_per_money * world.stations[station].fee, LARGEST)
            row[NEXT_IN], row[THEN_IN] = next_in_min / 60.0, then_in_min / 60.0
            for column, per_kwh in ((PRICE, price), (NEXT_PRICE, next_price), (THEN_PRICE, then_price)):
                row[column] = min(hours_per_money * per_kwh * world.capacity_kwh, LARGEST)


def write_on_site(knowledge: Knowledge, trips: Array, out: Array) -> None:
    """Write the key `on_site`: the stations that the EV has seen, as it saw them, and zeros for the others."""
    out.fill(0)
    if knowledge.world.on_site:
        _write_on_site(knowledge.world, knowledge.days, trips, out)


@no_alloc_kernel
def _write_on_site(world: World, days: CompletedDays, trips: Array, out: Array) -> None:
    """Write ON_SITE_FEATURES for each station that each trip has seen."""
    for at, trip in enumerate(trips):
        for back in range(SIGHTINGS):
            station, index, ago_min = sighting(world, days, trip, back)
            if station < 0:
                continue
            row, sight, per_plug = out[at, station], days.sights[index], world.stations[station].per_plug
            row[SEEN] = 1.0
            row[HERE] = back == 0
            row[AGO] = min(ago_min / 60.0, LARGEST)
            row[WORKING] = sight.working * per_plug
            row[FREE] = sight.free * per_plug
            row[WAITING] = min(sight.waiting * per_plug, LARGEST)
            row[WAIT] = min(sight.wait_min / 60.0, LARGEST)


@inlined
def sighting(world: World, days: CompletedDays, trip: Any, back: int) -> tuple[int, tuple[int, int, int], float]:
    """Look up a station that the EV has seen: `back` is 0 for where it stands, 1 for the last it left, and so on.

    Returns:
        The station or -1 for none, the index in `days.sights` of what it saw, and the minutes since.
    """
    here = signed(world.nodes[trip.node].station)
    now = slot_at(world.start_min, trip.clock_min, NO_LAST_SLOT)
    station, slot = here, now
    if back > 0:
        station, slot = signed(trip.left_station[back - 1]), signed(trip.left_slot[back - 1])
        if station == here:  # the EV is back, and sees it afresh
            station = -1
    index = entry_of(days.entries, trip.day), station, min(slot, days.sights.shape[2] - 1)
    return station, index, SLOT_MIN * (now - slot)


@elementwise
def believed_wait(crowd: Any, seen: Any, ago: Any, is_here: Any) -> Any:
    """Combine the crowd's estimate of a wait with what the EV saw. It takes numbers or arrays, in one unit of time.

    Args:
        crowd: The wait according to the completed reports.
        seen: The wait that the EV saw.
        ago: How long ago it saw that.
        is_here: Whether it stands at the station now.

    Returns:
        At the station, the wait that is seen. Elsewhere, what is left of that wait, or the crowd's if that is longer.
    """
    crowd_weight = 1 - is_here
    return np.maximum(crowd * crowd_weight, seen - ago)
