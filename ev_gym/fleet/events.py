"""The rules of a fleet: one EV's action, and then whose turn is next."""

from ev_gym.episode.actions import CHARGE, kind_of, level_kwh_of
from ev_gym.episode.transition import act
from ev_gym.episode.trip import UNDER_WAY, cost_min
from ev_gym.fleet.state import Fleet
from ev_gym.jit import Array, inlined, no_alloc_kernel, signed
from ev_gym.world.layout import World
from ev_gym.world.plugs import serve
from ev_gym.world.reach import ReachCache, reach_to
from ev_gym.world.rules import cost_of, stop_minutes


@inlined
def _goes_first(fleet: Fleet, vehicle: int, other: int) -> bool:
    own_min, other_min = fleet.trips[vehicle].clock_min, fleet.trips[other].clock_min
    return own_min < other_min or (own_min == other_min and vehicle < other)


@inlined
def _reorder(fleet: Fleet, vehicle: int) -> None:
    """Put `vehicle` in place of the heap's first, and let it sink."""
    order, size, at = fleet.order, fleet.tally[0].remaining, 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += child + 1 < size and _goes_first(fleet, order[child + 1], order[child])
        if not _goes_first(fleet, order[child], vehicle):
            break
        order[at], at = order[child], child
    order[at] = vehicle


@no_alloc_kernel
def admit_others(fleet: Fleet, station: int, clock_min: float) -> None:
    """Let in the other drivers who have come by `clock_min`. No EV may arrive before that afterwards."""
    line = fleet.lines[station]
    while line.next_other < line.stop_other and fleet.visits[line.next_other].arrive_min <= clock_min:
        serve(fleet.visits, line.next_other, line.last, fleet.working[station])
        line.last, line.next_other = line.next_other, line.next_other + 1


@inlined
def _join(world: World, times: Array, fleet: Fleet, level_kwh: float) -> float:
    """Add the stop of the EV whose turn it is, and return when it gets its plug."""
    tally = fleet.tally[0]
    trip, visit = fleet.trips[tally.vehicle], fleet.visits[tally.visits]
    station = signed(world.nodes[trip.node].station)
    admit_others(fleet, station, trip.clock_min)
    visit.vehicle, visit.station, visit.arrive_min = tally.vehicle, station, trip.clock_min
    visit.cross_min, visit.stay_min = stop_minutes(
        world, times, world.start_min, trip.clock_min, 0.0, station, trip.battery_kwh, level_kwh
    )
    serve(fleet.visits, tally.visits, fleet.lines[station].last, fleet.working[station])
    fleet.lines[station].last, tally.visits = tally.visits, tally.visits + 1
    return visit.plug_min


@no_alloc_kernel
def take_action(world: World, reaches: ReachCache, times: Array, fleet: Fleet, action: int) -> None:
    """That of the EV whose turn it is. There must be room for one more visit."""
    tally = fleet.tally[0]
    trip = fleet.trips[tally.vehicle]
    before_money, is_stop = trip.money, kind_of(world, trip, action) == CHARGE
    plug_min = _join(world, times, fleet, level_kwh_of(world, action)) if is_stop else 0.0
    act(world, reach_to(world, reaches, trip.destination, trip.cache_place), times, trip, action, plug_min)
    tally.unpaid_min += cost_of(world, 0.0, trip.money - before_money)
    tally.turns += 1
    _reorder(fleet, tally.vehicle)


@no_alloc_kernel
def next_turn(world: World, fleet: Fleet) -> None:
    """Move the clock on to the next EV, which must act unless its trip ends here. Time is paid for as it passes."""
    tally = fleet.tally[0]
    tally.vehicle = fleet.order[0]
    trip = fleet.trips[tally.vehicle]
    tally.unpaid_min += tally.on_the_way * (trip.clock_min - tally.now_min)
    tally.now_min, tally.on_the_way = trip.clock_min, tally.on_the_way + (trip.steps == 0)
    if trip.ending != UNDER_WAY:
        tally.unpaid_min += cost_min(world, trip) - trip.spent_min  # the rest of any penalty
        tally.remaining, tally.on_the_way = tally.remaining - 1, tally.on_the_way - 1
        _reorder(fleet, fleet.order[tally.remaining])
