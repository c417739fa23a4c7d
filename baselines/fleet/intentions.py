"""The planner that announces its stops, and plans around those of the fleet's other EVs."""

import numpy as np

from baselines.forecast import Forecast
from baselines.policy import Batch
from baselines.search.core import ALONE, SOLVED, Place, Sharing, follow
from baselines.search.solver import LABEL_SETTING
from ev_gym.interface.driver import ANNOUNCED_FEATURES, WINDOW, Array, no_stops
from ev_gym.interface.kernels import (
    OUTAGE_MIN,
    SLOT_MIN,
    SPANS,
    ReachCache,
    World,
    busy_share,
    charge_minutes,
    expect_tolls,
    expect_waits,
    kernel,
    no_alloc_kernel,
    price_at,
    reach_to,
    value_in,
)

_FORECAST_WEIGHT, _TOLD_WEIGHT = 0.85, 0.5  # a regression of the true waits on both, on Holiday's validation days
_OTHERS = ANNOUNCED_FEATURES.index("others")


@kernel
def _expect(world: World, announced: Array, crowd_min: Array, times: Array) -> Array:
    """Add what is announced to the forecast waits in `times`, and return the tolls."""
    trips, _, slots = times.shape
    tolls, waits_min, own_tolls = np.empty((trips, len(world.stations), slots)), np.empty(SPANS), np.empty(SPANS)
    for trip, table in enumerate(announced):
        busy = busy_share(world, table)
        for station in range(len(world.stations)):
            expect_waits(table[station], world.stations[station].per_plug, crowd_min[trip, station], waits_min)
            expect_tolls(table[station], busy, waits_min, own_tolls)
            row = times[trip, world.roads + station]
            for slot in range(slots):
                forecast_min, told_min = max(row[slot], 0.0), value_in(waits_min, slot * SLOT_MIN)
                if table[station, _OTHERS] > 0.0:
                    row[slot] = _FORECAST_WEIGHT * forecast_min + _TOLD_WEIGHT * told_min
                else:  # with no other drivers, the fleet's is the whole queue
                    row[slot] = max(forecast_min, told_min)
                tolls[trip, station, slot] = value_in(own_tolls, slot * SLOT_MIN)
    return tolls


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

    _least_observation = (*Forecast._least_observation, "matrix")

    def act(self, obs: Batch, indices: Array) -> Array:
        driver, world = self.driver, self.driver.world
        obs = self.with_keys(obs, indices, "announced")
        problems, times = self.belief(obs, indices)
        if self.forecaster is None:
            times, problems["start_min"] = np.repeat(times, 2 * WINDOW, axis=2), problems["clock_min"]
        announced = np.ascontiguousarray(obs["announced"], np.float32)
        if announced.shape != (len(indices), max(len(world.stations), 1), len(ANNOUNCED_FEATURES)):
            raise self._foreign()
        crowd_min = self.newest_min(obs, indices)[:, world.roads :]
        crowd_min = crowd_min * (crowd_min < OUTAGE_MIN)  # the forecast counts outages by itself
        self.allowed(obs, problems, times)  # which checks the sizes, before a kernel reads them
        sharing = Sharing(tolls=_expect(world, announced, crowd_min, times))
        actions = self.solve(LABEL_SETTING, obs, problems, times, sharing=sharing)
        stops = no_stops(len(indices))
        with driver.lock:
            _list_stops(world, driver.reaches(0), times, ALONE, problems, stops)
        stops["arrive_min"] += self.own_trips(obs, indices)["clock_min"][:, None]
        driver.announce(indices, stops)
        return actions
