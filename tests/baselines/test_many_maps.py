import dataclasses

import gymnasium as gym
import numpy as np
import pytest

import baselines
from baselines.backtracking import Backtracking
from baselines.comparison import estimate
from baselines.evaluation import run_trips
from ev_gym import EVEnv, Maps, RecordedTraffic, ScenarioError, random_scenario, true_minutes
from ev_gym.scenarios.generator import LAYOUTS
from tests.worlds import Reference, drive
from training.learning.vec_env import EVVecEnv

SMALL = Maps.generated(40, 5, 4, nodes=(8, 30))


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("seed", range(3))
def test_on_generated_maps_the_oracle_equals_an_exhaustive_search(layout, seed):
    scenario = random_scenario(seed, (6, 8), layout=layout)
    env, index = EVEnv([scenario, "corridor"], observation=["position"]), scenario.network.node_index
    for trip in range(4):
        env.reset(seed=trip, options={"map": 0})
        state, total_min = env.state, baselines.optimal_plan(env).total_min
        day = dataclasses.replace(scenario, traffic=RecordedTraffic(true_minutes(scenario, state.day).T[None]))
        reference, limit = Reference(day, index[state.destination]), state.clock_min + total_min + 1
        arrival = reference.best_arrival(index[state.node], state.battery_kwh, state.clock_min, best=limit)
        assert arrival - state.clock_min == pytest.approx(total_min, abs=1e-5)


@pytest.mark.parametrize("maps", [SMALL, ["town", "corridor"]], ids=["generated", "listed"])
@pytest.mark.slow
def test_every_planner_drives_each_trip_as_it_does_on_that_map_alone(maps):
    names = [name for name in baselines.POLICIES if name != "random"]
    together = baselines.evaluate(maps, names, 24)
    factories = {name: baselines.PolicyFactory.of(name) for name in names}
    assert len(set(together.maps)) > 1
    for number in set(together.maps):
        rows = np.flatnonzero(together.maps == number)
        alone = run_trips(together.scenario_of(rows[0]), factories, together.trips["seed"][rows].tolist(), split="test")
        assert np.array_equal(together.trips[rows], alone.trips)
        for name in names:
            assert np.array_equal(together.outcomes[name][rows], alone.outcomes[name])


@pytest.mark.parametrize("kind", ["vector", "sync", "VecEnv"])
def test_planners_and_regret_follow_each_env_from_map_to_map(kind):
    keywords = {"scenario": SMALL, "observation": "raw"}
    if kind == "VecEnv":
        envs = EVVecEnv(num_envs=3, **keywords)
        envs.seed(0)
    else:
        mode = "sync" if kind == "sync" else None
        envs = baselines.RegretReward(baselines.RegretWrapper(gym.make_vec("EVGym/Custom-v0", 3, mode, **keywords)))
    obs, policy = envs.reset() if kind == "VecEnv" else envs.reset(seed=0)[0], baselines.make_policy("greedy", envs)
    rewards, arrivals = np.zeros(3), 0
    for _ in range(50):
        obs, reward, ended, *_, info = envs.step(policy(obs))
        rewards += reward
        for at in np.flatnonzero(ended):
            assert info[at]["is_success"] if kind == "VecEnv" else info["is_success"][at]
            if kind != "VecEnv" and rewards[at] > -20:  # which is the least that a step earns
                assert rewards[at] == pytest.approx(-0.1 * info["gap_percent"][at], abs=1e-6)
            rewards[at], arrivals = 0, arrivals + 1
    assert arrivals > 10


def test_a_planner_takes_its_own_arguments_and_a_belief_has_the_rows_of_its_map():
    env = EVEnv(SMALL, sensing="perfect")
    obs = env.reset(seed=1)[0]
    belief = 60.0 * obs["matrix"][obs["row_mask"] > 0, -1]
    assert baselines.plan_on(env, belief).actions[0] == Backtracking(env)(obs)
    with pytest.warns(UserWarning, match="budget of 1 nodes"):
        assert drive(env, obs, Backtracking(env, budget=1))[1]["is_success"]


def test_each_maps_planner_has_its_own_seed_and_is_made_anew_for_other_trips():
    class Noting(Backtracking):
        def __init__(self, label, env, seed=None):
            super().__init__(env)
            made.append((label, seed, self.driver.departures_min))

    env, made = EVEnv(["town", "corridor"]), []
    policy = Noting("mine", env=env, seed=0)
    for number in (0, 1, 0):
        policy(env.reset(options={"map": number})[0])
    env.set_trips({"depart_min": 500})
    policy(env.reset(options={"map": 0})[0])
    assert [(label, span) for label, _, span in made] == [
        ("mine", span) for span in ((360, 1200), (360, 900), (500, 500))
    ]
    assert len({seed for _, seed, _ in made}) == 3
    with pytest.raises(AttributeError, match="Pass budget when"):
        policy.budget = 1
    with pytest.raises(TypeError, match="sede"):
        Noting("mine", env, sede=0)


def test_a_policy_that_reads_the_map_must_say_so():
    class Counter(baselines.Policy):
        def act(self, obs, indices):
            seen.append((obs["matrix"].shape[1], len(self.driver.world.worst_min)))
            return obs["action_mask"].argmax(axis=1)

    env, seen = EVEnv(SMALL), []
    obs = env.reset(seed=0)[0]
    with pytest.raises(ScenarioError, match="per_map = True"):
        Counter(env)(obs)
    Counter.per_map = True
    Counter(env)(obs)
    assert seen == [(len(env.scenario.row_names),) * 2]


def test_intervals_take_generated_maps_as_the_unit_and_the_days_of_listed_ones():
    drawn, listed = (baselines.evaluate(maps, ["greedy"], 40, days=3) for maps in (SMALL, ["town", "corridor"]))
    assert drawn.estimate(gaps := drawn.gap_percent("greedy")) == estimate(gaps, drawn.maps)
    assert listed.estimate(gaps) == estimate(gaps, 3 * listed.maps + listed.trips["day"])
    assert (drawn.coverage(), listed.coverage()) == ("4 test maps", "6 test days of 2 maps")
    assert baselines.evaluate(SMALL.train[:2], ["greedy"], 40, days=3).coverage() == "6 test days of 2 maps"
