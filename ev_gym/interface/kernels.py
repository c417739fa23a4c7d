"""For compiled searches: the world's rules, shortest paths, and the decorators that compile them."""

from ev_gym._runtime.copying import copy_into
from ev_gym._runtime.prefetch import prefetch
from ev_gym._runtime.threads import in_background, in_shares
from ev_gym.episode.trip import ARRIVED, STRANDED, UNDER_WAY, elapsed_minutes, has_failed
from ev_gym.jit import Array, fixed_types, flag, inlined, kernel, no_alloc_kernel, record, signed, unsigned
from ev_gym.legacy.routing import clear, pop, push, seed, seed_destination, spread, toward
from ev_gym.observation.outlook import OUTAGE_MIN, SPANS, busy_share, expect_tolls, expect_waits, value_in
from ev_gym.routing.dijkstra import (
    BY_TIME,
    DESCENT,
    EVERYWHERE,
    HEAP,
    Goal,
    Paths,
    Search,
    Weights,
    add_source,
    battery_after_path,
    clear_paths,
    dijkstra_backward,
    dijkstra_forward,
    full_search,
    heap_pop,
    heap_push,
    new_paths,
    start_at_destination,
)
from ev_gym.routing.legs import LEG, fill_legs
from ev_gym.routing.reach import FEW_NODES, NO_STOPS, ReachCache, battery_after_link, reach_to
from ev_gym.world.actions import (
    charge_action,
    drive_actions,
    has_link,
    is_charge,
    is_drive,
    level_kwh_of,
    level_of,
    link_index,
    link_of,
)
from ev_gym.world.layout import World
from ev_gym.world.plugs import NO_QUEUES, Queues, plug_among_min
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
