"""How a fleet shares the stations."""

import numpy as np
import pytest

import ev_gym
from ev_gym import FleetEnv, Station, Vehicle
from ev_gym.days.source import source_of
from tests.fleets import SEEDS, play, played_fleet, plug_time, random_fleet_world, random_policy
from tests.worlds import crossing_min, tiny, trip


def day_of(env):
    """The day without the fleet: its minutes, and its stations' counts."""
    source, day = source_of(env.scenario), env.state.day
    minutes, counts = np.empty((len(source.free_min), source.slots)), source.new_counts()
    source.fill_day("train", day, minutes, counts)
    return minutes, counts


def by_station(env):
    """Each station with its row of minutes, its working plugs by slot, its counts and its visits."""
    (minutes, counts), visits, stations = day_of(env), env.visits(), env.scenario.stations
    for station, row, count in zip(stations, minutes[-len(stations) :], counts, strict=True):
        working = count["working"].tolist() or [station.plugs]
        yield station, row, working, count, [visit for visit in visits if visit.node == station.node]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_station_serves_in_order_at_its_first_free_plug_and_never_more_than_work(seed):
    env, _ = played_fleet(seed)
    for station, row, working, _, visits in by_station(env):
        for at, visit in enumerate(visits):
            ahead = [other for other in visits[:at] if other.leave_min > visit.arrive_min]
            holding = sum(other.plug_min <= visit.plug_min < other.leave_min for other in ahead)
            assert holding < working[min(int(visit.plug_min // 5), len(working) - 1)] <= station.plugs
            assert visit.plug_min == plug_time(visit.arrive_min, [other.leave_min for other in ahead], working)
            crossed_min = visit.arrive_min + crossing_min(row, visit.arrive_min) * (visit.vehicle is not None)
            assert visit.charge_min == pytest.approx(max(visit.plug_min, crossed_min))
        for times in ([visit.arrive_min for visit in visits], [visit.plug_min for visit in visits]):
            assert times == sorted(times)


def test_the_random_fleets_do_queue_behind_each_other_and_behind_other_drivers():
    visits = [visit for seed in SEEDS[:6] for visit in played_fleet(seed)[0].visits()]
    assert sum(each.vehicle is not None and each.plug_min == each.charge_min > each.arrive_min for each in visits) > 20
    assert sum(each.vehicle is None and each.plug_min > each.arrive_min for each in visits) > 20


@pytest.mark.parametrize("seed", SEEDS)
def test_the_visits_are_the_stops_that_the_evs_made_and_turns_follow_the_clock(seed):
    env, policy = FleetEnv(random_fleet_world(seed), 10, observation="compact"), random_policy(seed)
    (obs, info), over, turns, stops = env.reset(seed=seed), False, [], []
    while not over:
        action, state = policy(obs), env.state
        turns.append((state.clock_min, info["vehicle"]))
        if env.actions[action].kind == "charge":
            stops.append((info["vehicle"], state.node, state.clock_min))
        obs, _, over, _, info = env.step(action)
    assert turns == sorted(turns)
    own = [visit for visit in env.visits() if visit.vehicle is not None]
    assert sorted((visit.vehicle, visit.node, visit.arrive_min) for visit in own) == sorted(stops)
    ends = dict(enumerate(env.batch.turns[0].episode.fleet.trips["clock_min"]))
    assert all((each.leave_min, each.vehicle) in turns or ends[each.vehicle] == each.leave_min for each in own)


@pytest.mark.parametrize("seed", [seed for seed in SEEDS if seed % 3 == 2])
def test_other_drivers_come_and_stay_as_without_the_fleet_and_never_gain(seed):
    (large, _), (small, _) = played_fleet(seed), played_fleet(seed, vehicles=1)
    for (*_, counts, many), (*_, few) in zip(by_station(large), by_station(small), strict=True):
        many, few = ([visit for visit in visits if visit.vehicle is None] for visits in (many, few))
        slots = np.array([visit.arrive_min // 5 for visit in many], int)
        assert np.bincount(slots, minlength=288).tolist() == counts["joined"].tolist()
        assert [visit.arrive_min for visit in many] == [visit.arrive_min for visit in few]
        stays = [[visit.leave_min - visit.charge_min for visit in visits] for visits in (many, few)]
        assert stays[0] == pytest.approx(stays[1])


def test_with_no_stop_of_the_fleet_the_other_drivers_queue_as_in_the_days_counts():
    env = FleetEnv("town", 1, observation="compact")
    play(env, lambda obs: 0, options={"origin": "1", "destination": "2", "battery_kwh": 20})
    for *_, counts, visits in by_station(env):
        ends = 5.0 * np.arange(1, 289)
        assert (
            sum((visit.arrive_min < ends) & (ends <= visit.plug_min) for visit in visits).tolist()
            == counts["waiting"].tolist()
        )


def test_on_a_tie_the_lowest_number_is_served_first_and_a_recorded_wait_comes_before_the_plug():
    scenario = tiny([("A", "B", 50, 30)], [Station("A", 60, plugs=1)], Vehicle(30, 0.2, 1.0), minutes=[[30, 7]])
    env = FleetEnv(scenario, 3, observation="compact")
    steps = play(env, lambda obs: obs["action_mask"].argmax(), options={"trips": [trip("A", "B", 0)] * 3})
    assert env.trip_minutes().tolist() == pytest.approx([67, 97, 127])
    assert [step[4]["vehicle"] for step in steps] == [0, 1, 2, 0, 1, 2, 2]
    assert sum(step[1] for step in steps) == pytest.approx(-97 / 60)


def test_a_long_queue_of_the_fleet_times_nobody_out():
    scenario = tiny([("A", "B", 50, 30)], [Station("A", 6, plugs=1)], Vehicle(30, 0.2, 1.0))
    env = ev_gym.FleetEnv(scenario, 20, observation="compact")
    steps = play(env, lambda obs: obs["action_mask"].argmax(), options=trip("A", "B", 0))
    assert steps[-1][4]["is_success"]
    assert env.trip_minutes()[-1] == pytest.approx(20 * 300 + 30)
