import copy
import dataclasses
import itertools

import numpy as np
import pytest
from PIL import ImageColor

import baselines
import ev_gym
from ev_gym import FleetEnv, Station
from ev_gym.fleet.env import FleetVectorEnv
from ev_gym.render.fleet_journey import CHARGING, OF_FLEET, OF_OTHER, QUEUEING, FleetJourney
from ev_gym.render.palette import OTHERS, ROUTE
from ev_gym.render.positions import positions
from tests.worlds import tiny, trip

ROADS = [("A", "B", 10, 10), ("B", "C", 100, 60)]


def played(env, turns=10**6, seed=0, options=None):
    obs, _ = env.reset(seed=seed, options=options)
    policy = baselines.make_policy("backtracking", env)
    for _ in range(turns):
        obs, _, over, _, _ = env.step(policy(obs))
        if over:
            break
    return env


def one_plug(turns, mode=None):
    """Three EVs, a minute apart, that must all charge at B."""
    env = FleetEnv(tiny(ROADS, [Station("B", 50, 1)]), 3, render_mode=mode)
    return played(env, turns, options={"trips": [trip("A", "C", 3, minute) for minute in range(3)]})


def pixels_of(frame, colour):
    return int((frame == ImageColor.getrgb(colour)).all(axis=2).sum())


def test_each_ev_is_on_its_road_at_the_fleets_clock():
    env = one_plug(3)
    now, (a, b, _) = FleetJourney(env, env.route).at(), positions(env.scenario.network)
    assert (now.clock_min, now.counts) == (10, "3 driving")
    np.testing.assert_allclose(now.xy, [a + share * (b - a) for share in (1, 0.9, 0.8)])


def test_the_text_shows_the_plug_and_the_queue():
    lines = one_plug(6, "ansi").render().splitlines()
    assert "1 driving, 1 queueing, 1 charging" in lines[1]
    assert lines[3].startswith("Turn     EV 0 at B")
    assert lines[5].split() == ["B", "E", "E"]


def test_a_day_under_way_never_shows_a_later_time():
    env = one_plug(3)
    assert FleetJourney(env, env.route).at(500).clock_min == 10


@pytest.mark.parametrize("scenario", ["holiday", "roadtrip"])
def test_the_stations_agree_with_the_days_visits(scenario):
    env = played(FleetEnv(scenario, 8))
    journey, visits = FleetJourney(env, env.route), env.visits()
    clocks_min = np.linspace(journey.depart_min, journey.now_min, 12)
    waiting = journey.waiting(clocks_min, True) + journey.waiting(clocks_min, False)
    for column, clock_min in enumerate(clocks_min):
        now = journey.at(clock_min)
        queueing = [visit for visit in visits if visit.arrive_min <= clock_min < visit.charge_min]
        charging = [visit for visit in visits if visit.charge_min <= clock_min < visit.leave_min]
        for doing, cars in ((QUEUEING, queueing), (CHARGING, charging)):
            assert set(np.flatnonzero(now.doing == doing)) == {car.vehicle for car in cars} - {None}
        for index, station in enumerate(env.scenario.stations):
            queue = [OF_OTHER if car.vehicle is None else OF_FLEET for car in queueing if car.node == station.node]
            assert now.stations.queue(index).tolist() == queue
            assert (waiting[index, column], len(now.stations.plugs(index))) == (len(queue), station.plugs)
    assert journey.at().counts == "8 arrived"
    assert journey.at().queued_min == pytest.approx(
        sum(v.charge_min - v.arrive_min for v in visits if v.vehicle is not None)
    )


def test_a_failed_ev_is_counted():
    env = FleetEnv(tiny(ROADS, [Station("B")]), 1, render_mode="ansi")
    env.reset(seed=0, options=trip("B", "C", 1))
    env.step(next(at for at, allowed in enumerate(env.action_masks()) if not allowed))
    assert "1 failed" in env.render()


def test_carrying_on_shows_what_starting_afresh_does_and_changes_nothing():
    env, plain = FleetEnv("holiday", 4, render_mode="ansi"), FleetEnv("holiday", 4)
    for seed in (0, 0, 1):
        obs, policy = env.reset(seed=seed)[0], baselines.make_policy("backtracking", env)
        for turn in range(24):
            text = env.render()
            assert turn % 8 or text == copy.deepcopy(env).render()
            obs = env.step(policy(obs))[0]
    assert played(plain, 24, seed=1).route == env.route
    np.testing.assert_array_equal(plain.trip_minutes(), env.trip_minutes())


def test_a_frame_tells_the_fleet_from_other_drivers():
    env = played(FleetEnv("holiday", 12, render_mode="rgb_array"), 0)
    first, later = env.render(), played(env, 70).render()
    assert first.shape == later.shape
    assert pixels_of(later, ROUTE) > pixels_of(first, ROUTE) + 200
    assert pixels_of(later, OTHERS) > 1000


def crowded():
    """More stations than there are rows, more plugs than fit one, and names that look like formulas."""
    names = [f"$\\{at}$" for at in range(30)]
    roads = [(a, b, 1, 1) for a, b in itertools.pairwise(names)]
    return dataclasses.replace(tiny(roads, [Station(name, 50, 500) for name in names]), name="$\\x$")


@pytest.mark.parametrize(
    "scenario", ["metro", "roadtrip", tiny(ROADS[:1]), crowded()], ids=["metro", "roadtrip", "no stations", "crowded"]
)
def test_any_scenario_is_drawn(scenario):
    frame = played(FleetEnv(scenario, 2, observation="compact", render_mode="rgb_array"), 0).render()
    assert (frame.dtype, frame.shape[1:], frame.shape[0] % 16) == (np.uint8, (800, 3), 0)
    assert frame.shape[0] <= 720


def test_the_text_says_how_many_stations_it_leaves_out():
    assert "and 6 quieter stations" in played(FleetEnv(crowded(), 2, render_mode="ansi"), 0).render()


def test_with_no_display_human_prints_the_text(monkeypatch, capsys):
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("SDL_VIDEODRIVER", "none-such")
    one_plug(1, "human").close()
    assert capsys.readouterr().out.count("custom: 3 EVs") == 2


def test_pettingzoo_shows_the_same_day():
    pytest.importorskip("pettingzoo")
    single = played(FleetEnv("holiday", 3, render_mode="ansi"))
    env, actions = ev_gym.fleet_env("holiday", 3, render_mode="ansi"), iter(single.route)
    env.reset(seed=0)
    for agent in env.agent_iter():
        env.render()
        env.step(None if env.terminations[agent] else next(actions))
    assert env.render() == single.render()


def test_a_vector_environment_shows_each_fleet_across_resets():
    keywords = {"scenario": tiny(ROADS, [Station("B")]), "vehicles": 3, "render_mode": "ansi"}
    vector, singles = FleetVectorEnv(2, **keywords), [FleetEnv(**keywords) for _ in range(2)]
    vector.reset(seed=0)
    over, resets, random = [False, False], 0, np.random.default_rng(0)
    for seed, env in enumerate(singles):
        env.reset(seed=seed)
    for _ in range(40):
        actions = [random.choice(np.flatnonzero(mask)) for mask in vector.action_masks()]
        vector.step(np.array(actions))
        for at, env in enumerate(singles):
            resets += over[at]
            over[at] = env.reset() is None if over[at] else env.step(actions[at])[2]
        assert vector.render() == tuple(env.render() for env in singles)
    assert resets
