"""From what a user types to a policy: a planner's name, a shipped agent's, an agent's path, or `module:callable`."""

import functools
import importlib
import importlib.util
import inspect
import sys
from pathlib import Path
from typing import Any

from baselines import PolicyFactory
from baselines.registry import planners
from ev_gym import ScenarioError
from ev_gym.interface.driver import ObservationName
from ev_gym.interface.inputs import suggest
from training.extras import require

PRETRAINED = Path(__file__).parent / "pretrained" / "agent.safetensors"
SHIPPED = {
    "pretrained": PRETRAINED,
    "navigator": PRETRAINED.with_name("navigator.safetensors"),
    "pretrained-roadtrip": PRETRAINED.with_name("roadtrip.safetensors"),
    "pretrained-fleet": PRETRAINED.with_name("fleet.safetensors"),
}


def agent_path(spec: str) -> Path:
    """The path that `spec` would mean. A run of the user's own comes before ours, unless it is called `pretrained`."""
    own = Path(spec)
    is_own = spec != "pretrained" and (own.is_file() or (own / PRETRAINED.name).is_file())
    return own if is_own else SHIPPED.get(spec, own)


def policy_factory(spec: str, observation: ObservationName | None = None) -> PolicyFactory:
    """The policy that `spec` names, ready for `baselines.evaluate`. `observation` is for a function or a `.zip`."""
    if spec in planners():
        return PolicyFactory.of(spec)
    path = agent_path(spec)
    if path.exists():
        require("train", f"The policy {spec!r}")
        if path.suffix == ".zip":
            from training.agents.sb3_zip import zip_factory

            return zip_factory(path, observation)
        from training.agents.agent import agent_factory

        return agent_factory(path)
    module, colon, name = spec.rpartition(":")
    if colon and module and all(part.isidentifier() for part in name.split(".")):
        return _callable_factory(spec, module, name, observation)
    hint = suggest(spec, [*planners(), *SHIPPED])
    raise ScenarioError(f"The policy {spec!r} is not a planner, a file or module:callable. {hint}")


def make_policy(spec: str, env: Any, seed: int | None = None) -> Any:
    """Like `baselines.make_policy`, and also for a shipped agent, an agent's path and `module:callable`."""
    return policy_factory(spec).bound_to(env, seed or 0)


def _import(module: str) -> Any:
    """A module of the user's. The working folder comes first, even if its package is also called `training`."""
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    path = Path(module if module.endswith(".py") else f"{module.replace('.', '/')}.py").resolve()
    name = f"ev_gym_user_{path.stem}"
    if getattr(sys.modules.get(name), "__file__", None) == str(path):
        return sys.modules[name]
    found = importlib.util.spec_from_file_location(name, path) if path.is_file() else None
    if found is None or found.loader is None:
        if not all(part.isidentifier() for part in module.split(".")):
            raise ImportError(f"there is no file {path}")
        return importlib.import_module(module)
    loaded = sys.modules[name] = importlib.util.module_from_spec(found)
    try:
        found.loader.exec_module(loaded)
    except BaseException:
        del sys.modules[name]
        raise
    return loaded


def _made_by(target: Any, env: Any, seed: Any) -> Any:
    return target(env)


def _callable_factory(spec: str, module: str, name: str, observation: ObservationName | None) -> PolicyFactory:
    try:
        target = functools.reduce(getattr, name.split("."), _import(module))
    except (ImportError, AttributeError, SyntaxError) as error:
        raise ScenarioError(f"The policy {spec!r} could not be imported: {error}") from error
    if not callable(target):
        raise ScenarioError(f"The policy {spec!r} is not callable. It must map an observation to an action.")
    factory = PolicyFactory.of(target, observation)
    if not factory.batched and next(iter(inspect.signature(target).parameters), None) == "env":
        return PolicyFactory(functools.partial(_made_by, target), factory.observation)
    return factory
