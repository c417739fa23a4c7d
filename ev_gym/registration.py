"""Gymnasium ids."""

from typing import Any

import gymnasium as gym

from ev_gym.fleet.batch import VEHICLES
from ev_gym.fleet.env import SCENARIO
from ev_gym.scenarios.builtin import BUILTIN
from ev_gym.scenarios.load import ScenarioLike, portable_name


def register(env_id: str, scenario: ScenarioLike | None, **kwargs: Any) -> None:
    """Give a scenario an id for `gym.make` and `gym.make_vec`. `kwargs` become its default keywords.

    With `vehicles` among them, the id is a fleet's.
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
    for name in BUILTIN:
        register(f"EVGym/{name.title()}-v0", name)
    register("EVGym/Custom-v0", None)
    register("EVGym/Fleet-v0", SCENARIO, vehicles=VEHICLES)
