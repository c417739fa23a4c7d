"""The planner that announces its stops, and plans around those of the fleet's other EVs."""

import numpy as np

from baselines.forecast import Forecast
from baselines.policy import Batch
from baselines.search.core import ALONE, SOLVED, Position, Sharing, position_after, start_position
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
    is_charge,
    kernel,
    no_alloc_kernel,
    price_at,
    reach_to,
    value_in,
)

_FORECAST_WEIGHT, _TOLD_WEIGHT = 0.85, 0.5  # a regression of the true waits on both, on Holiday's validation days
_OTHERS = ANNOUNCED_FEATURES.index("others")


@kernel
def _add_announced_waits(world: World, announced: Array, crowd_min: Array, times: Array) -> Array:
    """Blend the queues that the `announced` stops will make into the stations' rows of `times`, in place.

    `crowd_min` is each station's newest reported wait, (trips, stations). Returns the tolls for `Sharing`: the minutes
    that one minute at a plug is expected to cost the EVs that are coming, (trips, stations, slots).
    """
    trips, _, slots = times.shape
    tolls = np.empty((trips, len(world.stations), slots))
    waits_min, own_tolls = np.empty(SPANS), np.empty(SPANS)
    for trip, table in enumerate(announced):
        busy = busy_share(world, table)
        for station in range(len(world.stations)):
            expect_waits(table[station], world.stations[station].per_plug, crowd_min[trip, station], waits_min)
            expect_tolls(table[station], busy, waits_min, own_tolls)
            row = times[trip, world.roads + station]
            for slot in range(slots):
                forecast_min = max(row[slot], 0.0)
                told_min = value_in(waits_min, slot * SLOT_MIN)
                if table[station, _OTHERS] > 0.0:
                    row[slot] = _FORECAST_WEIGHT * forecast_min + _TOLD_WEIGHT * told_min
                else:  # with no other drivers, the fleet's is the whole queue
                    row[slot] = max(forecast_min, told_min)
                tolls[trip, station, slot] = value_in(own_tolls, slot * SLOT_MIN)
    return tolls


@no_alloc_kernel
def _list_stops(world: World, reaches: ReachCache, times: Array, alone: Sharing, problems: Array, stops: Array) -> None:
    """Write to `stops` the station, arrival and stay of each charge that a solved problem plans, as far as they fit.

    Only the actions in the problem's `opening` are replayed, on `times`, and a charge that is the very first action is
    left out. Arrivals are in minutes from now. `alone` is the `Sharing` with no other cars.
    """
    for at, problem in enumerate(problems):
        if problem.status != SOLVED:
            continue
        reach = reach_to(world, reaches, problem.destination, problem.cache_place)
        position = start_position(problem)
        count = 0
        for step in range(min(problem.steps, len(problem.opening))):
            action, before = problem.opening[step], position
            station = world.nodes[before.node].station
            if action == world.wait_action:
                later_min = before.clock_min + price_at(world, station, before.clock_min)[1]
                position = Position(before.node, later_min, before.battery_kwh, 0.0)
                continue
            position = position_after(world, reach, times[at], alone, problem, before, action)
            if position.battery_kwh < 0.0 or count == stops.shape[1]:
                break
            if step > 0 and is_charge(world, action):
                stop = stops[at, count]
                stop.station = station
                stop.arrive_min = before.clock_min - problem.clock_min
                stop.stay_min = charge_minutes(world, station, before.battery_kwh, position.battery_kwh)
                count += 1


class Intentions(Forecast):
    """A fleet's planner: `Forecast`, which also expects the queues that the announced stops will make.

    It counts the wait that its own stops would add for the EVs that are coming, and announces those stops.
    """

    drives_fleet = True

    _least_observation = (*Forecast._least_observation, "matrix")

    def act(self, obs: Batch, indices: Array) -> Array:
        """Plan for the current EV of each fleet, announce the plan's stops, and take its first action.

        Args:
            obs: A batched observation.
            indices: The positions of its trips in the environment.

        Returns:
            An action for each trip.

        Raises:
            ScenarioError: If the observation does not have the sizes of this planner's map.
        """
        driver, world = self.driver, self.driver.world
        obs = self.with_keys(obs, indices, "announced")
        problems, times = self.belief(obs, indices)
        if self.forecaster is None:
            times = np.repeat(times, 2 * WINDOW, axis=2)
            problems["start_min"] = problems["clock_min"]
        announced = np.ascontiguousarray(obs["announced"], np.float32)
        if announced.shape != (len(indices), max(len(world.stations), 1), len(ANNOUNCED_FEATURES)):
            raise self._foreign()
        crowd_min = self.newest_min(obs, indices)[:, world.roads :]
        crowd_min = np.where(crowd_min < OUTAGE_MIN, crowd_min, 0.0)  # the forecast counts outages by itself
        self.allowed(obs, problems, times)  # which checks the sizes, before a kernel reads them
        sharing = Sharing(tolls=_add_announced_waits(world, announced, crowd_min, times))
        actions = self.solve(LABEL_SETTING, obs, problems, times, sharing=sharing)
        stops = no_stops(len(indices))
        with driver.lock:
            _list_stops(world, driver.reaches(0), times, ALONE, problems, stops)
        stops["arrive_min"] += self.own_trips(obs, indices)["clock_min"][:, None]
        driver.announce(indices, stops)
        return actions
