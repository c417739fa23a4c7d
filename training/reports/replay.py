"""The trips or the fleets of a comparison, driven again."""

from baselines import Comparison, optimal_plan
from ev_gym import EVEnv, FleetEnv
from ev_gym.interface.pictures import FleetJourney, Journey


class Replay:
    def __init__(self, comparison: Comparison) -> None:
        self._comparison = comparison
        self._env = EVEnv(comparison.scenario, observation="compact", **comparison.settings)

    def journey(self, trip: int, policy: str | None = None) -> Journey:
        """What `policy` did on the comparison's trip number `trip`; with no policy, the optimum."""
        env = self._env
        env.reset(seed=int(self._comparison.trips["seed"][trip]))
        actions = optimal_plan(env).actions if policy is None else self._comparison.routes[policy][trip]
        return Journey(env, actions)


class FleetReplay:
    def __init__(self, comparison: Comparison) -> None:
        self._comparison = comparison
        self._env = FleetEnv(comparison.scenario, observation=["position"], **comparison.settings)

    def journey(self, fleet: int, policy: str) -> FleetJourney:
        """The whole day of the comparison's fleet number `fleet`, under `policy`."""
        env, first = self._env, fleet * self._env.vehicles
        routes = [iter(route) for route in self._comparison.routes[policy][first : first + env.vehicles]]
        info, over = env.reset(seed=int(self._comparison.trips["seed"][first]))[1], False
        while not over:
            _, _, over, _, info = env.step(next(routes[info["vehicle"]]))
        return FleetJourney(env, env.route)
