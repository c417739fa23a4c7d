"""What a fleet's EVs are shown, and that it is never the future."""

import dataclasses

import numpy as np
import pytest

import ev_gym
from ev_gym import ANNOUNCED_FEATURES, EVEnv, FleetEnv, ScenarioError, SimulatedTraffic, Station, Vehicle
from ev_gym.days.source import DaySource
from ev_gym.fleet import turns
from ev_gym.observation.keys import KEYS, Key
from ev_gym.observation.stations import ON_SITE_FEATURES
from ev_gym.sensing.completion import METHODS
from tests.fleets import SEEDS, play, random_fleet_world, random_policy
from tests.worlds import assert_same, tiny, trip

CHANGING = [name for name, key in KEYS.items() if isinstance(key, Key) and not key.uses_router]
SPLIT_MIN = 60.0


def history(scenario, seed, options=None, **keywords):
    """The clock at each turn, with all that the turn showed."""
    env, policy = FleetEnv(scenario, 10, observation=CHANGING, **keywords), random_policy(seed)
    shown = [(*env.reset(seed=seed, options=options), 0.0, False)]
    rows = [(env.state.clock_min, shown[0], env.trip_minutes())]
    while not rows[-1][1][3]:
        obs, reward, over, _, info = env.step(policy(rows[-1][1][0]))
        assert obs in env.observation_space
        rows.append((env.state.clock_min, (obs, info, reward, over), env.trip_minutes()))
    return rows


def assert_alike_until_the_split(one, other):
    assert_same([row for row in one if row[0] < SPLIT_MIN], [row for row in other if row[0] < SPLIT_MIN])
    with pytest.raises((AssertionError, ValueError)):
        assert_same(one, other)


@pytest.mark.parametrize("seed", SEEDS)
def test_another_future_changes_nothing_that_is_shown_before_it(seed, monkeypatch):
    scenario, keywords = random_fleet_world(seed), {"sensing": "perfect" if seed % 5 == 0 else "crowd"}
    usual, fill_day, others_of = history(scenario, seed, **keywords), DaySource.fill_day, turns.others_of
    slot = int(SPLIT_MIN / 5)

    def other_minutes(source, split, day, minutes, counts):
        fill_day(source, split, day, minutes, counts)
        minutes[:, slot:] = 0.5 * minutes[:, slot:] + 1

    def other_drivers(*arguments):
        others = others_of(*arguments)
        visits = others.visits
        visits["stay_min"][visits["arrive_min"] + visits["stay_min"] > SPLIT_MIN] += 25
        others.working[:, slot:-1], others.turned_away[:, slot:] = 1, 3
        return others._replace(visits=visits[(visits["arrive_min"] < SPLIT_MIN) | (visits["stay_min"] > 30)])

    monkeypatch.setattr(DaySource, "fill_day", other_minutes)
    if keywords["sensing"] == "crowd":  # perfect sensing knows how long a driver who has come will stay
        monkeypatch.setattr(turns, "others_of", other_drivers)
    assert_alike_until_the_split(usual, history(scenario, seed, cache_mb=50, **keywords))


@pytest.mark.parametrize("seed", SEEDS[:4])
def test_an_ev_that_has_not_set_out_does_not_show(seed):
    def with_last(depart_min):
        return history(random_fleet_world(seed), seed, {"trips": [{}] * 9 + [{"depart_min": depart_min}]})

    assert_alike_until_the_split(with_last(SPLIT_MIN), with_last(SPLIT_MIN + 33))


@pytest.mark.parametrize("seed", [seed for seed in SEEDS if seed % 3 != 2])
def test_on_a_recording_a_fleet_of_one_is_the_single_environment(seed):
    scenario, keywords = random_fleet_world(seed), {"observation": CHANGING[:9], "completer": METHODS[seed % 4]}
    fleet, single = FleetEnv(scenario, 1, **keywords), EVEnv(scenario, **keywords)
    (obs, _), policy, over, returns = fleet.reset(seed=seed), random_policy(seed), False, np.zeros(2)
    names = {"origin": "node", "destination": "destination", "battery_kwh": "battery_kwh", "depart_min": "clock_min"}
    alone, _ = single.reset(
        options={key: getattr(fleet.state, name) for key, name in names.items()} | {"day": fleet.state.day}
    )
    while not over:
        for key in (
            obs if not fleet.state.charged_kwh and fleet.state.clock_min < 250 else ()
        ):  # later it counts its own car
            np.testing.assert_allclose(obs[key], alone[key], rtol=1e-4, atol=1e-5, err_msg=key)
        action = policy(obs)
        (obs, reward, over, *_), (alone, own_reward, *_) = fleet.step(action), single.step(action)
        returns += reward, own_reward
        assert fleet.state == single.state
    assert returns[0] == pytest.approx(returns[1])


def test_until_its_first_stop_a_fleet_senses_a_simulated_day_as_the_single_environment_does():
    keywords, options = {"observation": ["matrix", "sensed", "choices"]}, trip("1", "16", 40, 700) | {"day": 3}
    fleet, single = FleetEnv("corridor", 1, **keywords), EVEnv("corridor", **keywords)
    ours, theirs = fleet.reset(options=options)[0], single.reset(options=options)[0]
    assert ours["matrix"][-12:].max() > 0
    assert_same([ours["matrix"], ours["sensed"]], [theirs["matrix"], theirs["sensed"]])
    np.testing.assert_allclose(ours["choices"], theirs["choices"], rtol=1e-4, atol=1e-5)


