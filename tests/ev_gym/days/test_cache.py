import numpy as np
import pytest

from ev_gym import EVVectorEnv
from tests.ev_gym.envs.test_vector import mostly_allowed
from tests.worlds import assert_same


@pytest.mark.parametrize(("count", "cache_mb"), [(1, 100), (3, 100), (3, 2)])
def test_idle_threads_complete_later_slots_and_change_no_observation(count, cache_mb):
    one, two = (
        EVVectorEnv(count, "metro", observation="raw", days=1, threads=threads, cache_mb=cache_mb + threads / 100)
        for threads in (1, 2)
    )
    random, obs = np.random.default_rng(0), one.reset(seed=0)[0]
    assert_same(two.reset(seed=0)[0], obs)
    done = [env.batch.maps.caches.days.completed.done.sum() for env in (one, two)]
    assert done[1] > done[0] or cache_mb == 2
    for _ in range(30):
        actions = mostly_allowed(obs["action_mask"], random)
        obs = one.step(actions)[0]
        assert_same(two.step(actions)[0], obs)


@pytest.mark.parametrize("cache_mb", [40, 512])
def test_a_citys_tables_stay_within_cache_mb(cache_mb):
    caches = EVVectorEnv(2, "metro", cache_mb=cache_mb).batch.maps.caches
    assert caches.nbytes <= cache_mb * 2**20
    assert caches.knowledge.reaches.every == (cache_mb == 512)
