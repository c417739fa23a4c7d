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
PRICED_OUTCOME = np.dtype([*OUTCOME.descr, ("money", "f8"), ("cost_min", "f8")])
"""On a priced scenario. The cost is `total_min` and what the money is worth, or a failure's penalty."""
FLEET_FIELDS = (
    ("reply_min", "f8"),  # the cost of the EV's best reply
    ("others_wait_min", "f8"),  # what its fleet added to the other drivers' waits, over the number of its EVs
)
"""What an EV's outcome also has in a fleet."""
WORST_SHARE = 0.1
_NO_ROOM_MIN = 1e-6  # a policy that is this close to the bound leaves nothing to remove


def trip_rows(starts: Array, seeds: Any, optimal_min: Array) -> Array:
    """The TRIP_ROW of each TRIP record that is at its start."""
    rows = np.zeros(len(starts), TRIP_ROW)
    rows["seed"], rows["optimal_min"] = seeds, optimal_min
    for name in ("day", "origin", "destination", "battery_kwh", "depart_min"):
        rows[name] = starts[name]
    return rows


def outcomes_of(trips: Array, cost_min: Array, is_priced: bool, more: Sequence[tuple[str, str]] = ()) -> Array:
    """The OUTCOME of each TRIP record that has ended, with room for `more` fields."""
    outcomes = np.zeros(len(trips), [*(PRICED_OUTCOME if is_priced else OUTCOME).descr, *more])
    for name in ("drive_min", "wait_min", "charge_min", "steps"):
        outcomes[name] = trips[name]
    outcomes["success"] = trips["ending"] == ARRIVED
    outcomes["total_min"] = np.where(outcomes["success"], elapsed_minutes(trips), cost_min)
    if is_priced:
        outcomes["money"], outcomes["cost_min"] = trips["money"], cost_min
    return outcomes


class Estimate(NamedTuple):
    """A mean and its 95% confidence interval."""

    mean: float
    low: float
    high: float

    def text(self, digits: int = 2, sign: str = "") -> str:
        """Such as `4.53 ±0.29`. `sign` is "+" to show a plus."""
        return f"{round(self.mean, digits) + 0.0:{sign},.{digits}f} ±{self.high - self.mean:,.{digits}f}"

    @property
    def spans_zero(self) -> bool:
        """Whether a difference is within its interval, and so may be noise."""
        return self.low <= 0 <= self.high


def estimate(values: Array, days: Array) -> Estimate:
    """Trips of one day share its traffic, so the interval treats days, not trips, as independent.

    With only one day it treats the trips so. A single value gets an interval of no width.
    """
    from scipy.special import stdtrit

    mean = float(values.mean())
    group = np.unique(days, return_inverse=True)[1] if days.min() < days.max() else np.arange(len(values))
    sums = np.bincount(group, values - mean)
    count = len(sums)
    if count < 2:
        return Estimate(mean, mean, mean)
    half = float(stdtrit(count - 1, 0.975) * np.sqrt(count / (count - 1) * (sums**2).sum()) / len(values))
    return Estimate(mean, mean - half, mean + half)


@dataclass(eq=False)
class Comparison:
    """One TRIP_ROW per trip and, by policy, its OUTCOME and actions on each and the seconds that it spent deciding.

    A fleet has a row for each of its EVs, in their order.
    """

    scenario: Any  # a Scenario, or Maps
    settings: dict[str, Any]  # the keywords of the environment
    trips: Array
    outcomes: dict[str, Array] = field(default_factory=dict)
    routes: dict[str, list[list[int]]] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)

    @classmethod
    def join(cls, parts: Sequence["Comparison"]) -> "Comparison":
        """All the trips of `parts`, in the order of their seeds."""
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
        """The number of each trip's map in its split: 0, where there is just one."""
        return map_numbers(self.scenario, self.split, self.trips["seed"].tolist())

    @property
    def split(self) -> str:
        return self.settings.get("split", "train")

    @property
    def is_priced(self) -> bool:
        """Whether there is money to show."""
        return any("money" in (each.dtype.names or ()) for each in self.outcomes.values())

    @property
    def vehicles(self) -> int | None:
        """The size of each fleet, or None where the trips are lone ones."""
        return self.settings.get("vehicles")

    @property
    def unit(self) -> str:
        """What the intervals take to be independent: "maps" where those were drawn by chance, and else "days"."""
        return "maps" if isinstance(self.scenario, Maps) and self.scenario.is_sample(self.split) else "days"

    def coverage(self) -> str:
        """What the trips were on, such as "200 test maps"."""
        days = len(set(zip(self.maps.tolist(), self.trips["day"].tolist(), strict=True)))
        if not isinstance(self.scenario, Maps):
            return counted(days, f"{self.split} day")
        maps = len(np.unique(self.maps))
        if self.unit == "maps":
            return counted(maps, f"{self.split} map")
        return f"{counted(days, f'{self.split} day')} of {counted(maps, 'map')}"

    def scenario_of(self, trip: int) -> Scenario:
        """The map of the trip in that row."""
        many = isinstance(self.scenario, Maps)
        return self.scenario.scenario(self.split, int(self.maps[trip])) if many else self.scenario

    def cost_min(self, name: str) -> Array:
        """What each trip is judged by. Where money does not count, that is its time."""
        return self.outcomes[name]["cost_min" if self.is_priced else "total_min"]

    def regret_min(self, name: str) -> Array:
        return self.cost_min(name) - self.trips["optimal_min"]

    def gap_percent(self, name: str) -> Array:
        return gap_percent(self.cost_min(name), self.trips["optimal_min"])

    def estimate(self, values: Array) -> Estimate:
        """The mean and interval of one value per trip."""
        units = self.maps if self.unit == "maps" else (self.maps << 32) + self.trips["day"]
        if self.vehicles:  # the EVs of a fleet are never independent
            return estimate(values.reshape(-1, self.vehicles).mean(axis=1), units[:: self.vehicles])
        return estimate(values, units)

    def worst_off_min(self, name: str, share: float = WORST_SHARE) -> Estimate:
        """The mean regret of each fleet's worst-off EVs: that `share` of them, and at least one."""
        vehicles = self.vehicles or 1
        worst_min = np.sort(self.regret_min(name).reshape(-1, vehicles))[:, -max(round(share * vehicles), 1) :]
        return self.estimate(worst_min.mean(axis=1).repeat(vehicles))

    def removed_percent(self, name: str, reference: str = "backtracking") -> Estimate:
        """How much of what separates `reference` from the optimum, or from a fleet's bound, `name` removes."""
        saved_min, room_min = self.cost_min(reference) - self.cost_min(name), self.regret_min(reference)
        mean_room_min = max(float(room_min.mean()), _NO_ROOM_MIN)
        share = saved_min.mean() / mean_room_min
        return self.estimate(100 * (share + (saved_min - share * room_min) / mean_room_min))  # the delta method

    def _fleet_means(self, name: str, reference: str) -> dict[str, Estimate]:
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
        """`name`'s gap minus `other`'s, in points, trip by trip. Below zero, `name` is the better."""
        return self.estimate(self.gap_percent(name) - self.gap_percent(other))

    def summary(self, reference: str = "backtracking") -> dict[str, dict[str, Any]]:
        """Each policy's figures, as plain values. A `_ci` is a 95% interval."""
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
        """Each policy's microseconds per decision. It is kept out of `summary`, which is the same on every run."""
        return {name: 1e6 * self.seconds[name] / int(each["steps"].sum()) for name, each in self.outcomes.items()}
