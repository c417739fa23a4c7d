"""What the commands share: their options, the console and JSON."""

import json
import os
from typing import Annotated, Any

import typer
from rich.console import Console

from ev_gym.interface.inputs import BUILTIN

_SCENARIO_HELP = f"{', '.join(BUILTIN)}, or a scenario.toml."
SCENARIOS_HELP = f"{_SCENARIO_HELP} Several, with commas, are drawn from."
ScenarioArgument = Annotated[str, typer.Argument(help=_SCENARIO_HELP)]
ScenariosArgument = Annotated[str, typer.Argument(help=SCENARIOS_HELP)]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same trips.")]
Split = Annotated[str, typer.Option(help="Which days: test, validation or train.")]
Sensing = Annotated[str, typer.Option(help="crowd, perfect or none.")]
Participation = Annotated[float | None, typer.Option(min=0, max=1, help="The share of vehicles that report.")]
Completer = Annotated[str | None, typer.Option(help="smooth, factorization, lagrange or linear.")]


def listed(text: str) -> list[str]:
    """Split a comma-separated list into its items, in order, without blanks or repeats."""
    return list(dict.fromkeys(filter(None, map(str.strip, text.split(",")))))


def one_or_several(scenario: str) -> str | tuple[str, ...]:
    """Split a scenario argument at its commas, or return it whole if it has none or is an existing path."""
    is_path = os.path.exists(os.path.expanduser(scenario))  # noqa: PTH110, PTH111 (pathlib's may raise)
    return scenario if is_path or "," not in scenario else tuple(listed(scenario))


def env_settings(split: str, sensing: str, participation: float | None, completer: str | None) -> dict[str, Any]:
    """Return the values of four shared options as a dict of the environment's keywords."""
    return {"split": split, "sensing": sensing, "participation": participation, "completer": completer}


def console(stderr: bool = False) -> Console:
    """Return a Rich console that prints text as it is, with no markup, on standard output or standard error."""
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def print_json(value: Any) -> None:
    """Print a value as indented JSON. NaN and infinity are refused, since JSON has neither."""
    print(json.dumps(value, indent=2, allow_nan=False))
