"""Where a scenario's true days come from. Day n of a split is a pure function of the scenario and n."""

import weakref

import numpy as np

from ev_gym.errors import ScenarioError, one_of, whole
from ev_gym.jit import Array
from ev_gym.scenarios.arrays import build_world, free_minutes
from ev_gym.scenarios.load import ScenarioLike, load_one
from ev_gym.scenarios.scenario import Scenario, freeze_arrays
from ev_gym.sensing.on_site import SIGHT, fill_sights
from ev_gym.world.chance import fork
from ev_gym.world.queues import COUNT
from ev_gym.world.simulate import build_city, simulate_day
from ev_gym.world.traffic import SLOTS_PER_DAY, SPLITS, RecordedTraffic, SimulatedTraffic

LAST_DAY = 2**24
TRAFFIC, REPORTS = range(2)  # a day's two random streams

_sources: "weakref.WeakKeyDictionary[Scenario, DaySource]" = weakref.WeakKeyDictionary()


def true_minutes(scenario: ScenarioLike, day: int = 0, split: str = "train") -> Array:
    """Return a day's true time matrix, for analysis and for training predictors.

    Args:
        scenario: A `Scenario`, a built-in name, or the path of a scenario file.
        day: The day's number within the split.
        split: "train", "validation" or "test".

    Returns:
        The minutes of each road and then each station's queue, (rows, slots).

    Raises:
        ScenarioError: If the scenario has many maps, or the split has no such day.
    """
    source = source_of(load_one(scenario, "true_minutes"))
    day = source.checked_day(one_of("split", split, SPLITS), day)
    minutes = np.empty((len(source.free_min), source.slots))
    source.fill_day(split, day, minutes, source.new_counts())
    return minutes


def days_at_once(scenario: Scenario) -> int:
    """Estimate how many of a scenario's days fit a cache of the default size.

    Args:
        scenario: The map.

    Returns:
        A number of days, at least 1.
    """
    return max(70_000 // len(scenario.row_names), 1)


def source_of(scenario: Scenario) -> "DaySource":
    """Return the scenario's `DaySource`, which is built once and kept while the scenario lives."""
    if scenario not in _sources:
        _sources[scenario] = DaySource(freeze_arrays(scenario))
    return _sources[scenario]


class DaySource:
    """A scenario's `World`, and the maker of its true days: by simulation, from a recording, or at free flow."""

    def __init__(self, scenario: Scenario) -> None:
        self.traffic = traffic = scenario.traffic
        self.world = build_world(scenario)
        self.free_min = free_minutes(scenario)
        self._days_at_once = days_at_once(scenario)
        self.slots = 1
        self.city = None
        self.recorded_days = 0
        if isinstance(traffic, SimulatedTraffic):
            self.slots = SLOTS_PER_DAY
            self.city = build_city(scenario.network, scenario.stations, traffic)
        elif isinstance(traffic, RecordedTraffic):
            self.recorded_days, self.slots, _ = traffic.minutes.shape

    def day_count(self, split: str, asked: int | None = None) -> int:
        """Return how many days `reset` draws from: `asked`, but no more than the split has of a recording of many days.

        The default is all those recorded days, or else 64 to train and 1,000 for another split. A large network gets
        fewer than that, down to 8, so that all stay cached.
        """
        if isinstance(self.traffic, RecordedTraffic) and self.recorded_days > 1:
            recorded = len(self.traffic.days_of(split))
            return min(asked or recorded, recorded)
        return asked or min(max(self._days_at_once, 8), 64 if split == "train" else 1000)

    def checked_day(self, split: str, given: object) -> int:
        """Return a user's day as an int, or raise ScenarioError if the split has no such day.

        Only a recording of many days limits a split. Otherwise any whole number from 0 to LAST_DAY will do.
        """
        day = whole("day", given, 0, LAST_DAY)
        if self.recorded_days > 1 and day >= self.day_count(split):
            raise ScenarioError(f"The {split} split has the recorded days 0 to {self.day_count(split) - 1}, not {day}.")
        return day

    def stream(self, split: str, day: int, purpose: int) -> np.uint64:
        """Return the random stream of one day's TRAFFIC or REPORTS. No two splits share one."""
        seed = self.traffic.seed if isinstance(self.traffic, SimulatedTraffic) else 0
        return np.uint64(fork(np.uint64(seed), (day * len(SPLITS) + SPLITS.index(split)) * 2 + purpose))

    def new_counts(self, *days: int) -> Array:
        """Allocate a COUNT for each station and slot, of one day or of so many `days`. Only a simulation has any."""
        return np.zeros((*days, len(self.world.stations), self.slots if self.city else 0), COUNT)

    def fill_day(self, split: str, day: int, minutes: Array, counts: Array) -> None:
        """Write a day's true `minutes`, (rows, slots). A simulation also `counts` each station's plugs and cars."""
        if self.city:
            simulate_day(self.stream(split, day, TRAFFIC), self.world, self.city, minutes, counts)
        elif isinstance(self.traffic, RecordedTraffic):
            recorded_day = self.traffic.days_of(split)[day] if self.recorded_days > 1 else 0
            minutes[:] = self.traffic.minutes[recorded_day].T
        else:
            minutes[:, 0] = self.free_min

    def new_sights(self, *days: int) -> Array:
        """Allocate a SIGHT for each station and slot, of one day or of so many `days`. Only `on_site` has any."""
        return np.zeros((*days, len(self.world.stations), self.slots if self.world.on_site else 0), SIGHT)

    def fill_sights(self, minutes: Array, counts: Array, sights: Array) -> None:
        """Write what an EV would see at each station in each slot of a day, if the scenario has `on_site`."""
        if sights.size:
            plugs = np.round(1 / self.world.stations["per_plug"])
            fill_sights(self.traffic, plugs, minutes[self.world.roads :], counts, sights)
