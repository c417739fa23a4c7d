import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.vec_env import VecFrameStack

import baselines
from ev_gym import CHOICE_FEATURES, EVEnv, EVVectorEnv, ScenarioError, Station, Vehicle
from ev_gym.days.misses import NEEDS_MATRIX, NEEDS_NEWEST, NEEDS_NOTHING
from ev_gym.envs import caches
from ev_gym.observation.keys import KEYS, OBSERVATIONS, Key, box
from tests.ev_gym.envs.test_vector import mostly_allowed
from tests.worlds import assert_same, started, tiny
from training.learning.vec_env import EVVecEnv


@pytest.mark.parametrize("key", KEYS)
def test_each_key_alone_lies_in_its_space_and_equals_the_same_key_among_all(key):
    alone, among = (EVVectorEnv(4, "roadtrip", observation=keys, days=4) for keys in ([key], list(KEYS)))
    random, obs, everything = np.random.default_rng(0), alone.reset(seed=0)[0], among.reset(seed=0)[0]
    for _ in range(30):
        assert obs in alone.observation_space
        assert_same(obs, {key: everything[key]})
        actions = mostly_allowed(everything["action_mask"], random)
        obs, everything = alone.step(actions)[0], among.step(actions)[0]


def test_raw_is_the_full_observation_without_choices_and_with_the_facts_of_charging():
    raw, full = (gym.make("EVGym/Corridor-v0", observation=kind).reset(seed=3)[0] for kind in ("raw", "full"))
    assert set(raw) == set(full) - {"choices"} | {"levels", "charge_times"}
    for key in set(raw) & set(full):
        assert_same(raw[key], np.atleast_1d(full[key]))


def test_newest_is_the_last_column_of_the_matrix():
    obs, _ = gym.make("EVGym/Town-v0", observation=["newest", "matrix"]).reset(seed=0)
    assert_same(obs["newest"], obs["matrix"][:, -1])


def test_the_levels_and_the_times_of_charging_are_shares_and_hours():
    scenario = tiny([("A", "B", 1, 1)], [Station("B", 50)], Vehicle(45, 0.2, charge_levels=(40, 80)))
    obs = started(scenario, "A", "B", 5, observation="raw")[1]
    assert obs["levels"].tolist() == pytest.approx([0.4, 0.8])
    np.testing.assert_allclose(obs["charge_times"], [np.zeros(20), np.arange(1, 21) / 20], rtol=1e-6)


def test_what_is_not_asked_for_is_not_computed():
    windows = []

    def completer(matrix):
        windows.append(matrix)
        return np.nan_to_num(matrix)

    def play(keys):
        env = EVEnv("town", observation=keys, completer=completer)
        env.reset(seed=0), env.step(0), env.action_masks(), env.actions
        return len(windows) > 0, bool(env.batch.caches.knowledge.estimates.trip_key.any())

    assert play(["action_mask", "vehicle", "position", "links"]) == (False, False)
    assert play("raw") == (True, False)
    assert play("compact") == (True, True)


@pytest.mark.parametrize("observation", ["raw", ["action_mask", "position", "newest"], ["levels"]], ids=str)
def test_gymnasiums_checker_passes_with_no_warning(observation):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make("EVGym/Corridor-v0", observation=observation).unwrapped, skip_render_check=True)


@pytest.mark.parametrize("observation", ["raw", list(OBSERVATIONS["compact"]), list(OBSERVATIONS["full"])], ids=str)
def test_frames_stack_through_the_ends_of_episodes(observation):
    env = VecFrameStack(EVVecEnv("town", 2, observation=observation, max_episode_steps=3), 2)
    first = env.reset()
    second = env.step(np.array([5, 5]))[0]
    assert_same(second["vehicle"][:, :6], first["vehicle"][:, 6:])
    env.step(np.array([5, 5]))
    assert env.step(np.array([5, 5]))[3][0]["terminal_observation"] in env.observation_space


@pytest.mark.parametrize(
    ("observation", "cause"),
    [(["matrx"], "Did you mean 'matrix'"), ([], "at least one key"), ("newest", "in a list"), (7, "observation")],
)
def test_a_bad_observation_names_its_cause(observation, cause):
    with pytest.raises(ScenarioError, match=cause):
        EVEnv("town", observation=observation)


def slowest(known, trips, out):
    out[:, 0], out[:, 1] = known.newest_h(trips).max(axis=1), known.matrix_h(trips).max(axis=(1, 2))
    out[:, 2] = known.reach(trips)["direct_kwh"] / known.world.capacity_kwh


@pytest.mark.filterwarnings("ignore:The trips under way span more days")
@pytest.mark.parametrize("keywords", [{}, {"cache_mb": 0}, {"threads": 3}], ids=str)
def test_a_key_written_in_numpy_needs_only_its_entry(keywords, monkeypatch):
    monkeypatch.setattr(caches, "_BYTES_PER_THREAD", 1)
    monkeypatch.setitem(KEYS, "slowest", Key(lambda world: box(3), slowest, NEEDS_MATRIX))
    own, full = EVVectorEnv(5, "town", observation=["choices", "slowest"], **keywords), EVVectorEnv(5, "town")
    obs, wanted = own.reset(seed=0)[0], full.reset(seed=0)[0]
    columns = wanted["matrix"][:, :, -1].max(axis=1), wanted["matrix"].max(axis=(1, 2)), wanted["vehicle"][:, 1]
    assert_same(obs, {"choices": wanted["choices"], "slowest": np.stack(columns, axis=1)})


@pytest.mark.parametrize(("need", "cure"), [(NEEDS_NOTHING, "NEEDS_NEWEST"), (NEEDS_NEWEST, "NEEDS_MATRIX")])
def test_a_key_that_reads_more_than_it_declares_is_stopped(need, cure, monkeypatch):
    monkeypatch.setitem(KEYS, "slowest", Key(lambda world: box(3), slowest, need))
    with pytest.raises(RuntimeError, match=cure):
        EVEnv(tiny([("A", "B", 3, 7)]), observation=["slowest"]).reset(seed=0)


def test_on_a_known_line_the_time_to_go_counts_every_later_stop_as_the_oracle_does():
    roads = [(tail, head, 100, 60) for tail, head in ("AB", "BC", "CD")]
    scenario = tiny(roads, [Station("B", 50), Station("C", 150)], Vehicle(30, 0.2, curve="0:120 100:20"))
    env, obs = started(scenario, "A", "D", 21, sensing="none")
    plan = baselines.optimal_plan(env)
    assert len(plan.actions) == 5
    assert 60 * obs["choices"][0, CHOICE_FEATURES.index("total_h")] == pytest.approx(plan.total_min)
