"""What the keys of a trip a little further on in the batch will read, asked for early."""

from typing import Any

from ev_gym._runtime.prefetch import prefetch
from ev_gym.days.tables import CompletedDays, entry_of, now_at, window_of
from ev_gym.jit import Array, inlined, signed, unsigned
from ev_gym.observation.estimates import place_of
from ev_gym.observation.known import Known


@inlined
def _prefetch_estimates(known: Known, trip: Any) -> None:
    world, days, cache = known.world, known.days, known.estimates
    place = place_of(cache, days, entry_of(days.entries, trip.day), now_at(days, trip.clock_min), trip)
    node, nodes, moment = world.nodes[unsigned(trip.node)], len(world.nodes), signed(place.moment)
    own = moment * cache.direct.shape[1] + signed(place.destination)
    prefetch(cache.trip_key, own, 1)
    for link in range(node.first, node.stop):
        prefetch(cache.direct, own * nodes + world.links[link].to, 1)
        prefetch(days.newest_h, moment * days.newest_h.shape[2] + world.links[link].row, 1)
    direct_kwh = known.reaches.tables[unsigned(trip.destination), unsigned(trip.node)].direct_kwh
    if trip.battery_kwh < 2 * direct_kwh or node.station >= 0:  # a stop is likely to be priced
        prefetch(cache.stops, own * len(world.stations), 3)
        for link in range(node.first, node.stop):
            prefetch(cache.approach, (moment * nodes + world.links[link].to) * cache.approach.shape[2], 3)


@inlined
def prefetch_choices(known: Known, trips: Array, at: int) -> None:
    """Call before trip `at`. The first call also covers the trips up to the one ahead."""
    is_shared = known.estimates.shared and known.reaches.every
    for ahead in range(at + 4 if at else 0, min(at + 5, len(trips)) if is_shared else 0):
        _prefetch_estimates(known, trips[ahead])


@inlined
def prefetch_newest(days: CompletedDays, trips: Array, at: int) -> None:
    """The start of it. The processor follows on by itself."""
    if at + 8 < len(trips):
        trip, (_, nows, width) = trips[at + 8], days.newest_h.shape
        prefetch(days.newest_h, (entry_of(days.entries, trip.day) * nows + now_at(days, trip.clock_min)) * width, 4)


@inlined
def prefetch_window(days: CompletedDays, trips: Array, at: int) -> None:
    """The start of the next trip's. The processor follows on by itself."""
    if at + 1 < len(trips):
        trip = trips[at + 1]
        window = signed(window_of(days, entry_of(days.entries, trip.day), now_at(days, trip.clock_min)))
        prefetch(days.windows, window * days.windows.shape[1], 8)
