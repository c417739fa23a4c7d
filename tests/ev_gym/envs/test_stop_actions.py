"""Stop actions: one world with the road actions, an exact mask, and an observation of facts."""

import copy
import dataclasses
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode

import baselines
import ev_gym
from ev_gym import (
    STOP_FEATURES,
    EVEnv,
    NoRouteError,
    RecordedTraffic,
    ScenarioError,
    Station,
    Vehicle,
    stop_mask,
    stop_tables,
)
from tests.worlds import (
    assert_same,
    drive,
    random_road_trip_world,
    random_trips,
    random_world,
    replay,
    started,
    tiny,
)

IDS = [f"EVGym/{name}Stops-v0" for name in ("Town", "Corridor", "Roadtrip", "Cities")]
WORLDS = pytest.mark.parametrize("make", [random_world, random_road_trip_world])
LINE = [("A", "S", 50, 30), ("S", "T", 50, 30), ("T", "B", 100, 60), ("S", "U", 10, 12)]
STATIONS = [Station("S", 60, 2), Station("T", 120, 4), Station("U", 30, 1)]
CAR = Vehicle(30, 0.2, 1.0, (50, 100))


def named(obs, prefix):
    return {
        name.partition(".")[2]: value
        for name, value in zip(STOP_FEATURES, obs, strict=True)
        if name.startswith(prefix + ".")
    }


def feasible_trips(env, seed):
    for options in random_trips(env.scenario, seed):
        try:
            yield options, env.reset(seed=seed, options=options)[0]
        except NoRouteError:
            continue


@WORLDS
@pytest.mark.parametrize("seed", range(20))
def test_no_action_strands_none_beats_the_optimum_and_the_same_roads_give_the_same_return(make, seed):
    scenario, random = make(seed), np.random.default_rng(seed)
    env, on_roads = EVEnv(scenario, action="stops"), EVEnv(scenario, observation=["action_mask"])
    for options, obs in feasible_trips(env, seed):
        on_roads.reset(seed=seed, options=options)
        best_min = baselines.optimal_plan(on_roads).cost_min
        assert baselines.optimal_plan(env).cost_min == best_min
        total, info, _ = drive(env, obs, lambda _: random.integers(env.action_space.n))
        assert env.state.status in ("arrived", "timed out")
        assert -60 * total >= best_min - 1e-6
        road_total, road_info, _ = replay(on_roads, env.route)
        assert total == pytest.approx(road_total, rel=1e-12)
        assert info == road_info | {"replaced": info["replaced"]}


@WORLDS
@pytest.mark.parametrize("seed", range(12))
def test_each_action_does_what_it_says_and_a_masked_one_is_the_first_allowed(make, seed):
    env, random = EVEnv(make(seed), action="stops"), np.random.default_rng(seed)
    for _, obs in feasible_trips(env, seed):
        for _ in range(4):
            mask, meanings = env.action_masks(), env.actions
            assert mask.tolist() == stop_mask(obs).tolist() == [meaning.allowed for meaning in meanings]
            assert env.observation_space.contains(obs)
            twins = [copy.deepcopy(env) for _ in mask]
            steps = [twin.step(action) for action, twin in enumerate(twins)]
            for twin, step, meaning in zip(twins, steps, meanings, strict=True):
                assert step[4]["replaced"] is not meaning.allowed
                if not meaning.allowed:
                    assert twin.state == twins[mask.argmax()].state
                elif meaning.kind == "drive" and twin.state.status != "timed out":
                    assert twin.state.node == meaning.to
                elif meaning.kind == "charge":
                    assert twin.state.battery_kwh == pytest.approx(meaning.level_percent / 10)
            obs, _, terminated, _, _ = env.step(random.choice(np.flatnonzero(mask)))
            if terminated:
                assert env.action_masks().any()
                break


def with_minutes(scenario, change):
    minutes = scenario.traffic.minutes.copy()
    change(minutes)
    return dataclasses.replace(scenario, traffic=dataclasses.replace(scenario.traffic, minutes=minutes))


