import dataclasses

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO

import baselines
import training
from ev_gym import (
    EVEnv,
    EVVectorEnv,
    FreeFlow,
    Maps,
    Network,
    RecordedTraffic,
    ScenarioError,
    Station,
    load_scenario,
    random_scenario,
    true_minutes,
)
from tests.baselines.test_lookahead import with_outages
from tests.ev_gym.world.test_prices import PRICED
from tests.worlds import drive, random_road_trip_world, random_world, started, tiny
from training.agents.agent import NETWORKS, as_tensors, load_agent, network_factory, read_tensors
from training.agents.navigator import Navigator
from training.agents.navigator.charge_messages import charge_messages
from training.agents.navigator.reading import read
from training.agents.navigator.road_messages import road_messages
from training.learning.policies import NavigatorPolicy
from training.learning.recipe import load_recipe, recipe_of
from training.learning.vec_env import EVVecEnv
from training.loading import SHIPPED

pytestmark = pytest.mark.slow

SMALL = Maps.generated(30, 5, 5, nodes=(10, 40))


@pytest.fixture(scope="module")
def shipped():
    return load_agent(SHIPPED["navigator"])


def heads_for(network, scenario, *trip):
    env, obs = started(scenario, *trip, observation="raw", sensing="perfect")
    return env.actions[network_factory(network).make(env, 0)(obs)].to


@pytest.mark.parametrize(("north_min", "way"), [(10, "north"), (30, "south")])
def test_a_jam_on_its_road_changes_its_choice(shipped, north_min, way):
    roads = [("S", "north", 10, 10), ("north", "D", 10, 10), ("S", "south", 12, 12), ("south", "D", 12, 12)]
    scenario = tiny(roads, minutes=[[10, north_min, 12, 12]] * 288)
    assert heads_for(shipped, scenario, "S", "D", 20, 600) == way


@pytest.mark.parametrize(("north_wait_min", "way"), [(0, "north"), (45, "south")])
def test_a_queue_at_its_station_changes_its_choice(shipped, north_wait_min, way):
    roads = [("S", "north", 5, 5), ("north", "D", 40, 30), ("S", "south", 6, 6), ("south", "D", 44, 33)]
    stations = [Station("north", 100, 3), Station("south", 100, 3)]
    scenario = tiny(roads, stations, minutes=[[5, 30, 6, 33, north_wait_min, 0]] * 288)
    assert heads_for(shipped, scenario, "S", "D", 3, 600) == way


def renumbered(scenario, random):
    """The same map with its nodes, and so its links and actions, in another order. The rows stay."""
    old = scenario.network
    order = random.permutation(len(old.node_ids))
    place = np.argsort(order)
    tail, head = place[old.tail], place[old.head]
    links = np.lexsort((random.random(len(tail)), tail))
    changed = {"node_ids": tuple(old.node_ids[node] for node in order), "through": old.through[order]}
    changed |= {"xy": old.xy[order], "tail": tail[links], "head": head[links], "road": old.road[links]}
    return dataclasses.replace(
        scenario, network=Network(**{f.name: getattr(old, f.name) for f in dataclasses.fields(old)} | changed)
    )


@pytest.mark.parametrize("seed", range(6))
def test_renumbering_the_nodes_changes_no_choice(shipped, seed):
    scenario = random_scenario(seed, (20, 80))
    scenario = dataclasses.replace(scenario, traffic=RecordedTraffic(true_minutes(scenario).T[None]))
    twin, journeys = renumbered(scenario, np.random.default_rng(seed)), []
    assert twin.network.node_ids != scenario.network.node_ids
    first = EVEnv(scenario)
    first.reset(seed=seed)
    trip = first.state.node, first.state.destination, first.state.battery_kwh, first.state.clock_min
    for each in (scenario, twin):
        env, obs = started(each, *trip, observation="raw")
        policy, journey = network_factory(shipped).make(env, 0), []
        while env.state.status == "under way":
            journey.append(env.actions[action := policy(obs)])
            obs = env.step(action)[0]
        journeys.append(journey)
    assert journeys[0] == journeys[1]


