"""From a name or a file to a `Scenario`."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ev_gym.errors import ScenarioError, suggest
from ev_gym.scenarios.parts import (
    GRAPHML_SUFFIXES,
    TABLE_SUFFIXES,
    load_network,
    load_stations,
    load_traffic,
    load_vehicle,
)
from ev_gym.scenarios.readers.files import counted, quote
from ev_gym.scenarios.scenario import Scenario, Sensing, Trips
from ev_gym.scenarios.settings import parse_settings
from ev_gym.sensing.completion import METHODS
from ev_gym.world.network import Network
from ev_gym.world.vehicle import Station

FILE_NAME = "scenario.toml"


def load_scenario(name_or_path: str | os.PathLike[str] | Scenario) -> Scenario:
    """A built-in scenario by name, or the one in a scenario.toml or in a folder that holds one."""
    if isinstance(name_or_path, Scenario):
        return name_or_path
    if not isinstance(name_or_path, str | os.PathLike):
        raise ScenarioError(f"A scenario is a built-in name, a path or a Scenario, not {quote(name_or_path)}.")
    path = Path(os.path.expanduser(name_or_path))  # noqa: PTH111 (pathlib's raises on an unknown user)
    if isinstance(name_or_path, str) and name_or_path == path.stem:
        from ev_gym.scenarios.builtin import BUILTIN

        if name_or_path in BUILTIN:
            return BUILTIN[name_or_path]()
        if not os.path.exists(path):  # noqa: PTH110 (pathlib's raises on a name that is too long)
            raise ScenarioError(
                f"{quote(name_or_path)} is neither a built-in scenario nor a file. {suggest(name_or_path, BUILTIN)}"
            )
    if os.path.isdir(path):  # noqa: PTH112 (likewise)
        path /= FILE_NAME
    elif path.suffix.lower() in (".tntp", *TABLE_SUFFIXES[:2], *GRAPHML_SUFFIXES):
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
        sensing = Sensing(**sections["sensing"].pick(("participation", "noise")), completer=completer)
    network = load_network(sections["network"], notes)
    stations = load_stations(sections["stations"], network, notes)
    notes += remarks(network, stations)
    vehicle = load_vehicle(sections["vehicle"], notes)
    name = sections[""].text("name") or (path.resolve().parent.name if path.name == FILE_NAME else path.stem)
    with sections["trips"].blamed():
        scenario = Scenario(network, stations, vehicle, trips=trips, sensing=sensing, name=name)
    traffic = load_traffic(sections["traffic"], network, scenario.row_names, notes)
    return replace(scenario, traffic=traffic, notes=tuple(notes))


def remarks(network: Network, stations: Sequence[Station]) -> list[str]:
    """What a user should know of a network and its stations, whichever file they came from."""
    notes = []
    core = set(network.core().tolist())
    if outside := int(network.through.sum()) - len(core):
        notes.append(
            f"The network is not strongly connected: {counted(outside, 'node')} cannot be both reached from and left "
            f"for the main {len(core):,}. Only trips that can be driven are drawn."
        )
    if stray := [station.node for station in stations if network.node_index[station.node] not in core]:
        notes.append(f"Some trips cannot use {counted(len(stray), 'station')} outside the main part: {quote(stray)}.")
    if not stations:
        notes.append("There are no stations, so every trip must be driven on its starting charge.")
    timed = (network.time_min > 1e-9) & (network.length_km > 0)
    if timed.any() and not 5 <= (kph := np.median(60 * network.length_km[timed] / network.time_min[timed])) <= 160:
        notes.append(f"A typical road is driven at {kph:,.1f} km/h. Check the units of length and time.")
    return notes
