import networkx as nx
import pytest

import baselines
from ev_gym import EVEnv, load_scenario
from ev_gym.envs.survey import share_needing_a_stop


def test_the_paper_scenario_has_the_stated_figures():
    paper = load_scenario("paper")
    assert (len(paper.network.node_ids), len(paper.network.road_ids)) == (28, 50)
    assert (paper.network.xy.max(axis=0) - paper.network.xy.min(axis=0)).tolist() == [20, 20]
    assert [(s.node, s.power_kw) for s in paper.stations] == [(n, 100) for n in ("4", "13", "19", "23", "27")]
    assert (paper.trips.origin, paper.trips.destination, paper.sensing.completer) == ("1", "11", "factorization")
    assert (paper.vehicle.efficiency, paper.sensing.participation) == (0.9, 0.5)
    assert paper.vehicle.capacity_kwh > 25
    assert share_needing_a_stop(paper) == 1


@pytest.mark.slow
def test_a_typical_backtracking_trip_resembles_scheme_2():
    row = baselines.evaluate("paper", ["backtracking"], 200, split="train").summary()["backtracking"]
    assert [row[part] / 60 for part in ("drive_min", "wait_min", "charge_min")] == pytest.approx(
        [0.65, 0.27, 0.23], abs=0.06
    )


@pytest.mark.parametrize("name", ["town", "corridor", "metro", "roadtrip"])
def test_most_trips_need_a_stop_and_every_node_can_be_reached(name):
    scenario = load_scenario(name)
    assert share_needing_a_stop(scenario) > 0.6
    assert nx.is_strongly_connected(nx.DiGraph(zip(scenario.network.tail, scenario.network.head, strict=True)))


def test_corridor_trips_stop_several_times_and_seldom_fill_up():
    routes = baselines.evaluate("corridor", ["oracle"], 30, split="train").routes["oracle"]
    levels = [action - 3 for route in routes for action in route if action >= 3]
    assert len(levels) > 2 * len(routes)
    assert levels.count(3) < len(levels) / 4


def test_each_of_roadtrips_three_passes_is_sometimes_the_best():
    env, passes = EVEnv("roadtrip", observation=["position"], days=40), []
    for seed in range(150):
        env.reset(seed=seed)
        passes += [node for node in baselines.optimal_plan(env).nodes[1:-1] if node in ("N7", "M7", "S7")]
    assert min(map(passes.count, ("N7", "M7", "S7"))) >= 10
