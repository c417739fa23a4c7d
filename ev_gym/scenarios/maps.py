"""Collections of scenarios, from which each episode draws one map."""

import dataclasses
import functools
import hashlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ev_gym.errors import NoRouteError, ScenarioError, one_of, whole
from ev_gym.scenarios.fields import as_dataclass, field_names
from ev_gym.scenarios.generator import NODES, random_scenario
from ev_gym.scenarios.generator.contents import MAX_LEVELS, most_stations
from ev_gym.scenarios.generator.layouts import ROADS_PER_NODE
from ev_gym.scenarios.generator.roads import MAX_DEGREE
from ev_gym.scenarios.scenario import Scenario
from ev_gym.scenarios.trips import Trips
from ev_gym.world.network import Network
from ev_gym.world.traffic import SPLITS
from ev_gym.world.vehicle import Station, Vehicle

TripsLike = Trips | Mapping[str, Any]
SEEDS_PER_SPLIT = 1_000_000_000
_CACHED_MAPS = 1400  # enough for all of `cities`


@functools.lru_cache(maxsize=_CACHED_MAPS)
def _cached_random_scenario(seed: int, nodes: int | tuple[int, int]) -> Scenario:
    """Return `random_scenario(seed, nodes)`, from a cache of recent maps."""
    return random_scenario(seed, nodes)


@functools.lru_cache(maxsize=4)
def _size_bounds(nodes: int) -> tuple[Scenario, Scenario]:
    """Build two dummy scenarios whose sizes bound those of every generated map with up to `nodes` nodes.

    The first has the most roads, stations and charge levels. The second has the most roads out of one node.
    """
    names = [str(node) for node in range(nodes)]
    tail = np.arange(ROADS_PER_NODE * nodes) % nodes
    loop = Network.build(names, tail, (tail + 1) % nodes, 1.0, 1.0, two_way=True)
    fan = Network.build(names, [0] * MAX_DEGREE, [1] * MAX_DEGREE, 1.0, 1.0)
    vehicle = Vehicle(1, 1, charge_levels=range(100, 100 - MAX_LEVELS, -1))
    stations = [Station(name) for name in names[: most_stations(nodes)]]
    return Scenario(loop, stations, vehicle), Scenario(fan, [], vehicle)


@dataclass(frozen=True)
class Generated(Sequence[Scenario]):
    """A lazy sequence of generated maps. Indexing builds one map, and slicing gives another `Generated`.

    Attributes:
        seeds: The `random_scenario` seed of each map.
        nodes: The `nodes` argument of `random_scenario`.
    """

    seeds: range
    nodes: int | tuple[int, int]

    def __len__(self) -> int:
        return len(self.seeds)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return Generated(self.seeds[index], self.nodes)
        return _cached_random_scenario(self.seeds[index], self.nodes)


@contextmanager
def naming_map_in_errors(number: int, scenario: Scenario) -> Iterator[None]:
    """Put the map's number and name in front of any `ScenarioError` or `NoRouteError` raised in the block."""
    try:
        yield
    except (ScenarioError, NoRouteError) as error:
        raise type(error)(f"On map {number}, {scenario.name!r}: {error}") from None


def _checked_maps(split: str, given: Any) -> Sequence[Scenario]:
    """Check that the maps given for a split are `Scenario`s, and return them as a tuple. `Generated` stays lazy."""
    if isinstance(given, Generated):
        return given
    if not isinstance(given, list | tuple) or not all(isinstance(each, Scenario) for each in given):
        raise ScenarioError(f"{split} must be a list of Scenarios. ev_gym.load_scenario reads a name or a file.")
    return tuple(given)


