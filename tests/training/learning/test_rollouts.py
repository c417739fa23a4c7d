"""The `rollouts` algorithm, and the recipes that choose stops."""

import copy
import dataclasses

import numpy as np
import pytest
import torch

import baselines
from baselines import oracle
from baselines.search import solver
from ev_gym import EVEnv, Maps, ScenarioError
from ev_gym.interface.running import new_batch, seeded
from tests.worlds import drive
from training import policy_factory
from training.agents.agent import StopAgent, load_agent, read_tensors
from training.agents.candidates import CandidateNetwork
from training.learning import rollouts
from training.learning.folder import read_progress
from training.learning.recipe import Recipe, load_recipe, recipe_of
from training.learning.run import train
from training.loading import SHIPPED

SHORT = {"envs": 32, "width": 16, "minutes": None, "validations": 1, "validation_trips": 10, "env": {"days": 2}}


def test_each_action_is_charged_what_the_agent_goes_on_to_lose_after_it():
    network = load_agent(SHIPPED["pretrained-stops"])
    batch = seeded(new_batch("corridor", 3, action="stops", days=1), range(3))
    decisions = rollouts._Player(network, np.random.default_rng(0)).play(batch)
    for seed in range(3):
        env = EVEnv("corridor", action="stops", days=1)
        obs, _ = env.reset(seed=seed)
        rows = np.flatnonzero((decisions.obs == obs).all(axis=1))
        assert len(rows) == (env.action_masks().sum() > 1)
        for row in rows:
            costs_min = []
            for action in decisions.tried[row][decisions.tried[row] >= 0]:
                twin = copy.deepcopy(env)
                after, _, _, _, info = twin.step(action)
                assert not info["replaced"]
                costs_min.append(drive(twin, after, StopAgent(twin, network))[1]["elapsed_min"])
            assert decisions.lost_min[row, : len(costs_min)] == pytest.approx(costs_min - np.min(costs_min), abs=1e-3)


def test_the_loss_is_least_for_scores_that_are_minus_the_losses_up_to_a_constant():
    lost_min, tried = torch.tensor([[0.0, 10, 40, 600]]), torch.tensor([[2, 0, 1, -1]])

    def network_with(scores):
        return lambda _: (torch.tensor([scores]), torch.zeros(1))

    right, shifted, wrong = (
        rollouts._loss(network_with(scores), None, tried, lost_min).item()
        for scores in ([6.5, 5, 7], [-0.5, -2, 0], [7.0, 5, 6.5])
    )
    assert right == pytest.approx(shifted, abs=1e-6)
    assert wrong > right + 0.01


def test_it_learns_across_many_maps_with_no_planner_and_no_oracle(monkeypatch):
    for module in (solver, oracle):
        monkeypatch.setattr(module, "solve", None)
    maps, network = Maps.generated(40, 1, 1, nodes=15), CandidateNetwork(8)
    before, rounds = copy.deepcopy(network.state_dict()), []

    def advance(steps):
        rounds.append(steps)
        return (len(rounds) - 1) / 2

    recipe = Recipe(algorithm="rollouts", policy="candidates", envs=64)
    batch, optimizer = new_batch(maps, 64, action="stops"), torch.optim.Adam(network.parameters())
    rollouts.learn_from_rollouts(network, optimizer, batch, recipe, 0, advance)
    assert min(rounds[1:]) > 64
    assert not torch.equal(before["read_ev.linear.weight"], network.read_ev.linear.weight)


@pytest.mark.slow
def test_the_demo_learns_from_nothing_to_beat_greedy(tmp_path):
    recipe = dataclasses.replace(load_recipe("stops-demo"), **SHORT | {"steps": 60_000, "envs": 128, "width": 32})
    agent = train(recipe, tmp_path)
    policies = {"after": policy_factory(str(agent)), "before": policy_factory(str(tmp_path / "untrained.safetensors"))}
    summary = baselines.evaluate("town", policies | {"greedy": "greedy"}, 300, days=30).summary()
    assert summary["after"]["gap_percent"] < summary["greedy"]["gap_percent"] < summary["before"]["gap_percent"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["stops", "stops-maskable-ppo", "stops-ppo", "stops-dqn"])
def test_a_stop_recipe_is_interrupted_and_resumed_and_saves_the_agent_that_it_validated(name, tmp_path):
    recipe = dataclasses.replace(load_recipe(name), **SHORT | {"scenario": "town", "steps": 4096, "validations": 2})

    def interrupt(_, progress):
        if progress.history:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(recipe, tmp_path, watch=interrupt)
    agent = train(recipe, tmp_path, resume=True)
    progress = read_progress(tmp_path)
    assert progress.finished
    again = baselines.evaluate("town", {"agent": policy_factory(str(agent))}, 10, split="validation").summary()
    assert again["agent"]["gap_percent"] == pytest.approx(min(entry["gap_percent"] for entry in progress.history))
    untrained, trained = load_agent(tmp_path / "untrained.safetensors"), load_agent(agent)
    assert not torch.equal(next(untrained.parameters()), next(trained.parameters()))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"algorithm": "rollouts"}, 'need policy = "candidates"'),
        ({"policy": "mlp", "hide_queues": True}, 'need policy = "candidates"'),
        ({"policy": "candidates", "hide_queues": "yes"}, "true or false"),
        ({"policy": "candidates", "imitate": "oracle"}, "imitates no planner"),
        ({"policy": "mlp", "reward": "time", "env": {"vehicles": 5}}, "lone EV"),
        ({"imitate": "furthest"}, "planner to imitate"),
    ],
)
def test_settings_that_do_not_suit_stops_are_refused(values, message):
    with pytest.raises(ScenarioError, match=message):
        Recipe(**values)


def test_the_shipped_agent_comes_from_its_recipe_which_imitates_nothing_and_sees_only_generated_maps():
    made_by = recipe_of(read_tensors(SHIPPED["pretrained-stops"], "agent")[1]["recipe"])
    assert made_by == load_recipe("pretrained-stops")
    assert (made_by.scenario, made_by.imitate, made_by.reward) == ("cities", None, "time")
