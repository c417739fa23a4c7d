"""Making the environments by name: the Gymnasium ids, and the PettingZoo fleet."""

import importlib.util
from typing import TYPE_CHECKING, Any

import gymnasium as gym

from ev_gym.errors import install_hint
from ev_gym.fleet.batch import VEHICLES
from ev_gym.fleet.env import SCENARIO
from ev_gym.scenarios.builtin import BUILTIN
from ev_gym.scenarios.load import ScenarioLike, portable_name

if TYPE_CHECKING:
    from ev_gym.fleet.aec import FleetAECEnv


def register(env_id: str, scenario: ScenarioLike | None, **kwargs: Any) -> None:
    """Give a scenario an id for `gym.make` and `gym.make_vec`.

    Args:
        env_id: The new id, such as "MyCity-v0".
        scenario: The map or the maps, or None to leave that to `gym.make`. A path is made absolute.
        **kwargs: The id's default keywords. With `vehicles` among them, the id is a fleet's.
    """
    is_fleet = "vehicles" in kwargs
    gym.register(
        env_id,
        entry_point="ev_gym.fleet.env:FleetEnv" if is_fleet else "ev_gym.envs.single:EVEnv",
        vector_entry_point="ev_gym.fleet.env:FleetVectorEnv" if is_fleet else "ev_gym.envs.vector:EVVectorEnv",
        kwargs=kwargs if scenario is None else {"scenario": portable_name(scenario), **kwargs},
        disable_env_checker=True,  # in Gymnasium 1.4 it breaks `step` for good if the first `reset` raises
    )


def register_builtin() -> None:
    """Register the `EVGym/` ids, which importing `ev_gym` does."""
    for name in BUILTIN:
        register(f"EVGym/{name.title()}-v0", name)
    for name in ("town", "corridor", "roadtrip", "cities"):
        register(f"EVGym/{name.title()}Stops-v0", name, action="stops")
    register("EVGym/Custom-v0", None)
    register("EVGym/Fleet-v0", SCENARIO, vehicles=VEHICLES)


def fleet_env(*args: Any, **keywords: Any) -> "FleetAECEnv":
    """Make `EVGym/Fleet-v0` as a PettingZoo AEC environment, with the agents `ev_0`, `ev_1` and so on.

    Args:
        *args: The scenario and the number of vehicles, as for `FleetEnv`.
        **keywords: The keywords of `FleetEnv`.

    Returns:
        The environment.

    Raises:
        ImportError: If PettingZoo is not installed.
        ScenarioError: If an argument is bad.
    """
    if importlib.util.find_spec("pettingzoo") is None:
        raise ImportError(f"fleet_env needs PettingZoo. {install_hint('pettingzoo')}")
    from ev_gym.fleet.aec import FleetAECEnv

    return FleetAECEnv(*args, **keywords)
