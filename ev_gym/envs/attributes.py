"""The read-only attributes that the single environment, the vector environment and the `VecEnv` have in common."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar, cast

import gymnasium as gym

from ev_gym.days.settings import Settings
from ev_gym.envs.batch import TripBatch
from ev_gym.envs.one_map import OneMap
from ev_gym.episode.records import Action, State
from ev_gym.errors import ScenarioError
from ev_gym.legacy.names import OldEnvNames
from ev_gym.scenarios.maps import Maps, TripsLike
from ev_gym.scenarios.scenario import Scenario

T = TypeVar("T")


def cannot_change(name: str) -> ScenarioError:
    """Make the error for an attempt to set one of an environment's fixed attributes.

    Args:
        name: The attribute.

    Returns:
        The error, which says what to do in its place.
    """
    return ScenarioError(
        f"An environment's {name} cannot be set once it is made. To start a trip, call reset with options or a seed. "
        'To draw other trips, call set_trips(...), or env_method("set_trips", ...) on a VecEnv. For anything else, '
        "make a new environment."
    )


class _NoTripYet(gym.error.ResetNeeded, AttributeError):
    """The error for reading the state before a reset. It is also an AttributeError, so that `hasattr` works."""


class read_only(Generic[T]):
    """A property that raises when it is set, except in a user's subclass, which may keep an attribute of that name."""

    def __init__(self, read: Callable[[Any], T]) -> None:
        self._read = read
        self.__doc__ = read.__doc__

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, env: Any, owner: type | None = None) -> T:
        if env is None:
            return cast(T, self)
        try:
            return vars(env)[self._name] if self._name in vars(env) else self._read(env)
        except gym.error.ResetNeeded as error:
            raise _NoTripYet(*error.args) from None

    def __set__(self, env: Any, value: T) -> None:
        is_our_own_class = type(env).__module__.startswith(("ev_gym.", "training.learning."))
        if is_our_own_class:
            raise cannot_change(self._name)
        vars(env)[self._name] = value


class EnvAttributes(OldEnvNames):
    """A base class that shows each keyword of `gym.make` as an attribute. Setting one raises an error."""

    batch: TripBatch

    action = read_only(lambda env: env.batch.action)
    observation = read_only(lambda env: env.batch.observation)
    reward = read_only(lambda env: env.batch.reward)
    trips = read_only(lambda env: env.batch.scenario.trips)
    split = read_only(lambda env: env.batch.settings.split)
    sensing = read_only(lambda env: env.batch.settings.sensing)
    participation = read_only(lambda env: env._settings().participation)
    completer = read_only(lambda env: env._settings().completer)
    days = read_only(lambda env: env._settings().days)
    cache_mb = read_only(lambda env: env.batch.settings.cache_mb)

    @read_only
    def maps(self) -> Maps | None:
        """The maps that episodes are drawn from, if there are many."""
        return self.batch.scenario if isinstance(self.batch.scenario, Maps) else None

    def _episodes_map(self) -> OneMap | None:
        """Return the map of the current episode. Only a single environment has one, so here it is None."""
        return None

    def _settings(self) -> Settings:
        """Return the settings of the current episode's map, or else those of the batch."""
        return (self._episodes_map() or self.batch).settings

    @property
    def scenario(self) -> Scenario:
        """The `Scenario`. With many maps, a single environment gives its episode's, and any other gives `maps`."""
        return cast(Scenario, (self._episodes_map() or self.batch).scenario)

    @scenario.setter
    def scenario(self, _: Scenario) -> None:
        raise cannot_change("scenario")

    def set_trips(self, trips: TripsLike) -> None:
        """Change what later trips are drawn from. The trips under way carry on.

        Args:
            trips: New `Trips`, or a dict of the fields to change.

        Raises:
            ScenarioError: If a field is bad, or `arrive_percent` would change.
        """
        self.batch.set_trips(trips)


class VectorAttributes(EnvAttributes):
    """The same for a vector environment or a `VecEnv`, with the attributes that have an entry for each trip."""

    @read_only
    def scenarios(self) -> tuple[Scenario, ...]:
        """The map that each trip is on."""
        return tuple(self.batch.map_of(index).scenario for index in range(len(self.state)))

    @read_only
    def state(self) -> tuple[State, ...]:
        """The `State` of each trip."""
        return self.batch.states()

    @read_only
    def actions(self) -> tuple[tuple[Action, ...], ...]:
        """For each trip, an `Action` for each action, which says what it would do there."""
        return self.batch.action_records()
