"""Searching only what a trip reads gives the `choices` that searching everything does."""

import dataclasses

import numpy as np
import pytest

from ev_gym import CHOICE_FEATURES, EVEnv, EVVectorEnv, Station, Vehicle, random_scenario
from ev_gym.envs import caches
from tests.ev_gym.envs.test_vector import mostly_allowed
from tests.worlds import assert_same

TOTAL, PER_PLUG = CHOICE_FEATURES.index("total_h"), CHOICE_FEATURES.index("per_plug")


def city(stations, range_share, hills):
    base, random = random_scenario(3, nodes=300), np.random.default_rng(stations)
    network, capacity_kwh = base.network, 0.2 * range_share * base.network.length_km.mean() * 20
    if hills:
        heights = random.uniform(0, 40 * network.length_km.mean(), len(network.node_ids))
        network = dataclasses.replace(network, elevation_m=heights)
    return dataclasses.replace(
        base,
        network=network,
        stations=[Station(node, 150) for node in random.choice(network.node_ids, stations, replace=False).tolist()],
        vehicle=Vehicle(capacity_kwh, 0.2, charge_levels=(30, 100), mass_kg=2000),
        trips={"battery_percent": (5, 25)},
    )


@pytest.mark.parametrize("hills", [False, True])
@pytest.mark.parametrize("range_share", [0.6, 5])
@pytest.mark.parametrize("stations", [12, 30])
@pytest.mark.slow
def test_lazy_estimates_equal_complete_ones(monkeypatch, stations, range_share, hills):
    scenario, keys = city(stations, range_share, hills), ["action_mask", "choices"]
    lazy, make = EVVectorEnv(6, scenario, observation=keys, days=2, threads=1), caches.new_estimate_cache
    monkeypatch.setattr(caches, "new_estimate_cache", lambda *given: make(*given)._replace(is_lazy=False))
    complete = EVVectorEnv(6, scenario, observation=keys, days=2, cache_mb=300, threads=2)
    tables = [env.batch.maps.caches.knowledge.estimates for env in (lazy, complete)]
    assert [table.is_lazy for table in tables] == [True, False]
    random, obs, searches, with_stop = np.random.default_rng(0), lazy.reset(seed=0)[0], np.zeros(2), 0
    assert_same(obs, complete.reset(seed=0)[0])
    for _ in range(120):
        best = np.where(obs["action_mask"], obs["choices"][..., TOTAL], np.inf).argmin(axis=1)
        actions = np.where(random.random(6) < 0.7, best, mostly_allowed(obs["action_mask"], random))
        obs = lazy.step(actions)[0]
        assert_same(obs, complete.step(actions)[0])
        searches += [table.searched.sum(dtype=int) for table in tables]
        with_stop += obs["choices"][..., PER_PLUG].any()
    assert with_stop > 10
    assert searches[0] < searches[1]


def test_announced_choices_see_every_route_of_lazy_estimates():
    scenario = city(12, 5, False)
    both = EVVectorEnv(4, scenario, observation=["choices", "announced_choices"], days=2)
    alone = EVVectorEnv(4, scenario, observation=["announced_choices"], days=2, cache_mb=300)
    assert_same(both.reset(seed=0)[0]["announced_choices"], alone.reset(seed=0)[0]["announced_choices"])
    assert alone.batch.maps.caches.knowledge.estimates.searched[:4].all()


def test_a_day_that_comes_back_to_the_cache_gets_its_own_estimates():
    def choices(env, day, destination):
        options = {"day": day, "origin": "1", "destination": destination, "battery_kwh": 5, "depart_min": 480}
        return env.reset(seed=0, options=options)[0]["choices"]

    env = EVEnv("town", observation="compact", days=1, cache_mb=77)
    entries = len(env.batch.caches.days.true.minutes)
    first = choices(env, 0, "11")
    assert env.batch.caches.knowledge.estimates.shared
    assert first[:, PER_PLUG].any()
    for day in range(1, 2 * entries):
        choices(env, day, "12")
    assert_same(choices(env, 0, "11"), first)
