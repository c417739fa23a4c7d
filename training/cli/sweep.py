"""`ev-gym sweep`: compare policies, and train recipes, over several scenarios and seeds."""

import dataclasses
import re
from pathlib import Path
from typing import Annotated, Any

import typer

from baselines import Comparison
from ev_gym import ScenarioError
from ev_gym.interface.inputs import plain
from training.cli import common, table
from training.cli.compare import KEEP_HELP, Jobs, Policies, Ray, Timing, chosen_policies, summary_of
from training.cli.fleet_table import print_fleets
from training.cli.progress import progress_bar
from training.experiments import sweeps
from training.experiments.workers import Workers
from training.figures import PAIRED, with_interval
from training.learning.recipe import load_recipe

_MOST_SEEDS = 10_000
_TRIPS, _FLEETS = 500, 8


def _parse_seeds(text: str) -> list[int]:
    """Parse `--seeds`, such as `0,1,2` or `0-4`, into distinct seeds in the order given."""
    seeds: list[int] = []
    for item in common.listed(text):
        match = re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", item)
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else None
        if not span or len(span) > _MOST_SEEDS:
            raise ScenarioError(f"--seeds takes numbers or short spans, such as 0,1,2 or 0-4, not {item!r}.")
        seeds.extend(span)
    return list(dict.fromkeys(seeds))


def _pooled(cells: list[sweeps.Cell], scenario: str) -> Comparison:
    """Join one scenario's comparisons over all the seeds into a single comparison."""
    return Comparison.join([cell.comparison for cell in cells if cell.scenario == scenario])


def _results(cells: list[sweeps.Cell], timing: bool) -> dict[str, Any]:
    """Return JSON values by scenario: the summary of all seeds' trips in `policies`, and each seed's in `by_seed`."""
    results: dict[str, Any] = {}
    for cell in cells:
        if cell.scenario not in results:
            results[cell.scenario] = {"policies": summary_of(_pooled(cells, cell.scenario), timing), "by_seed": []}
        agents = {label: str(path) for label, path in cell.agents.items()}
        of_seed = {"seed": cell.seed, "policies": summary_of(cell.comparison, timing), "agents": agents}
        results[cell.scenario]["by_seed"].append(of_seed)
    return results


def _print_tables(results: dict[str, Any], timing: bool) -> None:
    """Print a table of gaps with a row for each scenario and policy, a table of any costs, and the footnotes.

    Args:
        results: What `_results` returns. Only its scenarios with prices get rows in the table of costs.
        timing: Whether to add a column of microseconds per decision.
    """
    paired = "backtracking" in next(iter(results.values()))["policies"]
    headings = ["gap %", "by seed", "vs backtr.", "arrived"] if paired else ["gap %", "by seed", "arrived"]
    gaps_table = table.new_table(["scenario", "policy"], [*headings, "µs"] if timing else headings)
    costs_table = table.new_table(["scenario", "policy"], table.TIME_AND_COST)
    for scenario, result in results.items():
        for index, (name, row) in enumerate(result["policies"].items()):
            labels = [plain(scenario) if index == 0 else "", plain(name)]
            # Adding 0.0 turns -0.0 into 0.0.
            gaps = [round(each["policies"][name]["gap_percent"], 2) + 0.0 for each in result["by_seed"]]
            cells = [with_interval(row, "gap_percent", large_digits=2), f"{min(gaps):.2f} to {max(gaps):.2f}"]
            if paired:
                cells.append(with_interval(row, PAIRED, large_digits=2))
            cells.append(table.arrived_text(row))
            if timing:
                cells.append(f"{row['decision_us']:,.1f}")
            gaps_table.add_row(*labels, *cells)
            if "money" in row:
                costs_table.add_row(*labels, *table.row_texts(table.TIME_AND_COST, row).values())
    screen = table.table_console()
    screen.print(gaps_table)
    table.print_gap_note(screen, costs_table if costs_table.rows else None, "over all the seeds' trips")
    screen.print("by seed: the lowest and the highest gap of a single seed.")
    if paired:
        table.print_paired_notes(screen, (row for result in results.values() for row in result["policies"].values()))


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
    workers = Workers(jobs, ray)
    seed_list = _parse_seeds(seeds)
    names = chosen_policies(policies, for_fleets=vehicles is not None)
    episodes = episodes or (_FLEETS if vehicles else _TRIPS)
    chosen = {name: load_recipe(name) for name in common.listed(recipes)}
    if steps is not None:
        if not chosen:
            raise ScenarioError("--steps is a budget for training. Add --recipes, such as --recipes default.")
        chosen = {name: dataclasses.replace(recipe, steps=steps, minutes=None) for name, recipe in chosen.items()}
    settings = common.env_settings(split, sensing, participation, completer)
    if vehicles is not None:
        settings["vehicles"] = vehicles
    try:
        with progress_bar("Sweeping", 1) as advance:
            keywords: dict[str, Any] = {"episodes": episodes, "workers": workers, "progress": advance, **settings}
            cells = sweeps.sweep(scenarios, names, seed_list, keep, recipes=chosen, **keywords)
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
        _print_tables(results, timing)
    if chosen:
        print(plain(f"The trained agents are in {keep / 'runs'}."))
