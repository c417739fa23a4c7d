"""`ev-gym compare`."""

from typing import Annotated

import typer

from baselines import evaluate
from training.cli import common
from training.cli.table import print_comparison
from training.entrants import entrants_of


def compare(
    scenario: common.ScenarioArgument,
    policies: Annotated[
        str, typer.Option(help="With commas: planners' names, pretrained, an agent's path, or module:callable.")
    ] = "oracle,forecast,backtracking,greedy",
    episodes: Annotated[int, typer.Option(min=1, help="The number of trips.")] = 500,
    seed: common.Seed = 0,
    split: common.Split = "test",
    sensing: common.Sensing = "crowd",
    participation: common.Participation = None,
    completer: common.Completer = None,
    json: common.Json = False,
) -> None:
    """Drive the same trips with each policy, and show how far each ends from the optimum.

    The planners are oracle, forecast, backtracking, best-row, greedy and random.
    """
    entrants = entrants_of(filter(None, map(str.strip, policies.split(","))))
    settings = {"sensing": sensing, "participation": participation, "completer": completer}
    with common.progress_bar("Comparing", episodes) as advance:
        comparison = evaluate(scenario, entrants, episodes, seed, split=split, progress=advance, **settings)
    if json:
        head = {"format": 1, "scenario": comparison.scenario.name, "episodes": episodes, "seed": seed}
        common.print_json(head | {"settings": comparison.settings, "policies": comparison.summary()})
    else:
        print_comparison(comparison)
