"""The result of a paired evaluation, and its statistics."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from baselines.scoring import gap_percent
from ev_gym import Maps, Scenario
from ev_gym.interface.driver import Array
from ev_gym.interface.inputs import counted, map_numbers
from ev_gym.interface.kernels import ARRIVED, elapsed_minutes

TRIP_ROW = np.dtype(
    [
        ("seed", "i8"),  # `reset(seed=...)` starts this trip again, in an environment with the same settings
        ("day", "i8"),
        ("origin", "i8"),  # an index into the network's node_ids
        ("destination", "i8"),
        ("battery_kwh", "f8"),
        ("depart_min", "f8"),
        ("optimal_min", "f8"),  # the least cost; in a fleet, were the EV alone
    ]
)
"""How one trip starts, and its optimum."""
OUTCOME = np.dtype(
    [
        ("total_min", "f8"),  # a failure's is its penalty
        ("drive_min", "f8"),
        ("wait_min", "f8"),
        ("charge_min", "f8"),
        ("steps", "i8"),
        ("success", "?"),
    ]
)
"""How one policy did on one trip."""
PRICED_OUTCOME = np.dtype([*OUTCOME.descr, ("money", "f8"), ("cost_min", "f8")])
"""An outcome on a priced scenario. The cost is `total_min` plus what the money is worth, or a failure's penalty."""
FLEET_FIELDS = (
    ("reply_min", "f8"),  # the cost of the EV's best reply
    ("others_wait_min", "f8"),  # what its fleet added to the other drivers' waits, over the number of its EVs
)
"""The further fields of an EV's outcome in a fleet."""
WORST_SHARE = 0.1
_NO_ROOM_MIN = 1e-6  # a policy that is this close to the bound leaves nothing to remove


def trip_rows(starts: Array, seeds: Any, optimal_min: Array) -> Array:
    """Return a TRIP_ROW for each of `starts`, which are the TRIP records of trips that have not yet moved."""
    rows = np.zeros(len(starts), TRIP_ROW)
    rows["seed"], rows["optimal_min"] = seeds, optimal_min
    for name in ("day", "origin", "destination", "battery_kwh", "depart_min"):
        rows[name] = starts[name]
    return rows


def outcomes_of(trips: Array, cost_min: Array, is_priced: bool, more: Sequence[tuple[str, str]] = ()) -> Array:
    """Return an OUTCOME, or a PRICED_OUTCOME, for each of the TRIP records `trips`, which have ended.

    `cost_min` is each trip's cost, or its penalty. `more` are further (name, dtype) fields, which are left at 0.

    The record is the priced one if `is_priced`.
    """
    dtype = PRICED_OUTCOME if is_priced else OUTCOME
    outcomes = np.zeros(len(trips), [*dtype.descr, *more])
    for name in ("drive_min", "wait_min", "charge_min", "steps"):
        outcomes[name] = trips[name]
    outcomes["success"] = trips["ending"] == ARRIVED
    outcomes["total_min"] = np.where(outcomes["success"], elapsed_minutes(trips), cost_min)
    if is_priced:
        outcomes["money"], outcomes["cost_min"] = trips["money"], cost_min
    return outcomes


class Estimate(NamedTuple):
    """A mean and its 95% confidence interval.

    Attributes:
        mean: The mean.
        low: The lower end of the interval.
        high: The upper end of the interval.
    """

    mean: float
    low: float
    high: float

    def text(self, digits: int = 2, sign: str = "") -> str:
        """Format the mean and half the width of the interval.

        Args:
            digits: The number of decimal places.
            sign: "+" to show a plus before a positive mean.

        Returns:
            Text such as `4.53 ±0.29`.
        """
        mean = round(self.mean, digits) + 0.0  # adding 0.0 turns -0.0 into 0.0
        return f"{mean:{sign},.{digits}f} ±{self.high - self.mean:,.{digits}f}"

    @property
    def spans_zero(self) -> bool:
        """Whether the interval contains zero, so that a difference may be noise."""
        return self.low <= 0 <= self.high


def estimate(values: Array, days: Array) -> Estimate:
    """Return the mean of `values` and its 95% interval, by Student's t on a standard error clustered by `days`.

    Trips of one day share its traffic, so days, not trips, are treated as independent. With only one day, the trips
    are. A single value gets an interval of no width.
    """
    from scipy.special import stdtrit

    mean = float(values.mean())
    cluster = np.unique(days, return_inverse=True)[1] if days.min() < days.max() else np.arange(len(values))
    sums = np.bincount(cluster, values - mean)
    count = len(sums)
    if count < 2:
        return Estimate(mean, mean, mean)
    half_width = float(stdtrit(count - 1, 0.975) * np.sqrt(count / (count - 1) * (sums**2).sum()) / len(values))
    return Estimate(mean, mean - half_width, mean + half_width)


