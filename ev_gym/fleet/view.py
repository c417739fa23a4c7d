"""What a fleet's EVs know at its current moment, in the form that the keys' writers read."""

import functools
from collections.abc import Callable

import numpy as np

from ev_gym.days.cache import store_window
from ev_gym.days.gaps import NEEDS_MATRIX, NEEDS_NEWEST, NEEDS_TRUTH, NOT_READY, are_met
from ev_gym.days.tables import CompletedDays, DayIndex, TrueDays, entry_of, moment_key, now_at, true_day, window_of
from ev_gym.envs.caches import Caches
from ev_gym.envs.jobs import job
from ev_gym.fleet.crowd import Crowd, look_around, sense_stations
from ev_gym.fleet.state import Fleet
from ev_gym.jit import Array, fixed_types, no_alloc_kernel
from ev_gym.observation.announced import new_announced
from ev_gym.observation.estimates import new_estimate_cache
from ev_gym.observation.known import Known
from ev_gym.sensing.completion import WAITS_APART
from ev_gym.sensing.on_site import SIGHT
from ev_gym.sensing.reports import WINDOW

_ESTIMATE_BYTES = 1 << 22


@fixed_types
@no_alloc_kernel
def _renew(
    known: Known, true: TrueDays, days: CompletedDays, fleet: Fleet, crowd: Crowd, need: int, trips: Array
) -> int:
    """Forget the estimates, sense the stations, and copy what is needed of the day without the fleet."""
    if not are_met(days, need, trips):
        return NOT_READY
    own, estimates = known.days, known.estimates
    estimates.moment_key[0] = 0
    for destination in range(estimates.trip_key.shape[1]):
        estimates.trip_key[0, destination] = 0
    sense_stations(known.world, true_day(true, trips[0].day), fleet, crowd)
    entry, now = entry_of(days.entries, trips[0].day), now_at(days, trips[0].clock_min)
    for row in range(own.newest_h.shape[2] if need >= NEEDS_NEWEST else 0):
        own.newest_h[0, 0, row] = days.newest_h[entry, now, row]
    for cell in range(own.windows.shape[1] if need == NEEDS_MATRIX else 0):
        own.windows[0, cell] = days.windows[window_of(days, entry, now), cell]
    return 0


class View:
    """A cache of one day and one moment. The roads are as without the fleet, unless the completer mixes the rows."""

    def __init__(self, caches: Caches, trips: Array) -> None:
        self._caches, self._trips, shared, world = caches, trips, caches.days.completed, caches.world
        days = CompletedDays(
            entries=DayIndex(np.full(1, -1), np.zeros(1, np.int64)),
            start_min=world.start_min,
            done=np.ones((1, 1), bool),
            newest_h=np.zeros((1, 1, shared.newest_h.shape[2]), np.float32),
            window_key=np.zeros(1, np.int64),
            windows=np.zeros((1, shared.windows.shape[1]), np.float32),
            sights=np.zeros((1, len(world.stations), world.on_site * 1), SIGHT),
        )
        estimates = new_estimate_cache(world, 1, _ESTIMATE_BYTES, most_places=1)
        self.known = caches.known._replace(days=days, estimates=estimates, announced=new_announced(world))
        self.met = NEEDS_TRUTH
        """How much of the current moment is in `known`."""
        completer = caches.days.settings.completer
        self._is_apart = isinstance(completer, str) and completer in WAITS_APART
        first = world.roads * self._is_apart
        self._completed = days.newest_h[0, 0, first:], days.windows[0, first * WINDOW :]

    def _job(self, need: int, kernel: Callable[..., int], *arguments: object) -> Callable[[], None]:
        return job(self._caches, need, lambda _: functools.partial(kernel, *arguments), (self._trips,), 1, 0)

    def follow(self, fleet: Fleet, crowd: Crowd) -> None:
        """Show this fleet from now on."""
        cache, days, world, day = self._caches.days, self.known.days, self.known.world, fleet.trips["day"].item(0)
        days.entries.day[0], days.window_key[0] = day, moment_key(days, day, 0)
        self._reports, self.met = crowd.reports, NEEDS_TRUTH
        fixed = self.known, cache.true, cache.completed, fleet, crowd
        self._renew = {
            need: self._job(need, _renew, *fixed, need) for need in (NEEDS_TRUTH, NEEDS_NEWEST, NEEDS_MATRIX)
        }
        self.look_around = self._job(NEEDS_TRUTH, look_around, world, cache.completed, fleet, crowd, days.sights)

    def meet(self, need: int) -> None:
        """Complete the moment as far as `need`, which is more than `met`. Hold the caches' lock."""
        cache, reports = self._caches.days, self._reports
        self._renew[need if self._is_apart else NEEDS_TRUTH]()
        if not self._is_apart:
            now, need = now_at(cache.completed, self._trips["clock_min"].item()), NEEDS_MATRIX
            roads = cache.reports_before(self._trips["day"].item(), now)[: self.known.world.roads]
            reports = np.concatenate([roads, reports])
        if len(reports):
            store_window(reports, cache.completion_of(reports), *self._completed)
        self.met = need