@WORLDS
@pytest.mark.parametrize("days", [1, 4])
@pytest.mark.parametrize("seed", range(8))
def test_another_future_changes_nothing_that_is_shown_or_done_before_it(make, days, seed):
    scenario = make(seed)
    if days > 1:  # the trips are on a training day, of which the usual waits must know nothing
        minutes = scenario.traffic.minutes * np.arange(1, days + 1)[:, None, None]
        scenario = dataclasses.replace(scenario, traffic=RecordedTraffic(minutes, train=(0, 1, 2), test=(3,)))

    def slow_down(minutes):
        minutes[0, 20:] = 3 * minutes[0, 20:] + 1

    envs = [EVEnv(each, action="stops") for each in (scenario, with_minutes(scenario, slow_down))]
    random = np.random.default_rng(seed)
    for options, _ in feasible_trips(envs[0], seed):
        steps = [env.reset(seed=0, options=options | {"day": 0, "depart_min": 20}) for env in envs]
        while envs[0].state.clock_min < 100 and envs[0].state.status == "under way":
            assert_same(*steps)
            action = random.integers(envs[0].action_space.n)
            steps = [env.step(action) for env in envs]


@pytest.mark.parametrize("name", ["town", "corridor", "roadtrip"])
def test_queues_outages_and_prices_change_no_candidate(name):
    scenario = ev_gym.load_scenario(name)
    roads, day = len(scenario.network.road_ids), ev_gym.true_minutes(scenario).T[None]
    calm = dataclasses.replace(scenario, traffic=RecordedTraffic(day))

    def jam_stations(minutes):
        minutes[:, :, roads:] = np.random.default_rng(0).choice([0, 50, 1440], minutes[:, :, roads:].shape)

    dear = [dataclasses.replace(station, price_per_kwh=at % 3, fee=at % 2) for at, station in enumerate(calm.stations)]
    busy = dataclasses.replace(with_minutes(calm, jam_stations), stations=dear)
    envs = [EVEnv(each, action="stops") for each in (calm, busy)]
    waits_differed = False
    for seed in range(30):
        first, second = (env.reset(seed=seed)[0] for env in envs)
        assert envs[0].actions[:9] == envs[1].actions[:9]
        waits_differed |= named(first, "candidate_0")["wait_qh"] != named(second, "candidate_0")["wait_qh"]
    assert waits_differed


def test_the_columns_hold_the_facts_of_a_small_map():
    minutes = [[30, 30, 60, 12, 6, 18, 0]] * 60
    env, obs = started(tiny(LINE, STATIONS, CAR, minutes), "A", "B", 15, 150, action="stops", sensing="perfect")
    assert [action.to for action in env.actions[:4]] == ["B", "S", "U", None]
    ev = {"battery": 0.5, "can_arrive": 0, "drive_h": 2, "least_energy": 4 / 3, "quick_energy": 4 / 3}
    near = {"drive_h": 0.5, "detour_qh": 0, "battery": 1 / 6, "onward_h": 1.5, "least_energy": 1, "next_energy": 1 / 3}
    near |= {"is_enough": 1, "per_plug": 0.5, "fill_h": 0.4, "charge_h": 25 / 60, "wait_qh": 0.4, "mean_wait_qh": 0.4}
    aside = {"drive_h": 0.7, "detour_qh": 1.6, "battery": 0.1, "is_enough": 0, "per_plug": 1, "wait_qh": 0}
    far = {"shown": 1, "drive_h": 1, "battery": -1 / 6, "onward_h": 1, "next_energy": 2 / 3, "wait_qh": 1.2}
    for row, wanted in {"ev": ev, "candidate_0": near, "candidate_1": aside, "further_0": far}.items():
        assert {name: named(obs, row)[name] for name in wanted} == pytest.approx(wanted, abs=1e-5), row
    assert not any(named(obs, "here").values())

    obs, reward, *_ = env.step(1)
    assert reward == pytest.approx(-0.5)
    assert named(obs, "here")["wait_qh"] == pytest.approx(0.4)
    assert list(named(obs, "level_0").values()) == pytest.approx([1, 0.5, 10 / 60, 0, 0])
    assert list(named(obs, "level_1").values()) == pytest.approx([1, 1, 25 / 60, 0, 1])
    assert not stop_tables(obs).levels[2:].any()


