import copy
import hashlib
import os
import pickle
import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_checker import check_env as check_sb3_env

import ev_gym
from tests.worlds import assert_same

IDS = [f"EVGym/{name}-v0" for name in ("Paper", "Town", "Corridor", "Metro", "Cities", "Roadtrip")]


def play(env, obs, steps=40):
    """Takes the last allowed action, and starts new trips as needed."""
    history = []
    for _ in range(steps):
        history.append(env.step(np.flatnonzero(obs["action_mask"])[-1]))
        obs = env.reset()[0] if any(history[-1][2:4]) else history[-1][0]
    return history


def digest(env_id):
    env = gym.make(env_id)
    history = play(env, env.reset(seed=5)[0])
    return hashlib.sha256(b"".join(part.tobytes() for step in history for part in step[0].values())).hexdigest()


@pytest.mark.parametrize("observation", ["full", "compact"])
@pytest.mark.parametrize("env_id", IDS)
def test_both_checkers_pass_and_warn_only_that_tables_are_flattened(env_id, observation):
    env = gym.make(env_id, observation=observation).unwrapped
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env, skip_render_check=True)
    with pytest.warns(UserWarning, match="unconventional shape") as caught:
        check_sb3_env(env)
    tables = [key for key, space in env.observation_space.items() if len(space.shape) == 2]
    assert [str(warning.message).split()[2] for warning in caught] == tables


@pytest.mark.parametrize(
    "clone", [copy.deepcopy, lambda env: copy.copy(env.unwrapped), lambda env: pickle.loads(pickle.dumps(env))]
)
def test_a_copy_made_mid_episode_carries_on_identically(clone):
    env = gym.make("EVGym/Corridor-v0")
    obs = play(env, env.reset(seed=1)[0], 3)[-1][0]
    twin = clone(env)
    assert_same(twin.unwrapped.action_masks(), env.unwrapped.action_masks())
    assert_same(play(twin, obs, 150), play(env, obs, 150))


def test_a_pickle_leaves_the_cache_behind():
    env = gym.make("EVGym/Town-v0")
    env.reset()
    assert len(pickle.dumps(env)) < 100_000


@pytest.mark.slow
def test_a_seed_gives_the_same_episode_in_another_process():
    ids = ("EVGym/Town-v0", "EVGym/Cities-v0")
    code = f"from tests.ev_gym.envs.test_ecosystem import digest; print(*map(digest, {ids}))"
    other = subprocess.check_output([sys.executable, "-c", code], text=True, env=os.environ | {"PYTHONHASHSEED": "7"})
    assert other.split() == list(map(digest, ids))


def test_a_fresh_process_needs_only_the_id_even_beside_folders_that_shadow_ours(tmp_path):
    for name in ("baselines", "training"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "__init__.py").write_text("raise SystemExit('the wrong package')")
    code = "import sys, gymnasium; gymnasium.make('ev_gym:EVGym/Town-v0').reset(); print('torch' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True, cwd=tmp_path).strip() == "False"


def test_the_spec_survives_json():
    env = gym.make("EVGym/Town-v0", observation="compact", participation=0.3)
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert_same(again.reset(seed=2, options={"minari_autoseed": False}), env.reset(seed=2))


def test_info_keeps_its_keys_and_types_and_numpys_global_state_is_untouched():
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    env = gym.make("EVGym/Town-v0")
    obs, first = env.reset()
    kinds = dict.fromkeys(("elapsed_min", "drive_min", "wait_min", "charge_min"), float) | {"is_success": bool}
    for info in (first, *(step[4] for step in play(env, obs))):
        assert {key: type(value) for key, value in info.items()} == kinds
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


def test_the_compact_observation_is_part_of_the_full_one():
    full, compact = (gym.make("EVGym/Town-v0", observation=kind).reset(seed=3)[0] for kind in ("full", "compact"))
    assert_same({key: full[key] for key in compact}, compact)


def test_custom_needs_a_scenario():
    with pytest.raises(ev_gym.ScenarioError, match="needs scenario="):
        gym.make("EVGym/Custom-v0")
