"""The networks that choose stops, and Stable-Baselines3's own models on stop actions."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

import baselines
import ev_gym
from ev_gym import QUEUE_COLUMNS, STATION_COLUMNS, ScenarioError, Station, Vehicle, stop_mask, stop_tables
from tests.worlds import assert_same, tiny
from training import policy_factory
from training.agents.agent import load_agent, network_factory, save_agent
from training.agents.candidates import CandidateNetwork
from training.agents.mlp import Mlp
from training.agents.scorer import FORBIDDEN
from training.learning.policies import CandidatePolicy, ChoicePolicy, DQNPolicy, PPOPolicy
from training.learning.vec_env import EVVecEnv

TOWN = "EVGym/TownStops-v0"
MANY_LEVELS = tiny([("A", "S", 50, 30), ("S", "B", 100, 60)], [Station("S")], Vehicle(30, 0.2, 1, range(30, 101, 10)))


@pytest.fixture(scope="module")
def seen():
    """Observations from all stages of some road trips."""
    env, random = gym.make_vec("EVGym/RoadtripStops-v0", 16, days=1), np.random.default_rng(0)
    batches = [env.reset(seed=0)[0], *(env.step(random.integers(15, size=16))[0] for _ in range(6))]
    return torch.from_numpy(np.concatenate(batches))


def scores_of(network, obs):
    with torch.no_grad():
        return network({"stops": obs})[0]


def new_network(**options):
    torch.manual_seed(0)
    return CandidateNetwork(16, **options)


def test_it_masks_itself_and_scores_each_observation_as_it_does_alone(seen):
    network = new_network()
    scores = scores_of(network, seen)
    assert ((scores > FORBIDDEN).numpy() == stop_mask(seen.numpy())).all()
    torch.testing.assert_close(scores, torch.cat([scores_of(network, row[None]) for row in seen]))


def test_reordering_the_candidates_reorders_their_scores_and_changes_no_other(seen):
    network, order, shuffled = new_network(), torch.tensor([3, 7, 0, 5, 1, 6, 2, 4]), seen.clone()
    stop_tables(shuffled).stations[:, 1:9] = stop_tables(seen).stations[:, 1 + order]
    wanted = scores_of(network, seen)
    wanted[:, 1:9] = wanted[:, 1 + order]
    torch.testing.assert_close(scores_of(network, shuffled), wanted)


def test_with_queues_hidden_no_queue_or_outage_changes_a_score(seen):
    changed = seen.clone()
    stop_tables(changed).stations[..., [STATION_COLUMNS.index(name) for name in QUEUE_COLUMNS]] += 1
    assert torch.equal(*(scores_of(new_network(hide_queues=True), obs) for obs in (seen, changed)))
    assert not torch.equal(*(scores_of(new_network(), obs) for obs in (seen, changed)))


@pytest.mark.parametrize("network", [CandidateNetwork(8, hide_queues=True), Mlp(8, masked=False)], ids=type)
def test_an_agent_keeps_its_options_in_its_file(network, seen, tmp_path):
    save_agent(network, tmp_path / "agent.safetensors")
    loaded = load_agent(tmp_path)
    assert loaded.options == network.options
    assert torch.equal(scores_of(loaded, seen), scores_of(network, seen))


def test_the_candidate_network_fits_any_number_of_levels_and_an_mlp_says_that_it_does_not():
    result = baselines.evaluate(MANY_LEVELS, {"agent": policy_factory("pretrained-stops")}, 5)
    assert result.summary()["agent"]["success_rate"] == 1
    with pytest.raises(ScenarioError, match="another number of charge levels"):
        baselines.evaluate(MANY_LEVELS, {"agent": network_factory(Mlp(8))}, 1)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["town", "corridor", "cities"])
def test_the_shipped_agent_always_arrives_and_beats_the_simple_rules(name, warm_days):
    policies = {"agent": policy_factory("pretrained-stops"), "furthest": "furthest", "shortest-wait": "shortest-wait"}
    summary = baselines.evaluate(name, policies, 60 if name == "cities" else 200, days=25).summary()
    assert summary["agent"]["success_rate"] == 1
    assert summary["agent"]["gap_percent"] < min(summary[rule]["gap_percent"] for rule in ("furthest", "shortest-wait"))


def test_an_agent_that_never_met_prices_or_outages_still_arrives_among_them():
    result = baselines.evaluate("roadtrip", {"agent": policy_factory("pretrained-stops")}, 30, days=3)
    assert result.outcomes["agent"]["success"].all()


SMALL = {"n_steps": 32, "batch_size": 32, "n_epochs": 1}


@pytest.mark.parametrize(
    ("algorithm", "policy", "observation", "settings"),
    [
        (MaskablePPO, "MlpPolicy", None, SMALL),
        (PPO, "MlpPolicy", None, SMALL),
        (A2C, "MultiInputPolicy", ["stops", "newest"], {}),
        (DQN, "MlpPolicy", None, {"buffer_size": 100}),
        (MaskablePPO, "MultiInputPolicy", ["action_mask", "vehicle"], SMALL),
        (MaskablePPO, CandidatePolicy, None, SMALL),
        (PPO, PPOPolicy, None, SMALL | {"policy_kwargs": {"network": "candidates", "width": 8}}),
        (DQN, DQNPolicy, None, {"buffer_size": 100, "learning_starts": 8, "policy_kwargs": {"network": "candidates"}}),
    ],
)
def test_a_model_is_known_to_choose_stops_by_its_spaces_in_memory_and_in_a_zip(
    algorithm, policy, observation, settings, tmp_path, warm_days
):
    env = gym.make(TOWN, observation=observation, days=2)
    model = algorithm(policy, env, seed=0, **settings).learn(32)
    model.save(tmp_path / "model.zip")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        policies = {"model": model, "zip": policy_factory(str(tmp_path / "model.zip"))}
        result = baselines.evaluate("town", policies, 3, days=2)
    assert result.routes["model"] == result.routes["zip"]

    env = gym.make(TOWN, observation=observation, days=2, split="test")
    obs, ended = env.reset(seed=int(result.trips["seed"][0]))[0], False
    while not ended:
        masks = {"action_masks": env.unwrapped.action_masks()} if algorithm is MaskablePPO else {}
        obs, _, ended, _, _ = env.step(model.predict(obs, deterministic=True, **masks)[0])
    assert env.unwrapped.route == result.routes["model"][0]


@pytest.mark.parametrize("keywords", [{}, {"action": "stops"}, {"observation": ["action_mask", "choices"]}])
def test_a_saved_dqn_warns_of_vec_normalize_only_if_it_was_trained_behind_it(keywords, tmp_path):
    keywords = {"observation": ["vehicle", "newest"], "days": 1} | keywords
    if "action" in keywords:
        keywords["observation"] = "stops"
    for normalised in (False, True):
        env = EVVecEnv("town", 2, **keywords)
        policy = "MlpPolicy" if "action" in keywords else "MultiInputPolicy"
        DQN(policy, VecNormalize(env) if normalised else env, buffer_size=99, seed=0).learn(40).save(tmp_path / "m.zip")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            policy_factory(str(tmp_path / "m.zip"))
        assert any("VecNormalize" in str(each.message) for each in caught) == normalised


def test_the_vec_env_equals_dummy_vec_env_on_stop_actions():
    ours = EVVecEnv("corridor", 3, action="stops", days=2)
    theirs = make_vec_env(lambda: ev_gym.EVEnv("corridor", action="stops", days=2), 3)
    for env in (ours, theirs):
        env.seed(5)
    assert_same(ours.reset(), theirs.reset())
    for actions in np.random.default_rng(0).integers(15, size=(40, 3)):
        own, other = ours.step(actions), theirs.step(actions)
        assert_same(own[:3], other[:3])
        assert_same(own[3], [{key: info[key] for key in info if key != "episode"} for info in other[3]])
        assert_same(ours.env_method("action_masks"), theirs.env_method("action_masks"))


@pytest.mark.parametrize(
    ("policy", "make_env", "message"),
    [
        (CandidatePolicy, lambda: EVVecEnv("town", observation="compact"), 'action="stops"'),
        (ChoicePolicy, lambda: EVVecEnv("town", action="stops"), 'action="roads"'),
        (ChoicePolicy, lambda: EVVecEnv("town", action="stops", observation="compact"), 'action="roads"'),
        (CandidatePolicy, lambda: VecFrameStack(EVVecEnv("town", action="stops"), 2), "stacked"),
        (CandidatePolicy, lambda: VecNormalize(EVVecEnv("town", 2, action="stops", days=1)), "normalised"),
    ],
)
def test_a_policy_says_why_it_cannot_read_an_env(policy, make_env, message):
    with pytest.raises(ScenarioError, match=message):
        MaskablePPO(policy, make_env(), **SMALL).learn(32)
