"""Where a scenario's true traffic comes from: a simulation, a recording, or free flow."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ev_gym import limits
from ev_gym.errors import ScenarioError, number, whole
from ev_gym.jit import Array

SLOT_MIN = 5.0
SLOTS_PER_DAY = 288
DAY_MIN = SLOT_MIN * SLOTS_PER_DAY
SPLITS = ("train", "validation", "test")

OUT_OF_ORDER_MIN = DAY_MIN
"""The time matrix's entry for a station with no working plug. An EV that joins it then waits until the repair.

The time to the repair would not do: a queue is crossed at the rate 1 / its entry, so that would end the wait early.
"""


@dataclass(frozen=True)
class SimulatedTraffic:
    """Simulated traffic: rush hours, correlated congestion, incidents, and first-come-first-served station queues.

    Attributes:
        seed: Fixes the habits of each road and station, and every day's traffic.
        peak_delay: A typical road's rush-hour time / free-flow time - 1.
        incidents_per_road: The mean number of incidents on a road in a day.
        station_load: A typical station's demand at the busiest hour, as a share of what its plugs can serve.
        service_min: Another driver's mean stay at a plug.
        service_cv: That stay's standard deviation / mean.
        patience_min: Other drivers leave rather than wait longer than this.
        plug_outage: The share of the time that a plug is out of order by itself.
        station_outage: The share of the time that a whole station is out of order.
        repair_min: The mean length of an outage.

    Raises:
        ScenarioError: If a value is out of range.
    """

    seed: int = 0
    peak_delay: float = 0.8
    incidents_per_road: float = 0.4
    station_load: float = 0.9
    service_min: float = 33.0
    service_cv: float = 0.53
    patience_min: float = 60.0
    plug_outage: float = 0.0
    station_outage: float = 0.0
    repair_min: float = 240.0

    def __post_init__(self) -> None:
        whole("seed", self.seed)
        number("peak_delay", self.peak_delay, 0, 10)
        number("incidents_per_road", self.incidents_per_road, 0, 24)
        number("station_load", self.station_load, 0, 10)
        number("service_min", self.service_min, 1, 1440)
        number("service_cv", self.service_cv, 0.1, 1)
        number("patience_min", self.patience_min, 0, 1440)
        number("plug_outage", self.plug_outage, 0, 0.9)
        number("station_outage", self.station_outage, 0, 0.9)
        number("repair_min", self.repair_min, SLOT_MIN, 1e6)

    @property
    def has_outages(self) -> bool:
        """Whether plugs or stations ever fail."""
        return self.plug_outage > 0 or self.station_outage > 0


@dataclass(frozen=True, eq=False)
class RecordedTraffic:
    """Traffic from measured days. It keeps a copy of all that it is given.

    A single day needs no `train`, `validation` or `test`, and serves all three splits.

    Attributes:
        minutes: (days, slots, rows), with nothing missing. The rows are the roads' times, and then the stations' waits.
        start_min: When slot 0 of each day starts, in minutes after midnight.
        train: The indices of the training days.
        validation: The indices of the validation days.
        test: The indices of the test days.
        dates: A label for each day, if any.

    Raises:
        ScenarioError: If `minutes` has the wrong shape, is too large or fails `check`; or if there are several days,
            and the splits overlap or `train` or `test` is empty.
    """

    minutes: Array
    start_min: float = 0.0
    train: tuple[int, ...] = ()
    validation: tuple[int, ...] = ()
    test: tuple[int, ...] = ()
    dates: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        try:
            minutes = np.array(np.ma.filled(np.ma.asarray(self.minutes, np.float64), np.nan), order="C")
        except (TypeError, ValueError) as error:
            raise ScenarioError(f"Recorded minutes must be an array of numbers, (days, slots, rows): {error}") from None
        if minutes.ndim != 3 or minutes.size == 0:
            raise ScenarioError(f"Recorded minutes must have the shape (days, slots, rows), not {minutes.shape}.")
        limits.check_limit("recorded slots", minutes.shape[0] * minutes.shape[1], limits.MAX_SLOTS)
        limits.check_limit("recorded values", minutes.size, limits.MAX_CELLS)
        object.__setattr__(self, "minutes", minutes)
        self.check()
        number("start_min", self.start_min, 0, 1e9)
        for split in SPLITS:
            listed = getattr(self, split)
            if not isinstance(listed, Iterable):
                raise ScenarioError(f"{split} must list recorded days, such as [0, 1], not {listed!r}.")
            object.__setattr__(self, split, tuple(whole("A recorded day", day, 0, len(minutes) - 1) for day in listed))
        days = (*self.train, *self.validation, *self.test)
        if len(minutes) > 1 and (not self.train or not self.test or len(set(days)) < len(days)):
            raise ScenarioError("Several recorded days need a train and a test list that share no day.")
        if not isinstance(self.dates, Iterable):
            raise ScenarioError(f"dates must list a label for each day, not {self.dates!r}.")
        object.__setattr__(self, "dates", tuple(self.dates))

    def check(self) -> None:
        """Check the values in `minutes`. Making a recording does so; call this after an edit in place.

        Raises:
            ScenarioError: If any is NaN, or is not from 0 to 1e9.
        """
        if not (self.minutes.min() >= 0 and self.minutes.max() <= 1e9):
            raise ScenarioError("Recorded minutes must be numbers from 0 to 1e9, with no gaps.")

    def days_of(self, split: str) -> tuple[int, ...]:
        """Return the recorded days of a split.

        A recording of a single day gives that day for every split.

        Args:
            split: "train", "validation" or "test".

        Returns:
            Indices into `minutes`. With no validation days, the training days stand in, never the test days.
        """
        return (0,) if len(self.minutes) == 1 else getattr(self, split) or self.train


@dataclass(frozen=True)
class FreeFlow:
    """Traffic with no congestion and no queues: every road always takes its free-flow time."""


Traffic = SimulatedTraffic | RecordedTraffic | FreeFlow
