"""The keywords of `gym.make` that decide what days an environment sees."""

from dataclasses import dataclass

from ev_gym.days.source import LAST_DAY, source_of
from ev_gym.errors import number, one_of, whole
from ev_gym.scenarios.maps import Maps
from ev_gym.scenarios.scenario import Scenario
from ev_gym.sensing.completion import DEFAULT, METHODS, Completer
from ev_gym.world.traffic import SPLITS

SENSING = ("crowd", "perfect", "none")
CACHE_MB = 768


@dataclass(frozen=True)
class Settings:
    """The checked keywords of an environment that decide its days, with the scenario's defaults filled in.

    Attributes:
        split: "train", "validation" or "test".
        sensing: "crowd", "perfect" or "none".
        participation: The share of vehicles that report.
        completer: The name of a completion method, or a function.
        days: How many days `reset` draws from.
        cache_mb: The bound on the caches, in MiB.
    """

    split: str
    sensing: str
    participation: float
    completer: Completer
    days: int
    cache_mb: float

    @classmethod
    def of(
        cls,
        scenario: Scenario | Maps,
        split: str = "train",
        sensing: str = "crowd",
        participation: float | None = None,
        completer: Completer | None = None,
        days: int | None = None,
        cache_mb: float = CACHE_MB,
    ) -> "Settings":
        """Check a user's keywords, and fill in the scenario's defaults.

        Args:
            scenario: The map. Of many maps, the split's first supplies the defaults.
            split: "train", "validation" or "test".
            sensing: "crowd", "perfect" or "none".
            participation: The share of vehicles that report, or None for the scenario's.
            completer: The name of a completion method, a function, or None for the scenario's.
            days: How many days to draw from, or None for the default.
            cache_mb: The bound on the caches, in MiB.

        Returns:
            The settings.

        Raises:
            ScenarioError: If a value is unknown or out of range.
        """
        scenario = scenario.of(split)[0] if isinstance(scenario, Maps) else scenario
        if completer is None:
            completer = scenario.sensing.completer or DEFAULT
        if participation is None:
            participation = scenario.sensing.participation
        return cls(
            one_of("split", split, SPLITS),
            one_of("sensing", sensing, SENSING),
            number("participation", participation, 0, 1),
            completer if callable(completer) else one_of("completer", completer, METHODS),
            source_of(scenario).day_count(split, None if days is None else whole("days", days, 1, LAST_DAY)),
            number("cache_mb", cache_mb),
        )
