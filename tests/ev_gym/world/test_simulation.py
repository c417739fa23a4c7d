import math

import numpy as np
import pytest

from ev_gym import load_scenario, true_minutes
from ev_gym.days.source import source_of
from ev_gym.world.queues import COUNT, simulate_queue


@pytest.fixture(scope="module")
def town():
    model = source_of(load_scenario("town"))
    return model, np.array([true_minutes("town", day) for day in range(60)])


def erlang_c_wait_min(plugs, load, service_min):
    offered = load * plugs
    all_busy = offered**plugs / math.factorial(plugs) / (1 - load)
    waits = all_busy / (all_busy + sum(offered**k / math.factorial(k) for k in range(plugs)))
    return waits * service_min / (plugs - offered)


def queue(per_min, plugs, service_cv):
    counts = np.zeros(len(per_min), COUNT)
    counts["working"] = plugs
    return (
        simulate_queue(np.uint64(1), per_min, counts, 33.0, service_cv, math.inf).wait_min,
        counts["joined"],
        counts["waiting"],
    )


@pytest.mark.parametrize(("plugs", "load"), [(1, 0.5), (2, 0.7), (6, 0.8)])
def test_the_queue_agrees_with_erlang_c_and_with_littles_law(plugs, load):
    per_min = np.full(3_000_000, load * plugs / 33)
    wait_min, joined, waiting = queue(per_min, plugs, 1.0)
    assert wait_min.mean() == pytest.approx(erlang_c_wait_min(plugs, load, 33), rel=0.03)
    assert waiting.mean() / (joined.mean() / 5) == pytest.approx(wait_min.mean(), rel=0.01)


def test_less_varied_stays_shorten_the_wait_as_pollaczek_and_khinchine_say():
    wait_min = queue(np.full(3_000_000, 0.6 / 33), 1, 0.53)[0]
    assert wait_min.mean() == pytest.approx(erlang_c_wait_min(1, 0.6, 33) * (1 + 0.53**2) / 2, rel=0.03)


def test_days_have_two_rush_hours_and_stay_within_their_bounds(town):
    model, days = town
    by_hour = (days[:, :50] / model.free_min[:50, None]).mean(axis=(0, 1))[::12]
    assert by_hour[3] < 1.02
    assert min(by_hour[8], by_hour[17]) > by_hour[12] + 0.3
    assert (days >= model.free_min[:, None]).all()
    assert (days <= model.world.worst_min[:, None]).all()


def test_congestion_is_correlated_in_time_and_between_neighbours(town):
    model, days = town
    assert np.corrcoef(*(days - days.mean(axis=0))[:, :50, 96:98].reshape(-1, 2).T)[0, 1] > 0.8
    together, block = np.corrcoef(days[:, :50, 96].T), model.city.roads["block"]
    same = block[:, None] == block
    assert together[same & ~np.eye(50, dtype=bool)].mean() > together[~same].mean() + 0.15


def test_a_day_is_not_of_low_rank(town):
    window = np.log(town[1][0, :50, 84:108])
    singular = np.linalg.svd(window - window.mean(axis=1, keepdims=True), compute_uv=False)
    assert singular[10] > 0.01 * singular[0]


def test_no_two_splits_share_a_day(town):
    days = [
        true_minutes("town", day, split).tobytes() for split in ("train", "validation", "test") for day in range(20)
    ]
    assert len(set(days)) == 60
