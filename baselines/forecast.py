"""The forecast planner: the usual day, corrected by what has just been sensed."""

import dataclasses
import weakref
from typing import Any

import numpy as np

from baselines.belief import Planner
from baselines.policy import Batch
from baselines.search.solver import LABEL_SETTING
from ev_gym.envs.cache import DayCache, cache_of
from ev_gym.envs.fleet import Fleet
from ev_gym.envs.observe import DAY_MIN
from ev_gym.envs.state import TRIP
from ev_gym.jit import Array, lean
from ev_gym.sensing.reports import WINDOW
from ev_gym.world.paths import new_paths
from ev_gym.world.reach import REACH, fill_reach
from ev_gym.world.rules import cross
from ev_gym.world.traffic import SLOT_MIN, SLOTS_PER_DAY, RecordedTraffic

_SPANS = (1, 3, 8, WINDOW)  # the regression reads the mean of this many newest slots
_MEANS = np.array([[(slot >= WINDOW - span) / span for span in _SPANS] for slot in range(WINDOW)])
_FITTED_CELLS = 150_000  # frames x rows
_TINY_MIN = 1e-3

_forecasters: "weakref.WeakKeyDictionary[DayCache, Forecaster]" = weakref.WeakKeyDictionary()


@lean
def _as_met(times: Array, roads: int, out: Array) -> None:
    """Copy `times`, with each wait replaced by the one that a driver who joins in mid-slot really has."""
    for row in range(len(times)):
        for slot in range(times.shape[1]):
            out[row, slot] = times[row, slot] if row < roads else cross(times, row, 0.0, (slot + 0.5) * SLOT_MIN)


class Forecaster:
    """Each row's mean training day, and a linear regression per horizon of how a day departs from it.

    It is fitted on training days only, whichever split its environment has.
    """

    def __init__(self, fleet: Fleet) -> None:
        from scipy.ndimage import uniform_filter1d

        training = dataclasses.replace(fleet.settings, split="train", days=fleet.cache.model.day_count("train"))
        cache = cache_of(fleet.scenario, training)
        world, days = fleet.world, range(cache.settings.days)
        self.roads, self.per_plug = world.roads, world.stations["per_plug"][:, None]
        reach = np.zeros(len(world.nodes), REACH)
        fill_reach(world, new_paths(world), int(fleet.scenario.network.core()[0]), reach)
        across_min = reach["free_min"][np.isfinite(reach["free_min"])].max()
        self.ahead = int(min(WINDOW + 1.5 * across_min / SLOT_MIN, 144))

        def met(day: int) -> Array:
            with cache.lock:
                times = cache.true_times(day)
                out = np.empty_like(times)
                _as_met(times, world.roads, out)
            return out

        self.usual = uniform_filter1d(sum(map(met, days)) / len(days), 5, axis=1, mode="nearest").clip(0) + _TINY_MIN
        early, late = ((np.array(cache.model.depart_min) - world.start_min) // SLOT_MIN).astype(int)
        trips = np.zeros(int(np.clip(_FITTED_CELLS // len(self.usual) // len(days), 2, 100)), TRIP)
        random, sums = np.random.default_rng(0), []
        for day in days:
            frames = random.integers(early, late + self.ahead // 3 + 1, len(trips)).clip(0, cache.frames - 1)
            trips["day"], trips["frame"] = day, frames
            features = self._features(60.0 * cache.windows(trips).astype(float), frames)
            truth, usual = self._slots(met(day), frames, self.ahead), self._slots(self.usual, frames, self.ahead)
            targets = (truth / usual - 1)[:, : self.roads], (truth - usual)[:, self.roads :]
            pairs = zip(features, targets, strict=True)
            sums.append([np.einsum("nrk,nrh->kh", x, np.concatenate([x, y], axis=2)) for x, y in pairs])
        totals = [np.sum(parts, axis=0) for parts in zip(*sums, strict=True)]
        self.weights = [np.linalg.solve(t[:, : len(t)] + 1e-3 * np.eye(len(t)), t[:, len(t) :]) for t in totals]

    @staticmethod
    def _slots(day: Array, first: Array, count: int) -> Array:
        """`count` slots of a day from each of `first`, as (len(first), rows, count). The day's ends hold."""
        return day[:, (first[:, None] + np.arange(count)).clip(0, day.shape[1] - 1)].transpose(1, 0, 2)

    def _features(self, window_min: Array, frames: Array) -> tuple[Array, Array]:
        """Per road: how far recent times, its own and the network's, exceed the usual. Per station: recent waits."""
        recent, usual = window_min @ _MEANS, self._slots(self.usual, frames - WINDOW, WINDOW) @ _MEANS
        one = np.ones((*recent.shape[:2], 1))
        excess = ((recent + _TINY_MIN) / usual - 1)[:, : self.roads].clip(max=10)
        shared = np.broadcast_to(excess.mean(axis=1, keepdims=True), excess.shape)
        waits = recent[:, self.roads :]
        stations = np.concatenate([one[:, self.roads :], waits, np.sqrt(waits), usual[:, self.roads :, :1]], axis=2)
        return (
            np.concatenate([one[:, : self.roads], excess, shared], axis=2),
            np.concatenate([stations, stations * self.per_plug], axis=2),
        )

    def predict(self, window_min: Array, frames: Array) -> Array:
        """The minutes of the next slots, (lanes, rows, ahead), from the windows that end at `frames`."""
        roads, stations = (x @ w for x, w in zip(self._features(window_min, frames), self.weights, strict=True))
        times = np.ascontiguousarray(self._slots(self.usual, frames, self.ahead))
        times[:, : self.roads] *= np.maximum(1 + roads, 0.2)
        times[:, self.roads :] += stations
        return times


class Forecast(Planner):
    """Predicts how traffic and queues will move, and plans exactly on that prediction.

    A single recording has no training days apart from its test day. There it takes the newest slot to last.
    """

    observation = "full"

    def __init__(self, env: Any, seed: int | None = None) -> None:
        super().__init__(env)
        cache, self.forecaster = self.fleet.cache, None
        if cache.model.dated or not isinstance(cache.model.traffic, RecordedTraffic):
            self.forecaster = _forecasters.get(cache) or _forecasters.setdefault(cache, Forecaster(self.fleet))

    def act(self, obs: Batch, lanes: Array) -> Array:
        problems, start_min = self.problems(obs, lanes), self.fleet.world.start_min % DAY_MIN
        if self.forecaster is None:
            return self.solve(LABEL_SETTING, obs, problems, self.newest_min(obs, lanes)[:, :, None])
        frames = np.floor((problems["clock_min"] - start_min) / SLOT_MIN + 1e-4).astype(int)
        if start_min + self.forecaster.usual.shape[1] * SLOT_MIN > DAY_MIN:  # its days run past midnight
            problems["clock_min"][frames < 0] += DAY_MIN
            frames %= SLOTS_PER_DAY
        problems["start_min"] = start_min + frames * SLOT_MIN
        return self.solve(LABEL_SETTING, obs, problems, self.forecaster.predict(self.window_min(obs, lanes), frames))
