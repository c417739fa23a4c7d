import dataclasses
import json

import gymnasium as gym
import numpy as np
import pytest

import baselines
import training
from ev_gym import RecordedTraffic, ScenarioError, Station
from tests.baselines.fleet.test_yardsticks import two_ways
from tests.fleets import play
from training.agents.agent import read_tensors
from training.cli import main
from training.learning.folder import recipe_in
from training.learning.recipe import Recipe, load_recipe, recipe_of
from training.learning.replies import _LAMBDA, _later_regret_h
from training.learning.run import train
from training.loading import SHIPPED


def test_a_turn_is_blamed_only_for_what_its_own_ev_loses_later():
    later_h = _later_regret_h(np.array([0, 1, 0, 1, 0]), np.array([9.0, 9, 1, 5, 2]), np.array([9.0, 9, 3, 0, 0]))
    assert later_h.tolist() == pytest.approx([1 + _LAMBDA * 2 + (1 - _LAMBDA) * 3, 5, 2, 0, 0])


def test_best_replies_teach_a_fleet_to_avoid_a_queue_that_nobody_reports(tmp_path):
    """Station A looks the better, and always has a wait of an hour."""
    minutes = np.array([[[10, 20, 60, 60, 60, 0]]], float)
    trips = {"origin": "S", "destination": "D", "battery_percent": 10, "depart_min": (0, 600)}
    stations = [Station("A", 60, plugs=3), Station("B", 60, plugs=2)]
    scenario = dataclasses.replace(two_ways(), stations=stations, traffic=RecordedTraffic(minutes), trips=trips)
    env = {"vehicles": 4, "sensing": "none"}
    recipe = dataclasses.replace(
        load_recipe("fleet"),
        steps=2500,
        envs=8,
        width=16,
        learning_rate=0.01,
        validations=1,
        validation_trips=2,
        env=env,
    )
    with pytest.warns(UserWarning, match="one recording"):
        agent = train(recipe, tmp_path, scenario=scenario)
    agents = {
        name: training.policy_factory(str(path))
        for name, path in (("after", agent), ("before", tmp_path / "untrained.safetensors"))
    }
    result = baselines.evaluate(scenario, agents, 8, **env).summary()
    assert result["before"]["regret_min"] > 40 > 10 > result["after"]["regret_min"]


@pytest.mark.parametrize("algorithm", ["best-reply", "maskable-ppo"])
def test_the_command_trains_a_fleet(algorithm, tmp_path, capsys, warm_days):
    recipe = tmp_path / "small.toml"
    keys = {"algorithm": algorithm, "policy": "fleet-scorer", "reward": "time", "envs": 2, "steps": 60}
    keys |= {"validations": 1, "validation_trips": 1, "env.vehicles": 9}
    recipe.write_text("\n".join(f"{key} = {value!r}" for key, value in keys.items()))
    with pytest.raises(SystemExit, match="0"):
        main(["train", "--recipe", str(recipe), "--vehicles", "3", "--out", str(tmp_path / "run"), "--json"])
    assert json.loads(capsys.readouterr().out)["best"]["steps"] >= 60
    assert recipe_in(tmp_path / "run").env == {"vehicles": 3}


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"algorithm": "best-reply"}, "for a fleet"),
        ({"env": {"vehicles": 5}}, "once the day is over"),
        ({"env": {"vehicles": 10**6}, "reward": "time"}, "from 1 to 10000"),
    ],
)
def test_a_recipe_that_does_not_fit_a_fleet_is_refused(values, words):
    with pytest.raises(ScenarioError, match=words):
        Recipe(**values)


def test_the_shipped_agent_beats_backtracking_and_drives_the_default_environment(warm_days):
    agents = {"agent": training.policy_factory("pretrained-fleet"), "backtracking": "backtracking"}
    assert baselines.evaluate("holiday", agents, 2, vehicles=60, split="validation").removed_percent("agent").mean > 15
    env = gym.make("EVGym/Fleet-v0", vehicles=2)
    assert play(env, training.make_policy("pretrained-fleet", env))[-1][4]["is_success"]


def test_the_shipped_agent_comes_from_its_recipe():
    made_by = read_tensors(SHIPPED["pretrained-fleet"], "agent")[1]["recipe"]
    assert recipe_of(made_by) == load_recipe("pretrained-fleet")


def test_the_shipped_agent_takes_no_detours_in_a_citys_streets():
    agents = {"agent": training.policy_factory("pretrained-fleet"), "best-row": "best-row"}
    outcomes = baselines.evaluate("metro", agents, 1, vehicles=3, split="validation").outcomes
    assert outcomes["agent"]["success"].all()
    assert outcomes["agent"]["steps"].sum() < 1.2 * outcomes["best-row"]["steps"].sum()
