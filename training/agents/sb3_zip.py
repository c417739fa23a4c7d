"""A user's own Stable-Baselines3 model. Its `.zip` holds pickles: loading one runs code."""

import json
import zipfile
from pathlib import Path
from typing import Any

from gymnasium import spaces
from sb3_contrib import QRDQN, MaskablePPO
from stable_baselines3 import A2C, DQN, PPO

from baselines import Entrant, Policy
from baselines.policy import Batch
from ev_gym import CHOICE_FEATURES, VEHICLE_FEATURES, ScenarioError
from ev_gym.jit import Array


def _load(path: Path) -> Any:
    try:
        with zipfile.ZipFile(path) as archive:
            saved = json.loads(archive.read("data"))
        if "Maskable" in str(saved.get("rollout_buffer_class")) + str(saved["policy_class"]):
            algorithm: Any = MaskablePPO
        elif "exploration_rate" in saved:
            algorithm = QRDQN if "n_quantiles" in saved else DQN
        else:
            algorithm = PPO if "clip_range" in saved else A2C
        return algorithm.load(path, device="cpu", custom_objects={"buffer_size": 1, "n_envs": 1, "seed": None})
    except Exception as error:  # unpickling can raise anything
        raise ScenarioError(f"{path} could not be loaded as a MaskablePPO, PPO, A2C, DQN or QRDQN: {error}") from error


class _Model(Policy):
    def __init__(self, env: Any, model: Any, path: Path) -> None:
        super().__init__(env)
        self.model, own, given = model, model.observation_space, self.fleet.observation_space
        self.flat = not isinstance(own, spaces.Dict)  # trained behind FlattenObservation
        wanted = {"flat": own.shape} if self.flat else {key: _size(space) for key, space in own.items()}
        offered = {key: _size(space) for key, space in given.items()} | {"flat": (spaces.flatdim(given),)}
        wanted["actions"], offered["actions"] = int(model.action_space.n), self.fleet.actions
        for key, size in wanted.items():
            if offered.get(key) != size:
                raise ScenarioError(
                    f"{path} was trained with {key} of size {size}, but {self.fleet.scenario.name!r} has "
                    f"{offered.get(key)}. A .zip fits only the sizes that it was trained on; "
                    "an agent from `ev-gym train` fits any scenario."
                )

    def act(self, obs: Batch, lanes: Array) -> Array:
        if self.flat:
            space = self.fleet.observation_space
            seen: Any = [spaces.flatten(space, {key: obs[key][row] for key in space}) for row in range(len(lanes))]
        else:
            seen = {key: obs[key] for key in self.model.observation_space}
        masks = {"action_masks": obs["action_mask"].astype(bool)} if isinstance(self.model, MaskablePPO) else {}
        return self.model.predict(seen, deterministic=True, **masks)[0]


def _size(space: spaces.Space) -> Any:
    return int(space.n) if isinstance(space, spaces.Discrete) else space.shape


def zip_entrant(path: Path) -> Entrant:
    model = _load(path)
    space = model.observation_space
    if isinstance(space, spaces.Dict):
        compact = set(space) <= {"action_mask", "choices", "vehicle"}
    else:
        compact = space.shape == (int(model.action_space.n) * (len(CHOICE_FEATURES) + 1) + len(VEHICLE_FEATURES),)
    return Entrant(lambda env, seed: _Model(env, model, path), "compact" if compact else "full", batched=True)
