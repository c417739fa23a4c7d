"""`ev-gym train`: train an agent by a recipe, or carry on an interrupted run."""

import dataclasses
import re
import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from ev_gym import ScenarioError
from ev_gym.interface.inputs import plain
from ev_gym.interface.running import load_maps
from training.cli import common
from training.cli.progress import progress_bar, under_way
from training.extras import require
from training.learning.recipe import BUILT_IN, ENDLESS, load_recipe

_VALIDATION_LINE = (
    "{steps:>10,} steps {seconds:4.0f} s  validation gap {gap_percent:.2f}%, "
    "regret {regret_min:4.1f} min, arrived {success_rate:.1%}"
)


def train(
    scenario: Annotated[str | None, typer.Argument(help=f"{common.SCENARIOS_HELP} By default, the recipe's.")] = None,
    recipe: Annotated[str | None, typer.Option(help=f"{', '.join(BUILT_IN)}, or a TOML file.")] = None,
    out: Annotated[Path | None, typer.Option(help="An empty or new folder. By default, a new one in runs/.")] = None,
    steps: Annotated[
        int | None, typer.Option(min=0, help="A budget of steps, in place of the recipe's budget.")
    ] = None,
    minutes: Annotated[float | None, typer.Option(help="A budget of time, in place of the recipe's budget.")] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="With a budget of steps, a seed repeats its run.")] = None,
    algorithm: Annotated[
        str | None,
        typer.Option(help="maskable-ppo, ppo or dqn; for a fleet, also best-reply; for stops, also rollouts."),
    ] = None,
    policy: Annotated[
        str | None,
        typer.Option(help="For roads: scorer, graph, navigator or fleet-scorer. For stops: candidates or mlp."),
    ] = None,
    imitate: Annotated[str | None, typer.Option(help="A planner to imitate first, such as forecast.")] = None,
    vehicles: Annotated[
        int | None, typer.Option(help="Train on fleets of so many EVs, by default with the recipe fleet.")
    ] = None,
    resume: Annotated[Path | None, typer.Option(help="The folder of a run to carry on.")] = None,
    json: common.Json = False,
) -> None:
    """Train an agent on training days, and keep the one that does best on validation days."""
    require("train", "Training")
    from training.agents.agent import read_tensors
    from training.learning import folder as folders
    from training.learning import run

    scenarios = None if scenario is None else common.one_or_several(scenario)
    given = {"scenario": scenarios, "seed": seed, "algorithm": algorithm, "policy": policy, "imitate": imitate}
    changes: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    if steps is not None or minutes is not None:
        changes |= {"steps": ENDLESS if steps is None else steps, "minutes": minutes}
    if resume and out and out.resolve() != resume.resolve():
        raise ScenarioError("A run is resumed in its own folder. Leave out --out.")
    default_recipe = "default" if vehicles is None else "fleet"
    base = folders.recipe_in(resume) if resume else load_recipe(default_recipe)
    base = base if recipe is None else load_recipe(recipe)
    if vehicles is not None:
        changes["env"] = base.env | {"vehicles": vehicles}
    chosen = dataclasses.replace(base, **changes)
    typed = chosen.scenario if isinstance(chosen.scenario, str) else ",".join(chosen.scenario)
    with under_way(f"Loading {typed}"):
        loaded = load_maps(chosen.scenario)
    name = re.sub(r"[^\w-]+", "-", loaded.name)[:60]
    folder = resume or out or folders.fresh_folder(Path("runs"), name)

    screen = common.console(stderr=True)
    share_shown = 0.0
    validations_shown = len(folders.read_progress(folder).history)
    with progress_bar(f"Training in {folder}", 1.0) as advance:

        def watch(share_done: float, progress: folders.Progress) -> None:
            """Advance the progress bar, and print a line for each validation that is new."""
            nonlocal share_shown, validations_shown
            advance(share_done - share_shown)
            share_shown = share_done
            for entry in progress.history[validations_shown:]:
                screen.print(_VALIDATION_LINE.format(**entry), soft_wrap=True)
            validations_shown = len(progress.history)

        try:
            agent = run.train(chosen, folder, resume is not None, watch, loaded)
        except KeyboardInterrupt:
            screen.print(plain(f"Stopped. Carry on with: ev-gym train --resume {shlex.quote(str(folder))}"))
            raise typer.Exit(130) from None
        finally:
            if not (resume or out or any(folder.iterdir())):
                folder.rmdir()  # made for a run that was refused
    best = read_tensors(agent, "agent")[1]["validation"]
    if json:
        history = folders.read_progress(folder).history
        common.print_json({"format": 1, "agent": str(agent), "folder": str(folder), "best": best, "history": history})
    else:
        fleet = f" --vehicles {chosen.env['vehicles']}" if "vehicles" in chosen.env else ""
        planners = "backtracking,intentions" if fleet else "oracle,backtracking,greedy"
        print(plain(f"Saved {agent}, with a validation gap of {best['gap_percent']:.2f}%. Next:"))
        print(plain(f"  ev-gym compare {shlex.quote(typed)}{fleet} --policies {shlex.quote(f'{planners},{folder}')}"))