@dataclass(eq=False)
class Comparison:
    """The results of several policies on the same trips, as `evaluate` returns them.

    Every array has a row for each trip. A fleet has a row for each of its EVs, in their order.

    Attributes:
        scenario: The `Scenario`, or the `Maps`, that the trips were on.
        settings: The keywords of the environment.
        trips: A structured array with the fields `seed`, `day`, `origin`, `destination`, `battery_kwh`, `depart_min`
            and `optimal_min`.
        outcomes: By policy, a structured array with the fields `total_min`, `drive_min`, `wait_min`, `charge_min`,
            `steps` and `success`. Prices add `money` and `cost_min`, and a fleet `reply_min` and `others_wait_min`.
        routes: By policy, the actions that it took on each trip.
        seconds: By policy, the time that it spent deciding.
    """

    scenario: Any
    settings: dict[str, Any]
    trips: Array
    outcomes: dict[str, Array] = field(default_factory=dict)
    routes: dict[str, list[list[int]]] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)

    @classmethod
    def join(cls, parts: Sequence["Comparison"]) -> "Comparison":
        """Join comparisons of the same policies on different trips into one.

        Args:
            parts: Comparisons with the same scenario, settings and policies.

        Returns:
            A comparison with all their trips, in the order of their seeds.
        """
        trips = np.concatenate([part.trips for part in parts])
        order = trips["seed"].argsort(kind="stable")
        whole = cls(parts[0].scenario, parts[0].settings, trips[order])
        for name in parts[0].outcomes:
            routes = [route for part in parts for route in part.routes[name]]
            whole.outcomes[name] = np.concatenate([part.outcomes[name] for part in parts])[order]
            whole.routes[name] = [routes[index] for index in order]
            whole.seconds[name] = sum(part.seconds[name] for part in parts)
        return whole

    @cached_property
    def maps(self) -> Array:
        """The number of each trip's map within its split. All are 0 where there is just one map."""
        return map_numbers(self.scenario, self.split, self.trips["seed"].tolist())

    @property
    def split(self) -> str:
        """The split that the trips were drawn from: "train", "validation" or "test"."""
        return self.settings.get("split", "train")

    @property
    def is_priced(self) -> bool:
        """Whether the outcomes have `money` and `cost_min`."""
        return any("money" in (each.dtype.names or ()) for each in self.outcomes.values())

    @property
    def vehicles(self) -> int | None:
        """The size of each fleet, or None where the trips are lone ones."""
        return self.settings.get("vehicles")

    @property
    def unit(self) -> str:
        """What the intervals treat as independent: "maps" where the maps are a random sample, and else "days"."""
        return "maps" if isinstance(self.scenario, Maps) and self.scenario.is_sample(self.split) else "days"

    def coverage(self) -> str:
        """Describe how many days or maps the trips were on.

        Returns:
            Text such as "200 test maps" or "6 test days of 2 maps".
        """
        days = len(set(zip(self.maps.tolist(), self.trips["day"].tolist(), strict=True)))
        if not isinstance(self.scenario, Maps):
            return counted(days, f"{self.split} day")
        maps = len(np.unique(self.maps))
        if self.unit == "maps":
            return counted(maps, f"{self.split} map")
        return f"{counted(days, f'{self.split} day')} of {counted(maps, 'map')}"

    def scenario_of(self, trip: int) -> Scenario:
        """Return the scenario that one trip was on.

        Args:
            trip: The trip's row.

        Returns:
            Its own map where there are many, and else `scenario`.
        """
        if isinstance(self.scenario, Maps):
            return self.scenario.scenario(self.split, int(self.maps[trip]))
        return self.scenario

    def cost_min(self, name: str) -> Array:
        """Return a policy's cost on each trip, which is what it is judged by.

        Args:
            name: The policy's label.

        Returns:
            (trips,) minutes: the time plus what any money is worth, or a failure's penalty.
        """
        return self.outcomes[name]["cost_min" if self.is_priced else "total_min"]

    def regret_min(self, name: str) -> Array:
        """Return how far a policy's cost is above the optimum on each trip.

        Args:
            name: The policy's label.

        Returns:
            (trips,) minutes.
        """
        return self.cost_min(name) - self.trips["optimal_min"]

    def gap_percent(self, name: str) -> Array:
        """Return a policy's gap on each trip: `100 * (cost / optimum - 1)`.

        Args:
            name: The policy's label.

        Returns:
            (trips,) percents.
        """
        return gap_percent(self.cost_min(name), self.trips["optimal_min"])

    def estimate(self, values: Array) -> Estimate:
        """Estimate the mean of a quantity over the trips.

        Args:
            values: One number for each trip.

        Returns:
            The mean and its 95% interval, which treats each `unit` as independent.
        """
        clusters = self.maps if self.unit == "maps" else (self.maps << 32) + self.trips["day"]  # each day of each map
        if self.vehicles:  # the EVs of a fleet are never independent
            return estimate(values.reshape(-1, self.vehicles).mean(axis=1), clusters[:: self.vehicles])
        return estimate(values, clusters)

    def worst_off_min(self, name: str, share: float = WORST_SHARE) -> Estimate:
        """Estimate the mean regret of the worst-off EVs of each fleet.

        Args:
            name: The policy's label.
            share: The share of each fleet that counts as worst off. At least one EV does.

        Returns:
            The mean in minutes, and its interval.
        """
        vehicles = self.vehicles or 1
        count = max(round(share * vehicles), 1)
        worst_min = np.sort(self.regret_min(name).reshape(-1, vehicles))[:, -count:]
        return self.estimate(worst_min.mean(axis=1).repeat(vehicles))

    def removed_percent(self, name: str, reference: str = "backtracking") -> Estimate:
        """Estimate the percent of one policy's mean regret that another policy removes.

        Args:
            name: The label of the policy that is judged.
            reference: The label of the policy whose regret, to the optimum or to a fleet's bound, is 100 percent.

        Returns:
            The percent, and its interval by the delta method.
        """
        saved_min = self.cost_min(reference) - self.cost_min(name)
        room_min = self.regret_min(reference)
        mean_room_min = max(float(room_min.mean()), _NO_ROOM_MIN)
        share = saved_min.mean() / mean_room_min
        return self.estimate(100 * (share + (saved_min - share * room_min) / mean_room_min))

    def _fleet_means(self, name: str, reference: str) -> dict[str, Estimate]:
        """Return a policy's estimates that only fleets have, by their keys in `summary`.

        They are the mean optimum when alone, the regret to the best reply, the regrets of the worst-off tenth and of
        the worst-off EV, and the other drivers' added wait. `removed_percent` is there only if `reference` is another
        policy that was evaluated and has some regret.
        """
        outcome = self.outcomes[name]
        means = {
            "bound_min": self.estimate(self.trips["optimal_min"]),
            "reply_regret_min": self.estimate(self.cost_min(name) - outcome["reply_min"]),
            "worst_tenth_min": self.worst_off_min(name),
            "worst_min": self.worst_off_min(name, 0.0),
            "others_wait_min": self.estimate(outcome["others_wait_min"]),
        }
        if reference in self.outcomes and name != reference and self.regret_min(reference).mean() > _NO_ROOM_MIN:
            means["removed_percent"] = self.removed_percent(name, reference)
        return means

    def difference(self, name: str, other: str) -> Estimate:
        """Estimate the difference between two policies' gaps, paired trip by trip.

        Args:
            name: One policy's label.
            other: The label of the policy whose gap is subtracted.

        Returns:
            The mean difference in percentage points, and its interval. Below zero, `name` is the better.
        """
        return self.estimate(self.gap_percent(name) - self.gap_percent(other))

    def summary(self, reference: str = "backtracking") -> dict[str, dict[str, Any]]:
        """Summarise each policy's results as plain values, fit for JSON.

        Args:
            reference: The label of the policy that the others are compared with, if it was evaluated.

        Returns:
            By policy, a dict of `success_rate`, the mean `drive_min`, `wait_min` and `charge_min`, and the following
            means, each with its 95% interval as `[low, high]` under the same key plus `_ci`: `mean_min`, `gap_percent`,
            `regret_min` and `gap_minus_<reference>`; with prices, `money` and `cost_min`; and for fleets, `bound_min`,
            `reply_regret_min`, `worst_tenth_min`, `worst_min`, `others_wait_min` and `removed_percent`.
        """
        summary = {}
        for name, outcome in self.outcomes.items():
            means = {
                "mean_min": self.estimate(outcome["total_min"]),
                "gap_percent": self.estimate(self.gap_percent(name)),
                "regret_min": self.estimate(self.regret_min(name)),
            }
            if self.is_priced:
                means |= {key: self.estimate(outcome[key]) for key in ("money", "cost_min")}
            if reference in self.outcomes and name != reference:
                means[f"gap_minus_{reference}"] = self.difference(name, reference)
            if self.vehicles:
                means |= self._fleet_means(name, reference)
            row: dict[str, Any] = {}
            for key, value in means.items():
                row[key], row[f"{key}_ci"] = value.mean, [value.low, value.high]
            row["success_rate"] = float(outcome["success"].mean())
            summary[name] = row | {key: float(outcome[key].mean()) for key in ("drive_min", "wait_min", "charge_min")}
        return summary

    def decision_us(self) -> dict[str, float]:
        """Return how long each policy took to decide. It is kept out of `summary`, which is the same on every run.

        Returns:
            By policy, the mean microseconds per decision.
        """
        return {name: 1e6 * self.seconds[name] / int(each["steps"].sum()) for name, each in self.outcomes.items()}
