"""Heights, prices and outages in frames and text."""

import numpy as np
import pytest

from ev_gym import Cost, EVEnv, FreeFlow, Network, Scenario, Station, Trips, Vehicle, true_minutes
from ev_gym.render.journey import Journey
from ev_gym.render.palette import BAD, HEAT, HEIGHTS, ROUTE
from ev_gym.render.text import as_text, describe
from ev_gym.world.traffic import OUT_OF_ORDER_MIN
from tests.ev_gym.render.test_modes import count, line
from tests.worlds import trip

ON, CHARGE, WAIT = 0, 2, 3


def hill(mode="ansi", actions=(), battery_kwh=5):
    """Over B, which is 100 m up: 1 kWh to climb, and 2 kWh a road. At 01:00 its price falls."""
    xy, heights_m = [(0, 0), (1, 0), (2, 0)], [0, 100, 0]
    network = Network.build("ABC", [1, 0], [2, 1], 10, 10, two_way=True, xy=xy, elevation_m=heights_m)
    station = Station("B", 75, price_per_kwh="00:00=0.5 01:00=0.125", fee=1)
    vehicle = Vehicle(10, 0.2, 0.8, charge_levels=(100,), mass_kg=3.6e4 / 9.81, regeneration=0.5)
    scenario = Scenario(network, [station], vehicle, FreeFlow(), Trips(arrive_percent=10), cost=Cost(30))
    env = EVEnv(scenario, render_mode=mode)
    env.reset(seed=0, options=trip("A", "C", battery_kwh))
    for action in actions:
        env.step(action)
    return env


def test_an_itinerary_tells_the_climb_the_wait_and_the_bill():
    env = hill()
    assert describe(env.scenario, Journey(env, [ON, WAIT, CHARGE, ON]).legs) == [
        "00:00  drive A -> B: 10.0 km, up 100 m, 10.0 min, battery now 20%",
        "00:10  wait at B: 50.0 min, for the price of 0.125 a kWh, battery now 20%",
        "01:00  stop at B: queue 0.0 min, charge 8.0 min, pay 2.25 (0.125 a kWh, fee 1.00), battery now 100%",
        "01:08  drive B -> C: 10.0 km, down 100 m, 10.0 min, battery now 85%",
    ]


def test_a_journey_knows_its_height_and_money_between_its_steps():
    journey = Journey(hill(), [ON, WAIT, CHARGE, ON])
    moments = [journey.at(minute) for minute in (5, 30, 64, 73)]
    assert [now.doing for now in moments] == ["driving", "waiting for a price", "charging", "driving"]
    assert [now.profile[-1].tolist() for now in moments] == [[5, 50], [10, 100], [10, 100], pytest.approx([15, 50])]
    assert [now.money for now in moments] == pytest.approx([0, 0, 0, 2.25])


def test_the_text_gives_the_price_of_the_moment_the_money_and_the_height():
    assert "Prices   0.50 at B" in hill(actions=[ON]).render()
    assert "01:00 at B, waited" in hill(actions=[ON, WAIT]).render()
    text = hill(actions=[ON, WAIT, CHARGE]).render()
    for part in ("Prices   0.125 at B", "paid 2.25, cost 72.5 min", "Height   100 m; so far up 100 m, down 0 m"):
        assert part in text
    assert "Broken" not in text


def test_arriving_with_too_little_charge_is_said_so():
    text = hill(actions=[ON, ON]).render()
    assert "at C, too low on arrival" in text
    assert "stranded on entering C: 0.5 kWh short of the 10% that it must arrive with" in text
    assert count(hill("rgb_array", [ON, ON]).render()[80:], BAD) > 100


def test_a_frame_shades_the_nodes_and_draws_the_profile_above_the_key():
    first, last = (hill("rgb_array", actions).render() for actions in ([], [ON, WAIT, CHARGE, ON]))
    streets, profile = slice(80, -176), slice(-176, -80)
    assert first.shape == last.shape and len(first) % 16 == 0
    assert count(first[streets], HEIGHTS[-1]) > 100
    assert count(first[profile], HEIGHTS[1]) == 0
    assert count(last[profile], HEIGHTS[1]) == pytest.approx(706 * 60 / 2, rel=0.15)  # the hill is a triangle
    assert count(last[profile], ROUTE) > 500


def test_a_recorded_queue_of_a_whole_day_is_still_a_queue():
    assert "1440 min at B" in line("ansi", queue_min=OUT_OF_ORDER_MIN).render()


def test_a_station_that_is_out_of_order_is_no_queue_and_is_named_when_passed_or_waited_for():
    env = EVEnv("roadtrip", observation="compact", render_mode="rgb_array", split="test")
    scenario = env.scenario
    waits_min = true_minutes(scenario, 0, "test")[len(scenario.network.road_ids) :]
    is_out = waits_min == OUT_OF_ORDER_MIN
    calm = (np.where(is_out, 0, waits_min) < 40).all(axis=0)
    station, slot = np.argwhere(is_out[:, :200] & is_out[:, 1:201] & calm[:200])[0]
    node, repair_min = scenario.stations[station].node, 5 * is_out[station, slot:].argmin() - 2
    env.reset(seed=0, options=trip(node, "M7", 40, 5 * slot + 2) | {"day": 0})
    assert count(env.render()[80:-176], HEAT[-1]) == 0
    text = as_text(Journey(env, []))
    assert f"Broken   {node}" in text and "1440" not in text

    allowed = {action.kind: at for at, action in enumerate(env.actions) if action.allowed}
    assert f"pass the station at {node}: it is out of order" in as_text(Journey(env, [allowed["drive"]]))
    stopped = Journey(env, [allowed["charge"]])
    assert stopped.legs[0].repair_min == pytest.approx(repair_min)
    assert stopped.at(5 * slot + 3).doing == "waiting for a repair"
    assert f"({repair_min:.1f} for a repair)" in as_text(stopped)
