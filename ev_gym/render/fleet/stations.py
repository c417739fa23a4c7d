"""The cars at every station, at one time."""

from typing import NamedTuple

import numpy as np

from ev_gym.jit import Array
from ev_gym.scenarios.scenario import Scenario
from ev_gym.world.plugs import OTHER, Queues
from ev_gym.world.traffic import SLOT_MIN

OF_FLEET, OF_OTHER, HELD, FREE, BROKEN = range(5)
"""What a plug or a place in a queue holds. A HELD plug is kept for an EV that has yet to cross the day's wait."""


class Stations(NamedTuple):
    """Each array but `cars` has an entry for each station."""

    cars: Array  # the VISIT of each car that is present, by station and then in order of arrival
    clock_min: float
    installed: Array  # plugs
    working: Array
    waiting: Array  # cars
    of_fleet: Array  # cars, waiting or charging

    def _cars_at(self, station: int) -> tuple[Array, Array]:
        cars = self.cars[self.cars["station"] == station]
        return cars, np.where(cars["vehicle"] == OTHER, OF_OTHER, OF_FLEET)

    def plugs(self, station: int) -> Array:
        """What each plug holds. One that fails lets its car finish."""
        cars, kinds = self._cars_at(station)
        taken = np.where(cars["charge_min"] > self.clock_min, HELD, kinds)[cars["plug_min"] <= self.clock_min]
        rest = np.arange(len(taken), self.installed[station])
        return np.r_[np.sort(taken), np.where(rest < self.working[station], FREE, BROKEN)]

    def queue(self, station: int) -> Array:
        """Those who have not begun to charge, the first to come first."""
        cars, kinds = self._cars_at(station)
        return kinds[cars["charge_min"] > self.clock_min]

    def busiest(self, most: int) -> Array:
        """At most so many stations, in their own order: those with the most of the fleet, then the longest queues."""
        return np.sort(np.lexsort((-self.waiting, -self.of_fleet))[:most])


def stations_at(scenario: Scenario, queues: Queues, clock_min: float) -> Stations:
    visits, count = queues.visits, len(scenario.stations)
    cars = visits[(visits["arrive_min"] <= clock_min) & (clock_min < visits["leave_min"])]
    return Stations(
        cars=cars,
        clock_min=clock_min,
        installed=np.array([station.plugs for station in scenario.stations], np.int64),
        working=queues.working[:, min(int(clock_min // SLOT_MIN), queues.working.shape[1] - 1)],
        waiting=np.bincount(cars["station"][cars["charge_min"] > clock_min], minlength=count),
        of_fleet=np.bincount(cars["station"][cars["vehicle"] != OTHER], minlength=count),
    )
