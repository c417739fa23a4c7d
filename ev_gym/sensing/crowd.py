"""A scenario's settings for sensing."""

from dataclasses import dataclass

from ev_gym.errors import ScenarioError, number


@dataclass(frozen=True)
class Sensing:
    """How a scenario's traffic is sensed: who reports, how well, and how missing reports are filled in.

    `gym.make` can override `participation` and `completer`.

    Attributes:
        participation: The share of vehicles that report.
        noise: The relative standard deviation of one report.
        completer: The name of a method of `ev_gym.complete`, or None for the default one.
        on_site: Whether an EV sees the queue and the plugs of the station that it stands at.

    Raises:
        ScenarioError: If `participation` or `noise` is not from 0 to 1, or `on_site` is not a bool.
    """

    participation: float = 0.5
    noise: float = 0.1
    completer: str | None = None
    on_site: bool = False

    def __post_init__(self) -> None:
        number("participation", self.participation, 0, 1)
        number("noise", self.noise, 0, 1)
        if not isinstance(self.on_site, bool):
            raise ScenarioError(f"on_site must be true or false, without quotes, not {self.on_site!r}.")
