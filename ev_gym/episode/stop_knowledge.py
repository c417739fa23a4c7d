"""What a driver who chooses stops knows, how it asks the router, and what it remembers of recent candidates."""

from typing import Any, NamedTuple

import numpy as np

from ev_gym.days.tables import CompletedDays, moment_index, moment_key, newest_slot, now_at
from ev_gym.episode.trip import REMEMBERED
from ev_gym.jit import Array, inlined, inlined_view, record, signed, unsigned
from ev_gym.routing.legs import TO_DESTINATION, Target
from ev_gym.routing.reach import ReachCache
from ev_gym.routing.router import Router, find_route, new_router
from ev_gym.routing.trees import Moment, quickest_tree
from ev_gym.world.actions import CANDIDATES
from ev_gym.world.layout import World

FURTHER = 6
"""How many stations beyond the EV's range are shown."""
NO_STATION = -1

OF_NO_USE, IN_RANGE, BEYOND_RANGE = range(3)
PROSPECT = record(
    [
        ("drive_min", "f8"),  # from the EV
        ("onward_min", "f8"),  # from the station to the destination, by the quickest way
        ("kwh", "f8"),  # what the drive takes from the battery
        ("group", "i4"),  # OF_NO_USE, IN_RANGE or BEYOND_RANGE
        ("is_chosen", "i4"),
    ]
)
"""One station as a place for one trip to go to."""

_OFFER = record(
    [
        ("clock_min", "f8"),
        ("battery_kwh", "f8"),
        *((name, "i4") for name in ("day", "node", "destination", "last_charged")),
        ("left_station", "i4", REMEMBERED),
        ("candidates", "i4", CANDIDATES),
    ]
)
"""All of a trip's state that its candidates depend on, and those candidates."""
_OFFERS = 16384


class StopKnowledge(NamedTuple):
    """All that a driver who chooses stops knows beside its own trip, and the arrays that it works in.

    Attributes:
        world: The map and the vehicle.
        reaches: The reach tables.
        days: The completed reports.
        usual: The result of `usual_tables`.
        router: The router.
        prospects: A PROSPECT for each station, which `choose_candidates` fills for one trip.
        candidates: The stations that it chose, and then NO_STATION.
        further: The same for those beyond the EV's range.
        offers: The candidates of recent states, for `candidate_station`.
    """

    world: World
    reaches: ReachCache
    days: CompletedDays
    usual: Array
    router: Router
    prospects: Array
    candidates: Array
    further: Array
    offers: Array


def new_stop_knowledge(
    world: World, reaches: ReachCache, days: CompletedDays, usual: Array, budget_bytes: int
) -> StopKnowledge:
    """Put together a map's `StopKnowledge`, with a new router whose trees take up to `budget_bytes`."""
    router = new_router(world, days.done.size, budget_bytes)
    prospects = np.zeros(len(world.stations), PROSPECT)
    candidates, further = np.zeros(CANDIDATES, np.int64), np.zeros(FURTHER, np.int64)
    offers = np.zeros(_OFFERS, _OFFER)  # all for the trip from node 0 to node 0, which no trip is
    return StopKnowledge(world, reaches, days, usual, router, prospects, candidates, further, offers)


@inlined_view
def moment_of(days: CompletedDays, trip: Any) -> Moment:
    """Return the road times that a trip's router believes in, which must be cached."""
    key = moment_key(days, trip.day, now_at(days, trip.clock_min))
    return Moment(newest_slot(days, trip), signed(key), signed(moment_index(days, trip)))


@inlined
def route_to(knowledge: StopKnowledge, reach: Array, trip: Any, station: int) -> Any:
    """Return the router's `Route` to a station or to TO_DESTINATION, on the trip's newest completed slot."""
    moment = moment_of(knowledge.days, trip)
    return find_route(knowledge.world, knowledge.router, reach, moment, trip, signed(station))


@inlined
def destination_tree(knowledge: StopKnowledge, trip: Any) -> int:
    """Return the row among the router's trees of the quickest ways to a trip's destination, as it now believes."""
    moment = moment_of(knowledge.days, trip)
    target = Target(TO_DESTINATION, signed(trip.destination))
    return quickest_tree(knowledge.world, knowledge.router.paths, knowledge.router.trees, moment, target)


@inlined
def last_charged_node(trip: Any) -> int:
    """Return the node at which a trip last charged, or NO_STATION."""
    return signed(trip.last_stop) if trip.charged_kwh > 0.0 else NO_STATION


@inlined
def offer_index(trip: Any) -> int:
    """Return the row of `offers` for a trip's state, which is a hash of it."""
    return unsigned(signed(1e6 * (trip.clock_min + trip.battery_kwh)) + 7919 * trip.destination) % unsigned(_OFFERS)


@inlined
def note_offer(trip: Any, candidates: Array, offer: Any) -> None:
    """Copy a trip's state and its candidates to an _OFFER record."""
    offer.clock_min, offer.battery_kwh = trip.clock_min, trip.battery_kwh
    offer.day, offer.node, offer.destination = trip.day, trip.node, trip.destination
    offer.last_charged = last_charged_node(trip)
    for at in range(REMEMBERED):
        offer.left_station[at] = trip.left_station[at]
    for place in range(CANDIDATES):
        offer.candidates[place] = candidates[place]


@inlined
def is_offer_to(trip: Any, offer: Any) -> bool:
    """Say whether an _OFFER record is of a trip's present state."""
    for at in range(REMEMBERED):
        if offer.left_station[at] != trip.left_station[at]:
            return False
    is_then = offer.day == trip.day and offer.clock_min == trip.clock_min and offer.battery_kwh == trip.battery_kwh
    is_there = offer.node == trip.node and offer.destination == trip.destination
    return is_then and is_there and offer.last_charged == last_charged_node(trip)
