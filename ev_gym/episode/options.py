"""The options of `reset`, and the scenario's `Trips`, turned into the ranges that a trip is drawn from."""

from collections.abc import Mapping
from typing import Any

from ev_gym.days.settings import Settings
from ev_gym.days.source import DaySource
from ev_gym.episode.start import ANY, TripRanges
from ev_gym.errors import NoRouteError, ScenarioError, number, one_of
from ev_gym.scenarios.scenario import Scenario
from ev_gym.world.traffic import SLOT_MIN, SLOTS_PER_DAY

OPTIONS = ("origin", "destination", "battery_kwh", "depart_min", "day")


def given_options(options: Mapping[str, Any] | None, *extra: str) -> dict[str, Any]:
    """Return the reset options that are not None, without Minari's `minari_autoseed`.

    One that is in neither OPTIONS nor `extra` raises ScenarioError.
    """
    given = {key: value for key, value in (options or {}).items() if value is not None and key != "minari_autoseed"}
    for key in given:
        one_of("reset option", key, (*OPTIONS, *extra))
    return given


def trip_ranges(scenario: Scenario, source: DaySource, settings: Settings, options: Mapping[str, Any]) -> TripRanges:
    """Return the ranges of a scenario's trips, narrowed by the reset options. A bad option raises ScenarioError."""
    if options.get("map") is not None:
        raise ScenarioError(f"{scenario.name!r} is one map, so there is none to pick. Leave out the option map.")
    given = given_options(options)
    trips = scenario.trips
    origin, destination = _ends(scenario, given)
    most_kwh = capacity_kwh = float(scenario.vehicle.capacity_kwh)
    low_kwh, high_kwh = (capacity_kwh * (percent / 100) for percent in trips.battery_percent)
    if "battery_kwh" in given:
        low_kwh = high_kwh = most_kwh = number("battery_kwh", given["battery_kwh"], 0, capacity_kwh)
    early_min, late_min = trips.depart_min or _default_departures_min(source)
    if "depart_min" in given:
        early_min = late_min = number("depart_min", given["depart_min"], 0, 1e9)
    return TripRanges(
        origin=origin,
        destination=destination,
        day=source.checked_day(settings.split, given["day"]) if "day" in given else ANY,
        days=settings.days,
        low_kwh=low_kwh,
        high_kwh=high_kwh,
        most_kwh=most_kwh,
        early_min=early_min,
        late_min=late_min,
        long_kwh=float(trips.min_km * scenario.vehicle.kwh_per_km),
        max_steps=int(trips.max_steps or _default_max_steps(source)),
    )


def _ends(scenario: Scenario, given: Mapping[str, Any]) -> tuple[int, int]:
    """Return the node indices of the origin and the destination, from the options or else the scenario, or ANY.

    If both are the same node and only one comes from an option, the scenario's becomes ANY. If both or neither come
    from options, that raises ScenarioError.
    """
    ids = {end: given.get(end, getattr(scenario.trips, end)) for end in ("origin", "destination")}
    origin, destination = (ANY if node is None else scenario.network.index_of(node, end) for end, node in ids.items())
    if origin == ANY or origin != destination:
        return origin, destination
    if ("origin" in given) == ("destination" in given):
        raise ScenarioError(f"The origin and the destination are both {str(ids['origin'])!r}. Choose two nodes.")
    return (origin, ANY) if "origin" in given else (ANY, destination)


def _default_departures_min(source: DaySource) -> tuple[float, float]:
    """Return the range of departures where none is set: 06:00 to 20:00, or all of a recording of part of a day."""
    start_min = source.world.start_min
    if source.recorded_days and (source.slots != SLOTS_PER_DAY or start_min):
        return start_min, start_min + (source.slots - 1) * SLOT_MIN
    return 360.0, 1200.0


def _default_max_steps(source: DaySource) -> int:
    """Return the step limit where none is set: four for each node and at least 100, plus room to wait for prices."""
    world = source.world
    steps = max(100, 4 * len(world.nodes))
    if world.has_waits:
        most_prices = int((world.stations["stop_price"] - world.stations["first_price"]).max())
        steps += 4 * (most_prices - 1)
    return steps


def no_route(scenario: Scenario, ranges: TripRanges) -> NoRouteError:
    """Return the error to raise when `ranges` allow no feasible trip."""
    origin, destination = (
        "any node" if node == ANY else repr(scenario.network.node_ids[node])
        for node in (ranges.origin, ranges.destination)
    )
    arrive_percent = scenario.trips.arrive_percent
    keeping = f" that keeps {arrive_percent:g}% to arrive with" if arrive_percent > 0 else ""
    return NoRouteError(
        f"No route{keeping} leads from {origin} to {destination} with {ranges.most_kwh:g} kWh, even with charging. "
        "Choose other nodes, more charge, or more stations."
    )
