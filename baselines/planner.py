"""What planners share: reading a belief from the observation, and searching on it."""

from typing import NamedTuple

import numpy as np

from baselines.policy import BATTERY, TIME_OF_DAY, Batch, Policy
from baselines.search.core import ALONE, PROBLEM, SOLVED, Sharing
from baselines.search.nearest import LEAST_ROAD_MIN
from baselines.search.solver import BUDGET, LABEL_SETTING, solve
from ev_gym import ScenarioError
from ev_gym.interface.driver import DAY_MIN, ON_SITE_FEATURES, PLACES, SLOT_MIN, Array, believed_wait

_FLOAT32_SLACK = 1 + 2.0**-23


class Sights(NamedTuple):
    """Each is (trips, stations), and zero for a station that was not seen."""

    is_seen: Array
    is_here: Array
    ago_min: Array
    wait_min: Array


def first_actions(problems: Array, allowed: Array) -> Array:
    """That of each plan, or the first that is `allowed` where there is none."""
    planned = (problems["status"] == SOLVED) & (problems["steps"] > 0)
    return np.where(planned, problems["opening"][:, 0], allowed.argmax(axis=1))


class Planner(Policy):
    """Plans from the observation alone. Where that lacks a key, it asks its environment for just what that would show.

    A subclass's `act` forms a belief from `newest_min` or `window_min`, and returns `plan(obs, indices, belief)`.
    """

    reads_units = per_map = True
    _least_observation: tuple[str, ...] = ("action_mask", "vehicle", *PLACES, "newest")

    def newest_min(self, obs: Batch, indices: Array) -> Array:
        """The newest completed slot, (trips, rows), in minutes, with any waits that were seen on site.

        Rows are the roads, then the stations.
        """
        hours = obs["matrix"][:, :, -1] if "matrix" in obs else self.with_keys(obs, indices, "newest")["newest"]
        minutes, world = np.multiply(hours, 60.0, dtype=np.float64), self.driver.world
        if world.on_site and minutes.shape == (len(indices), len(world.worst_min)):
            waits_min, seen = minutes[:, world.roads :], self.sights(obs, indices)
            waits_min[:] = believed_wait(waits_min, seen.wait_min, seen.ago_min, seen.is_here)
        return minutes

    def sights(self, obs: Batch, indices: Array) -> Sights:
        """What each EV has seen of each station. Without `on_site`, that is nothing."""
        shape = (len(indices), len(self.driver.world.stations), len(ON_SITE_FEATURES))
        table = self.with_keys(obs, indices, "on_site")["on_site"] if self.driver.world.on_site else np.zeros(shape)
        if (table := table[:, : shape[1]]).shape != shape:
            raise self._foreign()
        seen = dict(zip(ON_SITE_FEATURES, np.moveaxis(table.astype(np.float64), 2, 0), strict=True))
        return Sights(seen["seen"] > 0, seen["here"] > 0, 60 * seen["ago_h"], 60 * seen["wait_h"])

    def window_min(self, obs: Batch, indices: Array) -> Array:
        """The completed matrix, (trips, rows, WINDOW), in minutes, oldest slot first."""
        return np.multiply(self.with_keys(obs, indices, "matrix")["matrix"], 60.0, dtype=np.float64)

    def plan(self, obs: Batch, indices: Array, minutes: Array) -> Array:
        """The first action of each trip's exact plan on `minutes`: (trips, rows), or (trips, rows, slots) from now."""
        problems, times = self.problems(obs, indices), np.array(minutes, np.float64)
        into_slot_min = (problems["clock_min"] - self.driver.world.start_min + 5e-4) % SLOT_MIN - 5e-4  # float32
        problems["start_min"] = problems["clock_min"] - into_slot_min
        return self.solve(LABEL_SETTING, obs, problems, times[:, :, None] if times.ndim == 2 else times)

    def problems(self, obs: Batch, indices: Array) -> Array:
        """Each trip's PROBLEM. The battery is read generously, as float32 rounded it; the mask keeps that safe."""
        obs, world = self.with_keys(obs, indices, "vehicle", *PLACES), self.driver.world
        problems, vehicle = np.zeros(len(indices), PROBLEM), np.asarray(obs["vehicle"], np.float64)
        for field, key in zip(("node", "destination", "last_stop"), PLACES, strict=True):
            if obs[key].size != len(indices):
                raise self._foreign()
            problems[field] = obs[key].ravel()
            if problems[field].view(np.uint64).max(initial=0) >= len(world.nodes):
                raise self._foreign()
        problems["battery_kwh"] = np.minimum(vehicle[:, BATTERY] * _FLOAT32_SLACK, 1.0) * world.capacity_kwh
        problems["clock_min"] = vehicle[:, TIME_OF_DAY] * DAY_MIN
        if world.has_waits:  # a wait ends on a whole minute, and rounding must not put that before the new price
            whole_min = problems["clock_min"].round()
            np.copyto(problems["clock_min"], whole_min, where=np.abs(problems["clock_min"] - whole_min) < 1e-4)
        problems["times"], problems["cache_place"] = np.arange(len(indices)), self.driver.cache_places(indices)
        problems["trip"] = indices
        return problems

    def solve(
        self, method: int, obs: Batch, problems: Array, times: Array, budget: int = BUDGET, sharing: Sharing = ALONE
    ) -> Array:
        """Solve `problems` on the believed `times`, (trips, rows, slots), and return the first actions."""
        allowed = self.allowed(obs, problems, times)
        solve(self.driver, method, np.maximum(times, LEAST_ROAD_MIN, out=times), allowed, problems, budget, sharing)
        return first_actions(problems, allowed)

    def _masks(self, obs: Batch, indices: Array) -> Array:
        """The masks, once they are found fit for a kernel."""
        allowed = np.array(self.with_keys(obs, indices, "action_mask")["action_mask"], np.int8)
        if allowed.shape != (len(indices), self.driver.action_count):
            raise self._foreign()
        return allowed

    def allowed(self, obs: Batch, problems: Array, times: Array) -> Array:
        """The masks, once they and the believed `times` are found fit for a kernel."""
        allowed = self._masks(obs, problems["trip"])
        if times.shape[:-1] != (len(problems), len(self.driver.world.worst_min)):
            raise self._foreign()
        if np.isnan(times.min(initial=0)):
            raise ScenarioError(f"The minutes that {type(self).__name__} believes in hold NaN.")
        return allowed

    def _foreign(self) -> ScenarioError:
        return ScenarioError(
            f"This observation, or the belief formed from it, does not have the sizes of {self.driver.name!r}, "
            "which the policy was made for."
        )
