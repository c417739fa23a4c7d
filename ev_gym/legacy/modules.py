"""Stand-ins for modules that a release documented, or that its pickles name, and that have since moved."""

import sys
import types
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from ev_gym.days.settings import Settings
from ev_gym.envs.batch import TripBatch
from ev_gym.envs.driver import Driver
from ev_gym.envs.finding import batch_of
from ev_gym.envs.routes import Routes
from ev_gym.envs.seeding import keep_streams
from ev_gym.envs.truth import Truth
from ev_gym.episode.trip import TRIP, UNDER_WAY, at_start
from ev_gym.jit import Array
from ev_gym.readers import geography, sites, table, tntp


def _as_started(old: Array) -> Array:
    """Convert the first release's trip records to today's. Each is taken to have started where it stands."""
    trips = np.zeros(len(old), TRIP)
    for name in set(old.dtype.names or ()) & set(TRIP.names or ()):
        trips[name] = old[name]
    trips["origin"], trips["start_kwh"], trips["depart_min"] = old["node"], old["battery_kwh"], old["clock_min"]
    trips["spent_min"] = old["drive_min"] + old["wait_min"] + old["charge_min"]
    trips["left_station"] = -1
    return trips


class Fleet(TripBatch):
    """What the first release called a `TripBatch`. It converts that release's pickled state."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "full" not in state:
            return super().__setstate__(state)
        state["keywords"] = vars(state["settings"])
        trips = _as_started(state["trips"])
        new = {"observation": "full" if state.pop("full") else "compact", "reward": None, "trips": trips}
        super().__setstate__(state | new | {"previous": trips, "streams": state["trips"]["stream"].copy()})
        self.trips["max_steps"] = self.map_of().ranges.max_steps
        self.trips["number"] = 1

    def hand_to(self, policy: Any) -> None:
        """Give a policy from the first release's pickle a `Driver` of this batch, and an `Oracle` a `Truth` too."""
        policy.driver = Driver(self)
        if type(policy).__name__ == "Oracle":
            policy._truth = Truth(self)

    def move_into(self, env: Any) -> None:
        """Make this the batch of an environment from the first release's pickle, and convert that environment's state.

        A single environment kept its start and its route, so its trip is driven again, to fill in the newer fields.
        """
        old = vars(env)
        env.batch = self
        if self.streams is not None:
            keep_streams(env, self.streams)
        if "_film" in old:
            env._routes = old.pop("_film") and Routes(self, env.render_mode)
            if old.get("autoreset_mode") is AutoresetMode.NEXT_STEP:
                env._ended = (self.trips["ending"] != UNDER_WAY) | (self.trips["steps"] >= self.max_episode_steps)
        start = old.pop("start", None)
        if start is not None and self.ready:
            for name in ("origin", "start_kwh", "depart_min"):
                self.trips[name] = _as_started(start)[name]
            self.trips[:] = at_start(self.trips)
            for action in env.route:
                self.step(action)


class _Dropped:
    """A stand-in for a pickled object that is no longer needed, as it is made again from the rest."""

    def __new__(cls, *_: Any) -> "_Dropped":
        return super().__new__(cls)


def install() -> None:
    """Make the released modules that have since moved importable under their old names."""
    moved: dict[str, dict[str, Any]] = {
        "ev_gym.envs.fleet": {"Fleet": Fleet, "fleet_of": batch_of},
        "ev_gym.envs.settings": {"Settings": Settings},
        "ev_gym.envs.state": {"Draw": _Dropped},
        "ev_gym.envs.film": {"Film": _Dropped},
        "ev_gym.scenarios.geography": vars(geography),
        "ev_gym.scenarios.readers": {},
        "ev_gym.scenarios.readers.sites": vars(sites),
        "ev_gym.scenarios.readers.table": vars(table),
        "ev_gym.scenarios.readers.tntp": vars(tntp),
    }
    for name, contents in moved.items():
        module = sys.modules[name] = types.ModuleType(name)
        vars(module).update({key: value for key, value in contents.items() if not key.startswith("__")})
        package, _, last = name.rpartition(".")
        setattr(sys.modules[package], last, module)
