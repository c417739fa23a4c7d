"""Recipes, which hold everything that decides a training run, and reading them from TOML."""

import dataclasses
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from baselines.registry import FLEET_POLICIES, POLICIES
from ev_gym import ScenarioError
from ev_gym.interface.inputs import BUILTIN, Reading, number, one_of, portable_name, read_text, suggest, whole
from ev_gym.interface.running import checked_vehicles

FORMAT = 1
RECIPES = Path(__file__).parent.parent / "recipes"
BUILT_IN = {path.stem: path for path in sorted(RECIPES.glob("*.toml"))}
ENDLESS = 2**53  # as `steps`: no limit
ALGORITHMS = ("maskable-ppo", "ppo", "dqn", "best-reply", "rollouts")
ROAD_NETWORKS = ("scorer", "graph", "navigator", "wary-navigator", "fleet-scorer")
STOP_NETWORKS = ("candidates", "mlp")
ENV_KEYS = ("sensing", "participation", "completer", "days", "cache_mb", "vehicles", "announce")


@dataclass(frozen=True)
class Recipe:
    """The settings of a training run. Training ends at `steps` or `minutes`, whichever comes first.

    Attributes:
        scenario: A built-in name or a path, or several to train across maps.
        algorithm: "maskable-ppo", "ppo" or "dqn"; for a fleet, also "best-reply"; for stops, also "rollouts".
        policy: The network. "scorer", "graph", "navigator", "wary-navigator" and "fleet-scorer" choose roads.
            "candidates" and "mlp", which is Stable-Baselines3's `MlpPolicy`, choose stops.
        width: The size of its hidden layers.
        seed: The seed of the run. A run that ends on its steps, uninterrupted, repeats exactly.
        steps: The environment steps of reinforcement learning. With 0, the run only imitates.
        minutes: The time budget, or None for no limit.
        reward: "regret", or "time" for the environment's own reward.
        envs: How many environments are stepped together.
        threads: The threads for torch.
        learning_rate: The first learning rate. It falls linearly to zero.
        imitate: The planner to imitate before reinforcement learning, if any.
        imitate_steps: The environment steps of imitation.
        validation_trips: The trips, or fleets, of each validation. By default 2,000 trips, and fewer on a large
            network; of fleets, 1,000 EVs' worth.
        validations: How many times the agent is validated.
        env: Keywords of the environment, out of `ENV_KEYS`.
        sb3: Keywords of the Stable-Baselines3 algorithm.
        imitate_batch: The steps in each of imitation's minibatches, at most `envs`.
        imitate_reuse: How often imitation learns from each step, on average.
        imitate_learning_rate: Imitation's first learning rate. By default `learning_rate`.
        hide_queues: Whether the "candidates" network is blind to queues and outages, as a floor to compare with.

    Raises:
        ScenarioError: If a value is not valid, or the values do not fit together.
    """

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
    validation_trips: int | None = None
    validations: int = 10
    env: dict[str, Any] = field(default_factory=dict)
    sb3: dict[str, Any] = field(default_factory=dict)
    imitate_batch: int = 256
    imitate_reuse: int = 2
    imitate_learning_rate: float | None = None
    hide_queues: bool = False

    def __post_init__(self) -> None:
        """Check every field, and turn a list of scenarios into a tuple."""
        if isinstance(self.scenario, list | tuple) and all(isinstance(each, str) for each in self.scenario):
            object.__setattr__(self, "scenario", tuple(self.scenario))
        elif not isinstance(self.scenario, str):
            raise ScenarioError(
                f"scenario must be a name or a path, in quotes, or a list of them, not {self.scenario!r}."
            )
        one_of("algorithm", self.algorithm, ALGORITHMS)
        one_of("policy", self.policy, ROAD_NETWORKS + STOP_NETWORKS)
        one_of("reward", self.reward, ("regret", "time"))
        if self.imitate is not None:
            one_of("planner to imitate", self.imitate, POLICIES | FLEET_POLICIES)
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
        self._check_stops()

    def _check_stops(self) -> None:
        """Refuse settings that do not suit the kind of action that the network chooses."""
        if not isinstance(self.hide_queues, bool):
            raise ScenarioError(f"hide_queues must be true or false, not {self.hide_queues!r}.")
        if self.policy != "candidates" and (self.algorithm == "rollouts" or self.hide_queues):
            raise ScenarioError('The algorithm rollouts and hide_queues need policy = "candidates".')
        if self.policy in STOP_NETWORKS and (self.imitate or "vehicles" in self.env):
            raise ScenarioError(f"The {self.policy} network learns a lone EV's stops, and imitates no planner.")

    def _check_fleet(self) -> None:
        """Check the fleet's size, and refuse settings that do not suit the presence or absence of a fleet.

        `best-reply`, `announce` and imitating `hindsight` need `vehicles` in `env`. With a fleet, the reward "regret"
        needs `best-reply`, unless `steps` is 0.
        """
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
    """Make a `Recipe` from a dict of its fields. An unknown key raises a ScenarioError that suggests a valid one."""
    for key in values:
        one_of("key", key, [item.name for item in dataclasses.fields(Recipe)])
    return Recipe(**values)


def load_recipe(name_or_path: str | Path = "default") -> Recipe:
    """Read a built-in recipe, or a TOML file.

    A scenario's path is relative to the file. If the file gives only one of `steps` and `minutes`, the other has no
    limit.

    Raises:
        ScenarioError: If there is no such recipe, or it is not valid.
    """
    path = BUILT_IN.get(str(name_or_path), Path(name_or_path))
    if not path.is_file():
        raise ScenarioError(f"There is no recipe {str(name_or_path)!r}. {suggest(name_or_path, BUILT_IN)}")
    text = read_text(path, Reading())
    try:
        values = tomllib.loads(text)
        version = whole("format", values.pop("format", FORMAT), 1)
        if version != FORMAT:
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
        return dataclasses.replace(recipe, scenario=_scenario_path(recipe.scenario, path))
    return dataclasses.replace(recipe, scenario=tuple(_scenario_path(each, path) for each in recipe.scenario))


def _scenario_path(name: str, recipe_path: Path) -> str:
    """Return a built-in scenario's name as it is, and any other as a path resolved from the recipe's folder.

    An empty name, or a path that does not exist and has no suffix, raises a ScenarioError.
    """
    if name in BUILTIN:
        return name
    scenario = Path(portable_name(name, recipe_path.parent))
    if not name or not (scenario.exists() or scenario.suffix):
        raise ScenarioError(f"{recipe_path}: There is no scenario {name!r}. {suggest(name.lower(), BUILTIN)}")
    return str(scenario)
