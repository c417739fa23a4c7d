"""A recipe: everything that decides a training run."""

import dataclasses
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from baselines.registry import planners
from ev_gym import ScenarioError
from ev_gym.interface.inputs import BUILTIN, Reading, number, one_of, portable_name, read_text, suggest, whole
from ev_gym.interface.running import checked_vehicles

FORMAT = 1
RECIPES = Path(__file__).parent.parent / "recipes"
BUILT_IN = {path.stem: path for path in sorted(RECIPES.glob("*.toml"))}
ENDLESS = 2**53
ALGORITHMS = ("maskable-ppo", "ppo", "dqn", "best-reply")
ENV_KEYS = ("sensing", "participation", "completer", "days", "cache_mb", "vehicles", "announce")


@dataclass(frozen=True)
class Recipe:
    """Training ends at `steps` or `minutes`, whichever comes first. `docs/training.md` explains each field."""

    scenario: str | tuple[str, ...] = "town"
    algorithm: str = "maskable-ppo"
    policy: str = "scorer"
    width: int = 64
    seed: int = 0
    steps: int = 2_000_000
    minutes: float | None = 9.0
    reward: str = "regret"
    envs: int = 256
    threads: int = 1
    learning_rate: float = 2e-3
    imitate: str | None = None
    imitate_steps: int = 200_000
    validation_trips: int | None = None  # by default 2,000, and fewer on a large network; of fleets, 1,000 EVs' worth
    validations: int = 10
    env: dict[str, Any] = field(default_factory=dict)
    sb3: dict[str, Any] = field(default_factory=dict)
    imitate_batch: int = 256
    imitate_reuse: int = 2  # how often each step is learned from, on average
    imitate_learning_rate: float | None = None  # by default `learning_rate`

    def __post_init__(self) -> None:
        if isinstance(self.scenario, list | tuple) and all(isinstance(each, str) for each in self.scenario):
            object.__setattr__(self, "scenario", tuple(self.scenario))
        elif not isinstance(self.scenario, str):
            raise ScenarioError(
                f"scenario must be a name or a path, in quotes, or a list of them, not {self.scenario!r}."
            )
        one_of("algorithm", self.algorithm, ALGORITHMS)
        one_of("policy", self.policy, ("scorer", "graph", "navigator", "wary-navigator", "fleet-scorer"))
        one_of("reward", self.reward, ("regret", "time"))
        if self.imitate is not None:
            one_of("planner to imitate", self.imitate, planners())
        if self.minutes is not None:
            number("minutes", self.minutes, above=True)
        number("learning_rate", self.learning_rate, 0, 1, above=True)
        if self.imitate_learning_rate is not None:
            number("imitate_learning_rate", self.imitate_learning_rate, 0, 1, above=True)
        whole("seed", self.seed)
        whole("steps", self.steps, 0, ENDLESS)
        whole("width", self.width, 1, 4096)
        for name in ("envs", "threads", "imitate_steps", "imitate_batch", "imitate_reuse", "validations"):
            whole(name, getattr(self, name), 1)
        if self.validation_trips is not None:
            whole("validation_trips", self.validation_trips, 1)
        if not isinstance(self.env, dict) or not isinstance(self.sb3, dict):
            raise ScenarioError("env and sb3 must be tables: [env] and [sb3].")
        for key in self.env:
            one_of("key in [env]", key, ENV_KEYS)
        self._check_fleet()

    def _check_fleet(self) -> None:
        if "vehicles" not in self.env:
            if self.algorithm == "best-reply" or "announce" in self.env or self.imitate == "hindsight":
                raise ScenarioError(
                    "best-reply, hindsight and announce are for a fleet. Add --vehicles, or vehicles under [env]."
                )
            return
        checked_vehicles(self.env["vehicles"])
        if self.reward == "regret" and self.algorithm != "best-reply" and self.steps:
            raise ScenarioError(
                'In a fleet, regret is known only once the day is over. Use algorithm = "best-reply", which learns '
                'from it then, or reward = "time".'
            )


def recipe_of(values: dict[str, Any]) -> Recipe:
    for key in values:
        one_of("key", key, [item.name for item in dataclasses.fields(Recipe)])
    return Recipe(**values)


def load_recipe(name_or_path: str | Path = "default") -> Recipe:
    """A built-in recipe, or a TOML file. A scenario's path in it is relative to the file."""
    path = BUILT_IN.get(str(name_or_path), Path(name_or_path))
    if not path.is_file():
        raise ScenarioError(f"There is no recipe {str(name_or_path)!r}. {suggest(name_or_path, BUILT_IN)}")
    text = read_text(path, Reading())
    try:
        values = tomllib.loads(text)
        if (version := whole("format", values.pop("format", FORMAT), 1)) != FORMAT:
            raise ScenarioError(f"It has format {version}, and this ev-gym reads format {FORMAT}. Upgrade ev-gym.")
        if "steps" in values and "minutes" not in values:
            values["minutes"] = None
        elif "minutes" in values and "steps" not in values:
            values["steps"] = ENDLESS
        for key, value in values.items():
            if key != "minutes" and "learning_rate" not in key and isinstance(value, float) and value.is_integer():
                values[key] = int(value)  # such as 1e6
        recipe = recipe_of(values)
    except (tomllib.TOMLDecodeError, ScenarioError) as error:
        raise ScenarioError(f"{path}: {error}") from None
    if isinstance(recipe.scenario, str):
        return dataclasses.replace(recipe, scenario=_located(recipe.scenario, path))
    return dataclasses.replace(recipe, scenario=tuple(_located(each, path) for each in recipe.scenario))


def _located(name: str, recipe_path: Path) -> str:
    if name in BUILTIN:
        return name
    scenario = Path(portable_name(name, recipe_path.parent))
    if not name or not (scenario.exists() or scenario.suffix):
        raise ScenarioError(f"{recipe_path}: There is no scenario {name!r}. {suggest(name.lower(), BUILTIN)}")
    return str(scenario)