def test_it_reads_neither_a_planners_answer_nor_the_padding(shipped):
    padded = EVVectorEnv(6, SMALL, observation="raw")
    obs = as_tensors(padded.reset(seed=0)[0])
    obs["vehicle"][:, 1] = 9  # direct_need
    scores = shipped({key: obs[key] for key in Navigator.reads})[0]
    assert "choices" not in Navigator.reads
    for seed, scenario in enumerate(padded.scenarios):
        alone = as_tensors(EVVectorEnv(1, scenario, observation="raw").reset(seed=seed)[0])
        own = shipped(alone)[0][alone["action_mask"] > 0]
        torch.testing.assert_close(scores[seed][obs["action_mask"][seed] > 0], own, rtol=1e-3, atol=1e-3)


def costs_on_true_times(obs, link_cost=None):
    """What the messages give when each cost is the time itself."""
    links, stations, ev = read(obs)
    link_cost = links.window_h[:, -1] if link_cost is None else link_cost
    legs = road_messages(links, stations, ev, link_cost)
    return charge_messages(links, stations, ev, link_cost, stations.window_h[:, :, -1], legs), ev.allowed


@pytest.mark.parametrize("scenario", ["corridor", "town", *range(24)])
def test_given_true_costs_the_messages_find_a_way_for_each_allowed_action_and_nearly_the_optimum(scenario):
    if isinstance(scenario, str):
        scenario = load_scenario(scenario)
    elif scenario < 12:
        scenario = random_world(scenario)
    else:  # it would have to guess when it meets a price that varies
        scenario = random_road_trip_world(scenario)
        stations = [dataclasses.replace(each, price_per_kwh=each.prices[0][1]) for each in scenario.stations]
        scenario = dataclasses.replace(scenario, stations=stations)
    envs = EVVectorEnv(16, dataclasses.replace(scenario, traffic=FreeFlow()), observation="raw", sensing="perfect")
    costs, allowed = costs_on_true_times(as_tensors(envs.reset(seed=0)[0]))
    assert (costs[allowed] < 100).all()
    best_min = 60 * costs.where(allowed, torch.inf).amin(dim=1).numpy()
    np.testing.assert_allclose(best_min, baselines.optimal_minutes(envs), rtol=0.01, atol=0.1)


def test_a_drive_without_stops_has_the_gradient_of_its_links():
    scenario = tiny([("S", "A", 1, 1), ("A", "D", 1, 2), ("S", "D", 1, 9)], oneway=True)
    obs = as_tensors({key: value[None] for key, value in started(scenario, "S", "D", 20, observation="raw")[1].items()})
    link_cost = torch.tensor([1.0, 9.0, 2.0], requires_grad=True)  # links are sorted by tail
    costs = costs_on_true_times(obs, link_cost)[0]
    assert costs[0, :2].tolist() == [3, 9]
    assert torch.autograd.grad(costs[0, 0], link_cost)[0].tolist() == pytest.approx([1, 0, 1])


@pytest.mark.parametrize(("column", "value"), [(4, np.nan), (1, 1e5), (1, -0.5), (2, 7)])
def test_values_that_no_env_gives_are_refused_before_the_compiled_messages_run(column, value):
    obs = as_tensors(EVVectorEnv(1, "town", observation="raw").reset(seed=0)[0])
    obs["links"][0, 0, column] = value
    with pytest.raises(ScenarioError, match="never gives"):
        Navigator(8)(obs)


def test_it_always_arrives_and_is_near_backtracking_on_maps_that_it_never_saw():
    policies = {"navigator": training.policy_factory("navigator"), "backtracking": "backtracking"}
    for scenario, trips, points in (("cities", 100, 1), ("town", 500, 1), ("corridor", 100, 2)):
        result = baselines.evaluate(scenario, policies, trips)
        assert result.outcomes["navigator"]["success"].all()
        assert result.difference("navigator", "backtracking").mean < points


def test_the_shipped_weights_are_small_and_come_from_the_recipe_on_generated_maps():
    made_by = read_tensors(SHIPPED["navigator"], "agent")[1]["recipe"]
    assert recipe_of(made_by) == load_recipe("navigator")
    assert made_by["scenario"] == "cities"
    assert SHIPPED["navigator"].stat().st_size < 1e6


