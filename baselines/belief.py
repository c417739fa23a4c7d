"""What planners know: the full observation, and the scenario's map and vehicle."""

import numpy as np

from baselines.policy import Batch, Policy, solver_of
from baselines.search.core import PROBLEM, SOLVED
from baselines.search.nearest import LEAST_ROAD_MIN
from baselines.search.solver import BUDGET
from ev_gym.envs.observe import BATTERY, DAY_MIN, TIME_OF_DAY
from ev_gym.envs.spaces import PLACES
from ev_gym.errors import ScenarioError
from ev_gym.jit import Array

_FLOAT32_SLACK = 1 + 2.0**-23


class Planner(Policy):
    """Plans from the observation alone.

    The compact observation lacks the matrix and the position, so a planner that is given one asks its environment
    for just what the full observation would show.
    """

    def _foreign(self) -> ScenarioError:
        return ScenarioError(
            f"This observation is not from {self.fleet.scenario.name!r}, which the policy was made for."
        )

    def newest_min(self, obs: Batch, lanes: Array) -> Array:
        """The newest completed slot, (lanes, rows)."""
        hours = obs["matrix"][:, :, -1] if "matrix" in obs else self.fleet.cache.newest(self.fleet.trips[lanes])
        return np.multiply(hours, 60.0, dtype=np.float64)

    def window_min(self, obs: Batch, lanes: Array) -> Array:
        """The completed matrix, (lanes, rows, WINDOW)."""
        hours = obs["matrix"] if "matrix" in obs else self.fleet.cache.windows(self.fleet.trips[lanes])
        return np.multiply(hours, 60.0, dtype=np.float64)

    def problems(self, obs: Batch, lanes: Array) -> Array:
        """Each lane's PROBLEM. The battery is read generously, as float32 rounded it; the mask keeps that safe."""
        problems, capacity_kwh = np.zeros(len(lanes), PROBLEM), self.fleet.world.capacity_kwh
        trips = None if "position" in obs else self.own_trips(obs, lanes)
        for field, key in zip(("node", "destination", "last_stop"), PLACES, strict=True):
            problems[field] = obs[key] if trips is None else trips[field]
            if problems[field].view(np.uint64).max(initial=0) >= len(self.fleet.world.nodes):
                raise self._foreign()
        vehicle = np.asarray(obs["vehicle"], np.float64)
        problems["battery_kwh"] = np.minimum(vehicle[:, BATTERY] * _FLOAT32_SLACK, 1.0) * capacity_kwh
        problems["clock_min"] = vehicle[:, TIME_OF_DAY] * DAY_MIN
        problems["times"], problems["lane"] = np.arange(len(lanes)), self.fleet.offset + lanes
        problems["status"][~obs["choices"].any(axis=(1, 2))] = SOLVED  # the episode is over
        return problems

    def solve(self, method: int, obs: Batch, problems: Array, times: Array, budget: int = BUDGET) -> Array:
        """Solve `problems` on the believed `times`, (lanes, rows, slots), and return the first actions."""
        fleet, allowed = self.fleet, np.array(obs["action_mask"], np.int8)
        if allowed.shape != (len(problems), fleet.actions) or times.shape[:2] != (
            len(problems),
            len(fleet.world.worst_min),
        ):
            raise self._foreign()
        np.maximum(times, LEAST_ROAD_MIN, out=times)
        with fleet.cache.lock:
            solver_of(fleet).solve(method, fleet.cache.goals, times, allowed, problems, fleet.threads, budget)
        planned = (problems["status"] == SOLVED) & (problems["steps"] > 0)
        return np.where(planned, problems["opening"][:, 0], allowed.argmax(axis=1))
