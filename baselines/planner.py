"""The base class of the planners, which read a belief from the observation and search on it."""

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
    """What EVs have seen of the stations on site. Each array is (trips, stations), and zero where unseen."""

    is_seen: Array
    is_here: Array
    ago_min: Array
    wait_min: Array


def first_actions(problems: Array, allowed: Array) -> Array:
    """Return the first action of each solved PROBLEM's plan, or the first `allowed` action where it has no plan."""
    planned = (problems["status"] == SOLVED) & (problems["steps"] > 0)
    return np.where(planned, problems["opening"][:, 0], allowed.argmax(axis=1))


class Planner(Policy):
    """A policy that plans on what the observation shows. It asks its environment for any key that is missing.

    A subclass's `act` forms a belief from `newest_min` or `window_min`, and returns `plan(obs, indices, belief)`.

    Args:
        env: A single, vector or Stable-Baselines3 environment, however it is wrapped.
        seed: For a subclass that draws random numbers.
    """

    chooses = "roads"
    reads_units = per_map = True
    _least_observation: tuple[str, ...] = ("action_mask", "vehicle", *PLACES, "newest")

    def newest_min(self, obs: Batch, indices: Array) -> Array:
        """Read the newest completed slot, with any waits that were seen on site.

        Args:
            obs: A batched observation.
            indices: The positions of its trips in the environment.

        Returns:
            The minutes, (trips, rows). The rows are the roads, and then the stations.
        """
        hours = obs["matrix"][:, :, -1] if "matrix" in obs else self.with_keys(obs, indices, "newest")["newest"]
        minutes = np.multiply(hours, 60.0, dtype=np.float64)
        world = self.driver.world
        if world.on_site and minutes.shape == (len(indices), len(world.worst_min)):
            seen = self.sights(obs, indices)
            waits_min = minutes[:, world.roads :]
            waits_min[:] = believed_wait(waits_min, seen.wait_min, seen.ago_min, seen.is_here)
        return minutes

    def sights(self, obs: Batch, indices: Array) -> Sights:
        """Read what each EV has seen of each station.

        Args:
            obs: A batched observation.
            indices: The positions of its trips in the environment.

        Returns:
            The sights, which are all zero without `on_site`.

        Raises:
            ScenarioError: If the sizes are not those of this planner's map.
        """
        shape = (len(indices), len(self.driver.world.stations), len(ON_SITE_FEATURES))
        table = self.with_keys(obs, indices, "on_site")["on_site"] if self.driver.world.on_site else np.zeros(shape)
        table = table[:, : shape[1]]
        if table.shape != shape:
            raise self._foreign()
        seen = dict(zip(ON_SITE_FEATURES, np.moveaxis(table.astype(np.float64), 2, 0), strict=True))
        return Sights(seen["seen"] > 0, seen["here"] > 0, 60 * seen["ago_h"], 60 * seen["wait_h"])

    def window_min(self, obs: Batch, indices: Array) -> Array:
        """Read the completed matrix.

        Args:
            obs: A batched observation.
            indices: The positions of its trips in the environment.

        Returns:
            The minutes, (trips, rows, WINDOW), oldest slot first.
        """
        return np.multiply(self.with_keys(obs, indices, "matrix")["matrix"], 60.0, dtype=np.float64)

    def plan(self, obs: Batch, indices: Array, minutes: Array) -> Array:
        """Plan each trip exactly on a belief, among the actions that the mask allows.

        Args:
            obs: A batched observation.
            indices: The positions of its trips in the environment.
            minutes: The believed times, (trips, rows), or (trips, rows, slots) from the current slot on.

        Returns:
            The first action of each plan.

        Raises:
            ScenarioError: If the sizes are not those of this planner's map, or `minutes` holds NaN.
        """
        problems = self.problems(obs, indices)
        times = np.array(minutes, np.float64)
        into_slot_min = (problems["clock_min"] - self.driver.world.start_min + 5e-4) % SLOT_MIN - 5e-4  # float32 rounds
        problems["start_min"] = problems["clock_min"] - into_slot_min
        return self.solve(LABEL_SETTING, obs, problems, times[:, :, None] if times.ndim == 2 else times)

    def problems(self, obs: Batch, indices: Array) -> Array:
        """State each trip as a problem for `solve`.

        The battery is rounded up, as float32 may have rounded it down. The mask keeps that safe.

        Args:
            obs: A batched observation.
            indices: The positions of its trips in the environment.

        Returns:
            A PROBLEM record for each trip.

        Raises:
            ScenarioError: If the sizes are not those of this planner's map.
        """
        world = self.driver.world
        obs = self.with_keys(obs, indices, "vehicle", *PLACES)
        vehicle = np.asarray(obs["vehicle"], np.float64)
        problems = np.zeros(len(indices), PROBLEM)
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
        problems["times"] = np.arange(len(indices))
        problems["cache_place"] = self.driver.cache_places(indices)
        problems["trip"] = indices
        return problems

    def solve(
        self, method: int, obs: Batch, problems: Array, times: Array, budget: int = BUDGET, sharing: Sharing = ALONE
    ) -> Array:
        """Run a search on believed times, and write the answers into `problems`.

        Args:
            method: LABEL_SETTING, DEPTH_FIRST or GREEDY_STEP, of `baselines.search.solver`.
            obs: A batched observation.
            problems: The result of the method `problems`.
            times: The believed minutes, (trips, rows, slots). Zeros in it are raised a little.
            budget: The most labels that DEPTH_FIRST expands for one plan.
            sharing: A fleet's other cars.

        Returns:
            The first action of each plan.

        Raises:
            ScenarioError: If the sizes are not those of this planner's map, or `times` holds NaN.
        """
        allowed = self.allowed(obs, problems, times)
        solve(self.driver, method, np.maximum(times, LEAST_ROAD_MIN, out=times), allowed, problems, budget, sharing)
        return first_actions(problems, allowed)

    def _masks(self, obs: Batch, indices: Array) -> Array:
        """Return the trips' masks as int8, after checking their shape, as a kernel checks no bounds."""
        allowed = np.array(self.with_keys(obs, indices, "action_mask")["action_mask"], np.int8)
        if allowed.shape != (len(indices), self.driver.action_count):
            raise self._foreign()
        return allowed

    def allowed(self, obs: Batch, problems: Array, times: Array) -> Array:
        """Check that a belief is safe to hand to a kernel, and read the masks.

        Args:
            obs: A batched observation.
            problems: The result of the method `problems`.
            times: The believed minutes, (trips, rows, slots).

        Returns:
            The masks, (trips, actions), as int8.

        Raises:
            ScenarioError: If the sizes are not those of this planner's map, or `times` holds NaN.
        """
        allowed = self._masks(obs, problems["trip"])
        if times.shape[:-1] != (len(problems), len(self.driver.world.worst_min)):
            raise self._foreign()
        if np.isnan(times.min(initial=0)):
            raise ScenarioError(f"The minutes that {type(self).__name__} believes in hold NaN.")
        return allowed

    def _foreign(self) -> ScenarioError:
        """Return the error to raise for an observation or a belief that has the sizes of another map."""
        return ScenarioError(
            f"This observation, or the belief formed from it, does not have the sizes of {self.driver.name!r}, "
            "which the policy was made for."
        )
