import pickle
import threading

import gymnasium as gym
import numpy as np
import pytest

import baselines
import ev_gym
from baselines import Policy
from ev_gym import FleetEnv, ScenarioError
from tests.baselines.fleet.test_yardsticks import two_ways
from tests.fleets import SEEDS, play, play_on, random_fleet_world
from tests.worlds import trip

pytestmark = pytest.mark.usefixtures("warm_days")


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.slow
def test_every_planner_brings_a_fleet_home_on_any_world(seed):
    names = ["backtracking", "greedy", "best-row", "intentions", *["lookahead"] * (seed % 6 == 5)]
    result = baselines.evaluate(random_fleet_world(seed), names, 1, seed, vehicles=8, trips={"max_steps": 200})
    assert {name: row["success_rate"] for name, row in result.summary().items()} == dict.fromkeys(names, 1)


def test_the_same_advice_makes_a_queue_that_intentions_and_hindsight_share_out():
    env, means = FleetEnv(two_ways(), 4), {}
    for name in ("backtracking", "oracle", "intentions", "hindsight"):
        play(env, baselines.make_policy(name, env), options=trip("S", "D", 2))
        means[name] = env.trip_minutes().mean()
    assert means.pop("intentions") <= 130
    assert means == pytest.approx({"backtracking": 145, "oracle": 145, "hindsight": 120})


def test_hindsight_plans_again_when_an_ev_leaves_its_plan_and_for_the_next_episode():
    env = FleetEnv(two_ways(), 4)
    policy = baselines.make_policy("hindsight", env)
    obs, _ = env.reset(options=trip("S", "D", 2))
    obs, *_ = env.step(1 - policy(obs))
    assert play_on(env, obs, policy)[-1][4]["is_success"]
    play(env, policy, options=trip("S", "D", 30))
    assert env.trip_minutes().tolist() == [70] * 4
    with pytest.raises(ScenarioError, match="drives a fleet"):
        baselines.make_policy("hindsight", gym.make("EVGym/Town-v0"))


class Counting(Policy):
    """It fails unless it has seen all of its EV's turns, and no other's."""

    turns = None

    def act(self, obs, indices):
        self.turns = self.turns or {}
        for index, own in zip(indices.tolist(), self.own_trips(obs, indices), strict=True):
            assert own["steps"] == self.turns.get(index, 0)
            self.turns[index] = own["steps"] + 1
        return obs["action_mask"].argmax(axis=1)


class Remembering:
    def reset(self):
        self.battery = None

    def __call__(self, obs):
        assert (self.battery is None) == (obs["vehicle"][-1] == 0)  # no step is used yet
        self.battery = obs["vehicle"][0]
        return obs["action_mask"].argmax()


def test_each_ev_uses_a_policy_with_a_memory_for_itself():
    result = baselines.evaluate(two_ways(), {"class": Counting, "object": Remembering()}, 3, vehicles=5)
    assert result.routes["class"] == result.routes["object"]
    assert len(result.routes["class"]) == 15


def test_a_planner_drives_the_pettingzoo_face_and_a_vector_of_fleets_as_it_drives_one():
    keywords = {"scenario": "town", "vehicles": 5, "observation": "compact"}
    env, zoo, envs = FleetEnv(**keywords), ev_gym.fleet_env(**keywords), gym.make_vec("EVGym/Fleet-v0", 2, **keywords)
    steps = play(env, baselines.make_policy("intentions", env), seed=1)
    policy = baselines.make_policy("intentions", zoo)
    zoo.reset(seed=1)
    for _ in zoo.agent_iter():
        obs, _, terminated, *_ = zoo.last()
        zoo.step(None if terminated else policy(obs))
    policy, (obs, _) = baselines.make_policy("intentions", envs), envs.reset(seed=0)
    for _ in steps[1:]:
        obs, *_ = envs.step(policy(obs))
    assert zoo.trip_minutes().tolist() == envs.trip_minutes()[1].tolist() == env.trip_minutes().tolist()


def test_a_comparison_has_a_row_for_each_ev_and_takes_a_day_as_its_unit():
    result = baselines.evaluate("town", ["backtracking", "greedy"], 9, vehicles=20, days=3)
    env = FleetEnv("town", 20, split="test", days=3)
    play(env, baselines.make_policy("greedy", env), seed=8)
    found, row = baselines.yardsticks(env), result.summary()["greedy"]
    assert result.cost_min("greedy")[-20:].tolist() == found.cost_min.tolist()
    assert result.trips["optimal_min"][-20:].tolist() == found.alone_min.tolist()
    assert result.outcomes["greedy"]["reply_min"][-20:].tolist() == found.reply_min.tolist()
    regrets = {name: result.regret_min(name).reshape(9, 20) for name in result.outcomes}
    assert row["worst_min"] == pytest.approx(regrets["greedy"].max(axis=1).mean())
    assert row["worst_tenth_min"] == pytest.approx(np.sort(regrets["greedy"])[:, -2:].mean())
    assert row["removed_percent"] == pytest.approx(100 * (1 - regrets["greedy"].sum() / regrets["backtracking"].sum()))
    sums = np.bincount(result.trips["day"], (regrets["greedy"] - regrets["greedy"].mean()).ravel())
    half = 4.302653 * np.sqrt(3 / 2 * (sums**2).sum()) / 180  # Student's t for three days
    assert row["regret_min_ci"][1] - row["regret_min"] == pytest.approx(half)


def test_no_share_is_removed_where_backtracking_is_at_the_bound():
    result = baselines.evaluate(two_ways(), ["backtracking", "random"], 2, vehicles=1)
    assert "removed_percent" not in result.summary()["random"]


class Holding(Remembering):
    def __init__(self, held):
        self.held, self.battery = held, None

    def __call__(self, obs):
        assert self.held.state.battery_kwh / 30 == pytest.approx(obs["vehicle"][0])
        return super().__call__(obs)


def test_each_evs_copy_of_a_policy_holds_the_real_environment_and_can_be_pickled_with_it():
    env = gym.make("EVGym/Fleet-v0", scenario=two_ways(), vehicles=4)
    env, policy = pickle.loads(pickle.dumps((env, baselines.make_policy(Holding(env.unwrapped), env))))
    assert play(env, policy, options=trip("S", "D", 2))[-1][4]["is_success"]
    (stuck := Holding(env.unwrapped)).lock = threading.Lock()
    with pytest.raises(ScenarioError, match="drives_fleet = True"):
        play(env, baselines.make_policy(stuck, env))


def test_a_policy_that_reads_announcements_is_refused_where_there_are_none():
    env = FleetEnv(two_ways(), 2, announce=False)
    with pytest.raises(ScenarioError, match="announce=False"):
        play(env, baselines.make_policy("intentions", env))