def one_plug(**parts):
    """Four EVs at a plug of an hour each, from minute 0, 1, 2 and 3, and a fifth that comes by at minute 6."""
    roads = [("A", "B", 50, 30), ("B", "C", 120, 60)]
    stations = [Station("A", 30, plugs=1), Station("B", 60, plugs=2)]
    scenario = dataclasses.replace(tiny(roads, stations, Vehicle(30, 0.2, 1.0)), **parts)
    return scenario, {"trips": [trip("A", "C", 0, minute) for minute in (0, 1, 2, 3, 6)]}


def fifth_turn(scenario, options, each_turn=lambda env: None, **keywords):
    env = FleetEnv(scenario, 5, **keywords)
    env.reset(seed=0, options=options)
    for _ in range(4):
        each_turn(env)
        obs, *_ = env.step(env.action_space.n - 1)
    return obs


@pytest.mark.parametrize(
    ("traffic", "wait_min"),
    [(SimulatedTraffic(station_load=0), 3 / (4 / 10)), ("free-flow", 235)],  # eq. 6; and the charging that is left
)
def test_the_crowd_and_the_ev_on_site_see_the_fleets_cars(traffic, wait_min):
    scenario, options = one_plug(traffic=traffic, sensing={"participation": 1, "noise": 0, "on_site": True})
    obs = fifth_turn(scenario, options, completer="linear")
    assert 60 * obs["matrix"][-2:, -1] == pytest.approx([wait_min, 0])
    seen = dict(zip(ON_SITE_FEATURES, obs["on_site"][0].tolist(), strict=True))
    assert [seen[name] for name in ("here", "working", "free", "waiting")] == [1, 1, 0, 3]
    assert 60 * seen["wait_h"] == pytest.approx(234 if traffic == "free-flow" else 33 * (3 + (1 + 0.53**2) / 2))


@pytest.mark.parametrize("completer", METHODS)
def test_the_matrix_is_the_completion_of_the_whole_window_with_the_fleet_in_it(completer):
    windows = []

    def keeping(window):
        windows.append(window.copy())
        return np.nan_to_num(window)

    for each in (keeping, completer):
        env = FleetEnv("holiday", 30, observation=["action_mask", "matrix"], completer=each)
        (obs, _), policy = env.reset(seed=0), random_policy(0, 0)
        for _ in range(60):
            obs, *_ = env.step(policy(obs))
    free_min = np.r_[env.scenario.network.time_min, np.zeros(12)]
    whole = ev_gym.sensing.completion.complete_window(windows[-1], free_min, 46, completer, False)
    np.testing.assert_allclose(60 * obs["matrix"], whole, rtol=1e-5, atol=1e-5)


def announced(obs, station):
    return {
        name: value for name, value in zip(ANNOUNCED_FEATURES, obs["announced"][station].tolist(), strict=True) if value
    }


def test_announced_has_the_cars_at_a_station_and_the_stops_that_the_others_said_they_would_make():
    obs = fifth_turn(*one_plug(), lambda env: env.announce([("B", 40, 30), ("B", 2, 6), ("B", 500, 9)]))
    assert announced(obs, 0) == pytest.approx({"cars": 4, "work_h": 234 / 60, "waited_h": 5 / 60})
    assert announced(obs, 1) == pytest.approx({"heading": 8 / 2, "due_0_h": 4 * 0.1 / 2, "due_30_h": 4 * 0.5 / 2})


def test_an_ev_that_says_nothing_is_taken_to_head_for_the_quick_planners_stop_but_does_not_see_its_own():
    scenario, options = one_plug()
    env = FleetEnv(scenario, 2)
    env.reset(options={"trips": options["trips"][:2]})
    obs, *_ = env.step(env.action_space.n - 1)  # an hour's charge, half an hour's drive, and then 10 kWh at 60 kW
    assert announced(obs, 1) == pytest.approx({"heading": 1 / 2, "due_90_h": 10 / 60 / 2})
    env.announce([])
    obs, *_, info = env.step(env.action_space.n - 1)
    assert (info["vehicle"], announced(obs, 1)) == (0, {})


def test_announced_choices_go_round_a_queue_that_the_crowd_has_not_seen():
    roads = [("S", "A", 10, 10), ("S", "B", 10, 20), ("A", "D", 100, 60), ("B", "D", 100, 60)]
    scenario = tiny(roads, [Station("A", 60, plugs=1), Station("B", 60, plugs=1)])
    env = FleetEnv(scenario, 4, observation=["choices", "announced_choices"])
    env.reset(options=trip("S", "D", 3))
    for _ in range(3):
        env.announce([("A", 1, 30)])
        obs, *_ = env.step(0)
    total = ev_gym.CHOICE_FEATURES.index("total_h")
    assert [obs[key][:2, total].argmin() for key in ("choices", "announced_choices")] == [0, 1]


def test_announcing_can_be_turned_off_and_changes_nothing_else():
    on, off = (FleetEnv("holiday", 8, observation="compact", announce=announce) for announce in (True, False))
    told, untold = play(on, random_policy(0)), play(off, random_policy(0))
    assert max(step[0].pop("announced")[:, 0].max() for step in told) > 0
    assert_same(told, untold)
    with pytest.raises(ScenarioError, match="announce=False"):
        FleetEnv(observation=["announced"], announce=False)


@pytest.mark.parametrize("stop", [("C", 1, 1), ("B", -1, 1), ("B", 1, float("nan")), ("B", 1), "B"])
def test_a_bad_announcement_is_refused(stop):
    env = FleetEnv(one_plug()[0], 2)
    env.reset(seed=0)
    with pytest.raises(ScenarioError):
        env.announce([stop])
