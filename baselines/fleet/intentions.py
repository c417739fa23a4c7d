"""The planner that announces its stops, and plans around those of the fleet's other EVs."""

import numpy as np

from baselines.fleet.tolls import expected_tolls
from baselines.forecast import Forecast
from baselines.policy import Batch
from baselines.search.core import ALONE, SOLVED, Place, Sharing, follow
from baselines.search.solver import LABEL_SETTING
from ev_gym.interface.driver import ANNOUNCED_FEATURES, INTENTION, MOST_STOPS, OUT_OF_ORDER_MIN, WINDOW, Array
from ev_gym.interface.kernels import (
    ReachCache,
    World,
    charge_minutes,
    expect_waits,
    kernel,
    no_alloc_kernel,
    price_at,
    reach_to,
)

_FORECAST_WEIGHT, _TOLD_WEIGHT = 0.85, 0.5  # a regression of the true waits on both, on Holiday's validation days
_OUTAGE_MIN = OUT_OF_ORDER_MIN / 3  # the forecast counts that by itself


@kernel
def _expected_waits(world: World, announced: Array, crowd_min: Array, slots: int) -> Array:
    waits_min = np.empty((*crowd_min.shape, slots))
    for trip in range(len(waits_min)):
        for index, station in enumerate(world.stations):
            expect_waits(announced[trip, index], station.per_plug, crowd_min[trip, index], waits_min[trip, index])
    return waits_min


@no_alloc_kernel
def _list_stops(world: World, reaches: ReachCache, times: Array, alone: Sharing, problems: Array, stops: Array) -> None:
    """The stops in each plan's opening, after its first action."""
    for at, problem in enumerate(problems):
        reach = reach_to(world, reaches, problem.destination, problem.cache_place)
        place, count = Place(problem.node, problem.clock_min, problem.battery_kwh, 0.0), 0
        for step in range(min(problem.steps, len(problem.opening)) if problem.status == SOLVED else 0):
            action, station = problem.opening[step], world.nodes[place.node].station
            if world.has_waits and action == world.actions - 1:
                later_min = place.clock_min + price_at(world, station, place.clock_min)[1]
                place = Place(place.node, later_min, place.battery_kwh, 0.0)
                continue
            before, place = place, follow(world, reach, times[at], alone, problem, place, action)
            if place.battery_kwh < 0.0 or count == stops.shape[1]:
                break
            if step and action >= world.degree:
                stop, count = stops[at, count], count + 1
                stop.station, stop.arrive_min = station, before.clock_min - problem.clock_min
                stop.stay_min = charge_minutes(world, station, before.battery_kwh, place.battery_kwh)


class Intentions(Forecast):
    """`Forecast`, which also expects the queues that the announced stops will make, and announces its own.

    It also counts the wait that its own stops would add for the EVs that are coming.
    """

    drives_fleet = True

    def act(self, obs: Batch, indices: Array) -> Array:
        driver, world = self.driver, self.driver.world
        obs = self.with_keys(obs, indices, "announced")
        problems, times = self.belief(obs, indices)
        if self.forecaster is None:
            times, problems["start_min"] = np.repeat(times, 2 * WINDOW, axis=2), problems["clock_min"]
        announced = np.ascontiguousarray(obs["announced"], np.float32)
        if announced.shape != (len(indices), max(len(world.stations), 1), len(ANNOUNCED_FEATURES)):
            raise self._foreign()
        waits_min, crowd_min = times[:, world.roads :], self.newest_min(obs, indices)[:, world.roads :]
        told_min = _expected_waits(world, announced, crowd_min * (crowd_min < _OUTAGE_MIN), times.shape[2])
        waits_min[:] = _FORECAST_WEIGHT * waits_min.clip(0) + _TOLD_WEIGHT * told_min
        sharing = Sharing(tolls=expected_tolls(world, announced, np.ascontiguousarray(waits_min)))
        actions = self.solve(LABEL_SETTING, obs, problems, times, sharing=sharing)
        stops = np.zeros((len(indices), MOST_STOPS), INTENTION)
        stops["station"] = -1
        with driver.lock:
            _list_stops(world, driver.reaches(0), times, ALONE, problems, stops)
        stops["arrive_min"] += self.own_trips(obs, indices)["clock_min"][:, None]
        driver.announce(indices, stops)
        return actions
