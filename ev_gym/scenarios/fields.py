"""The parts of a scenario are dataclasses, and users may give each as a dict of its fields."""

from collections.abc import Mapping
from dataclasses import MISSING, fields, replace
from typing import Any

from ev_gym.errors import ScenarioError, one_of
from ev_gym.readers.files import quote
from ev_gym.world.traffic import FreeFlow, SimulatedTraffic, Traffic


def field_names(kind: Any) -> tuple[str, ...]:
    """The fields of a dataclass, which are also its keys in a scenario file."""
    return tuple(item.name for item in fields(kind))


def made(kind: Any, value: Any, base: Any = None, **fixed: Any) -> Any:
    """`value` as the dataclass `kind`: it is one already, or a dict of the fields that differ from `base`'s."""
    if isinstance(value, kind):
        return replace(value, **fixed) if fixed else value
    if not isinstance(value, Mapping):
        raise ScenarioError(f"Expected a {kind.__name__} or a dict of its fields, not {quote(value)}.")
    given = {one_of(f"{kind.__name__} field", key, field_names(kind)): item for key, item in value.items()} | fixed
    if base is not None:
        return replace(base, **given)
    if missing := [item.name for item in fields(kind) if item.default is MISSING and item.name not in given]:
        raise ScenarioError(f"A {kind.__name__} needs {' and '.join(missing)}.")
    return kind(**given)


def traffic_of(value: Any) -> Traffic:
    """A kind of traffic, its name, or the fields of `SimulatedTraffic`."""
    if isinstance(value, Traffic):
        return value
    if isinstance(value, Mapping):
        return made(SimulatedTraffic, value)
    if isinstance(value, str) and value in ("simulated", "free-flow"):
        return SimulatedTraffic() if value == "simulated" else FreeFlow()
    given = quote(value) if isinstance(value, str | type | None) else f"a value of type {type(value).__name__}"
    raise ScenarioError(
        f'traffic must be SimulatedTraffic(), RecordedTraffic(minutes), FreeFlow(), "simulated" or "free-flow", not '
        f"{given}. An array goes inside RecordedTraffic, and a file under [traffic] in a scenario.toml."
    )
