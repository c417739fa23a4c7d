"""The true minutes that a trip a little further on in the batch will read, asked for early."""

from ev_gym._runtime.prefetch import prefetch
from ev_gym.days.tables import TrueDays, entry_of
from ev_gym.jit import Array, inlined, signed, unsigned
from ev_gym.world.layout import World
from ev_gym.world.rules import slot_at


@inlined
def prefetch_minutes(world: World, days: TrueDays, trips: Array, actions: Array, at: int) -> None:
    if at + 16 < len(trips):
        trip, (_, rows, slots) = trips[at + 16], days.minutes.shape
        node = world.nodes[unsigned(trip.node)]
        link = unsigned(node.first + max(actions[at + 16], 0))
        row = signed(world.links[link].row) if link < node.stop else world.roads + node.station
        slot = slot_at(world.start_min, trip.clock_min, slots - 1)
        prefetch(days.minutes, (entry_of(days.entries, trip.day) * rows + row) * slots + slot, 2)
