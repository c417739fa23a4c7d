"""What a fleet's EVs know at its current moment, in the form that the observation's writers read."""

import numpy as np

from ev_gym._runtime.copying import copy_into
from ev_gym.days.cache import store_window
from ev_gym.days.misses import NEEDS_MATRIX, NEEDS_NEWEST, NEEDS_TRUTH, count_misses
from ev_gym.days.tables import CompletedDays, DayIndex, moment_key, newest_slot, now_at, window_index
from ev_gym.envs.caches import Caches
from ev_gym.fleet.crowd import Crowd, look_around, sense_stations
from ev_gym.fleet.state import Fleet
from ev_gym.jit import Array, fixed_types, no_alloc_kernel
from ev_gym.observation.announced import new_announced
from ev_gym.routing.estimate_cache import new_estimate_cache
from ev_gym.sensing.completion import SEPARABLE_METHODS
from ev_gym.sensing.on_site import SIGHT
from ev_gym.sensing.reports import WINDOW

_ESTIMATE_BYTES = 1 << 22


class View:
    """A fleet's own day cache, of just its current moment, in which the stations are sensed with its cars in them.

    The roads are copied from the shared cache, unless the completer mixes the rows of roads and stations. Hold the
    lock of the caches to call `ensure` or `look_around`.

    Args:
        caches: The map's shared caches.
        shown: An array of one TRIP record, which is always that of the EV whose turn it is.

    Attributes:
        knowledge: What the observation's writers are handed for this fleet.
    """

    def __init__(self, caches: Caches, shown: Array) -> None:
        world, shared = caches.world, caches.days.completed
        days = CompletedDays(
            entries=DayIndex(np.full(1, -1), np.zeros(1, np.int64)),
            start_min=world.start_min,
            done=np.ones((1, 1), bool),
            newest_h=np.zeros((1, 1, shared.newest_h.shape[2]), np.float32),
            window_key=np.zeros(1, np.int64),
            windows=np.zeros((1, shared.windows.shape[1]), np.float32),
            sights=np.zeros((1, len(world.stations), 1 if world.on_site else 0), SIGHT),
        )
        estimates = new_estimate_cache(world, 1, _ESTIMATE_BYTES, most_rows=1)
        self.knowledge = caches.knowledge._replace(days=days, estimates=estimates, announced=new_announced(world))
        self._shared = caches.days
        self._shown = shown
        completer = caches.days.settings.completer
        self._completes_waits_apart = isinstance(completer, str) and completer in SEPARABLE_METHODS
        first_row = world.roads if self._completes_waits_apart else 0
        self._rows_to_complete = days.newest_h[0, 0, first_row:], days.windows[0, first_row * WINDOW :]

    def follow(self, fleet: Fleet, crowd: Crowd) -> None:
        """Show this fleet from now on."""
        self._fleet, self._crowd = fleet, crowd
        self._day = fleet.trips["day"].item(0)
        days = self.knowledge.days
        days.entries.day[0] = self._day
        days.window_key[0] = moment_key(days, self._day, 0)
        self.forget()

    def forget(self) -> None:
        """Mark the completed moment as out of date, as the fleet's clock has come to a new slot."""
        self._has = NEEDS_TRUTH

    def ensure(self, needed: int) -> None:
        """Sense and complete the fleet's current moment as far as is `needed`, unless that is done.

        That also empties the fleet's cache of estimates.
        """
        if needed <= self._has:
            return
        world, shared = self.knowledge.world, self._shared
        sense_stations(world, shared.true_minutes(self._day), self._fleet, self._crowd)
        reports = self._crowd.reports
        if self._completes_waits_apart:
            if count_misses(shared.completed, needed, self._shown):
                shared.fill(needed, self._shown)
            _copy_moment(shared.completed, self._shown, needed, self.knowledge.days)
        else:
            now = now_at(shared.completed, self._shown["clock_min"].item())
            reports = np.concatenate([shared.reports_before(self._day, now)[: world.roads], reports])
            needed = NEEDS_MATRIX
        if len(reports):
            store_window(reports, shared.completion_of(reports), *self._rows_to_complete)
        self.knowledge.estimates.moment_key.fill(0)
        self.knowledge.estimates.trip_key.fill(0)
        self._has = needed

    def look_around(self) -> None:
        """Let the EV whose turn it is see the station that it stands at, and show all that it has seen."""
        self._shared.true_minutes(self._day)  # caches the day, with what a lone EV would see
        sights = self.knowledge.days.sights
        look_around(self.knowledge.world, self._shared.completed, self._fleet, self._crowd, sights)


@fixed_types
@no_alloc_kernel
def _copy_moment(shared: CompletedDays, trips: Array, needed: int, own: CompletedDays) -> None:
    """Copy as much as is `needed` of the first trip's moment, from the shared cache to a fleet's own."""
    if needed >= NEEDS_NEWEST:
        copy_into(newest_slot(shared, trips[0]), own.newest_h[0, 0])
    if needed == NEEDS_MATRIX:
        copy_into(shared.windows[window_index(shared, trips[0])], own.windows[0])
