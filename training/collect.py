"""Recording a policy's episodes as a Minari dataset, for offline learning."""

import dataclasses
import re
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

import ev_gym
from baselines import PolicyFactory
from baselines.evaluation import trip_seeds
from ev_gym import ScenarioError
from ev_gym.interface.driver import OBSERVATIONS, Driver
from ev_gym.interface.inputs import BUILTIN, one_of, portable_name
from training.extras import require
from training.loading import policy_factory

_DATASET_ID = re.compile(r"([-\w]{2,}(/[-\w]+)*/)?[-\w]+-v(0|[1-9]\d*)")


def default_id(scenario: str, policy: str) -> str:
    """Return the default Minari id for a policy's dataset on a scenario, such as `ev-gym/town/backtracking-v0`."""
    names = (ev_gym.load_scenario(scenario).name, Path(policy).name)
    return "ev-gym/{}/{}-v0".format(*(re.sub(r"[^-\w]+", "-", name)[:60] or "-" for name in names))


def _make_env(scenario: str, **keywords: Any) -> gym.Env:
    """Make an environment whose spec can be saved as JSON, and can be made again from any folder."""
    if scenario in BUILTIN:
        return gym.make(f"EVGym/{scenario.title()}-v0", **keywords)
    return gym.make("EVGym/Custom-v0", scenario=portable_name(scenario), **keywords)


def _episodes(
    env: gym.Env, factory: PolicyFactory, recorded: str, seeds: range, progress: Callable[[int], object] | None
) -> Iterator[Any]:
    """Drive one episode from each seed, and yield it as a Minari `EpisodeBuffer`.

    The buffer holds the observation named `recorded`, whichever one the policy reads from `env`. `progress(1)` is
    called after each episode.
    """
    from minari.data_collector import EpisodeBuffer

    policy, driver = factory.make(env, seeds[0]), Driver(env)
    for seed in seeds:
        obs, info = env.reset(seed=seed)
        if hasattr(policy, "reset"):
            policy.reset()
        observations, infos, steps = [driver.observe(recorded, np.zeros(1, np.int64))], [info], []
        terminated = truncated = False
        while not (terminated or truncated):
            action = policy(obs)
            obs, reward, terminated, truncated, info = env.step(action)
            observations.append(driver.observe(recorded, np.zeros(1, np.int64)))
            infos.append(info)
            steps.append((int(np.asarray(action).item()), reward, terminated, truncated))
        actions, rewards, terminations, truncations = map(list, zip(*steps, strict=True))
        by_key = {key: np.concatenate([each[key] for each in observations]) for key in observations[0]}
        yield EpisodeBuffer(
            seed=seed,
            observations=by_key["stops"] if recorded == "stops" else by_key,
            actions=actions,
            rewards=rewards,
            terminations=terminations,
            truncations=truncations,
            infos={key: np.array([each[key] for each in infos]) for key in info},
        )
        if progress:
            progress(1)


def collect(
    scenario: str,
    policy: str,
    dataset_id: str,
    episodes: int = 1000,
    seed: int = 0,
    *,
    observation: str = "compact",
    action: str | None = None,
    split: str = "train",
    progress: Callable[[int], object] | None = None,
    **settings: Any,
) -> Any:
    """Record a policy's episodes as a new local Minari dataset.

    The dataset appears whole or not at all, and never replaces another. It is written in a hidden folder, which Minari
    does not list even if a kill leaves it behind. Its evaluation environment is on test days.

    Args:
        scenario: A built-in scenario's name, or the path of a scenario's file.
        policy: A planner, an agent or `module:callable`, as for `training.policy_factory`.
        dataset_id: The new dataset's Minari id, such as `ev-gym/town/backtracking-v0`.
        episodes: How many episodes to record.
        seed: Which trips are drawn. They are those of `baselines.evaluate` with the same seed and split.
        observation: The observation to record: "compact", "full" or "raw"; with stop actions also "stops", the
            flat one. The policy may read another.
        action: The actions to record, "roads" or "stops". By default they are the policy's own. Otherwise the policy
            is translated, as `baselines.make_policy` does it.
        split: The days to drive on: "train", "validation" or "test".
        progress: A function that is called with 1 after each episode.
        **settings: Keywords of the environment, such as `sensing`. Those that are None are left out.

    Returns:
        The `minari.MinariDataset`.

    Raises:
        ScenarioError: If the id is malformed or in use, or the scenario, the policy or a setting is not valid.
        ImportError: If the `minari` extra is not installed.
    """
    require("minari", "Collecting a dataset")
    import minari
    from minari.dataset.minari_storage import MinariStorage
    from minari.namespace import create_namespace, list_local_namespaces
    from minari.storage import get_dataset_path

    if not _DATASET_ID.fullmatch(dataset_id):
        raise ScenarioError(f"{dataset_id!r} is not a Minari id. Write one such as ev-gym/town/backtracking-v0.")
    target = get_dataset_path(dataset_id)
    in_use = f"The dataset {dataset_id} exists already, in {target}. Choose another id, such as a new -vN."
    if target.exists():
        raise ScenarioError(in_use)
    seeds = trip_seeds(episodes, seed)
    factory = policy_factory(policy)
    loaded = ev_gym.load_scenario(scenario)
    keywords = {"split": split} | {key: value for key, value in settings.items() if value is not None}
    own_action = factory.action_on(_make_env(scenario, observation=["position"], **keywords))
    if action is not None and action != own_action:
        factory = factory.through(action)
    if (action or own_action) == "stops":
        keywords["action"] = "stops"
    one_of("observation", observation, (*OBSERVATIONS, "stops"))
    recorded = _make_env(scenario, observation=observation, **keywords)
    driven = _make_env(scenario, observation=factory.observation, **keywords)
    spec = recorded.spec
    assert spec is not None

    with tempfile.TemporaryDirectory(prefix=".partial-", dir=get_dataset_path()) as scratch:
        draft = Path(scratch, "dataset")
        draft.mkdir()
        storage = MinariStorage.new(draft / "data", recorded.observation_space, recorded.action_space, spec)
        storage.update_metadata(
            {
                "dataset_id": dataset_id,
                "minari_version": minari.__version__,
                "algorithm_name": policy,
                "description": f"{episodes} trips of {policy} on {split} days of {loaded.name}, from ev-gym.",
                "eval_env_spec": dataclasses.replace(spec, kwargs=spec.kwargs | {"split": "test"}).to_json(),
                "ev_gym_version": ev_gym.__version__,  # not under "requirements", which Minari would look for on PyPI
                "scenario_fingerprint": loaded.fingerprint,
            }
        )
        storage.update_episodes(_episodes(driven, factory, observation, seeds, progress))
        namespace = dataset_id.rpartition("/")[0]
        if namespace and namespace not in list_local_namespaces():
            create_namespace(namespace)
        if target.exists():
            raise ScenarioError(in_use)
        draft.rename(target)
    return minari.load_dataset(dataset_id)
