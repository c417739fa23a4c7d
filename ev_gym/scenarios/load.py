"""From a name or a file to a `Scenario`."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, overload

from ev_gym.errors import ScenarioError, suggest
from ev_gym.readers.files import quote
from ev_gym.scenarios.builtin import BUILTIN
from ev_gym.scenarios.maps import Generated, Maps
from ev_gym.scenarios.parts import (
    GRAPHML_SUFFIXES,
    TABLE_SUFFIXES,
    load_network,
    load_stations,
    load_traffic,
    load_vehicle,
)
from ev_gym.scenarios.remarks import remarks
from ev_gym.scenarios.scenario import Scenario, frozen
from ev_gym.scenarios.settings import parse_settings
from ev_gym.scenarios.trips import Trips
from ev_gym.sensing.completion import METHODS
from ev_gym.sensing.crowd import Sensing
from ev_gym.world.prices import Cost

FILE_NAME = "scenario.toml"
_NETWORK_SUFFIXES = {".tntp", *TABLE_SUFFIXES, *GRAPHML_SUFFIXES} - {".txt", ".json"}  # those two may be anything


OneScenario = Scenario | str | os.PathLike[str]
ScenarioLike = OneScenario | Maps | Sequence[OneScenario]


def _expanded(path: str | os.PathLike[str]) -> Path:
    return Path(os.path.expanduser(path))  # noqa: PTH111 (pathlib's raises on an unknown user)


def portable_name(name_or_path: Any, relative_to: Path = Path()) -> Any:
    """What names the same scenario from any folder: a built-in name as it is, and a path made absolute."""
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
    """A built-in scenario by name, or the one in a scenario.toml or in a folder that holds one.

    "cities" gives `Maps`, and so does a list, whose maps are then in every split.
    """
    return load_maps(name_or_path)


def load_one(name_or_path: ScenarioLike, purpose: str) -> Scenario:
    """For a `purpose` that needs a single map."""
    loaded = load_maps(name_or_path)
    if isinstance(loaded, Maps):
        raise ScenarioError(
            f"{purpose} takes one map, and {loaded.name!r} is many. In Python, you can pick one of them, as in "
            'ev_gym.load_scenario("cities").test[0].'
        )
    return loaded


def load_maps(name_or_path: ScenarioLike) -> Scenario | Maps:
    """`load_scenario`, for a caller that takes either."""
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
            return frozen(built_in) if isinstance(built_in, Scenario) else built_in  # the whole process shares it
        if not os.path.exists(path):  # noqa: PTH110 (pathlib's raises on a name that is too long)
            hint = (
                "Name just one here, or pass a list in Python."
                if "," in name_or_path
                else suggest(name_or_path, BUILTIN)
            )
            raise ScenarioError(f"{quote(name_or_path)} is neither a built-in scenario nor a file. {hint}")
    if os.path.isdir(path):  # noqa: PTH112 (likewise)
        path /= FILE_NAME
    elif path.suffix.lower() in _NETWORK_SUFFIXES:
        raise ScenarioError(f"{path} is not a scenario file. If it is a network, `ev-gym new` writes one for it.")
    return read_scenario(path)


def read_scenario(path: Path, text: str | None = None) -> Scenario:
    """The scenario in the file at `path`, or the one that `text` would be if it were saved there."""
    notes: list[str] = []
    sections = parse_settings(path, notes, text)
    with sections["trips"].blamed():
        trips = Trips(**sections["trips"].values)
    completer = sections["sensing"].choice("completer", METHODS)
    with sections["sensing"].blamed():
        sensing = Sensing(**sections["sensing"].pick(("participation", "noise", "on_site")), completer=completer)
    with sections["cost"].blamed():
        cost = Cost(**sections["cost"].values)
    network = load_network(sections["network"], notes)
    stations = load_stations(sections["stations"], network, notes)
    notes += remarks(network, stations)
    vehicle = load_vehicle(sections["vehicle"], notes)
    name = sections[""].text("name") or (path.resolve().parent.name if path.name == FILE_NAME else path.stem)
    with sections["network"].blamed():
        scenario = Scenario(network, stations, vehicle, sensing=sensing, name=name, cost=cost)
    with sections["trips"].blamed():
        scenario = replace(scenario, trips=trips)
    traffic = load_traffic(sections["traffic"], network, scenario.row_names, notes)
    return replace(scenario, traffic=traffic, notes=tuple(notes))