def test_it_drives_the_default_observation_and_gives_way_to_a_users_run_of_its_name(tmp_path, monkeypatch):
    infos = []
    for observation in ("raw", "full"):
        env = gym.make("EVGym/Cities-v0", observation=observation)
        infos.append(drive(env, env.reset(seed=0)[0], training.make_policy("navigator", env))[1])
    assert infos[0] == infos[1]
    monkeypatch.chdir(tmp_path)
    (tmp_path / "navigator").mkdir()
    assert training.policy_factory("navigator").observation == "raw"
    (tmp_path / "navigator" / "agent.safetensors").write_bytes(SHIPPED["pretrained"].read_bytes())
    assert training.policy_factory("navigator").observation == "compact"


def test_your_own_script_trains_every_part_across_maps_and_its_zip_drives(tmp_path):
    env = EVVecEnv(SMALL, 8, observation="raw")
    model = MaskablePPO(NavigatorPolicy, env, n_steps=8, batch_size=32, n_epochs=2, seed=0, policy_kwargs={"width": 8})
    before = {name: value.clone() for name, value in model.policy.network.state_dict().items()}
    model.learn(128).save(tmp_path / "own.zip")
    assert [name for name, value in model.policy.network.state_dict().items() if torch.equal(value, before[name])] == []
    policies = {"zip": training.policy_factory(str(tmp_path / "own.zip")), "own": network_factory(model.policy.network)}
    result = baselines.evaluate(SMALL, policies, 5)
    assert result.routes["zip"] == result.routes["own"]


def test_a_subclass_with_a_part_of_your_own_trains():
    class NoQueues(Navigator):
        def __init__(self, width):
            super().__init__(width)
            del self.waits
            self.waits = lambda stations, ev, away_h: torch.ones_like(away_h)

    env = EVVecEnv(SMALL, 4, observation="raw")
    model = MaskablePPO(NavigatorPolicy, env, n_steps=4, batch_size=16, n_epochs=1, policy_kwargs={"network": NoQueues})
    assert isinstance(model.learn(16).policy.network, NoQueues)
    assert not any("waits" in name for name in model.policy.state_dict())


def test_the_graph_network_refuses_many_maps():
    with pytest.raises(ScenarioError, match="one map"):
        baselines.evaluate(SMALL, {"graph": network_factory(NETWORKS["graph"](8))}, 2)


def test_the_shipped_road_trip_agent_comes_from_its_recipe_and_loses_less_than_backtracking():
    made_by = read_tensors(SHIPPED["pretrained-roadtrip"], "agent")[1]["recipe"]
    assert recipe_of(made_by) == load_recipe("pretrained-roadtrip")
    policies = {"agent": training.policy_factory("pretrained-roadtrip"), "backtracking": "backtracking"}
    result = baselines.evaluate("roadtrip", policies, 200, split="validation", days=100)
    assert result.outcomes["agent"]["success"].all()
    assert result.difference("agent", "backtracking").mean < 0


@pytest.mark.parametrize(("agent", "level"), [("navigator", 35), ("pretrained-roadtrip", 55)])
def test_only_the_wary_navigator_carries_the_charge_for_a_second_choice(agent, level):
    env, obs = started(with_outages([False], False), "S", "D", 1, 900, observation="raw", sensing="none")
    assert env.actions[training.make_policy(agent, env)(obs)].level_percent == level


@pytest.mark.parametrize("agent", ["navigator", "pretrained-roadtrip"])
def test_it_waits_for_a_price_that_is_about_to_fall(agent):
    for depart_min, kind in ((1310, "wait"), (900, "charge")):
        env, obs = started(PRICED, "A", "D", 3, depart_min, observation="raw")
        assert env.actions[training.make_policy(agent, env)(obs)].kind == kind


def test_every_part_of_the_wary_navigator_learns_on_hills():
    env, keywords = EVVecEnv("roadtrip", 8, observation="raw", days=2), {"network": "wary-navigator", "width": 8}
    model = MaskablePPO(NavigatorPolicy, env, n_steps=4, batch_size=32, n_epochs=2, seed=0, policy_kwargs=keywords)
    before = {name: value.clone() for name, value in model.policy.network.state_dict().items()}
    model.learn(32)
    assert [name for name, value in model.policy.network.state_dict().items() if torch.equal(value, before[name])] == []
