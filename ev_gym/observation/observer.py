"""Observers: for a choice of keys, the observation space, the arrays that hold the keys, and the writers to call."""

import functools
import weakref
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from ev_gym.days.misses import NEEDS_NOTHING
from ev_gym.days.tables import LARGEST
from ev_gym.episode.stop_knowledge import StopKnowledge
from ev_gym.errors import ScenarioError, one_of
from ev_gym.jit import Array
from ev_gym.observation.keys import (
    KEYS,
    MARKS,
    OBSERVATIONS,
    PLACES,
    Bounds,
    FixedKey,
    Key,
    box,
    extra_keys,
    writer_for,
)
from ev_gym.observation.knowledge import Knowledge
from ev_gym.observation.network import Counts
from ev_gym.scenarios.scenario import Scenario
from ev_gym.world.layout import World

ObservationName = str | Sequence[str]
"""A name in OBSERVATIONS, or a list of KEYS."""

_LARGE_BYTES = 100_000
_padded_values: "weakref.WeakKeyDictionary[Scenario, dict[Any, Array]]" = weakref.WeakKeyDictionary()


def checked_observation(observation: object) -> str | tuple[str, ...]:
    """Return a user's `observation=` as a name or a tuple of distinct keys, or raise ScenarioError."""
    if isinstance(observation, str) and observation in KEYS:
        raise ScenarioError(f"{observation!r} is one key. Put it in a list: observation=[{observation!r}].")
    if isinstance(observation, str) or not isinstance(observation, Collection):
        return one_of("observation", observation, OBSERVATIONS)
    if not len(observation):
        raise ScenarioError(f"observation needs at least one key, of: {', '.join(KEYS)}.")
    return tuple(dict.fromkeys(str(one_of("observation key", key, KEYS)) for key in observation))


def keys_of(observation: ObservationName) -> tuple[str, ...]:
    """List the keys of an observation.

    Args:
        observation: "full", "compact", "raw", "stops", or a list of keys.

    Returns:
        The keys, without those that a scenario's own rules would add.

    Raises:
        ScenarioError: If the name or a key is unknown.
    """
    if isinstance(observation, str) and observation == "stops":
        return ("stops",)
    checked = checked_observation(observation)
    return OBSERVATIONS[checked] if isinstance(checked, str) else checked


def _fixed_value(name: str, scenario: Scenario, world: World, counts: Counts) -> Array:
    """Compute the value of a key that never changes, clipped to the observation's range."""
    key = KEYS[name]
    assert isinstance(key, FixedKey)
    return np.clip(key.value(scenario, world, counts), -LARGEST, LARGEST).astype(np.float32, order="C")


def _fixed_bounds(value: Array) -> Bounds:
    """Return the bounds for a key that never changes, which start at 0 unless its value holds a negative number."""
    return box(*value.shape, low=-LARGEST if value.min(initial=0) < 0 else 0.0)


