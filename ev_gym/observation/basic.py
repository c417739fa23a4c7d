"""The keys that only copy facts: the mask, the vehicle, the trip's nodes and the completed times.

One kernel writes them all, because a call for each would double the time of a single environment's step.
"""

import math
from typing import Any

import numpy as np

from ev_gym._runtime.copying import copy_into
from ev_gym._runtime.read_ahead import prefetch_newest, prefetch_window
from ev_gym.days.tables import newest_slot, window_index
from ev_gym.episode.mask import write_mask
from ev_gym.jit import Array, disjoint_kernel, fixed_types, inlined, no_alloc_kernel, unsigned
from ev_gym.observation.choices import write_choices
from ev_gym.observation.knowledge import Knowledge
from ev_gym.routing.reach import reach_to
from ev_gym.world.layout import World
from ev_gym.world.traffic import DAY_MIN, SLOTS_PER_DAY

VEHICLE_FEATURES = ("battery", "direct_need", "time_of_day", "clock_sin", "clock_cos", "steps_used")
"""The names of the entries of the key `vehicle`. Energies are shares of the battery."""
BATTERY, DIRECT_NEED, TIME_OF_DAY, CLOCK_SIN, CLOCK_COS, STEPS_USED = range(len(VEHICLE_FEATURES))
MOST_DIRECT_NEED = 10.0

_ANGLES = 2 * np.pi * (np.arange(SLOTS_PER_DAY) + 0.5) / SLOTS_PER_DAY
_SIN, _COS = np.sin(_ANGLES), np.cos(_ANGLES)


@inlined
def _write_basic_keys(
    knowledge: Knowledge, trips: Array, action_mask: Array, vehicle: Array,
    position: Array, destination: Array, last_stop: Array, newest: Array, matrix: Array, sensed: Array,
) -> None:  # fmt: skip
    """Write each trip's row of these keys. The array of a key that was not asked for has no rows, and is skipped."""
    world, days = knowledge.world, knowledge.days
    for at, trip in enumerate(trips):
        reach = reach_to(world, knowledge.reaches, trip.destination, trip.cache_place)
        if len(action_mask):
            write_mask(world, reach, trip, action_mask[at])
        if len(vehicle):
            _write_vehicle(world, reach, trip, vehicle[at])
        if len(position):
            position[at, 0] = trip.node
        if len(destination):
            destination[at, 0] = trip.destination
        if len(last_stop):
            last_stop[at, 0] = trip.last_stop
        if len(newest):
            prefetch_newest(days, trips, at)
            copy_into(newest_slot(days, trip), newest[at])
    if len(matrix) or len(sensed):  # a pass of their own, as they stream far more memory than the other keys
        for at, trip in enumerate(trips):
            prefetch_window(days, trips, at)
            window = days.windows[window_index(days, trip)]
            _unpack_window(window, unsigned(at * len(window)), matrix, sensed)


write_basic_keys = fixed_types(_write_basic_keys)


@fixed_types
@no_alloc_kernel
def write_basic_keys_and_choices(
    knowledge: Knowledge, trips: Array, action_mask: Array, choices: Array, vehicle: Array,
    position: Array, destination: Array, last_stop: Array, newest: Array, matrix: Array, sensed: Array,
) -> None:  # fmt: skip
    """Write `choices` in the same call as the basic keys. Only those who ask for it wait for it to compile."""
    write_choices(knowledge, trips, choices)
    _write_basic_keys(knowledge, trips, action_mask, vehicle, position, destination, last_stop, newest, matrix, sensed)


@inlined
def _write_vehicle(world: World, reach: Array, trip: Any, out: Array) -> None:
    """Write one trip's VEHICLE_FEATURES."""
    clock_in_days = trip.clock_min * (1.0 / DAY_MIN)
    time_of_day = clock_in_days - math.floor(clock_in_days)
    slot = unsigned(time_of_day * SLOTS_PER_DAY)
    out[BATTERY] = trip.battery_kwh / world.capacity_kwh
    out[DIRECT_NEED] = min(reach[unsigned(trip.node)].direct_kwh / world.capacity_kwh, MOST_DIRECT_NEED)
    out[TIME_OF_DAY] = time_of_day
    out[CLOCK_SIN] = _SIN[slot]
    out[CLOCK_COS] = _COS[slot]
    out[STEPS_USED] = trip.steps / trip.max_steps


@disjoint_kernel
def _unpack_window(window: Array, first: int, matrix: Array, sensed: Array) -> None:
    """Write a cached window's hours to `matrix`, and its marks of sensed cells to `sensed`.

    Each is written from its flat index `first`. An array with no rows is skipped.
    """
    hours, marks = matrix.flat, sensed.flat
    wants_matrix, wants_sensed = len(matrix) > 0, len(sensed) > 0
    for cell in range(unsigned(len(window))):
        if wants_matrix:
            hours[first + cell] = abs(window[cell])
        if wants_sensed:
            marks[first + cell] = math.copysign(np.float32(1.0), window[cell]) < 0.0
