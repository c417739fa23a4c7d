"""Loading a scenario by its built-in name, or from a scenario.toml."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, overload

from ev_gym.errors import ScenarioError, suggest
from ev_gym.readers.files import quote
from ev_gym.scenarios import parts
from ev_gym.scenarios.builtin import BUILTIN
from ev_gym.scenarios.maps import Generated, Maps
from ev_gym.scenarios.scenario import Scenario, freeze_arrays
from ev_gym.scenarios.settings import parse_settings
from ev_gym.scenarios.trips import Trips
from ev_gym.sensing.completion import METHODS
from ev_gym.sensing.crowd import Sensing
from ev_gym.world.prices import Cost

FILE_NAME = "scenario.toml"
_NETWORK_SUFFIXES = {".tntp", *parts.TABLE_SUFFIXES, *parts.GRAPHML_SUFFIXES} - {".txt", ".json"}  # too general


OneScenario = Scenario | str | os.PathLike[str]
ScenarioLike = OneScenario | Maps | Sequence[OneScenario]


def _expanded(path: str | os.PathLike[str]) -> Path:
    """Return a path with a leading `~` expanded to the home folder."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 (pathlib's raises on an unknown user)


def portable_name(name_or_path: Any, relative_to: Path = Path()) -> Any:
    """Return a name for a scenario that means the same from any working directory.

    Args:
        name_or_path: A built-in name, a path, or a list of those.
        relative_to: The folder that a relative path starts from.

    Returns:
        A path as an absolute string, and a list with each entry converted. Anything else, such as a built-in name or
        a `Scenario`, is unchanged.
    """
    if isinstance(name_or_path, list | tuple):
        return [portable_name(each, relative_to) for each in name_or_path]
    if not isinstance(name_or_path, str | os.PathLike):
        return name_or_path
    if isinstance(name_or_path, str) and name_or_path in BUILTIN:
        return name_or_path
    return str((relative_to / _expanded(name_or_path)).resolve())


@overload
def load_scenario(name_or_path: Literal["cities"] | Maps | list[Any]) -> Maps: ...  # type: ignore[overload-overlap]
@overload
def load_scenario(name_or_path: OneScenario) -> Scenario: ...
def load_scenario(name_or_path: ScenarioLike) -> Scenario | Maps:
    """Load a built-in scenario by name, or read one from a scenario file.

    Args:
        name_or_path: A built-in name ("paper", "town", "corridor", "metro", "cities", "roadtrip" or "holiday"), the
            path of a scenario.toml or of a folder that holds one, or a list of single scenarios, names and paths.
            A `Scenario` or `Maps` is returned as it is.

    Returns:
        A `Scenario`. "cities" gives `Maps`, and so does a list, whose maps are then in every split.

    Raises:
        ScenarioError: If there is no such name or file, or if the scenario's files are not valid.
    """
    return load_maps(name_or_path)


def load_one(name_or_path: ScenarioLike, purpose: str) -> Scenario:
    """Load a scenario as `load_scenario` does, but refuse a collection of maps.

    Args:
        name_or_path: As for `load_scenario`.
        purpose: What requires a single map. The error message starts with it.

    Returns:
        The scenario.

    Raises:
        ScenarioError: If `name_or_path` stands for many maps, or cannot be loaded.
    """
    loaded = load_maps(name_or_path)
    if isinstance(loaded, Maps):
        raise ScenarioError(
            f"{purpose} takes one map, and {loaded.name!r} is many. In Python, you can pick one of them, as in "
            'ev_gym.load_scenario("cities").test[0].'
        )
    return loaded


def load_maps(name_or_path: ScenarioLike) -> Scenario | Maps:
    """Load a scenario or a collection of maps. This is `load_scenario`, typed for callers that accept either.

    Args:
        name_or_path: As for `load_scenario`.

    Returns:
        `Maps` for "cities", a list or `Maps`, and otherwise a `Scenario`.

    Raises:
        ScenarioError: If there is no such name or file, or if the scenario's files are not valid.
    """
    if isinstance(name_or_path, Scenario | Maps):
        return name_or_path
    if isinstance(name_or_path, Generated):
        return Maps(name_or_path, name=f"{len(name_or_path)} maps")
    if isinstance(name_or_path, list | tuple):
        listed = [load_one(each, "Each entry of a list") for each in name_or_path]
        names = [each.name for each in listed]
        return Maps(listed, name="+".join(names) if len(names) <= 3 else f"{len(names)} maps")
    if not isinstance(name_or_path, str | os.PathLike):
        raise ScenarioError(f"A scenario is a built-in name, a path, a Scenario or a list, not {quote(name_or_path)}.")
    path = _expanded(name_or_path)
    if isinstance(name_or_path, str) and name_or_path == path.stem:
        if name_or_path in BUILTIN:
            built_in = BUILTIN[name_or_path]()
            return (
                freeze_arrays(built_in) if isinstance(built_in, Scenario) else built_in
            )  # the whole process shares it
        if not os.path.exists(path):  # noqa: PTH110 (pathlib's raises on a name that is too long)
            hint = suggest(name_or_path, BUILTIN)
            if "," in name_or_path:
                hint = "Name just one here, or pass a list in Python."
            raise ScenarioError(f"{quote(name_or_path)} is neither a built-in scenario nor a file. {hint}")
    if os.path.isdir(path):  # noqa: PTH112 (likewise)
        path /= FILE_NAME
    elif path.suffix.lower() in _NETWORK_SUFFIXES:
        raise ScenarioError(f"{path} is not a scenario file. If it is a network, `ev-gym new` writes one for it.")
    return read_scenario(path)


def read_scenario(path: Path, text: str | None = None) -> Scenario:
    """Read a scenario file and the data files that it names.

    Args:
        path: The TOML file. Paths inside it are relative to its folder.
        text: Text to read in place of the file's, to try a scenario file before saving it at `path`.

    Returns:
        The scenario. Its `notes` say what was read, assumed and dropped.

    Raises:
        ScenarioError: If a file is missing or not valid. The message names the file, and the table or line.
    """
    notes: list[str] = []
    sections = parse_settings(path, notes, text)
    with sections["trips"].blamed():
        trips = Trips(**sections["trips"].values)
    completer = sections["sensing"].choice("completer", METHODS)
    with sections["sensing"].blamed():
        sensing = Sensing(**sections["sensing"].pick(("participation", "noise", "on_site")), completer=completer)
    with sections["cost"].blamed():
        cost = Cost(**sections["cost"].values)
    network = parts.load_network(sections["network"], notes)
    stations = parts.load_stations(sections["stations"], network, notes)
    notes += parts.map_warnings(network, stations)
    vehicle = parts.load_vehicle(sections["vehicle"], notes)
    default_name = path.resolve().parent.name if path.name == FILE_NAME else path.stem
    name = sections[""].text("name") or default_name
    with sections["network"].blamed():
        scenario = Scenario(network, stations, vehicle, sensing=sensing, name=name, cost=cost)
    with sections["trips"].blamed():
        scenario = replace(scenario, trips=trips)
    traffic = parts.load_traffic(sections["traffic"], network, scenario.row_names, notes)
    return replace(scenario, traffic=traffic, notes=tuple(notes))