class BaseObserver:
    """The space of an observation, and the tuple of arrays that its keys are written into.

    Every key is a `Box`, except that "full" and "compact" have a `MultiBinary` mask and `Discrete` nodes.

    Args:
        observation: What the user asked for.
        names: The keys to show.
        written: The bounds of each array in the tuple, in order. It may have keys that are not shown.
        fixed: The value of each key that is shown but not written.
    """

    def __init__(
        self,
        observation: ObservationName,
        names: tuple[str, ...],
        written: Mapping[str, Bounds],
        fixed: Mapping[str, Array],
    ) -> None:
        self.names = names
        self.fixed = fixed
        self.positions = {name: list(written).index(name) for name in names if name in written}
        self.discrete = PLACES if observation == "full" else ()
        self._has_binary_mask = observation in ("full", "compact")
        self._empty_arrays = [np.empty((0, *bounds.shape), bounds.dtype) for bounds in written.values()]
        self._bounds = {name: written[name] if name in written else _fixed_bounds(fixed[name]) for name in names}
        self.nbytes = sum(bounds.nbytes for bounds in self._bounds.values())

    @functools.cached_property
    def space(self) -> spaces.Dict:
        """The observation space of one environment."""
        parts: dict[str, spaces.Space] = {
            name: spaces.Box(part.low, part.high, part.shape, part.dtype) for name, part in self._bounds.items()
        }
        for name in self.discrete:
            parts[name] = spaces.Discrete(int(self._bounds[name].high) + 1)
        if self._has_binary_mask:
            parts["action_mask"] = spaces.MultiBinary(self._bounds["action_mask"].shape[0])
        return spaces.Dict(parts)

    def new_arrays(self, count: int) -> tuple[Array, ...]:
        """Allocate the arrays for `count` trips. The array of a key that is not shown has no rows."""
        arrays = list(self._empty_arrays)
        for position in self.positions.values():
            arrays[position] = np.empty((count, *arrays[position].shape[1:]), arrays[position].dtype)
        return tuple(arrays)

    def batched(self, arrays: Sequence[Array], count: int) -> dict[str, Array]:
        """Turn the written arrays of `count` trips into a vector environment's observation."""
        obs = {name: arrays[position] for name, position in self.positions.items()}
        for name in self.discrete:
            obs[name] = obs[name][:, 0]
        for name, value in self.fixed.items():
            obs[name] = np.repeat(value[None], count, axis=0)
        return obs


class Observer(BaseObserver):
    """The observation on one map.

    Args:
        scenario: The map.
        world: Its arrays.
        observation: A name, or a list of keys.
        added: Further keys for an observation that is given by its name.
    """

    def __init__(
        self, scenario: Scenario, world: World, observation: ObservationName, added: tuple[str, ...] = ()
    ) -> None:
        names = keys_of(observation) + extra_keys(observation, [scenario])
        if isinstance(observation, str):
            names += added
        changing = {name: key for name, key in KEYS.items() if isinstance(key, Key)}
        shown = [changing[name] for name in names if name in changing]
        self.needed = max((key.need for key in shown), default=NEEDS_NOTHING)
        self.uses_estimates = any(key.uses_estimates for key in shown)

        writer_of = {name: writer_for(key, names) for name, key in changing.items()}

        # A writer takes an array for each of its keys, shown or not, so the arrays are laid out writer by writer.
        written: dict[str, Bounds] = {}
        self._writers: list[tuple[Callable[..., None], slice]] = []
        self.router_writers: list[tuple[Callable[..., None], slice]] = []
        routed = [key.write for key in shown if key.uses_router]
        for writer in dict.fromkeys(writer_of[name] for name in names if name in changing):
            first = len(written)
            written |= {name: key.space(world) for name, key in changing.items() if writer_of[name] is writer}
            writers = self.router_writers if writer in routed else self._writers
            writers.append((writer, slice(first, len(written))))
        fixed = {name: _fixed_value(name, scenario, world, Counts.of(world)) for name in names if name not in changing}
        super().__init__(observation, names, written, fixed)

    def write(self, knowledge: Knowledge, trips: Array, arrays: Sequence[Array]) -> None:
        """Call each key's writer, to fill the result of `new_arrays` for TRIP records whose days are cached."""
        for writer, own in self._writers:
            writer(knowledge, trips, *arrays[own])

    def write_with_router(self, knowledge: StopKnowledge, trips: Array, arrays: Sequence[Array]) -> None:
        """Do the same for the keys that use the router, which `write` leaves out."""
        for writer, own in self.router_writers:
            writer(knowledge, trips, *arrays[own])

    def cut(self, padded: Mapping[str, Array], rows: Array) -> dict[str, Array]:
        """Return some rows of an observation of many maps without their padding, as this map would show them alone.

        The keys that never change get this map's own values. A key that this observer lacks keeps its padding.
        """
        obs = {}
        for name, value in padded.items():
            if name in self.fixed:
                obs[name] = np.repeat(self.fixed[name][None], len(rows), axis=0)
            elif name in self._bounds and value.ndim > 1:
                obs[name] = value[rows, : self._bounds[name].shape[0]]
            else:
                obs[name] = value[rows]
        return obs


