"""Many maps behind the methods of one: each call is split among the `OneMap`s that its trips are on."""

import copy
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from ev_gym._runtime.threads import picked
from ev_gym.days.settings import Settings
from ev_gym.days.source import source_of
from ev_gym.envs.caches import Share
from ev_gym.envs.jobs import Arrays
from ev_gym.envs.one_map import OneMap, observe
from ev_gym.episode.options import OPTIONS
from ev_gym.episode.start import draw_maps
from ev_gym.episode.transition import SKIP
from ev_gym.episode.trip import UNDER_WAY
from ev_gym.errors import one_of, whole
from ev_gym.jit import Array
from ev_gym.observation.observer import ObservationName
from ev_gym.observation.padding import PaddedObserver
from ev_gym.scenarios.maps import Maps, on_map

FEW_MAPS = 32
"""Up to so many maps stay loaded, and share `cache_mb`. Of more, each is loaded only while trips are on it."""


def _rows_by_map(numbers: Array) -> dict[int, list[int]]:
    rows: dict[int, list[int]] = {}
    for row, number in enumerate(numbers.tolist()):
        rows.setdefault(number, []).append(row)
    return rows


class ManyMaps:
    """The maps of one split. A trip's `map` is its map's number there."""

    def __init__(self, scenario: Maps, keywords: Mapping[str, Any], threads: int) -> None:
        self.scenario, self.threads, self._keywords = scenario, threads, keywords
        self.settings = Settings.of(scenario, **keywords)
        self.total = len(scenario.of(self.settings.split))
        worlds = [source_of(each).world for each in scenario.largest]
        degree, has_waits = max(world.degree for world in worlds), any(world.has_waits for world in worlds)
        self.action_count = degree + max(len(world.levels_kwh) for world in worlds) + has_waits
        self.is_priced = any(world.is_priced for world in worlds)
        self._share = Share(degree, self.action_count, has_waits, self.settings.cache_mb / self.total, None)
        self._worlds = [self._share.laid_over(world) for world in worlds]
        self._loaded: dict[int, OneMap] = {}
        self._observers: dict[ObservationName, PaddedObserver] = {}

    def change_trips(self, scenario: Maps) -> None:
        changed = {number: scenario.scenario(self.settings.split, number) for number in self._loaded}
        for number, each in changed.items():
            self._loaded[number].change_trips(each)
        self.scenario = scenario

    def at(self, number: int, trips: int = 1) -> OneMap:
        """A map by its number, with room in its cache for the days of so many `trips`."""
        each = self._loaded.get(number)
        if each is None or (each.share and each.share.trips and each.share.trips < trips):
            room = None if self.total <= FEW_MAPS else trips if each is None else 2 * trips
            share = self._share._replace(trips=room)
            scenario = self.scenario.scenario(self.settings.split, number)
            each = self._loaded[number] = OneMap(scenario, self._keywords, self.threads, share)
        return each

    def is_loaded(self, number: int) -> bool:
        return number in self._loaded

    def split(self, trips: Array) -> Iterator[tuple[OneMap, Array]]:
        """Each map that `trips` are on, with their rows."""
        for number, rows in _rows_by_map(trips["map"]).items():
            yield self.at(number, len(rows)), np.array(rows)

    def new_places(self, count: int) -> Array:
        return np.arange(count)

    def observer_of(self, keys: ObservationName) -> PaddedObserver:
        name = keys if isinstance(keys, str) else tuple(keys)
        if name not in self._observers:
            self._observers[name] = PaddedObserver(self.scenario.largest, self._worlds, name)
        return self._observers[name]

    def bind_start(self, options: Mapping[str, Any] | None) -> Callable[[Arrays], None]:
        options = {key: value for key, value in (options or {}).items() if value is not None}
        for key in options:
            one_of("reset option", key, (*OPTIONS, "map", "minari_autoseed"))
        chosen = whole("map", options.pop("map"), 0, self.total - 1) if "map" in options else None

        def start(arrays: Arrays) -> None:
            trips, previous, streams, wanted = arrays
            starting = np.flatnonzero(wanted)
            numbers = draw_maps(streams[starting], self.total) if chosen is None else np.full(len(starting), chosen)
            try:
                for number, rows in _rows_by_map(numbers).items():
                    each = self.at(number, len(rows))
                    with on_map(number, each.scenario), picked(arrays, starting[rows]) as own:
                        each.bind_start(options)(own)
                    trips["map"][starting[rows]] = number
            finally:
                self._keep_only(
                    {*trips["map"].tolist(), *previous["map"][starting].tolist()}
                )  # those are yet to be scored

        return start

    def _keep_only(self, numbers: set[int]) -> None:
        if self.total > FEW_MAPS:
            self._loaded = {number: each for number, each in self._loaded.items() if number in numbers}

    def bind_transition(self, trips: Array, actions: Array) -> Callable[[], None]:
        def take_actions() -> None:
            trips["reward"] = 0.0
            acting = np.flatnonzero((actions != SKIP) & (trips["ending"] == UNDER_WAY))
            for each, rows in self.split(trips[acting]):
                with picked((trips, actions), acting[rows]) as own:
                    each.bind_transition(*own)()

        return take_actions

    def bind_observation(self, observer: Any, trips: Array, arrays: Arrays) -> Callable[[], None]:
        def write() -> None:
            for array in arrays:
                array.fill(0)
            for each, rows in self.split(trips):
                changing = observe(each, trips[rows], observer.changing) if observer.changing else {}
                observer.place(each.scenario, each.world, changing, arrays, rows)

        return write

    def __copy__(self) -> "ManyMaps":
        twin = object.__new__(ManyMaps)
        vars(twin).update(vars(self), _loaded={number: copy.copy(each) for number, each in self._loaded.items()})
        return twin
