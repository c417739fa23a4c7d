"""The keywords of `gym.make` that decide what days an environment sees, and the options of `reset`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from ev_gym.envs.state import Draw
from ev_gym.errors import ScenarioError, number, one_of, whole
from ev_gym.jit import Array
from ev_gym.scenarios.model import model_of
from ev_gym.scenarios.scenario import Scenario
from ev_gym.sensing.completion import DEFAULT, METHODS
from ev_gym.world.traffic import SPLITS

Completer = str | Callable[[Array], Array]

SENSING = ("crowd", "perfect", "none")
OPTIONS = ("origin", "destination", "battery_kwh", "depart_min", "day")
CACHE_MB = 768
_LAST_DAY = 2**24


@dataclass(frozen=True)
class Settings:
    """Checked keywords, with the scenario's defaults filled in."""

    split: str
    sensing: str
    participation: float
    completer: Completer
    days: int
    cache_mb: float

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        split: str = "train",
        sensing: str = "crowd",
        participation: float | None = None,
        completer: Completer | None = None,
        days: int | None = None,
        cache_mb: float = CACHE_MB,
    ) -> "Settings":
        if completer is None:
            completer = scenario.sensing.completer or DEFAULT
        if participation is None:
            participation = scenario.sensing.participation
        return cls(
            one_of("split", split, SPLITS),
            one_of("sensing", sensing, SENSING),
            number("participation", participation, 0, 1),
            completer if callable(completer) else one_of("completer", completer, METHODS),
            model_of(scenario).day_count(split, None if days is None else whole("days", days, 1, _LAST_DAY)),
            number("cache_mb", cache_mb),
        )


def draw_of(scenario: Scenario, settings: Settings, options: Mapping[str, Any] | None = None) -> Draw:
    """What `reset` draws from, given its options."""
    model, trips, capacity_kwh = model_of(scenario), scenario.trips, float(scenario.vehicle.capacity_kwh)
    given = {key: value for key, value in (options or {}).items() if value is not None and key != "minari_autoseed"}
    for key in given:
        one_of("reset option", key, OPTIONS)
    ends = [given.get(end, getattr(trips, end)) for end in ("origin", "destination")]
    origin, destination = (
        -1 if node is None else scenario.network.index_of(node, end)
        for node, end in zip(ends, ("origin", "destination"), strict=True)
    )
    if origin == destination >= 0:
        if ("origin" in given) == ("destination" in given):
            raise ScenarioError(f"The origin and the destination are both {str(ends[0])!r}. Choose two nodes.")
        origin, destination = (origin, -1) if "origin" in given else (-1, destination)
    low_kwh, high_kwh = (capacity_kwh * (percent / 100) for percent in trips.battery_percent)
    most_kwh, (early_min, late_min), day = capacity_kwh, model.depart_min, -1
    if "battery_kwh" in given:
        low_kwh = high_kwh = most_kwh = number("battery_kwh", given["battery_kwh"], 0, capacity_kwh)
    if "depart_min" in given:
        early_min = late_min = number("depart_min", given["depart_min"], 0, 1e9)
    if "day" in given:
        day = whole("day", given["day"], 0, _LAST_DAY)
        model.check_day(settings.split, day)
    long_kwh = float(trips.min_km * scenario.vehicle.kwh_per_km)
    return Draw(origin, destination, day, settings.days, low_kwh, high_kwh, most_kwh, early_min, late_min, long_kwh)