class PaddedObserver(BaseObserver):
    """One observation for many maps: each key is as large as on the largest map, and is padded with zeros.

    Args:
        scenarios: Maps that between them have the largest size of each key.
        worlds: Their arrays.
        observation: A name, or a list of keys. "full" and "raw" gain the keys that mark the padding.
    """

    def __init__(self, scenarios: Sequence[Scenario], worlds: Sequence[World], observation: ObservationName) -> None:
        names = keys_of(observation) + extra_keys(observation, scenarios)
        if observation in ("full", "raw"):
            names += MARKS
        counts = [Counts.of(world) for world in worlds]
        self._counts = Counts(nodes=max(each.nodes for each in counts), rows=max(each.rows for each in counts))
        self.changing = tuple(name for name in names if isinstance(KEYS[name], Key))
        """The keys that each map's own observer writes."""
        super().__init__(observation, names, {name: self._widest(name, scenarios, worlds) for name in names}, {})

    def _widest(self, name: str, scenarios: Sequence[Scenario], worlds: Sequence[World]) -> Bounds:
        """Return the smallest bounds that hold a key on all these maps."""
        key = KEYS[name]
        if isinstance(key, Key):
            bounds = [key.space(world) for world in worlds]
        else:
            bounds = [_fixed_bounds(self._value(name, *pair)) for pair in zip(scenarios, worlds, strict=True)]
        shape = tuple(np.max([each.shape for each in bounds], axis=0).tolist())
        low = min(0.0, *(each.low for each in bounds))
        return Bounds(shape, low, max(each.high for each in bounds), bounds[0].dtype)

    def _value(self, name: str, scenario: Scenario, world: World) -> Array:
        """Return one map's value of a key that never changes, before padding. It is computed once."""
        values = _padded_values.setdefault(scenario, {})
        cache_key = (name, self._counts, world.wait_action)
        if cache_key not in values:
            values[cache_key] = _fixed_value(name, scenario, world, self._counts)
        return values[cache_key]

    def paste(
        self, scenario: Scenario, world: World, changing: Mapping[str, Array], arrays: Sequence[Array], rows: Array
    ) -> None:
        """Write one map's fixed keys, and the `changing` keys of its trips, into their `rows` of zeroed `arrays`."""
        where = rows if len(rows) > 1 else slice(rows[0], rows[0] + 1)  # a slice is quicker
        for name, array in zip(self.names, arrays, strict=True):
            value = changing[name] if name in changing else self._value(name, scenario, world)[None]
            array[where, : value.shape[1]] = value


class ObservationBuffer:
    """The arrays that a single environment writes its observations into.

    A small array is reused and copied, which is quicker than making a new one. A large one is given away and replaced.
    """

    def __init__(self, observer: BaseObserver) -> None:
        self.arrays = observer.new_arrays(1)
        self._getters: list[tuple[str, Callable[[], Array]]] = []
        self._scalars: list[tuple[str, Array]] = []
        for name, position in observer.positions.items():
            if name in observer.discrete:
                self._scalars.append((name, self.arrays[position][0]))
            elif self.arrays[position].nbytes > _LARGE_BYTES:
                self._getters.append((name, functools.partial(self._give_away, position)))
            else:
                self._getters.append((name, self.arrays[position][0].copy))
        self._getters += [(name, value.copy) for name, value in observer.fixed.items()]

    def take(self) -> dict[str, Any]:
        """Return the observation that was last written, as arrays and numbers that the user may keep."""
        obs = {}
        for name, get in self._getters:
            obs[name] = get()
        for name, cell in self._scalars:
            obs[name] = cell[0]
        return obs

    def _give_away(self, position: int) -> Array:
        """Return the only row of one of the arrays, and put a new array in its place."""
        array = self.arrays[position]
        self.arrays = (*self.arrays[:position], np.empty_like(array), *self.arrays[position + 1 :])
        return array[0]
