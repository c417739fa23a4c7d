"""Converting what users give for a scenario's parts, such as a dict of fields, to the parts' dataclasses."""

from collections.abc import Mapping
from dataclasses import MISSING, fields, replace
from typing import Any

from ev_gym.errors import ScenarioError, one_of
from ev_gym.readers.files import quote
from ev_gym.world.traffic import FreeFlow, SimulatedTraffic, Traffic


def field_names(kind: Any) -> tuple[str, ...]:
    """Return the names of a dataclass's fields, which are also its keys in a scenario file."""
    return tuple(item.name for item in fields(kind))


def as_dataclass(kind: Any, value: Any, base: Any = None, **overrides: Any) -> Any:
    """Convert a dict of fields to an instance of a dataclass. An instance passes through.

    Args:
        kind: The dataclass.
        value: An instance of `kind`, or a dict of its fields.
        base: An instance that supplies the fields that the dict leaves out, in place of the class's defaults.
        **overrides: Fields to set, whatever `value` says.

    Raises:
        ScenarioError: If `value` has another type, names an unknown field, or lacks a required one.
    """
    if isinstance(value, kind):
        return replace(value, **overrides) if overrides else value
    if not isinstance(value, Mapping):
        raise ScenarioError(f"Expected a {kind.__name__} or a dict of its fields, not {quote(value)}.")
    for key in value:
        one_of(f"{kind.__name__} field", key, field_names(kind))
    given = {**value, **overrides}
    if base is not None:
        return replace(base, **given)
    if missing := [item.name for item in fields(kind) if item.default is MISSING and item.name not in given]:
        raise ScenarioError(f"A {kind.__name__} needs {' and '.join(missing)}.")
    return kind(**given)


def as_traffic(value: Any) -> Traffic:
    """Return a `Traffic` from an instance, "simulated", "free-flow", or a dict of `SimulatedTraffic` fields."""
    if isinstance(value, Traffic):
        return value
    if isinstance(value, Mapping):
        return as_dataclass(SimulatedTraffic, value)
    if isinstance(value, str) and value in ("simulated", "free-flow"):
        return SimulatedTraffic() if value == "simulated" else FreeFlow()
    given = quote(value) if isinstance(value, str | type | None) else f"a value of type {type(value).__name__}"
    raise ScenarioError(
        f'traffic must be SimulatedTraffic(), RecordedTraffic(minutes), FreeFlow(), "simulated" or "free-flow", not '
        f"{given}. An array goes inside RecordedTraffic, and a file under [traffic] in a scenario.toml."
    )
