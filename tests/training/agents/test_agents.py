from unittest import mock

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, DQN, PPO

import baselines
import training
from ev_gym import ScenarioError
from tests.ev_gym.world.test_prices import PRICED
from tests.worlds import assert_same, drive, random_world, started
from training.agents.actions import count_road_actions, join_actions, split_actions
from training.agents.agent import (
    NETWORKS,
    action_of,
    as_tensors,
    load_agent,
    network_factory,
    save_agent,
    write_tensors,
)
from training.learning.policies import ChoicePolicy
from training.loading import SHIPPED


@pytest.mark.parametrize("name", NETWORKS)
def test_an_agent_loads_whole_and_drives_networks_of_any_size(name, tmp_path):
    torch.manual_seed(0)
    network = NETWORKS[name](8)
    save_agent(network, tmp_path / "a.safetensors")
    loaded = load_agent(tmp_path / "a.safetensors")
    for scenario in ("town", "corridor", "metro", *["cities"] * (name != "graph"), *map(random_world, range(8))):
        keys = ["stops", "action_mask"] if action_of(network) == "stops" else network.observation
        env = gym.make_vec("EVGym/Custom-v0", 3, scenario=scenario, action=action_of(network), observation=keys)
        obs = as_tensors(env.reset(seed=0)[0])
        scores = loaded(obs)[0]
        assert scores.isfinite().all()
        assert torch.equal(scores, network(obs)[0])
        assert obs["action_mask"].gather(1, scores.argmax(dim=1, keepdim=True)).all()


@pytest.mark.parametrize("name", [*SHIPPED, "own.zip"])
def test_loading_a_policy_wakes_no_gpu(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PPO("MultiInputPolicy", gym.make("EVGym/Town-v0", observation="compact"), device="cpu").save("own.zip")
    wake = mock.Mock(side_effect=AssertionError("a GPU was initialised"))
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    for function in ("_lazy_init", "get_rng_state", "set_rng_state"):
        monkeypatch.setattr(torch.cuda, function, wake)
    training.policy_factory(name)
    wake.assert_not_called()


def test_loading_an_agent_leaves_torchs_random_numbers_as_they_were():
    before = torch.get_rng_state()
    load_agent(SHIPPED["navigator"])
    assert torch.equal(torch.get_rng_state(), before)


def test_the_networks_order_the_actions_as_the_environment_does():
    env, obs = started(PRICED, "A", "D", 3, 900, observation="raw")
    obs, numbers = as_tensors({key: value[None] for key, value in obs.items()}), torch.arange(len(env.actions))[None]
    roads, at_station = split_actions(numbers, count_road_actions(obs))
    levels, wait = at_station[:, :-1], at_station[:, -1:]
    kinds = [{env.actions[number].kind for number in part[0].tolist()} for part in (roads, levels, wait)]
    assert kinds == [{"drive"}, {"charge"}, {"wait"}]
    assert torch.equal(join_actions(roads, levels, wait), numbers)


def test_the_graph_network_reads_the_matrix_and_the_battery_but_no_shortest_path_feature():
    torch.manual_seed(0)
    network, obs = NETWORKS["graph"](8), as_tensors(gym.make_vec("EVGym/Town-v0", 8).reset(seed=0)[0])
    scores, blind = network(obs)[0], {key: value.clone() for key, value in obs.items() if key != "choices"}
    blind["vehicle"][:, 1] = 9  # direct_need
    assert torch.equal(network(blind)[0], scores)
    for key in ("matrix", "vehicle"):
        assert not torch.equal(network(obs | {key: obs[key] / 2})[0], scores)


def test_the_graph_network_says_that_it_needs_the_full_observation():
    with pytest.raises(ScenarioError, match='observation="full"'):
        network_factory(NETWORKS["graph"](8)).make(gym.make("EVGym/Town-v0", observation="compact"), 0)


def test_a_file_that_is_no_agent_says_why(tmp_path):
    path, weights = tmp_path / "a.safetensors", NETWORKS["scorer"](8).state_dict()
    broken = {key: value * torch.nan for key, value in weights.items()}
    for tensors, header, cause in (
        (weights, {"format": 2}, "Upgrade"),
        (weights, {"kind": "checkpoint"}, "holds an ev-gym checkpoint"),
        (weights, {"width": 9}, "does not hold the network"),
        (broken, {}, "not finite"),
    ):
        write_tensors(path, "agent", tensors, {"policy": "scorer", "width": 8} | header)
        with pytest.raises(ScenarioError, match=cause):
            load_agent(path)
    for data in (path.read_bytes()[:-9], b"", b"\x80\x04pickle"):
        path.write_bytes(data)
        with pytest.raises(ScenarioError, match="not an ev-gym agent, or is damaged"):
            load_agent(path)


@pytest.mark.slow
def test_pretrained_always_arrives_and_beats_backtracking_on_town():
    policies = {"pretrained": training.policy_factory("pretrained"), "backtracking": "backtracking"}
    result = baselines.evaluate("town", policies, 4000)
    assert result.outcomes["pretrained"]["success"].all()
    assert result.difference("pretrained", "backtracking").high < 0


def test_pretrained_drives_a_single_env_with_either_observation():
    infos = []
    for observation in ("full", "compact"):
        env = gym.make("EVGym/Corridor-v0", observation=observation)
        infos.append(drive(env, env.reset(seed=0)[0], training.make_policy("pretrained", env))[1])
    assert infos[0] == infos[1]
    assert infos[0]["is_success"]


@pytest.mark.parametrize(
    ("algorithm", "policy", "observation"),
    [
        (MaskablePPO, "MultiInputPolicy", "full"),
        (MaskablePPO, ChoicePolicy, "compact"),
        (MaskablePPO, "MlpPolicy", "compact"),
        (PPO, "MlpPolicy", "full"),
        (A2C, "MultiInputPolicy", "compact"),
        (DQN, "MultiInputPolicy", "compact"),
    ],
)
def test_a_users_zip_drives_as_its_own_predict_does_masks_included(algorithm, policy, observation, tmp_path):
    env = gym.make("EVGym/Town-v0", observation=observation, split="test")
    env = gym.wrappers.FlattenObservation(env) if policy == "MlpPolicy" else env
    model = algorithm(policy, env, seed=0, **{"buffer_size": 10} if algorithm is DQN else {})
    model.save(tmp_path / "own.zip")
    factory = {"own": training.policy_factory(str(tmp_path / "own.zip"))}

    def predict(obs):
        masks = {"action_masks": env.unwrapped.action_masks()} if algorithm is MaskablePPO else {}
        return model.predict(obs, deterministic=True, **masks)[0]

    for seed, route in enumerate(baselines.evaluate("town", factory, 3).routes["own"]):
        drive(env, env.reset(seed=seed)[0], predict)
        assert_same(np.array(route), np.array(env.unwrapped.route))
    with pytest.raises(ScenarioError, match="fits only the sizes"):
        baselines.evaluate("corridor", factory, 1)