def test_prices_the_wait_for_one_and_what_was_seen_on_site_are_shown():
    stations = [Station("S", 60, 2, price_per_kwh="00:00=0.5 03:00=0.2", fee=2), Station("T", 120, 4)]
    minutes = [[30, 30, 60, 12, 1440, 0]] * 60
    scenario = tiny(LINE, stations, CAR, minutes, cost={"money_per_hour": 10}, sensing={"on_site": True})
    env, obs = started(scenario, "S", "B", 21, 150, action="stops", sensing="none")
    here, ev = named(obs, "here"), named(obs, "ev")
    assert [here[name] for name in ("price_h", "fee_h", "seen", "seen_out", "wait_qh")] == pytest.approx(
        [1.5, 0.2, 1, 1, 8]
    )
    assert [ev[name] for name in ("can_wait", "next_price_in_h", "next_price_h")] == pytest.approx([1, 0.5, 0.6])
    assert named(obs, "level_1")["money_h"] == pytest.approx((2 + 0.5 * 9) / 10)
    assert (env.actions[-1].kind, env.step(14)[4]["wait_min"]) == ("wait", 30)
    obs = env.step(1)[0]
    left = named(obs, "candidate_0")
    assert (left["seen_out"], left["seen"]) == pytest.approx((1, 1 / (1 + 30 / 60)))


def test_the_usual_wait_is_the_mean_of_other_days_at_the_time_of_arrival():
    env = EVEnv("town", action="stops", split="test", days=1)
    roads, shown, true = len(env.scenario.network.road_ids), [], []
    mean_min = np.mean([ev_gym.true_minutes("town", day)[roads:] for day in range(150)], axis=0)
    stations = [station.node for station in env.scenario.stations]
    for seed in range(60):
        row = named(env.reset(seed=seed)[0], "candidate_0")
        if row["shown"]:
            shown.append(15 * row["usual_wait_qh"])
            true.append(
                mean_min[stations.index(env.actions[1].to), int((env.state.clock_min + 60 * row["drive_h"]) // 5)]
            )
    assert np.ptp(true) > 20
    assert np.abs(np.subtract(shown, true)).mean() < 2


def test_an_ev_cannot_shuttle_between_two_stations():
    roads = [("A", "S", 1, 1), ("S", "T", 0.1, 0.1), ("T", "B", 100, 60)]
    env, _ = started(tiny(roads, [Station("S"), Station("T")]), "A", "B", 5, action="stops")
    assert drive(env, None, lambda _: 0)[1]["is_success"]
    assert len(env.route) < 8


def test_an_ev_that_has_charged_is_offered_no_station_behind_that_stop_nor_a_dead_end():
    roads = [("R", "S", 20, 15), ("S", "T", 100, 60), ("T", "B", 140, 200), ("S", "X", 100, 10), ("X", "B", 160, 100)]
    env, _ = started(tiny(roads, [Station(node) for node in "RSTX"]), "S", "B", 29, action="stops")
    assert {action.to for action in env.actions[1:9]} == {"R", "T", "X", None}
    env.step(9)
    assert {action.to for action in env.actions[1:9]} == {"T", None}


@pytest.mark.parametrize("env_id", IDS)
def test_a_seed_gives_the_trip_of_the_road_env_and_all_ids_have_the_same_spaces(env_id):
    env, on_roads = gym.make(env_id), gym.make(env_id.replace("Stops", ""), observation="compact")
    for each in (env, on_roads):
        each.reset(seed=7)
    assert env.unwrapped.state == on_roads.unwrapped.state
    assert env.observation_space == gym.spaces.Box(-10, 10, (len(STOP_FEATURES),), np.float32)
    assert env.action_space == gym.spaces.Discrete(15)


@pytest.mark.parametrize("env_id", IDS)
def test_both_checkers_pass_with_no_warning(env_id):
    sb3_check = pytest.importorskip("stable_baselines3.common.env_checker").check_env
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id, days=2).unwrapped, skip_render_check=True)
        sb3_check(gym.make(env_id, days=2))


