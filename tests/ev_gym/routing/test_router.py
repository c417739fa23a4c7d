"""The router of the stop actions, against a plain enumeration of the routes."""

import dataclasses
import math

import numpy as np
import pytest

import ev_gym
from ev_gym import STOP_FEATURES, EVEnv, NoRouteError, Station, Vehicle
from ev_gym.episode import candidates
from ev_gym.routing import router
from tests.worlds import Reference, random_road_trip_world, random_trips, random_world, started, tiny


def column(obs, name):
    return float(obs[STOP_FEATURES.index(name)])


def quickest_min(reference, minutes, node, battery, target, seen=()):
    """The least time of any route with no stop and no loop."""
    if node == target:
        return 0.0
    if node in seen or node == reference.destination:
        return math.inf
    roads = [move for move in reference.moves(node, battery) if move[4] is None]
    rests = (
        minutes[row] + quickest_min(reference, minutes, to, left, target, (*seen, node))
        for _, row, to, left, _ in roads
    )
    return min(rests, default=math.inf)


@pytest.mark.parametrize("make", [random_world, random_road_trip_world])
@pytest.mark.parametrize("seed", range(25))
def test_it_offers_every_useful_station_in_range_by_the_quickest_route_that_the_battery_lasts_for(make, seed):
    scenario = make(seed)
    index = scenario.network.node_index
    env = EVEnv(scenario, action="stops", observation=["stops", "newest"])
    for options in random_trips(scenario, seed, 12):
        try:
            obs, _ = env.reset(options=options)
        except NoRouteError:
            continue
        origin, destination = index[options["origin"]], index[options["destination"]]
        reference, battery = Reference(scenario, destination), env.state.battery_kwh
        top_kwh = scenario.vehicle.capacity_kwh * max(scenario.vehicle.charge_levels) / 100
        useful = [index[each.node] for each in scenario.stations if reference.can_arrive(index[each.node], top_kwh)]
        wanted = {
            target: quickest_min(reference, 60.0 * obs["newest"], origin, battery, target)
            for target in {destination, *useful} - {origin}
        }
        offered = {}
        for action, meaning in enumerate(env.actions):
            if meaning.kind == "drive" and meaning.allowed:
                hours = column(obs["stops"], f"candidate_{action - 1}.drive_h" if action else "ev.drive_h")
                slower_min = 0 if action else 15 * column(obs["stops"], "ev.slower_qh")
                offered[index[meaning.to]] = 60 * hours + slower_min
        assert offered == pytest.approx({node: time for node, time in wanted.items() if time < math.inf}, abs=0.01)


THREE_WAYS = [("A", "B", 100, 50), ("A", "B", 75, 60), ("A", "B", 50, 90)]  # 20, 15 and 10 kWh


@pytest.mark.parametrize(("battery_kwh", "minutes"), [(20, 50), (19.9, 60), (15, 60), (14.9, 90), (10, 90)])
def test_between_the_quickest_and_the_most_frugal_way_it_finds_the_one_that_just_lasts(battery_kwh, minutes):
    env, _ = started(tiny(THREE_WAYS), "A", "B", battery_kwh, action="stops")
    assert env.step(0)[4]["elapsed_min"] == pytest.approx(minutes)


def test_it_looks_again_at_each_node():
    roads = [("A", "B", 10, 12), ("B", "C", 10, 10), ("B", "C", 10, 20)]
    jam_begins = [[12, 10, 20]] * 2 + [[12, 90, 20]] * 30
    env, _ = started(tiny(roads, minutes=jam_begins), "A", "C", 30, 5, action="stops", sensing="perfect")
    assert env.step(0)[4]["elapsed_min"] == pytest.approx(32)


def test_a_drive_to_a_station_goes_round_the_destination():
    roads = [("A", "D", 10, 10), ("D", "S", 10, 10), ("A", "S", 40, 60)]
    env, _ = started(tiny(roads, [Station("S")]), "A", "D", 20, action="stops")
    _, _, terminated, _, info = env.step(1)
    assert (env.state.node, terminated, info["elapsed_min"]) == ("S", False, 60)


def test_roads_that_take_no_time_hold_no_ev_in_a_loop():
    roads = [("A", "B", 0, 0), ("B", "C", 0, 0), ("C", "A", 0, 0), ("C", "D", 10, 10)]
    env, _ = started(tiny(roads), "B", "D", 20, action="stops")
    assert env.step(0)[4]["is_success"]
    assert len(env.route) == 2


def test_a_search_that_runs_out_of_labels_still_arrives_by_the_most_frugal_way(monkeypatch):
    # Each stage trades time for energy at its own scale, so that no label beats another.
    roads = [road for k in range(9) for road in ((str(k), str(k + 1), 2**k, 1), (str(k), str(k + 1), 0, 1 + 2**k))]
    scenario = tiny(roads, vehicle=Vehicle(600, 1), oneway=True)
    exact, _ = started(scenario, "0", "9", 300, action="stops")
    assert exact.step(0)[4]["elapsed_min"] == 9 + 511 - 300
    monkeypatch.setattr(router, "_LEAST_LABELS", 20)
    monkeypatch.setattr(router, "_LABELS_PER_LINK", 1)
    cramped, _ = started(scenario, "0", "9", 300, action="stops", cache_mb=99)
    info = cramped.step(0)[4]
    assert info["is_success"]
    assert info["elapsed_min"] > 9 + 511 - 300


@pytest.mark.parametrize("seed", range(4))
def test_among_many_stations_the_candidates_are_in_range_and_always_lead_on(seed):
    scenario = ev_gym.random_scenario(seed, 70, layout="corridor")
    nodes = scenario.network.node_ids[:: 2 if seed % 2 else 1]
    scenario = dataclasses.replace(scenario, stations=[Station(node, (7, 150)[int(node) % 2]) for node in nodes])
    assert len(scenario.stations) > candidates._FEW_STATIONS
    env, random = EVEnv(scenario, action="stops", days=1), np.random.default_rng(seed)
    for trip in range(15):
        obs, _ = env.reset(seed=trip)
        for _ in range(6):
            action = random.choice(np.flatnonzero(env.action_masks()))
            meaning = env.actions[action]
            obs, _, terminated, _, info = env.step(action)
            assert not info["replaced"]
            assert env.state.status != "stranded"
            assert meaning.to in (None, env.state.node)
            if terminated:
                break
            assert ev_gym.stop_mask(obs).any()


def test_of_too_many_stations_the_candidates_are_spread_along_the_way_and_favour_power():
    roads = [(f"n{k}", f"n{k + 1}", 5, 3) for k in range(60)]
    stations = [Station(f"n{k}", 150 if k % 3 == 0 else 7) for k in range(1, 60)]
    env, _ = started(tiny(roads, stations, Vehicle(30, 0.2)), "n0", "n60", 29.5, action="stops")
    places = [int(action.to[1:]) for action in env.actions[1:9]]
    assert places == sorted(places, reverse=True)
    assert places[0] == 29  # the furthest in range, from which one stop fewer finishes the trip
    assert all(place % 3 == 0 for place in places[1:])
    assert places[-1] <= 8
