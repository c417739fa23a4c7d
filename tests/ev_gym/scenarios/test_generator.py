"""Random maps: the same for a seed, within their bounds, varied, and always drivable."""

import numpy as np
import pytest

import baselines
from ev_gym import EVEnv, ScenarioError
from ev_gym.scenarios.generator import LAYOUTS, NODES, random_scenario
from ev_gym.scenarios.generator.contents import MAX_LEVELS, MAX_STATIONS
from ev_gym.scenarios.generator.layouts import ROADS_PER_NODE
from ev_gym.scenarios.generator.roads import MAX_DEGREE

PINNED = {
    "grid": "8a7021161c65afe3",
    "town": "bdc2d305a80547ec",
    "ring": "6be84fbac56ebbd3",
    "corridor": "30e640798089aeff",
}


@pytest.fixture(scope="module")
def maps():
    return [random_scenario(seed) for seed in range(200)]


def check_bounds(scenario):
    network = scenario.network
    nodes = len(network.node_ids)
    assert np.bincount(network.tail).max() <= MAX_DEGREE
    assert len(network.road_ids) <= ROADS_PER_NODE * nodes
    assert len(network.core()) == nodes
    assert 2 <= len(scenario.stations) <= (MAX_STATIONS if nodes <= NODES[1] else nodes)
    assert 1 <= len(scenario.vehicle.charge_levels) <= MAX_LEVELS
    assert scenario.road_kwh.max() < scenario.vehicle.capacity_kwh
    assert network.time_min.min() > 0
    straight_km = np.hypot(*(network.xy[network.tail] - network.xy[network.head]).T)
    assert (network.length_km[network.road] >= straight_km - 0.001).all()


def test_a_map_depends_only_on_its_arguments(maps):
    assert random_scenario(np.int64(7)).fingerprint == maps[7].fingerprint
    assert random_scenario(7, layout=maps[7].name.split("-")[0]).fingerprint == maps[7].fingerprint
    assert len({scenario.fingerprint for scenario in maps}) == len(maps)
    assert len({random_scenario(seed, 20).fingerprint for seed in (0, 2**32, 2**63)}) == 3


@pytest.mark.parametrize("layout", LAYOUTS)
def test_maps_never_change(layout):
    assert random_scenario(1, 150, layout=layout).fingerprint[:16] == PINNED[layout]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_count_of_nodes_is_exact(layout):
    for nodes in (*range(6, 40), 400, 5000):
        scenario = random_scenario(nodes, nodes, layout=layout)
        assert (len(scenario.network.node_ids), scenario.name) == (nodes, f"{layout}-{nodes}")
        check_bounds(scenario)


def test_a_pair_of_counts_includes_both():
    assert {len(random_scenario(seed, (6, 8)).network.node_ids) for seed in range(30)} == {6, 7, 8}


def test_default_maps_are_within_the_bounds(maps):
    for scenario in maps:
        assert NODES[0] <= len(scenario.network.node_ids) <= NODES[1]
        check_bounds(scenario)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_occurs_with_dead_ends_and_one_way_streets(maps, layout):
    networks = [scenario.network for scenario in maps if scenario.name.startswith(layout)]
    assert any((np.bincount(np.append(each.tail, each.head)) == 2).any() for each in networks)
    if layout != "corridor":  # whose roads are mostly too long to be one-way
        assert any((np.bincount(each.road) == 1).any() for each in networks)


def test_numbers_of_nodes_say_nothing_of_their_neighbours():
    for layout in LAYOUTS:
        network = random_scenario(0, 400, layout=layout).network
        assert abs(np.corrcoef(network.tail, network.head)[0, 1]) < 0.2


def test_trips_need_no_stop_one_or_several():
    stops = set()
    for seed in range(30):
        env = EVEnv(random_scenario(seed, (6, 40)), observation=["position"], days=1)
        env.reset(seed=seed)
        plan, charged_min = baselines.optimal_plan(env), {0.0}
        for action in plan.actions:
            info = env.step(action)[-1]
            charged_min.add(float(env.batch.trips["charge_min"][0]))
        assert info["is_success"]
        assert 1 < plan.total_min < 1000
        stops.add(min(len(charged_min) - 1, 2))
    assert stops == {0, 1, 2}


@pytest.mark.parametrize(
    "arguments",
    [
        *({"seed": seed} for seed in (-1, 2**63 + 1, 1.0, True, None)),
        *({"nodes": nodes} for nodes in (5, 10**7, 20.0, "20", (30, 20), (5, 20), (20,), (10, 20, 30))),
        *({"layout": layout} for layout in ("grids", "", 1)),
    ],
    ids=str,
)
def test_bad_arguments_are_named(arguments):
    with pytest.raises(ScenarioError, match=next(iter(arguments))):
        random_scenario(**{"seed": 0, **arguments})
