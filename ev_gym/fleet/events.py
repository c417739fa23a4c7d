"""The rules of a fleet: one EV's action, and then whose turn is next."""

from ev_gym.episode.mask import kind_of
from ev_gym.episode.transition import act
from ev_gym.episode.trip import UNDER_WAY, cost_min
from ev_gym.fleet.state import Fleet
from ev_gym.jit import Array, inlined, no_alloc_kernel, signed
from ev_gym.routing.reach import ReachCache, reach_to
from ev_gym.world.actions import CHARGE, level_kwh_of
from ev_gym.world.layout import World
from ev_gym.world.plugs import serve
from ev_gym.world.rules import PLUG_AT_ONCE, cost_of, stop_minutes


@inlined
def _goes_first(fleet: Fleet, vehicle: int, other: int) -> bool:
    """Return whether one EV acts before another: its clock is earlier, or the same with a lower number."""
    own_min, other_min = fleet.trips[vehicle].clock_min, fleet.trips[other].clock_min
    return own_min < other_min or (own_min == other_min and vehicle < other)


@inlined
def _sift_down(fleet: Fleet, vehicle: int) -> None:
    """Put `vehicle` at the top of the heap of turns, in place of the EV there, and sift it down to where it belongs."""
    order = fleet.order
    size = fleet.tally[0].remaining
    at = 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and _goes_first(fleet, order[child + 1], order[child]):
            child += 1
        if not _goes_first(fleet, order[child], vehicle):
            break
        order[at] = order[child]
        at = child
    order[at] = vehicle


@no_alloc_kernel
def admit_others(fleet: Fleet, station: int, clock_min: float) -> None:
    """Queue the other drivers who have come to a station by `clock_min`. No EV may afterwards arrive before then."""
    line = fleet.lines[station]
    while line.next_other < line.stop_other and fleet.visits[line.next_other].arrive_min <= clock_min:
        serve(fleet.visits, line.next_other, line.last, fleet.working[station])
        line.last = line.next_other
        line.next_other += 1


@inlined
def _join_queue(world: World, times: Array, fleet: Fleet, level_kwh: float) -> float:
    """Add the current EV's charge to `level_kwh` to its station's queue, and return the clock time of getting a plug.

    The other drivers who have come by now are queued ahead of it. The EV's trip is not changed.
    """
    tally = fleet.tally[0]
    trip, visit = fleet.trips[tally.vehicle], fleet.visits[tally.visits]
    station = signed(world.nodes[trip.node].station)
    admit_others(fleet, station, trip.clock_min)
    visit.vehicle, visit.station, visit.arrive_min = tally.vehicle, station, trip.clock_min
    visit.cross_min, visit.stay_min = stop_minutes(
        world, times, world.start_min, trip.clock_min, PLUG_AT_ONCE, station, trip.battery_kwh, level_kwh
    )
    serve(fleet.visits, tally.visits, fleet.lines[station].last, fleet.working[station])
    fleet.lines[station].last = tally.visits
    tally.visits += 1
    return visit.plug_min


@no_alloc_kernel
def take_action(world: World, reaches: ReachCache, times: Array, fleet: Fleet, action: int) -> None:
    """Take the current EV's action, behind the cars at its station if it charges. `fleet.visits` must have room.

    It also counts the turn, adds what any money paid is worth to `unpaid_min`, and moves the EV to its new place in the
    order of turns.
    """
    tally = fleet.tally[0]
    trip = fleet.trips[tally.vehicle]
    before_money = trip.money
    plug_min = PLUG_AT_ONCE
    if kind_of(world, trip, action) == CHARGE:
        plug_min = _join_queue(world, times, fleet, level_kwh_of(world, action))
    act(world, reach_to(world, reaches, trip.destination, trip.cache_place), times, trip, action, plug_min)
    tally.unpaid_min += cost_of(world, 0.0, trip.money - before_money)
    tally.turns += 1
    _sift_down(fleet, tally.vehicle)


@no_alloc_kernel
def next_turn(world: World, fleet: Fleet) -> None:
    """Give the turn to the EV with the earliest clock, and move the fleet's clock on to that time.

    The minutes that passed for every EV on its way are added to `unpaid_min`. At its first turn, the new EV joins those
    on their way. If its trip ends at this time, it pays any penalty and leaves the heap of turns.
    """
    tally = fleet.tally[0]
    tally.vehicle = fleet.order[0]
    trip = fleet.trips[tally.vehicle]
    tally.unpaid_min += tally.on_the_way * (trip.clock_min - tally.now_min)
    tally.now_min = trip.clock_min
    if trip.steps == 0:
        tally.on_the_way += 1
    if trip.ending != UNDER_WAY:
        tally.unpaid_min += cost_min(world, trip) - trip.spent_min  # the rest of any penalty
        tally.remaining -= 1
        tally.on_the_way -= 1
        _sift_down(fleet, fleet.order[tally.remaining])