@dataclass(frozen=True, eq=False, repr=False)
class Maps:
    """A collection of scenarios for training, validation and testing. Each episode draws one from its split.

    A split with no maps uses the training maps, on that split's own days.

    Attributes:
        train: The training maps. There must be at least one.
        validation: The validation maps.
        test: The test maps.
        name: The collection's name in reports and messages.
        trips: Fields of `Trips` that replace those of every map.

    Raises:
        ScenarioError: If a split is not a list of `Scenario`s, `train` is empty, or `trips` does not suit a map.
    """

    train: Sequence[Scenario]
    validation: Sequence[Scenario] = ()
    test: Sequence[Scenario] = ()
    name: str = "maps"
    trips: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for split in SPLITS:
            object.__setattr__(self, split, _checked_maps(split, getattr(self, split)))
        if not self.train:
            raise ScenarioError("A list of scenarios needs at least one to train on.")
        for split in SPLITS:  # checks `trips` and the generator's `nodes` now, and not in the middle of a run
            maps = self.of(split)
            checked_count = 1 if isinstance(maps, Generated) else len(maps)
            for number in range(checked_count):
                self.scenario(split, number)

    @classmethod
    def generated(
        cls,
        train: int = 1000,
        validation: int = 200,
        test: int = 200,
        nodes: int | tuple[int, int] = NODES,
        name: str = "generated",
    ) -> "Maps":
        """Return a collection of maps from `random_scenario`, each built when it is first used.

        Map i of the training, validation and test splits has the seed 1, 2 or 3 billion + i, so no map is in two.

        Args:
            train: The number of training maps.
            validation: The number of validation maps.
            test: The number of test maps.
            nodes: Each map's number of nodes, or the fewest and the most.
            name: The collection's name.

        Returns:
            The collection.

        Raises:
            ScenarioError: If a count is not a whole number from 1 to a billion, or `nodes` is not valid.
        """
        nodes = tuple(nodes) if isinstance(nodes, list) else nodes
        splits = []
        for order, (split, count) in enumerate(zip(SPLITS, (train, validation, test), strict=True), 1):
            first = order * SEEDS_PER_SPLIT
            splits.append(Generated(range(first, first + whole(split, count, 1, SEEDS_PER_SPLIT)), nodes))
        return cls(splits[0], splits[1], splits[2], name)

    def of(self, split: str) -> Sequence[Scenario]:
        """Return the maps that a split draws from.

        Args:
            split: "train", "validation" or "test".

        Returns:
            The split's maps, or the training maps if it has none. `trips` is not applied to them.

        Raises:
            ScenarioError: If there is no such split.
        """
        return getattr(self, one_of("split", split, SPLITS)) or self.train

    def scenario(self, split: str, number: int) -> Scenario:
        """Return one map of a split, with the collection's `trips` applied.

        Args:
            split: "train", "validation" or "test".
            number: The map's index in `of(split)`.

        Returns:
            The scenario that episodes on that map use.

        Raises:
            ScenarioError: If there is no such split, or `trips` does not suit the map.
            IndexError: If the split has no such map.
        """
        scenario = self.of(split)[number]
        with naming_map_in_errors(number, scenario):
            return with_trips(scenario, self.trips) if self.trips else scenario

    def is_sample(self, split: str) -> bool:
        """Return whether a split's maps are a random sample, so that results on them stand for all maps of their kind.

        Args:
            split: "train", "validation" or "test".

        Returns:
            True if the split has generated maps of its own, and False if they are listed or are the training maps.

        Raises:
            ScenarioError: If there is no such split.
        """
        return isinstance(getattr(self, one_of("split", split, SPLITS)), Generated)

    @functools.cached_property
    def largest(self) -> tuple[Scenario, ...]:
        """The scenarios from which to size padded observations and actions, over all the splits.

        They are every listed map, and for generated maps two dummies that have the largest possible sizes. Of
        `trips`, only `arrive_percent` is applied to them, because it adds a key to the observation.
        """
        scenarios: list[Scenario] = []
        for maps in map(self.of, SPLITS):
            scenarios += _size_bounds(int(np.max(maps.nodes))) if isinstance(maps, Generated) else maps
        trips = {"arrive_percent": self.trips["arrive_percent"]} if "arrive_percent" in self.trips else None
        return tuple(with_trips(scenario, trips) for scenario in dict.fromkeys(scenarios))

    @functools.cached_property
    def fingerprint(self) -> str:
        """A hash of all that affects an episode. Generated maps count by their seeds and the first one's content."""
        parts = [
            (repr(part), part[0].fingerprint) if isinstance(part, Generated) else [each.fingerprint for each in part]
            for part in map(self.of, SPLITS)
        ]
        return hashlib.sha256(repr((parts, sorted(self.trips.items()))).encode()).hexdigest()

    def __getattr__(self, name: str) -> Any:
        """Raise `AttributeError`, with advice to pick one map if `name` is an attribute of `Scenario`."""
        if name in field_names(Scenario) or (name in vars(Scenario) and not name.startswith("_")):
            raise AttributeError(f"These are many maps, each with its own {name}. Pick one, as in maps.test[0].")
        raise AttributeError(f"'Maps' object has no attribute {name!r}")

    def __getstate__(self) -> dict[str, Any]:
        """Return the fields to pickle, without the cached properties."""
        return {name: getattr(self, name) for name in field_names(Maps)}

    def __deepcopy__(self, memo: dict[int, Any]) -> "Maps":
        return self  # immutable

    def __repr__(self) -> str:
        return f"<Maps {self.name!r}: {', '.join(f'{len(self.of(split)):,} {split}' for split in SPLITS)}>"


def typical_row_count(scenario: Scenario | Maps) -> int:
    """Return the number of roads and stations of a typical map. The work of a trip grows with it.

    Args:
        scenario: One map or many.

    Returns:
        The rows of the time matrix. For many maps, the mean of the first 16 training maps, rounded down.
    """
    sample = [scenario] if isinstance(scenario, Scenario) else scenario.train[:16]
    return sum(len(each.row_names) for each in sample) // len(sample)


def arrive_percents(scenario: Scenario | Maps) -> list[float]:
    """Return the charges that trips must arrive with.

    Args:
        scenario: One map or many.

    Returns:
        The `Trips.arrive_percent` of the scenario, or of each scenario in `Maps.largest`.
    """
    scenarios = scenario.largest if isinstance(scenario, Maps) else [scenario]
    return [each.trips.arrive_percent for each in scenarios]


def with_trips(scenario: Any, trips: TripsLike | None) -> Any:
    """Return a copy of a scenario, or of a collection of maps, whose trips are drawn differently.

    Args:
        scenario: A `Scenario` or `Maps`.
        trips: New `Trips`, or a dict of the fields to change. With None, `scenario` itself is returned.

    Returns:
        An object of the same class as `scenario`.

    Raises:
        ScenarioError: If a field is unknown or not valid, or names a node that a map does not have.
    """
    if trips is None:
        return scenario
    if isinstance(scenario, Scenario):
        return dataclasses.replace(scenario, trips=as_dataclass(Trips, trips, scenario.trips))
    checked = vars(as_dataclass(Trips, trips))
    given = {name: checked[name] for name in trips} if isinstance(trips, Mapping) else checked
    return dataclasses.replace(scenario, trips={**scenario.trips, **given})
