"""Loading the policy that a user names: a planner, a shipped agent, an agent's path, or `module:callable`."""

import functools
import importlib
import importlib.util
import inspect
import json
import sys
import zipfile
from pathlib import Path
from typing import Any

from baselines import PolicyFactory
from baselines.registry import named_policies
from ev_gym import ScenarioError
from ev_gym.interface.driver import ObservationName
from ev_gym.interface.inputs import suggest
from training.extras import require

PRETRAINED = Path(__file__).parent / "pretrained" / "agent.safetensors"
SHIPPED = {
    "pretrained": PRETRAINED,
    "navigator": PRETRAINED.with_name("navigator.safetensors"),
    "pretrained-roadtrip": PRETRAINED.with_name("roadtrip.safetensors"),
    "pretrained-stops": PRETRAINED.with_name("stops.safetensors"),
    "pretrained-fleet": PRETRAINED.with_name("fleet.safetensors"),
}
"""The file of each agent that comes with the package, by name."""

_ONLY_TO_PREDICT = {"buffer_size": 1, "n_envs": 1, "seed": None}  # no large buffers, and no reseeding


def agent_path(spec: str) -> Path:
    """Return the path of the agent that `spec` would name. The path may not exist.

    A user's own file or run comes before a shipped agent of the same name, except that `pretrained` is always ours.
    """
    own = Path(spec)
    is_own = spec != "pretrained" and (own.is_file() or (own / PRETRAINED.name).is_file())
    return own if is_own else SHIPPED.get(spec, own)


def policy_factory(spec: str, observation: ObservationName | None = None, action: str | None = None) -> PolicyFactory:
    """Load the policy that `spec` names, as a factory for `baselines.evaluate`.

    Args:
        spec: A planner's name; a shipped agent's name; the path of an agent's file, a run's folder or a
            Stable-Baselines3 `.zip`; or `module:callable`, where the module may be a `.py` file's path. The callable is
            a `Policy` subclass, a function of the observation, or a function of `env` that returns such a function.
            Loading a `.zip` or a module runs its code.
        observation: What a callable or a `.zip` is shown. Planners and agents choose their own.
        action: What a callable chooses, "roads" or "stops". By default, what its own attribute `chooses` says, if any.

    Returns:
        A factory that makes the policy for any environment.

    Raises:
        ScenarioError: If `spec` names nothing, or what it names cannot be loaded.
        ImportError: If `spec` is an agent or a `.zip`, and the `train` extra is not installed.
    """
    if spec in named_policies():
        return PolicyFactory.of(spec)
    path = agent_path(spec)
    if path.exists():
        require("train", f"The policy {spec!r}")
        if path.suffix == ".zip":
            return PolicyFactory.of_model(_load_zip(path), observation, str(path), action)
        from training.agents.agent import load_agent, network_factory

        return network_factory(load_agent(path))
    module, colon, name = spec.rpartition(":")
    if colon and module and all(part.isidentifier() for part in name.split(".")):
        return _callable_factory(spec, module, name, observation, action)
    hint = suggest(spec, [*named_policies(), *SHIPPED])
    raise ScenarioError(f"The policy {spec!r} is not a planner, a file or module:callable. {hint}")


def make_policy(spec: str, env: Any, seed: int | None = None) -> Any:
    """Make the policy that `spec` names for one environment. Unlike `baselines.make_policy`, it also loads agents.

    Args:
        spec: A planner, an agent or `module:callable`, as for `policy_factory`.
        env: The environment to drive, single or vector.
        seed: The seed of a policy that draws random numbers. None means 0.

    Returns:
        The policy: `policy(obs)` gives an action, or an array of actions for a vector environment.

    Raises:
        ScenarioError: If `spec` cannot be loaded, or the policy does not fit `env`.
        ImportError: If `spec` is an agent or a `.zip`, and the `train` extra is not installed.
    """
    return policy_factory(spec).bound_to(env, seed or 0)


def _algorithm_of(saved: dict[str, Any]) -> Any:
    """Return the Stable-Baselines3 class that saved a model, as told by the attributes in its zip's `data`."""
    from sb3_contrib import QRDQN, MaskablePPO, RecurrentPPO
    from stable_baselines3 import A2C, DQN, PPO

    classes = str(saved.get("rollout_buffer_class")) + str(saved["policy_class"])
    if "_last_lstm_states" in saved:
        return RecurrentPPO
    if "Maskable" in classes:
        return MaskablePPO
    if "exploration_rate" in saved:
        return QRDQN if "n_quantiles" in saved else DQN
    return PPO if "clip_range" in saved else A2C


def _load_zip(path: Path) -> Any:
    """Load a user's Stable-Baselines3 model on the CPU. Its `.zip` holds pickles, so this runs code from the file."""
    try:
        with zipfile.ZipFile(path) as archive:
            saved = json.loads(archive.read("data"))
        return _algorithm_of(saved).load(path, device="cpu", custom_objects=_ONLY_TO_PREDICT)
    except Exception as error:  # unpickling can raise anything
        raise ScenarioError(
            f"{path} could not be loaded as a MaskablePPO, RecurrentPPO, PPO, A2C, DQN or QRDQN: {error}"
        ) from error


def _import_users_module(module: str) -> Any:
    """Import a user's module, given by its dotted name or as the path of a `.py` file.

    A file under the working folder comes before an installed module, even if its package is also called `training`.
    The working folder is added to the end of `sys.path`, and stays there.
    """
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    path = Path(module if module.endswith(".py") else f"{module.replace('.', '/')}.py").resolve()
    name = f"ev_gym_user_{path.stem}"
    if getattr(sys.modules.get(name), "__file__", None) == str(path):
        return sys.modules[name]
    module_spec = importlib.util.spec_from_file_location(name, path) if path.is_file() else None
    if module_spec is None or module_spec.loader is None:
        if not all(part.isidentifier() for part in module.split(".")):
            raise ImportError(f"there is no file {path}")
        return importlib.import_module(module)
    loaded = sys.modules[name] = importlib.util.module_from_spec(module_spec)
    try:
        module_spec.loader.exec_module(loaded)
    except BaseException:
        del sys.modules[name]
        raise
    return loaded


def _made_by(target: Any, env: Any, seed: Any) -> Any:
    """Return `target(env)`: the policy that a user's function of `env` makes. `seed` is not used."""
    return target(env)


def _callable_factory(
    spec: str, module: str, name: str, observation: ObservationName | None, action: str | None
) -> PolicyFactory:
    """Import `name` from a user's `module`, and return a factory for it. `spec` is what errors call it.

    A `Policy` subclass, or a callable whose first parameter is named `env`, makes a policy. Any other callable is the
    policy itself. `observation` is what the policy is shown and `action` what it chooses, or None for the default.
    """
    try:
        target = functools.reduce(getattr, name.split("."), _import_users_module(module))
    except (ImportError, AttributeError, SyntaxError) as error:
        raise ScenarioError(f"The policy {spec!r} could not be imported: {error}") from error
    if not callable(target):
        raise ScenarioError(f"The policy {spec!r} is not callable. It must map an observation to an action.")
    factory = PolicyFactory.of(target, observation, action)
    if not factory.batched and list(inspect.signature(target).parameters)[:1] == ["env"]:
        return PolicyFactory(functools.partial(_made_by, target), factory.observation, chooses=factory.chooses)
    return factory
