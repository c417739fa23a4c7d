import dataclasses

import numpy as np
import pytest

from ev_gym import EVEnv, Station, load_scenario, true_minutes
from ev_gym.days.source import source_of
from ev_gym.sensing.on_site import SIGHT, fill_sights
from ev_gym.sensing.reports import WINDOW, sense
from ev_gym.world.queues import COUNT, simulate_queue
from ev_gym.world.traffic import OUT_OF_ORDER_MIN, SimulatedTraffic
from tests.worlds import assert_same, started, tiny, trip


def station_day(working, seed=0, per_min=0.05):
    """One station's waits, reports and sights, given its working plugs."""
    counts, reports, sights = np.zeros((1, 288), COUNT), np.empty((1, 288), np.float32), np.zeros((1, 288), SIGHT)
    counts["working"] = working
    waits = simulate_queue(np.uint64(seed), np.full(288, per_min), counts[0], 25.0, 0.5, 60.0).wait_min[None]
    for first in range(0, 288, WINDOW):
        sense(np.uint64(seed), waits, counts, 0.5, 0.1, first, reports)
    fill_sights(SimulatedTraffic(), np.ones(1), waits, counts, sights)
    return waits[0], reports[0], sights[0], counts[0]


def out_from(first, stop, plugs=2):
    return np.where((np.arange(288) >= first) & (np.arange(288) < stop), 0, plugs)


def test_roadtrip_matches_the_public_figures():
    scenario = load_scenario("roadtrip")
    source, plugs = source_of(scenario), np.array([station.plugs for station in scenario.stations])
    counts = source.new_counts(100)
    for day, own in enumerate(counts):
        source.fill_day("train", day, np.empty((len(scenario.row_names), 288)), own)
    daytime = counts[:, :, 108:216]
    works = daytime["working"] > 0
    assert 1 - daytime["working"].mean(axis=(0, 2)).sum() / plugs.sum() == pytest.approx(0.227, abs=0.015)
    assert 0.77 < works.mean() < 0.83
    full = [(daytime["free"] == 0)[:, plugs == size][works[:, plugs == size]].mean() for size in (1, 4)]
    assert full == pytest.approx([0.36, 0.09], abs=0.04)
    out = counts["working"][:, plugs == 6, :-1] == 0
    assert 5 * out[..., :-1].sum() / (out[..., :-1] & ~out[..., 1:]).sum() == pytest.approx(240, rel=0.2)
    assert (counts["working"][:, :, -1] == plugs).all()


def test_an_ev_that_joins_a_dead_station_waits_until_the_repair():
    traffic = SimulatedTraffic(station_load=0, station_outage=0.5)
    scenario = dataclasses.replace(tiny([("S", "D", 50, 30)], [Station("S")]), traffic=traffic)
    env, waited = EVEnv(scenario), 0
    for day in range(20):
        out = true_minutes(scenario, day)[1, 100:] == OUT_OF_ORDER_MIN
        env.reset(options=trip("S", "D", 1, 500) | {"day": day})
        assert env.step(1)[4]["wait_min"] == pytest.approx(5 * out.argmin())
        waited += out[0]
    assert waited > 5


def test_broken_plugs_lengthen_the_queue():
    assert station_day(1)[0].mean() > 5 * station_day(3)[0].mean()


@pytest.mark.parametrize("seed", range(10))
def test_the_crowd_hears_of_an_outage_and_of_its_repair_only_from_drivers_who_tried(seed):
    _, reports, _, counts = station_day(out_from(100, 200), seed)
    flagged = np.flatnonzero(reports == OUT_OF_ORDER_MIN)
    assert (np.diff(flagged) == 1).all()
    assert 100 <= flagged[0] < 200 <= flagged[-1] + 1
    assert min(counts["turned_away"][flagged[0]], counts["joined"][flagged[-1] + 1]) > 0
    assert not (station_day(out_from(100, 200), seed, per_min=0)[1] > 0).any()


@pytest.mark.parametrize("seed", range(10))
def test_nothing_shows_when_a_station_will_fail_or_be_repaired(seed):
    for one, other, now in [((100, 120), (100, 250), 120), ((100, 120), (110, 120), 100)]:
        for ours, theirs in zip(*(station_day(out_from(*span), seed)[:3] for span in (one, other)), strict=True):
            assert_same(ours[:now], theirs[:now])


def test_a_sight_counts_the_cars_and_not_their_stays():
    _, _, sights, counts = station_day(out_from(100, 120), per_min=0.08)
    busy = (sights["free"] == 0) & (sights["working"] > 0)
    assert (sights["waiting"][1:] == counts["waiting"][:-1]).all()
    assert sights["waiting"][busy].max() > 1
    assert sights["wait_min"][busy] == pytest.approx(33 * (sights["waiting"][busy] + (1 + 0.53**2) / 2) / 2)
    assert (sights["wait_min"][100:120] == OUT_OF_ORDER_MIN).all()
    assert (sights["wait_min"][sights["free"] > 0] == 0).all()


def test_the_ev_sees_where_it_stands_and_remembers_the_last_three_stations():
    roads = [(a, b, 1, 10) for a, b in zip("ABCDE", "BCDEF", strict=True)]
    minutes = [[10] * 5 + [60 * (station + 1) + slot for station in range(5)] for slot in range(20)]
    scenario = tiny(roads, [Station(node) for node in "ABCDE"], minutes=minutes, oneway=True, sensing={"on_site": True})
    env, obs = started(scenario, "A", "F", 20, sensing="none")
    assert obs["on_site"][:, 0].tolist() == [1, 0, 0, 0, 0]
    for _ in range(4):
        obs = env.step(0)[0]
    seen, here, ago_h, *_, wait_h = obs["on_site"].T
    assert (seen.tolist(), here.tolist()) == ([0, 1, 1, 1, 1], [0, 0, 0, 0, 1])
    assert 60 * np.r_[ago_h, wait_h] == pytest.approx([0, 30, 20, 10, 0, 0, 122, 184, 246, 308])
    assert 60 * obs["choices"][1, 8] == pytest.approx(308)


def test_a_recorded_outage_shows_no_working_plug():
    scenario = tiny([("S", "D", 1, 1)], [Station("S")], minutes=[[1, OUT_OF_ORDER_MIN]], sensing={"on_site": True})
    assert started(scenario, "S", "D", 5)[1]["on_site"].tolist() == [[1, 1, 0, 0, 0, 0, 24]]
