"""The trips or the fleets of a comparison, replayed so that they can be drawn."""

from baselines import Comparison, optimal_plan
from ev_gym import EVEnv, FleetEnv
from ev_gym.interface.pictures import FleetJourney, Journey


class Replay:
    """A source of the `Journey` of any trip in a comparison of lone trips, from its seed and its recorded actions."""

    def __init__(self, comparison: Comparison) -> None:
        self._comparison = comparison
        self._env = EVEnv(comparison.scenario, observation="compact", **comparison.settings)

    def journey(self, trip: int, policy: str | None = None) -> Journey:
        """Return what `policy` did on the comparison's trip number `trip`. With no policy, return the optimal trip."""
        env = self._env
        env.reset(seed=int(self._comparison.trips["seed"][trip]))
        actions = optimal_plan(env).actions if policy is None else self._comparison.routes[policy][trip]
        return Journey(env, actions)


class FleetReplay:
    """A source of the `FleetJourney` of any fleet in a comparison, from its seed and its recorded actions."""

    def __init__(self, comparison: Comparison) -> None:
        self._comparison = comparison
        self._env = FleetEnv(comparison.scenario, observation=["position"], **comparison.settings)

    def journey(self, fleet: int, policy: str) -> FleetJourney:
        """Return the whole day of the comparison's fleet number `fleet`, as `policy` drove it."""
        env = self._env
        first_trip = fleet * env.vehicles
        routes = [iter(route) for route in self._comparison.routes[policy][first_trip : first_trip + env.vehicles]]
        _, info = env.reset(seed=int(self._comparison.trips["seed"][first_trip]))
        over = False
        while not over:
            _, _, over, _, info = env.step(next(routes[info["vehicle"]]))
        return FleetJourney(env, env.route)
