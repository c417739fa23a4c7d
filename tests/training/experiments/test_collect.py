import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import baselines
from tests.training.experiments.samples import BEST_ROW, write_city

minari = pytest.importorskip("minari")


@pytest.fixture(autouse=True)
def datasets(tmp_path, monkeypatch):
    """Minari's folder. jax is out of reach, as it is with only the extra installed."""
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "datasets"))
    monkeypatch.setitem(sys.modules, "jax", None)
    return tmp_path / "datasets"


@pytest.mark.parametrize(
    ("policy", "observation"), [("backtracking", "compact"), ("backtracking", "full"), ("forecast", "compact")]
)
@pytest.mark.slow
def test_every_episode_replays_in_the_recovered_environment(results, policy, observation):
    made = results(f"collect paper --policy {policy} --observation {observation} --episodes 4 --participation 0.3")
    dataset = minari.load_dataset(f"ev-gym/paper/{policy}-v0")
    assert (dataset.total_episodes, dataset.total_steps) == (4, made["steps"])
    env = dataset.recover_environment()
    assert dataset.observation_space == env.observation_space
    for episode, notes in zip(dataset, dataset.storage.get_episode_metadata(range(4)), strict=True):
        seen = [env.reset(seed=int(notes["seed"]))[0]]
        for action, reward in zip(episode.actions, episode.rewards, strict=True):
            obs, earned, terminated, _, info = env.step(action)
            seen.append(obs)
            assert earned == reward
        assert terminated and episode.terminations[-1] and episode.infos["is_success"][-1]
        assert episode.infos["elapsed_min"][-1] == info["elapsed_min"]
        assert all(np.array_equal(episode.observations[key], [each[key] for each in seen]) for key in obs)


def test_the_trips_are_the_planners_on_training_days_and_evaluation_is_on_test_days(results):
    dataset = minari.load_dataset(results("collect paper --episodes 6 --seed 2")["dataset_id"])
    expected = baselines.evaluate("paper", ["backtracking"], 6, 2, split="train").routes["backtracking"]
    assert [episode.actions.tolist() for episode in dataset] == expected
    assert dataset.recover_environment(eval_env=True).unwrapped.batch.settings.split == "test"
    assert list(minari.list_local_datasets()) == ["ev-gym/paper/backtracking-v0"]


def test_a_users_scenario_is_recovered_in_a_new_process_from_another_folder(results, datasets):
    write_city()
    results("collect city --episodes 2 --dataset-id city-v3")
    code = (
        "import sys; sys.modules['jax'] = None; import minari;"
        "print(minari.load_dataset('city-v3').recover_environment().unwrapped.scenario.name)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=datasets, text=True, timeout=600) == "city\n"


def test_a_dataset_is_never_overwritten(cli, results):
    name = results("collect paper --episodes 2")["dataset_id"]
    code, _, err = cli("collect paper --episodes 3")
    assert code == 1
    assert "exists already" in err
    assert minari.load_dataset(name).total_episodes == 2


def test_an_interrupted_collection_leaves_nothing_behind(cli, datasets):
    stop = (
        "steps = []\ndef tired(obs):\n    steps.append(1)\n    if len(steps) > 30:\n        raise KeyboardInterrupt\n"
    )
    Path("mine.py").write_text(f"{BEST_ROW}{stop}    return drive(obs)\n")
    assert cli("collect paper --policy mine:tired")[0] != 0
    assert list(datasets.iterdir()) == []


@pytest.mark.parametrize("name", ["unversioned", "../outside-v0", "/rooted-v0", "a/b-v0"])
def test_an_id_that_minari_cannot_load_is_refused(cli, name):
    code, _, err = cli(f"collect paper --dataset-id {name}")
    assert code == 1
    assert "not a Minari id" in err


@pytest.mark.parametrize(
    ("options", "name", "actions"),
    [
        ("--policy furthest --observation stops", "furthest", 15),
        ("--policy backtracking --action stops", "backtracking-stops", 15),
        ("--policy furthest --action roads", "furthest-roads", 6),
    ],
)
@pytest.mark.slow
def test_either_kind_of_policy_is_recorded_with_either_kind_of_action(results, options, name, actions):
    results(f"collect town {options} --episodes 3")
    dataset = minari.load_dataset(f"ev-gym/town/{name}-v0")
    env = dataset.recover_environment()
    assert (dataset.action_space.n, dataset.observation_space) == (actions, env.observation_space)
    for episode, notes in zip(dataset, dataset.storage.get_episode_metadata(range(3)), strict=True):
        obs, _ = env.reset(seed=int(notes["seed"]))
        if "--observation stops" in options:
            assert np.array_equal(episode.observations[0], obs)
        assert [env.step(action)[1] for action in episode.actions] == episode.rewards.tolist()
        assert episode.infos["is_success"][-1]
