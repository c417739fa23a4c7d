"""The learning curves of docs/results.md, and its stock MaskablePPO runs. It needs the `train` extra.

python -m benchmarks.learning stock town compact    # trains into runs/stock-town-compact
python -m benchmarks.learning plot runs/*           # draws those, and the runs of `ev-gym train`
"""

import json
from pathlib import Path
from typing import Annotated, Any

import torch
import typer
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FormatStrFormatter, LogLocator, NullFormatter
from sb3_contrib import MaskablePPO

import baselines
from ev_gym.interface.driver import keys_of
from training import policy_factory
from training.agents.agent import NETWORKS
from training.learning.folder import UNTRAINED_FILE, read_progress, recipe_in
from training.learning.regret_env import RegretVecEnv

_CURVE_FILE = "curve.json"
_ROLLOUTS = 32
_COLOURS = {"compact": "#0072b2", "full": "#009e73", "raw": "#d55e00"}

app = typer.Typer(add_completion=False)


def _gap(scenario: Any, policy: Any, trips: int) -> float:
    result = baselines.evaluate(scenario, {"it": policy}, trips, split="validation")
    return float(result.gap_percent("it").mean())


@app.command()
def stock(
    scenario: str,
    observation: str,
    steps: int = 1_000_000,
    envs: int = 256,
    trips: Annotated[int, typer.Option(help="Of each validation.")] = 500,
    learning_rate: float = 1e-3,
    runs: Path = Path("runs"),
) -> None:
    """MultiInputPolicy, with the default recipe's regret reward and PPO settings. It keeps the best on validation."""
    torch.set_num_threads(1)
    folder = runs / f"stock-{scenario}-{observation}"
    folder.mkdir(parents=True)
    env = RegretVecEnv(scenario, envs, observation=observation, threads=1)
    settings: dict[str, Any] = {"n_steps": _ROLLOUTS, "batch_size": _ROLLOUTS * envs // 8, "n_epochs": 4}
    settings |= {"gamma": 1.0, "gae_lambda": 0.8, "ent_coef": 0.005, "seed": 0}
    started = 0.0  # the share of the steps before this stretch; the learning rate falls from stretch to stretch
    model = MaskablePPO("MultiInputPolicy", env, lambda _: learning_rate * (1 - started), **settings)
    curve: list[tuple[int, float]] = []
    for done in (0, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1):
        if (left := int(done * steps) - model.num_timesteps) > 0:
            model.learn(left, reset_num_timesteps=False)
        started = done
        curve.append((model.num_timesteps, _gap(scenario, model, trips)))
        print(f"{model.num_timesteps:>10,} steps: validation gap {curve[-1][1]:.2f}%", flush=True)
        if curve[-1][1] == min(gap for _, gap in curve):
            model.save(folder / "model.zip")
    about = {"scenario": scenario, "name": "stock MaskablePPO", "observation": observation, "trips": trips}
    (folder / _CURVE_FILE).write_text(json.dumps(about | {"curve": curve}))


def _curve(folder: Path) -> dict[str, Any]:
    if (folder / _CURVE_FILE).exists():
        return json.loads((folder / _CURVE_FILE).read_text())
    recipe = recipe_in(folder)
    trips = recipe.validation_trips or 2000
    curve: list[tuple[float, float]] = [(0, _gap(recipe.scenario, policy_factory(str(folder / UNTRAINED_FILE)), trips))]
    curve += [(entry["steps"], entry["gap_percent"]) for entry in read_progress(folder).history]
    about = {"scenario": recipe.scenario, "name": recipe.policy, "observation": NETWORKS[recipe.policy].observation}
    return about | {"trips": trips, "curve": curve}


@app.command()
def plot(folders: list[Path], out: Path = Path("docs/images/learning.png")) -> None:
    """A row for each scenario. The agents that are given `choices` are on the left, and the others on the right."""
    runs = list(map(_curve, folders))
    for folder, run in zip(folders, runs, strict=True):
        print(f"{folder}: {', '.join(f'{gap:.2f}%' for _, gap in run['curve'])}")
    scenarios = list(dict.fromkeys(run["scenario"] for run in runs))
    figure = Figure((9, 3.3 * len(scenarios)), layout="constrained")
    for row, scenario in zip(figure.subplots(len(scenarios), 2, sharey="row", squeeze=False), scenarios, strict=True):
        own = [run for run in runs if run["scenario"] == scenario]
        planners = {name: _gap(scenario, name, max(run["trips"] for run in own)) for name in ("greedy", "backtracking")}
        for axes, given in zip(row, (True, False), strict=True):
            for (name, gap), style in zip(planners.items(), (":", "--"), strict=True):
                axes.axhline(gap, color="0.35", linestyle=style, linewidth=1, label=name)
            for run in own:
                if ("choices" in keys_of(run["observation"])) == given:
                    ours, label = not run["name"].startswith("stock"), f"{run['name']}, {run['observation']}"
                    look = {"color": _COLOURS[run["observation"]], "linewidth": 2 if ours else 1}
                    axes.plot(*zip(*run["curve"], strict=True), "o-" if ours else "x-", ms=4, label=label, **look)
            axes.set_xscale("symlog", linthresh=10_000, linscale=0.4)
            axes.set(
                yscale="log",
                xlabel="Steps",
                ylabel="Validation gap, %",
                title=f"{scenario}, {'with' if given else 'without'} choices",
            )
            axes.set_xlim(left=0)
            axes.tick_params(labelleft=True)
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.yaxis.set_minor_formatter(NullFormatter())
            axes.xaxis.set_major_formatter(EngFormatter(sep=""))
            axes.yaxis.set_major_formatter(FormatStrFormatter("%g"))
            lines = {line.get_label(): line for line in axes.get_lines()}  # seeds share an entry
            axes.set_visible(len(lines) > len(planners))
            axes.legend(lines.values(), lines, fontsize=8, framealpha=0.8)
    figure.savefig(out, dpi=100)


if __name__ == "__main__":
    app()
