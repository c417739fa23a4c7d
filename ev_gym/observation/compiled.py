"""The built-in keys that change, filled in one pass over the trips: a kernel each would double a single env's step."""

import functools
import math

import numpy as np

from ev_gym._runtime.copying import copy_into
from ev_gym.days.gaps import NEEDS_MATRIX, NEEDS_NEWEST, NEEDS_NOTHING, NOT_READY, are_met, is_met
from ev_gym.days.tables import CompletedDays, entry_of, now_at, window_of
from ev_gym.episode.actions import has_actions, write_mask
from ev_gym.jit import Array, disjoint_kernel, fixed_types, inlined, no_alloc_kernel, signed, unsigned
from ev_gym.observation.ahead import prefetch_choices, prefetch_newest, prefetch_window
from ev_gym.observation.choices import ALLOWED, write_choices
from ev_gym.observation.known import Known
from ev_gym.observation.vehicle import write_vehicle
from ev_gym.world.reach import reach_to


@disjoint_kernel
def _unpack(window: Array, first: int, matrix: Array, sensed: Array) -> None:
    hours, marks = matrix.flat, sensed.flat
    for cell in range(unsigned(len(window) if len(matrix) else 0)):
        hours[first + cell] = abs(window[cell])
    for cell in range(unsigned(len(window) if len(sensed) else 0)):
        marks[first + cell] = math.copysign(np.float32(1.0), window[cell]) < 0.0


@inlined
def _write_windows(days: CompletedDays, trips: Array, matrix: Array, sensed: Array) -> None:
    """A pass of its own, as it streams far more memory than all the other keys."""
    for at, trip in enumerate(trips):
        prefetch_window(days, trips, at)
        window = days.windows[window_of(days, max(entry_of(days.entries, trip.day), 0), now_at(days, trip.clock_min))]
        _unpack(window, unsigned(at * len(window)), matrix, sensed)


@no_alloc_kernel
def _write(
    with_choices: bool | None, known: Known, trips: Array, action_mask: Array, choices: Array, vehicle: Array,
    position: Array, destination: Array, last_stop: Array, newest: Array, matrix: Array, sensed: Array,
) -> int:  # fmt: skip
    """The arrays are in the order of KEYS. That of a key that was not asked for has no rows, and is not computed.

    `with_choices` is None unless `choices` has rows. Returns NOT_READY, or the number of trips in `known.retry`.
    """
    world, days, retries = known.world, known.days, 0
    need = NEEDS_MATRIX if len(matrix) + len(sensed) else NEEDS_NEWEST if len(choices) + len(newest) else NEEDS_NOTHING
    if known.alone and not are_met(days, signed(need), trips):
        return NOT_READY
    if need == NEEDS_MATRIX:
        _write_windows(days, trips, matrix, sensed)
    for at, trip in enumerate(trips):
        if with_choices is not None:
            prefetch_choices(known, trips, at)
        reach = reach_to(world, known.reaches, trip.destination, trip.cache_place)
        entry, now = entry_of(days.entries, trip.day), now_at(days, trip.clock_min)
        ready = known.alone or is_met(days, signed(need), trip.day, now)
        if with_choices is not None:
            ready = ready and write_choices(known, reach, entry, now, trip, choices[at])
        if not ready:
            known.retry[retries] = at
            retries += 1
            continue
        if len(action_mask) and len(choices) and has_actions(trip):  # then the mask is known already
            for action in range(action_mask.shape[1]):
                action_mask[at, action] = choices[at, action, ALLOWED] > 0.0
        elif len(action_mask):
            write_mask(world, reach, trip, action_mask[at])
        if len(vehicle):
            write_vehicle(world, reach, trip, vehicle[at])
        if len(position):
            position[at, 0] = trip.node
        if len(destination):
            destination[at, 0] = trip.destination
        if len(last_stop):
            last_stop[at, 0] = trip.last_stop
        if len(newest):
            prefetch_newest(days, trips, at)
            copy_into(days.newest_h[unsigned(entry), unsigned(now)], newest[at])
    return retries


write_compiled = functools.partial(fixed_types(_write), True)
write_without_choices = functools.partial(fixed_types(_write), None)
"""Numba drops a branch on an argument that is None, and `choices` is most of what there is to compile."""
