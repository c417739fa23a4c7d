"""For compiled searches: the world's rules, shortest paths, and the decorators that compile them."""

from ev_gym.episode.trip import ARRIVED, STRANDED, UNDER_WAY, has_failed
from ev_gym.jit import Array, fixed_types, flag, inlined, kernel, no_alloc_kernel, record, signed, unsigned
from ev_gym.observation.announced import SLOTS_PER_SPAN, expect_waits
from ev_gym.threads import in_shares
from ev_gym.world.layout import World
from ev_gym.world.paths import (
    DESCENT,
    HEAP,
    Paths,
    battery_after_path,
    clear,
    new_paths,
    pop,
    push,
    seed,
    seed_destination,
    spread,
    toward,
)
from ev_gym.world.plugs import NO_QUEUES, Queues, plug_among_min
from ev_gym.world.reach import NO_STOPS, ReachCache, battery_after_link, reach_to
from ev_gym.world.rules import (
    TOLERANCE_KWH,
    charge_minutes,
    cost_of,
    cross,
    may_charge,
    most_waits,
    price_at,
    slot_at,
    stop_minutes,
    stop_money,
)
from ev_gym.world.traffic import SLOT_MIN

__all__ = [
    "ARRIVED",
    "DESCENT",
    "HEAP",
    "NO_QUEUES",
    "NO_STOPS",
    "SLOTS_PER_SPAN",
    "SLOT_MIN",
    "STRANDED",
    "TOLERANCE_KWH",
    "UNDER_WAY",
    "Array",
    "Paths",
    "Queues",
    "ReachCache",
    "World",
    "battery_after_link",
    "battery_after_path",
    "charge_minutes",
    "clear",
    "cost_of",
    "cross",
    "expect_waits",
    "fixed_types",
    "flag",
    "has_failed",
    "in_shares",
    "inlined",
    "kernel",
    "may_charge",
    "most_waits",
    "new_paths",
    "no_alloc_kernel",
    "plug_among_min",
    "pop",
    "price_at",
    "push",
    "reach_to",
    "record",
    "seed",
    "seed_destination",
    "signed",
    "slot_at",
    "spread",
    "stop_minutes",
    "stop_money",
    "toward",
    "unsigned",
]
