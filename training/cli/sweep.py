"""`ev-gym sweep`."""

import dataclasses
import re
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.table import Table

from baselines import Comparison
from ev_gym import ScenarioError
from ev_gym.interface.inputs import plain
from training.cli import common
from training.cli.common import listed
from training.cli.compare import KEEP_HELP, Jobs, Policies, Ray, Timing, chosen_policies, figures
from training.cli.fleet_table import print_fleets
from training.cli.progress import progress_bar
from training.cli.table import (
    TIME_AND_COST,
    arrived,
    new_table,
    print_gap_note,
    print_paired_notes,
    row_texts,
    table_console,
)
from training.experiments import sweeps
from training.experiments.workers import Workers
from training.figures import PAIRED, with_interval
from training.learning.recipe import load_recipe

_MOST_SEEDS = 10_000
_TRIPS, _FLEETS = 500, 8


def _seeds(text: str) -> list[int]:
    seeds: list[int] = []
    for item in listed(text):
        match = re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", item)
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
        if not 0 < len(span) <= _MOST_SEEDS:
            raise ScenarioError(f"--seeds takes numbers or short spans, such as 0,1,2 or 0-4, not {item!r}.")
        seeds.extend(span)
    return list(dict.fromkeys(seeds))


def _pooled(cells: list[sweeps.Cell], scenario: str) -> Comparison:
    return Comparison.join([cell.comparison for cell in cells if cell.scenario == scenario])


def _results(cells: list[sweeps.Cell], timing: bool) -> dict[str, Any]:
    """By scenario: each policy's figures over all the seeds' trips, and then seed by seed."""
    results = {}
    for scenario in dict.fromkeys(cell.scenario for cell in cells):
        own = [cell for cell in cells if cell.scenario == scenario]
        by_seed = [
            {
                "seed": cell.seed,
                "policies": figures(cell.comparison, timing),
                "agents": {label: str(path) for label, path in cell.agents.items()},
            }
            for cell in own
        ]
        results[scenario] = {"policies": figures(_pooled(cells, scenario), timing), "by_seed": by_seed}
    return results


def _costs_table(results: dict[str, Any]) -> Table:
    """It has rows for priced scenarios only."""
    table = new_table(["scenario", "policy"], TIME_AND_COST)
    for scenario, result in results.items():
        for place, (name, row) in enumerate(result["policies"].items()):
            if "money" in row:
                table.add_row("" if place else plain(scenario), plain(name), *row_texts(TIME_AND_COST, row))
    return table


def _print_table(results: dict[str, Any], timing: bool) -> None:
    paired = "backtracking" in next(iter(results.values()))["policies"]
    table = new_table(
        ["scenario", "policy"], ["gap %", "by seed", *["vs backtr."] * paired, "arrived", *["µs"] * timing]
    )
    for scenario, result in results.items():
        for place, (name, row) in enumerate(result["policies"].items()):
            gaps = [round(each["policies"][name]["gap_percent"], 2) + 0.0 for each in result["by_seed"]]
            table.add_row(
                "" if place else plain(scenario),
                plain(name),
                with_interval(row, "gap_percent", large_digits=2),
                f"{min(gaps):.2f} to {max(gaps):.2f}",
                *[with_interval(row, PAIRED, large_digits=2)] * paired,
                arrived(row),
                *([f"{row['decision_us']:,.1f}"] if timing else []),
            )
    screen, costs = table_console(), _costs_table(results)
    screen.print(table)
    print_gap_note(screen, costs if costs.rows else None, "over all the seeds' trips")
    screen.print("by seed: the lowest and the highest gap of a single seed.")
    if paired:
        print_paired_notes(screen, (row for result in results.values() for row in result["policies"].values()))


def sweep(
    scenarios: Annotated[list[str], typer.Argument(help="Built-in names or scenario.toml files.")],
    policies: Policies = None,
    recipes: Annotated[
        str, typer.Option(help="With commas: recipes to train on each scenario with each seed, and then compare.")
    ] = "",
    seeds: Annotated[str, typer.Option(help="Such as 0,1,2 or 0-4. Each draws trips, and seeds training.")] = "0-2",
    episodes: Annotated[
        int | None,
        typer.Option(min=1, help=f"For each scenario and seed: by default {_TRIPS} trips, or {_FLEETS} fleets."),
    ] = None,
    vehicles: Annotated[int | None, typer.Option(metavar="N", help="Compare on fleets of N EVs.")] = None,
    steps: Annotated[int | None, typer.Option(min=0, help="A budget of steps, in place of each recipe's.")] = None,
    split: common.Split = "test",
    sensing: common.Sensing = "crowd",
    participation: common.Participation = None,
    completer: common.Completer = None,
    jobs: Jobs = None,
    ray: Ray = None,
    keep: Annotated[Path, typer.Option(metavar="FOLDER", help=KEEP_HELP)] = Path("runs/sweep"),
    timing: Timing = False,
    json: common.Json = False,
) -> None:
    """Compare policies, and train recipes, over several scenarios and seeds. Run it again to resume."""
    workers, seed_list = Workers(jobs, ray), _seeds(seeds)
    names, episodes = chosen_policies(policies, vehicles is not None), episodes or (_FLEETS if vehicles else _TRIPS)
    chosen = {name: load_recipe(name) for name in listed(recipes)}
    if steps is not None:
        if not chosen:
            raise ScenarioError("--steps is a budget for training. Add --recipes, such as --recipes default.")
        chosen = {name: dataclasses.replace(recipe, steps=steps, minutes=None) for name, recipe in chosen.items()}
    settings: dict[str, Any] = {"split": split, "sensing": sensing}
    settings |= {"participation": participation, "completer": completer}
    settings |= {} if vehicles is None else {"vehicles": vehicles}
    try:
        with progress_bar("Sweeping", 1) as advance:
            how: dict[str, Any] = {"recipes": chosen, "episodes": episodes, "workers": workers, "progress": advance}
            cells = sweeps.sweep(scenarios, names, seed_list, keep, **how, **settings)
    except KeyboardInterrupt:
        common.console(stderr=True).print(plain(f"Stopped. The same command carries on from what is in {keep}."))
        raise typer.Exit(130) from None
    results = _results(cells, timing)
    if json:
        head = {"format": 1, "episodes": episodes, "seeds": seed_list, "settings": settings}
        common.print_json(head | {"scenarios": results})
        return
    kind = "fleets" if vehicles else "trips"
    print(f"{episodes} {split} {kind} for each scenario and seed. Seeds: {', '.join(map(str, seed_list))}\n")
    if vehicles:
        print_fleets([_pooled(cells, scenario) for scenario in results], timing)
    else:
        _print_table(results, timing)
    if chosen:
        print(plain(f"The trained agents are in {keep / 'runs'}."))
