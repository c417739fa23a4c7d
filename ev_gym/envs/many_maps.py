"""Many maps behind the same methods as `OneMap`. Each call is split among the maps that its trips are on."""

import copy
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ev_gym._runtime.threads import copied_rows
from ev_gym.days.cache import Arrays
from ev_gym.days.settings import Settings
from ev_gym.days.source import source_of
from ev_gym.envs.caches import AmongMaps
from ev_gym.envs.one_map import OneMap, observe
from ev_gym.episode.options import given_options
from ev_gym.episode.start import draw_maps
from ev_gym.episode.stops import DONE
from ev_gym.episode.trip import UNDER_WAY
from ev_gym.errors import whole
from ev_gym.jit import Array
from ev_gym.observation.observer import ObservationName, PaddedObserver
from ev_gym.scenarios.maps import Maps, naming_map_in_errors
from ev_gym.world.actions import SKIP, common_layout, stop_action_count

FEW_MAPS = 32
"""Up to this many maps all stay loaded, and divide `cache_mb`. Of more, each is loaded only while trips are on it."""


class ManyMaps:
    """The maps of one split, each loaded as a `OneMap` when it is first used. A trip's `map` is its map's number.

    Args:
        scenario: The maps.
        keywords: The arguments of `Settings.of`, for every map.
        threads: The most threads to use.
    """

    def __init__(self, scenario: Maps, keywords: Mapping[str, Any], threads: int) -> None:
        self.scenario = scenario
        self.threads = threads
        self.settings = Settings.of(scenario, **keywords)
        self.total = len(scenario.of(self.settings.split))
        worlds = [source_of(each).world for each in scenario.largest]
        self._layout = common_layout(worlds)
        self.action_count = self._layout.actions
        self.is_priced = any(world.is_priced for world in worlds)
        self._keywords = keywords
        self._largest_worlds = [world._replace(**self._layout._asdict()) for world in worlds]
        self.stop_action_count = stop_action_count(self._largest_worlds[0])
        self._loaded: dict[int, OneMap] = {}
        self._observers: dict[ObservationName, PaddedObserver] = {}

    def step(self, trips: Array, actions: Array) -> None:
        """Let each trip take its action, map by map."""
        trips["reward"] = 0.0
        acting = np.flatnonzero((actions != SKIP) & (trips["ending"] == UNDER_WAY))
        for one_map, rows in self.split(trips[acting]):
            with copied_rows((trips, actions), acting[rows]) as (own_trips, own_actions):
                one_map.step(own_trips, own_actions)

    def take_moves(self, trips: Array, moves: Array, most_logged: int) -> None:
        """Carry on with each trip's MOVE, map by map."""
        moving = np.flatnonzero(moves["stage"] != DONE)
        for one_map, rows in self.split(trips[moving]):
            with copied_rows((trips, moves), moving[rows]) as (own_trips, own_moves):
                one_map.take_moves(own_trips, own_moves, most_logged)

    def write_observation(self, observer: Any, trips: Array, arrays: Arrays) -> None:
        """Write what each trip sees into the arrays of a `PaddedObserver`, map by map."""
        for array in arrays:
            array.fill(0)
        for one_map, rows in self.split(trips):
            changing = observe(one_map, trips[rows], observer.changing) if observer.changing else {}
            observer.paste(one_map.scenario, one_map.world, changing, arrays, rows)

    def parse_options(self, options: Mapping[str, Any] | None) -> tuple[int | None, dict[str, Any]]:
        """Split the options of `reset` into the number of the chosen map, if any, and those for the map to check."""
        given = given_options(options, "map")
        chosen = whole("map", given.pop("map"), 0, self.total - 1) if "map" in given else None
        return chosen, given

    def start(self, parsed: Any, trips: Array, previous: Array, streams: Array, wanted: Array) -> None:
        """Draw a map, and a new trip on it, for each row that is `wanted`. `parsed` comes from `parse_options`.

        The map is drawn only if the options chose none. Of more than FEW_MAPS maps, it then unloads all but those of
        the current trips and of the trips just replaced.
        """
        chosen, options = parsed
        starting = np.flatnonzero(wanted)
        numbers = draw_maps(streams[starting], self.total) if chosen is None else np.full(len(starting), chosen)
        try:
            for number, rows in _rows_by_map(numbers).items():
                one_map = self.at(number, len(rows))
                with (
                    naming_map_in_errors(number, one_map.scenario),
                    copied_rows((trips, previous, streams, wanted), starting[rows]) as own,
                ):
                    one_map.start(one_map.parse_options(options), *own)
                trips["map"][starting[rows]] = number
        finally:
            if self.total > FEW_MAPS:  # the maps of the trips just replaced stay too, as those are yet to be scored
                in_use = {*trips["map"].tolist(), *previous["map"][starting].tolist()}
                self._loaded = {number: one_map for number, one_map in self._loaded.items() if number in in_use}

    def change_trips(self, scenario: Maps) -> None:
        """Switch to maps that differ only in their `Trips`, from which later trips are then drawn."""
        changed = {number: scenario.scenario(self.settings.split, number) for number in self._loaded}
        for number, each in changed.items():
            self._loaded[number].change_trips(each)
        self.scenario = scenario

    def at(self, number: int, trips: int = 1) -> OneMap:
        """Return a map by its number, and load it first if need be.

        Of more than FEW_MAPS maps, each caches only the days of so many `trips`, and is loaded anew to make room for
        more.
        """
        loaded = self._loaded.get(number)
        room = loaded.among.trips if loaded and loaded.among else None
        if loaded and (room is None or room >= trips):
            return loaded
        if self.total > FEW_MAPS:
            room = 2 * trips if loaded else trips
        among = AmongMaps(self._layout, self.settings.cache_mb / self.total, room)
        scenario = self.scenario.scenario(self.settings.split, number)
        self._loaded[number] = OneMap(scenario, self._keywords, self.threads, among)
        return self._loaded[number]

    def is_loaded(self, number: int) -> bool:
        """Return whether the map with this number is in memory."""
        return number in self._loaded

    def split(self, trips: Array) -> Iterator[tuple[OneMap, Array]]:
        """Yield each map that `trips` are on, with the rows of its trips."""
        for number, rows in _rows_by_map(trips["map"]).items():
            yield self.at(number, len(rows)), np.array(rows)

    def new_places(self, count: int) -> Array:
        """Return the numbers from 0 to `count` - 1, as the `cache_place` of each of a new batch's trips."""
        return np.arange(count)

    def observer_of(self, keys: ObservationName) -> PaddedObserver:
        """Return the padded observer for an observation's name or a list of keys. Each is made once."""
        name = keys if isinstance(keys, str) else tuple(keys)
        if name not in self._observers:
            self._observers[name] = PaddedObserver(self.scenario.largest, self._largest_worlds, name)
        return self._observers[name]

    def __copy__(self) -> "ManyMaps":
        twin = object.__new__(ManyMaps)
        vars(twin).update(vars(self), _loaded={number: copy.copy(each) for number, each in self._loaded.items()})
        return twin


def _rows_by_map(numbers: Array) -> dict[int, list[int]]:
    """Group the positions in an array of map numbers by their map."""
    rows: dict[int, list[int]] = {}
    for row, number in enumerate(numbers.tolist()):
        rows.setdefault(number, []).append(row)
    return rows
