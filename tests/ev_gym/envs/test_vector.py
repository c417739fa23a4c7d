import copy
from concurrent.futures import ThreadPoolExecutor, wait

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import ev_gym
from ev_gym.envs import caches
from tests.worlds import assert_same


def mostly_allowed(mask, random):
    """One action in twenty ignores the mask, so that trips also idle and strand."""
    careless = random.random((len(mask), 1)) < 0.05
    return ((random.random(mask.shape) + 1) * (mask | careless)).argmax(axis=1)


def run(env, steps, seed=0):
    random, history = np.random.default_rng(0), [env.reset(seed=seed)]
    for _ in range(steps):
        history.append(env.step(mostly_allowed(history[-1][0]["action_mask"], random)))
    return history


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    ("name", "keywords"),
    [
        ("Town", {}),
        ("Corridor", {"observation": "compact", "max_episode_steps": 9}),
        ("Metro", {"max_episode_steps": 25}),
        ("Cities", {"observation": "raw", "max_episode_steps": 12}),
        ("Roadtrip", {"max_episode_steps": 15, "days": 2}),
    ],
)
@pytest.mark.slow
def test_the_vector_env_equals_sync_vector_env_and_never_changes_what_it_returned(name, keywords, mode):
    env_id, random = f"EVGym/{name}-v0", np.random.default_rng(0)
    ours = gym.make_vec(env_id, 5, autoreset_mode=mode, **keywords)
    theirs = gym.make_vec(env_id, 5, "sync", {"autoreset_mode": mode}, **keywords)
    assert isinstance(ours, ev_gym.EVVectorEnv)
    assert ours.metadata["autoreset_mode"] is mode
    assert (ours.observation_space, ours.action_space) == (theirs.observation_space, theirs.action_space)
    got, wanted, ends = [ours.reset(seed=11)], [theirs.reset(seed=11)], 0
    for _ in range({"Metro": 60, "Cities": 40, "Roadtrip": 40}.get(name, 250)):
        assert_same(ours.action_masks(), np.array(theirs.call("action_masks")))
        actions = mostly_allowed(got[-1][0]["action_mask"], random)
        got.append(ours.step(actions))
        wanted.append(copy.deepcopy(theirs.step(actions)))
        ended = got[-1][2] | got[-1][3]
        ends += ended.sum()
        if mode is AutoresetMode.DISABLED and ended.any():
            got.append(ours.reset(options={"reset_mask": ended}))
            wanted.append(theirs.reset(options={"reset_mask": ended}))
    assert ends >= 10
    assert_same(got, wanted)


def test_a_partial_reset_takes_seeds_and_options():
    ours, theirs = (gym.make_vec("EVGym/Town-v0", 3, mode) for mode in ("vector_entry_point", "sync"))
    for env in (ours, theirs):
        run(env, 2)
    options = {"reset_mask": np.array([True, False, True]), "origin": "5"}
    assert_same(
        ours.reset(seed=[4, 5, None], options=dict(options)), theirs.reset(seed=[4, 5, None], options=dict(options))
    )


@pytest.mark.filterwarnings("ignore:The trips under way span more days")
@pytest.mark.parametrize("name", ["town", "metro"])
@pytest.mark.parametrize(("lanes", "keywords"), [(4, {"cache_mb": 0}), (9, {"cache_mb": 40}), (12, {"threads": 3})])
@pytest.mark.slow
def test_results_depend_on_neither_the_cache_nor_threads_nor_the_number_of_envs(name, lanes, keywords, monkeypatch):
    monkeypatch.setattr(caches, "_BYTES_PER_THREAD", 1)

    def first_lanes(env):
        obs, history = env.reset(seed=0)[0], []
        for _ in range(15):
            obs, *rest, _ = env.step(obs["action_mask"].argmax(axis=1))
            history.append([part[:4] for part in (*obs.values(), *rest)])
        return history

    varied = first_lanes(ev_gym.EVVectorEnv(lanes, name, **keywords))
    assert_same(varied, first_lanes(ev_gym.EVVectorEnv(4, name, threads=1, cache_mb=500)))


@pytest.mark.parametrize(("name", "cache_mb"), [("town", 5), ("town", 768), ("corridor", 100), ("metro", 60)])
def test_the_cache_keeps_its_bound(name, cache_mb):
    env = ev_gym.EVEnv(name, cache_mb=cache_mb)
    first = env.reset(seed=0, options={"day": 0})
    for day in range(1, 20):
        env.reset(options={"day": day})
    assert env.batch.caches.nbytes <= cache_mb * 2**20
    assert_same(env.reset(seed=0, options={"day": 0}), first)


def test_a_cache_too_small_for_the_trips_says_so():
    with pytest.warns(UserWarning, match="Raise cache_mb"):
        ev_gym.EVVectorEnv(8, "town", cache_mb=0).reset(seed=0)


def test_misuse_is_refused():
    env = gym.make_vec("EVGym/Town-v0", 2)
    with pytest.raises(gym.error.ResetNeeded):
        env.step([0, 0])
    env.reset()
    for actions in ([0], [0, 6], [-1, 0], [0.0, 1.0]):
        with pytest.raises(ValueError, match="2 whole numbers from 0 to 5"):
            env.step(actions)


def test_trips_that_share_a_table_are_never_put_on_different_threads(monkeypatch):
    monkeypatch.setattr(caches, "_BYTES_PER_THREAD", 1)
    env = ev_gym.EVVectorEnv(12, "metro", observation=["vehicle"], threads=2, cache_mb=16)
    apart, share_out, used = env.batch.caches.distinct_places, caches.in_shares, []
    env.reset(seed=0)
    monkeypatch.setattr(caches, "in_shares", lambda *arguments: used.append(True) or share_out(*arguments))
    assert 1 < apart < 12
    env.batch.observe(np.array([0, apart]))
    assert not used
    env.batch.observe(np.array([0, apart - 1]))
    assert used


def test_a_reset_waits_for_another_thread_that_is_using_the_shared_tables():
    env = ev_gym.EVEnv("metro", observation=["position"])
    env.reset(seed=0)
    with ThreadPoolExecutor(1) as pool:
        with env.batch.maps.caches.lock:
            resetting = pool.submit(env.batch.reset)
            assert not wait([resetting], timeout=0.2).done
        resetting.result()


@pytest.mark.parametrize(("cache_mb", "has_every_destination"), [(300, True), (16, False)])
def test_threads_only_read_the_estimates_that_trips_share(monkeypatch, cache_mb, has_every_destination):
    monkeypatch.setattr(caches, "_BYTES_PER_THREAD", 1)
    keys = ["action_mask", "choices", "announced_choices"]
    env = ev_gym.EVVectorEnv(2, "town", observation=keys, days=1, threads=2, cache_mb=cache_mb)
    estimates, share_out, changed = env.batch.caches.knowledge.estimates, caches.in_shares, []
    assert estimates.shared
    assert (estimates.trip_key.shape[1] == 28) == has_every_destination

    def watched(*arguments):
        before = estimates.trip_key.copy()
        share_out(*arguments)
        changed.append((estimates.trip_key != before).any())

    monkeypatch.setattr(caches, "in_shares", watched)
    for seed in range(30):
        env.reset(seed=4 * seed, options={"depart_min": 480})
    assert changed
    assert not any(changed)
    assert (len(changed) == 30) == has_every_destination
