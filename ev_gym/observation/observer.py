"""A choice of keys: its space, and the arrays that hold it."""

import functools
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from ev_gym.days.gaps import NEEDS_NOTHING, NOT_READY, gaps_of
from ev_gym.days.tables import LARGEST
from ev_gym.errors import ScenarioError, one_of
from ev_gym.jit import Array
from ev_gym.observation.compiled import write_compiled, write_without_choices
from ev_gym.observation.keys import KEYS, OBSERVATIONS, PLACES, Bounds, FixedKey, Key, box, extra_keys
from ev_gym.observation.known import Known
from ev_gym.observation.network import Counts
from ev_gym.scenarios.scenario import Scenario
from ev_gym.world.layout import World

ObservationName = str | Sequence[str]
"""A name in OBSERVATIONS, or a list of KEYS."""


def checked_observation(observation: object) -> str | tuple[str, ...]:
    if isinstance(observation, str) and observation in KEYS:
        raise ScenarioError(f"{observation!r} is one key. Put it in a list: observation=[{observation!r}].")
    if isinstance(observation, str) or not isinstance(observation, Collection):
        return one_of("observation", observation, OBSERVATIONS)
    if not len(observation):
        raise ScenarioError(f"observation needs at least one key, of: {', '.join(KEYS)}.")
    return tuple(dict.fromkeys(str(one_of("observation key", key, KEYS)) for key in observation))


def keys_of(observation: ObservationName) -> tuple[str, ...]:
    checked = checked_observation(observation)
    return OBSERVATIONS[checked] if isinstance(checked, str) else checked


def fixed_value(name: str, scenario: Scenario, world: World, counts: Counts) -> Array:
    key = KEYS[name]
    assert isinstance(key, FixedKey)
    return np.clip(key.value(scenario, world, counts), -LARGEST, LARGEST).astype(np.float32, order="C")


def fixed_bounds(value: Array) -> Bounds:
    return box(*value.shape, low=-LARGEST if value.min(initial=0) < 0 else 0.0)


class Layout:
    """The keys `names`: some with a `fixed` value, and the others among `arrays`, which writers fill.

    Every key is a `Box`, except that "full" and "compact" have a `MultiBinary` mask and `Discrete` places.
    """

    def __init__(
        self,
        observation: ObservationName,
        names: tuple[str, ...],
        arrays: Mapping[str, Bounds],
        fixed: Mapping[str, Array] | None = None,
    ) -> None:
        self.names, self._fixed = names, dict(fixed or {})
        self._positions = {name: list(arrays).index(name) for name in names if name in arrays}
        self._no_rows = [np.empty((0, *part.shape), part.dtype) for part in arrays.values()]
        self._bounds = {name: arrays[name] if name in arrays else fixed_bounds(self._fixed[name]) for name in names}
        self.nbytes = sum(part.nbytes for part in self._bounds.values())
        self._discrete, self._binary = PLACES if observation == "full" else (), observation in ("full", "compact")

    @functools.cached_property
    def space(self) -> spaces.Dict:
        parts: dict[str, spaces.Space] = {
            name: spaces.Box(part.low, part.high, part.shape, part.dtype) for name, part in self._bounds.items()
        }
        parts |= {place: spaces.Discrete(int(self._bounds[place].high) + 1) for place in self._discrete}
        if self._binary:
            parts["action_mask"] = spaces.MultiBinary(self._bounds["action_mask"].shape[0])
        return spaces.Dict(parts)

    def new_arrays(self, count: int) -> tuple[Array, ...]:
        """Room for `count` trips. A key that was not asked for gets no rows."""
        arrays = list(self._no_rows)
        for position in self._positions.values():
            arrays[position] = np.empty((count, *arrays[position].shape[1:]), arrays[position].dtype)
        return tuple(arrays)

    def batched(self, arrays: Sequence[Array], count: int) -> dict[str, Array]:
        """The observation of `count` trips."""
        obs = {name: arrays[position] for name, position in self._positions.items()}
        for place in self._discrete:
            obs[place] = obs[place][:, 0]
        for name, value in self._fixed.items():
            obs[name] = np.repeat(value[None], count, axis=0)
        return obs

    def copier(self, arrays: Sequence[Array]) -> Callable[[], dict[str, Any]]:
        """A function that copies the observation of one trip out of `arrays`, which may then be written again."""
        views = {name: arrays[position][0] for name, position in self._positions.items()} | self._fixed
        scalars = [(place, views.pop(place)) for place in self._discrete]
        tables = [(name, view.copy) for name, view in views.items()]

        def copy() -> dict[str, Any]:
            obs = {}
            for name, copy_table in tables:
                obs[name] = copy_table()
            for name, view in scalars:
                obs[name] = view[0]
            return obs

        return copy


class Observer(Layout):
    """The observation on one map. One that is given by its name also gets the keys `added`."""

    def __init__(
        self, scenario: Scenario, world: World, observation: ObservationName, added: tuple[str, ...] = ()
    ) -> None:
        names = keys_of(observation) + extra_keys(observation, [scenario]) + added * isinstance(observation, str)
        changing = {name: key for name in names if isinstance(key := KEYS[name], Key)}
        self.need = max((key.need for key in changing.values()), default=NEEDS_NOTHING)

        # The arrays are laid out writer by writer, each with all of its keys.
        arrays: dict[str, Bounds] = {}
        self.writers: list[tuple[Callable[..., int | None], slice]] = []
        for write in dict.fromkeys(key.write for key in changing.values()):
            own = {name: key.space(world) for name, key in KEYS.items() if isinstance(key, Key) and key.write is write}
            is_lean = write is write_compiled and "choices" not in names
            self.writers.append(
                (write_without_choices if is_lean else write, slice(len(arrays), len(arrays) + len(own)))
            )
            arrays |= own
        fixed = {name: fixed_value(name, scenario, world, Counts.of(world)) for name in names if name not in changing}
        super().__init__(observation, names, arrays, fixed)

    @property
    def write(self) -> Callable[..., int]:
        """`write(known, trips, *arrays)` fills the arrays, as the kernel of a job (see `envs.jobs`)."""
        only: Any = self.writers[0][0] if len(self.writers) == 1 else None
        return only if only in (write_compiled, write_without_choices) else self._write_each

    def _write_each(self, known: Known, trips: Array, *arrays: Array) -> int:
        if gaps_of(known.days, self.need, trips):
            return NOT_READY
        counts = [write(known, trips, *arrays[own]) or 0 for write, own in self.writers]
        return NOT_READY if NOT_READY in counts else sum(counts)

    def cut(self, padded: Mapping[str, Array], rows: Array) -> dict[str, Array]:
        """Some rows of an observation of many maps, as this map would show them alone."""
        obs = {name: value[rows] for name, value in padded.items() if name not in self._bounds}
        for name in self._bounds.keys() & padded.keys():
            if name in self._fixed:
                obs[name] = np.repeat(self._fixed[name][None], len(rows), axis=0)
            else:
                value = padded[name]
                obs[name] = value[rows, : self._bounds[name].shape[0]] if value.ndim > 1 else value[rows]
        return obs
