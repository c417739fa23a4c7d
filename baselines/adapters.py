"""The adapter that lets a policy of roads drive an environment of stop actions, and the other way round."""

from collections.abc import Callable
from typing import Any

from baselines.policy import Batch, Policy
from ev_gym.interface.driver import Array, Imagined, ObservationName


class Translated(Policy):
    """A policy that chooses the other kind of action than its environment takes.

    The router drives for a policy of stops, which therefore does exactly what it would do with stop actions. A policy
    of roads is asked where it would drive, and the EV goes to the first candidate on that way. It is then asked again.

    Args:
        env: The environment to drive.
        make: Called as `make(stand_in)`, and returns the `Policy`.
        observation: What that policy is shown.
    """

    reads_units = True

    def __init__(self, env: Any, make: Callable[[Any], Policy], observation: ObservationName) -> None:
        super().__init__(env)
        self._imagined = Imagined(env, observation)
        self.policy = make(self._imagined)

    def reset(self) -> None:
        """Call the inner policy's `reset`, if it has one."""
        if hasattr(self.policy, "reset"):
            self.policy.reset()

    def act(self, obs: Batch, indices: Array) -> Array:
        """Return each trip's action, of the environment's own kind."""
        self.own_trips(obs, indices)
        if self.driver.action == "stops":
            return self._imagined.stop_actions(indices, self.policy.act)
        return self._imagined.road_actions(indices, self.policy.act)