@pytest.mark.parametrize(
    ("scenario", "observation", "mode"),
    [
        ("town", None, AutoresetMode.NEXT_STEP),
        ("roadtrip", None, AutoresetMode.SAME_STEP),
        ("corridor", ["action_mask", "newest"], AutoresetMode.SAME_STEP),
        (["town", "roadtrip"], "raw", AutoresetMode.NEXT_STEP),
    ],
)
def test_the_vector_env_equals_single_ones(scenario, observation, mode):
    keywords = {"scenario": scenario, "action": "stops", "observation": observation, "days": 2, "max_episode_steps": 7}
    ours = gym.make_vec("EVGym/Custom-v0", 4, autoreset_mode=mode, **keywords)
    theirs = gym.make_vec("EVGym/Custom-v0", 4, "sync", {"autoreset_mode": mode}, **keywords)
    assert_same(ours.reset(seed=3), theirs.reset(seed=3))
    for actions in np.random.default_rng(0).integers(15, size=(30, 4)):
        assert_same(ours.step(actions), theirs.step(actions))


def test_results_do_not_depend_on_the_cache():
    envs = [gym.make_vec("EVGym/RoadtripStops-v0", 6, days=3, cache_mb=size) for size in (768, 0)]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The trips under way span more days")
        assert_same(*(env.reset(seed=0) for env in envs))
        for actions in np.random.default_rng(0).integers(15, size=(8, 6)):
            assert_same(*(env.step(actions) for env in envs))


def test_other_keys_come_as_a_dict_with_the_mask_of_the_stop_actions():
    env = gym.make("EVGym/TownStops-v0", observation="compact")
    obs, _ = env.reset(seed=0)
    on_roads = gym.make("EVGym/Town-v0", observation="compact").reset(seed=0)[0]
    assert set(obs) == {"action_mask", "choices", "vehicle", "stops"}
    assert env.observation_space.contains(obs)
    assert obs["action_mask"].tolist() == stop_mask(obs["stops"]).tolist()
    assert_same(obs["choices"], on_roads["choices"])


def test_a_vehicle_with_more_levels_gets_more_actions():
    env, obs = started(tiny(LINE, STATIONS, Vehicle(30, 0.2, 1.0, range(30, 101, 10))), "S", "B", 1, action="stops")
    assert (env.action_space.n, len(obs)) == (18, len(ev_gym.stop_features(8)))
    env.step(16)
    assert env.state.battery_kwh == 30


def test_a_users_reward_is_summed_over_the_roads():
    def toll(before, action, after):
        return (
            -(after.distance_km - before.distance_km)
            - (100 if action.road == scenario.network.road_ids[0] else 0)
            - (action.kind == "charge")
        )

    scenario = tiny(LINE, STATIONS, CAR)
    env, on_roads = (started(scenario, "A", "B", 25, action=action, reward=toll)[0] for action in ("stops", "roads"))
    assert env.actions[1].to == "T"
    rewards = [env.step(action)[1] for action in (1, 10, 0)]
    assert rewards[1] == -1
    assert sum(rewards) == replay(on_roads, env.route)[0] == -301


def test_a_drive_of_many_roads_is_recorded_whole():
    env, _ = started(tiny([(f"n{k}", f"n{k + 1}", 1, 1) for k in range(50)]), "n0", "n50", 20, action="stops")
    assert env.step(0)[1] == pytest.approx(-50 / 60)
    assert env.route == [0] + [1] * 49


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_carries_on_alike(duplicate):
    env = EVEnv("corridor", action="stops", days=1)
    env.reset(seed=1)
    env.step(1)
    twin, route = duplicate(env), list(env.route)
    steps = [twin.step(action) for action in (11, 1)]
    assert env.route == route
    assert_same(steps, [env.step(action) for action in (11, 1)])
    assert twin.route == env.route


def test_the_picture_is_that_of_the_same_roads():
    env, on_roads = (EVEnv("town", action=action, render_mode="ansi") for action in ("stops", "roads"))
    vector = gym.make_vec("EVGym/TownStops-v0", 1, render_mode="ansi")
    for each in (env, on_roads, vector):
        each.reset(seed=2)
    env.step(1)
    vector.step([1])
    for action in env.route:
        on_roads.step(action)
    assert env.render() == on_roads.render() == vector.render()[0]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"action": "stop"}, "stops"),
        ({"observation": "stops"}, 'goes with action="stops"'),
        ({"action": "stops", "observation": "stop"}, "stops"),
    ],
)
def test_bad_keywords_name_their_cause(keywords, message):
    with pytest.raises(ScenarioError, match=message):
        EVEnv("town", **keywords)
