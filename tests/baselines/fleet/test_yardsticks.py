import csv
import math

import gymnasium as gym
import numpy as np
import pytest

import baselines
from baselines.fleet.blame import action_regrets
from ev_gym import EVEnv, FleetEnv, RecordedTraffic, SimulatedTraffic, Station, Vehicle
from ev_gym.interface.truth import FleetTruth
from tests.fleets import SEEDS, play, played_fleet, plug_time, random_fleet_world
from tests.shared import SHARED, needs_shared
from tests.worlds import Reference, charging_min, crossing_min, tiny, trip


@needs_shared
@pytest.mark.parametrize("name", ["fleet-0", "fleet-1", "fleet-served-in-order-of-arrival"])
def test_known_plans_give_their_times_together_and_the_bounds_are_their_times_alone(name):
    folder = SHARED / "extended-cases" / name
    rows = list(csv.DictReader((folder / "fleet.csv").read_text().splitlines()))
    trips = [
        trip(row["origin"], row["destination"], float(row["battery_kwh"]), float(row["depart_min"])) for row in rows
    ]
    env, plans = (
        gym.make("EVGym/Fleet-v0", scenario=folder, vehicles=len(rows)),
        [iter(row["plan"].split()) for row in rows],
    )
    (_, info), over = env.reset(options={"trips": trips}), False
    alone_min = baselines.alone_minutes(env)
    while not over:
        words = [each.to or f"{each.level_percent or 0:g}%" for each in env.unwrapped.actions]
        _, _, over, _, info = env.step(words.index(next(plans[info["vehicle"]])))
    assert env.unwrapped.trip_minutes() == pytest.approx([float(row["together_min"]) for row in rows], abs=1e-3)
    assert alone_min == pytest.approx([float(row["alone_min"]) for row in rows], abs=1e-3)


def starts_of(env):
    ids = env.scenario.network.node_ids
    return [
        trip(ids[each.origin], ids[each.destination], each.start_kwh, each.depart_min) | {"day": int(each.day)}
        for each in FleetTruth(env).trips
    ]


@pytest.mark.parametrize("seed", SEEDS)
def test_no_ev_beats_its_best_reply_nor_that_its_optimum_alone_nor_that_the_single_environments(seed):
    env = FleetEnv(random_fleet_world(seed), 10, observation="compact", trips={"max_steps": 200})
    single, one = EVEnv(env.scenario, observation=["position"]), FleetEnv(env.scenario, 1, observation="compact")
    for name in ("random", "oracle", "hindsight"):
        play(
            env,
            baselines.FLEET_POLICIES[name](env, tries=40)
            if name == "hindsight"
            else baselines.make_policy(name, env, 0),
            seed,
        )
        found = baselines.yardsticks(env)
        assert (found.cost_min >= found.reply_min - 1e-6).all()
        assert (found.reply_min >= found.alone_min - 1e-6).all()
        assert found.others_added_wait_min >= 0
    for options, alone_min in list(zip(starts_of(env), found.alone_min, strict=True))[:4]:
        single.reset(options=options)
        lone_min = baselines.optimal_plan(single).cost_min
        assert (
            alone_min >= lone_min - 1e-6
            if isinstance(env.scenario.traffic, SimulatedTraffic)
            else alone_min == lone_min
        )
        steps = play(one, baselines.make_policy("hindsight", one), options=options)
        assert -60 * sum(step[1] for step in steps) == pytest.approx(alone_min)  # the bound is attained


def exhaustive_reply(env, vehicle, options):
    scenario, visits = env.scenario, env.visits()
    minutes, index = scenario.traffic.minutes[0], scenario.network.node_index
    reference, best = Reference(scenario, index[options["destination"]]), math.inf

    def charge_from(station, row, clock):
        leaves = []
        ahead = [each for each in visits if each.node == station.node and each.vehicle != vehicle]
        ahead = [
            (each.arrive_min, each.leave_min - each.charge_min)
            for each in ahead
            if (each.arrive_min, each.vehicle) < (clock, vehicle)
        ]
        for arrive, stay in [*ahead, (clock, 0)]:
            leaves.append(stay + plug_time(arrive + crossing_min(minutes[:, row], arrive), leaves, [station.plugs]))
        return leaves[-1]

    def walk(node, battery, clock, seen):
        nonlocal best
        if clock >= best or any(node == earlier and battery <= charge + 1e-12 for earlier, charge in seen):
            return
        if node == reference.destination:
            best = clock
            return
        for _, row, there, left, station in reference.moves(node, battery):
            later = clock + crossing_min(minutes[:, row], clock)
            if station:
                later = charge_from(station, row, clock) + charging_min(
                    station, scenario.vehicle, max(battery, 0), left
                )
            walk(there, left, later, (*seen, (node, battery)))

    walk(index[options["origin"]], options["battery_kwh"], options["depart_min"], ())
    return best - options["depart_min"]


def test_the_best_reply_is_that_of_exhaustive_search():
    held_up = 0
    for seed in [seed for seed in range(0, 30, 2) if isinstance(random_fleet_world(seed).traffic, RecordedTraffic)]:
        env, _ = played_fleet(seed)
        found = baselines.yardsticks(env)
        exhaustive = [exhaustive_reply(env, vehicle, options) for vehicle, options in enumerate(starts_of(env))]
        assert found.reply_min == pytest.approx(exhaustive, abs=1e-4)
        held_up += (found.reply_min > found.alone_min + 1).sum()
    assert held_up > 5


def two_ways():
    """By A it takes 70 minutes and a stop of 30; by B 10 more."""
    roads = [("S", "A", 10, 10), ("S", "B", 10, 20), ("A", "D", 100, 60), ("B", "D", 100, 60)]
    return tiny(roads, [Station("A", 60, plugs=1), Station("B", 60, plugs=1)], Vehicle(30, 0.2, 1.0), oneway=True)


def test_each_turn_is_blamed_for_its_own_wait_and_for_that_of_those_behind_it():
    env = FleetEnv(two_ways(), 3, observation="compact")
    env.reset(options={"trips": [trip("S", "D", 2, minute) for minute in (0, 4, 8)]})
    starts, vehicles, allowed = FleetTruth(env).trips, np.arange(3), np.array([[1, 1, 0]] * 3, np.int8)
    for action in (0, 0, 0, 2, 2, 2, 0, 0, 0):
        env.step(action)
    found = baselines.yardsticks(env)
    assert (found.cost_min.tolist(), found.reply_min.tolist()) == ([100, 126, 152], [100, 110, 110])
    assert action_regrets(env, vehicles, starts, allowed, tolls=0).tolist() == [[0, 10, 0], [16, 0, 0], [42, 0, 0]]
    assert action_regrets(env, vehicles, starts, allowed).tolist() == [[5, 0, 0], [16 + 30, 0, 0], [42, 0, 0]]


def test_the_other_drivers_added_wait_is_theirs_with_the_fleet_less_theirs_without():
    def others_wait_min(vehicles, **options):
        env = FleetEnv("town", vehicles, observation="compact")
        play(env, baselines.make_policy("backtracking", env), options={"day": 2, **options})
        waits = [visit.plug_min - visit.arrive_min for visit in env.visits() if visit.vehicle is None]
        return sum(waits), baselines.yardsticks(env).others_added_wait_min

    (without, none), (beside, added) = others_wait_min(1, **trip("1", "2", 20)), others_wait_min(8)
    assert (none, added) == (0, pytest.approx(beside - without))
    assert added > 0
