"""The paper's two examples, measured on the `paper` scenario."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from baselines import Comparison, Estimate, evaluate
from baselines.comparison import estimate
from ev_gym import Scenario, load_scenario, true_minutes
from ev_gym.interface.driver import SLOT_MIN, WINDOW, Array
from ev_gym.interface.inputs import METHODS, complete_window, free_minutes
from ev_gym.interface.running import thread_count

TRIPS = 2000
PARTICIPATION = 0.5
PARTICIPATIONS = (0.1, 0.25, PARTICIPATION, 0.75, 0.85, 1.0)
RUNS = len(PARTICIPATIONS) + 3  # each reports `trips` units of progress

_THREADS = 4  # the kernels release the interpreter's lock
_CACHE_MB = 128  # for each run, which visits a day once

Progress = Callable[[int], object]

SCHEMES = {
    "scheme 1": "backtracking, no sensing",
    "scheme 2": "backtracking, crowd sensing",
    "scheme 3": "greedy, crowd sensing",
}
ERRORS = np.dtype(  # of one completed window, in percent
    [
        ("matrix", "f8", WINDOW),  # by slot: the summed absolute error over the summed true minutes
        ("roads", "f8", WINDOW),  # the same, without the stations' rows
        ("mean_cell", "f8"),  # the mean relative error of the hidden road cells
        ("worst_cell", "f8"),
    ]
)


@dataclass(frozen=True)
class Measurements:
    """The raw results of the paper's experiments. Every comparison but `training` holds the same test trips.

    Attributes:
        scenario: The `paper` scenario.
        seed: The seed that drew the trips.
        errors: For each method of completion, the ERRORS of the window before each test trip.
        unsensed: Backtracking and the oracle, with no sensing.
        sensed: Backtracking and greedy with crowd sensing, at each participation.
        training: Backtracking with crowd sensing, on the training days.
    """

    scenario: Scenario
    seed: int
    errors: dict[str, Array]
    unsensed: Comparison
    sensed: dict[float, Comparison]
    training: Comparison

    def scheme(self, name: str) -> tuple[Comparison, str]:
        """Return the comparison that holds one of the paper's SCHEMES, and the name of its policy there.

        Scheme 1 is backtracking without sensing, scheme 2 is backtracking with it, and scheme 3 is greedy with it.
        With sensing, half of the vehicles report.
        """
        comparison = self.unsensed if name == "scheme 1" else self.sensed[PARTICIPATION]
        return comparison, "greedy" if name == "scheme 3" else "backtracking"

    def scheme_h(self, name: str, part: str = "total") -> Array:
        """Return a scheme's hours on each trip. `part` is "drive", "wait", "charge" or "total"."""
        comparison, policy = self.scheme(name)
        return comparison.outcomes[policy][f"{part}_min"] / 60

    def total_h(self, policy: str, participation: float) -> Array:
        """Return a policy's total hours on each trip, with crowd sensing at that participation."""
        return self.sensed[participation].outcomes[policy]["total_min"] / 60

    def worst_slot(self, method: str, rows: str = "matrix") -> Array:
        """Return the percent error of a completion method in each window's worst slot, over "matrix" or "roads"."""
        return self.errors[method][rows].max(axis=1)

    def mean(self, values: Array) -> Estimate:
        """Estimate the mean of one value per test trip, with its 95% interval."""
        return self.unsensed.estimate(values)

    def percent(self, change: Array, base: Array) -> Estimate:
        """Estimate the mean of `change` as a percentage of the mean of `base`. Each has a value per test trip."""
        return percent_of(change, base, self.unsensed.trips["day"])


def percent_of(change: Array, base: Array, days: Array) -> Estimate:
    """Estimate 100 * mean(change) / mean(base) for paired values, with an interval over `days` by the delta method."""
    ratio = change.mean() / base.mean()
    return estimate(100 * (ratio + (change - ratio * base) / base.mean()), days)


def window_errors(filled: Array, true: Array, hidden: Array, roads: int) -> tuple[Array, Array, float, float]:
    """Measure the errors of one completed window of traffic.

    Args:
        filled: The completed minutes, with a row for each road and then each station, and a column for each slot.
        true: The true minutes, in the same shape.
        hidden: A mask of the cells that had to be filled in.
        roads: The number of rows that are roads.

    Returns:
        The fields of ERRORS, in percent: each slot's error over all rows, and over the roads alone; and the mean and
        the worst relative error of the hidden road cells.
    """
    error = 100 * np.abs(filled - true)
    cells = (error[:roads] / true[:roads])[hidden[:roads]]
    by_slot = error.sum(axis=0) / true.sum(axis=0)
    return by_slot, error[:roads].sum(axis=0) / true[:roads].sum(axis=0), cells.mean(), cells.max()


def completion_errors(scenario: Scenario, trips: Array, seed: int, progress: Progress) -> dict[str, Array]:
    """Run the paper's Example 1: hide half of the true traffic before each trip, and let each method fill it in.

    `seed` draws the hidden cells, and `progress(1)` is called after each trip.

    Returns:
        For each method of completion, the ERRORS of the two-hour window before each trip.
    """
    free_min = free_minutes(scenario)
    roads = len(scenario.network.road_ids)
    random = np.random.default_rng(seed)
    errors = {method: np.zeros(len(trips), ERRORS) for method in METHODS}
    for index, trip in enumerate(trips):
        stop = max(int(trip["depart_min"] // SLOT_MIN), WINDOW)
        true = true_minutes(scenario, int(trip["day"]), "test")[:, stop - WINDOW : stop]
        hidden = random.random(true.shape) >= PARTICIPATION
        reports = np.ascontiguousarray(np.where(hidden, np.nan, true))
        for method in METHODS:
            filled = complete_window(reports, free_min, roads, method, exact=True)
            errors[method][index] = window_errors(filled, true, hidden, roads)
        progress(1)
    return errors


def measure(trips: int = TRIPS, seed: int = 0, progress: Progress = lambda trips: None) -> Measurements:
    """Run both of the paper's examples: the completion of traffic, and the trips at each participation.

    Args:
        trips: The number of trips in each run.
        seed: The seed of the trips. It draws the same trips whatever is sensed, so all differences are paired.
        progress: A callback that is given the number of trips just finished, `RUNS * trips` in all.
    """
    scenario = load_scenario("paper")

    def run(policies: list[str], **settings: Any) -> Comparison:
        return evaluate(scenario, policies, trips, seed, progress=progress, cache_mb=_CACHE_MB, **settings)

    unsensed = run(["backtracking", "oracle"], sensing="none")
    tasks = [
        *(delayed(run)(["backtracking", "greedy"], participation=share) for share in PARTICIPATIONS),
        delayed(run)(["backtracking"], split="train"),
        delayed(completion_errors)(scenario, unsensed.trips, seed, progress),
    ]
    *sensed, training, errors = Parallel(min(thread_count(None), _THREADS), require="sharedmem")(tasks)
    return Measurements(scenario, seed, errors, unsensed, dict(zip(PARTICIPATIONS, sensed, strict=True)), training)
