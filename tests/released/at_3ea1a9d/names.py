"""The names that programs written for 3ea1a9d import, call and read, and the flags that its commands take."""

import ast
import importlib
import inspect
import re

import typer

import baselines
import ev_gym
import training
from tests.released import probes
from tests.released.at_3ea1a9d.behaviour import FILES, FLEET, finished_fleet
from tests.released.at_3ea1a9d.driving import plain, reset
from tests.released.at_3ea1a9d.worlds import make, scenario
from training.agents.agent import load_agent
from training.cli import app
from training.reports import animation

EXPORTING = ("ev_gym", "baselines", "training")
INTERFACE = ("ev_gym.interface.driver", "ev_gym.interface.inputs", "ev_gym.interface.kernels")
DECORATORS = ("kernel", "no_alloc_kernel", "disjoint_kernel", "inlined", "inlined_view", "elementwise", "fixed_types")
# The docs name these without their modules, or as the targets of ids and of the installed command.
IN_PROSE = """
    ev_gym.envs.single:EVEnv ev_gym.envs.vector:EVVectorEnv ev_gym.fleet.env:FleetEnv ev_gym.fleet.env:FleetVectorEnv
    ev_gym.interface.driver:Driver training.cli:main training.reports.animation:main
    training.learning.policies:DQNPolicy training.learning.policies:GraphPolicy training.learning.policies:PPOPolicy
""".split()  # noqa: SIM905
CONSTANTS = """
    ev_gym:ANNOUNCED_FEATURES ev_gym:CHOICE_FEATURES ev_gym:VEHICLE_FEATURES
    ev_gym.interface.driver:LINK_FEATURES ev_gym.interface.driver:NODE_FEATURES ev_gym.interface.driver:PRICE_FEATURES
    ev_gym.interface.driver:ON_SITE_FEATURES ev_gym.interface.driver:OBSERVATIONS ev_gym.interface.driver:PLACES
    ev_gym.interface.driver:SLOT_MIN ev_gym.interface.driver:SLOTS_PER_DAY ev_gym.interface.driver:WINDOW
""".split()  # noqa: SIM905
TABLES = ("baselines:POLICIES", "baselines:FLEET_POLICIES", "training.loading:SHIPPED", "ev_gym.interface.driver:KEYS")


def exported(modules):
    return [f"{module}:{name}" for module in modules for name in importlib.import_module(module).__all__]


def documented(root):
    """Return each `module:name` that the README, the docs and the examples under `root` import or spell out."""
    found = set()
    for path in [root / "README.md", *root.glob("docs/*.md"), *root.glob("examples/*.py")]:
        text = path.read_text(encoding="utf-8")
        for line in re.findall(r"from (?:ev_gym|baselines|training)[\w.]* import (?:\([^)]*\)|[\w, ]+)", text):
            statement = ast.parse(line).body[0]
            found |= {f"{statement.module}:{each.name}" for each in statement.names}
        for dotted in re.findall(r"\b(?:ev_gym|baselines|training)(?:\.\w+)+", text):
            module, *rest = dotted.split(".")
            while rest and _is_module(f"{module}.{rest[0]}"):
                module += f".{rest.pop(0)}"
            if rest and rest != ["md"]:
                found.add(f"{module}:{rest[0]}")
    return sorted(found)


def _is_module(name):
    try:
        return inspect.ismodule(importlib.import_module(name))
    except ImportError:
        return False


def constants():
    return {name: plain(probes.find(name)) for name in CONSTANTS}


def instances():
    """Return one of each kind of object that users are handed."""
    found = {}
    for kind in ("single", "vector", "vec", "regret vec"):
        found[kind] = make(kind, "hamlet", days=3)
        found[f"{kind} of many maps"] = make(kind, "hamlets", days=3)
    for kind in ("single", "vector", "vec", "pettingzoo"):
        found[f"{kind} fleet"] = make(kind, "hamlet", vehicles=2, days=3)
    for kind, env in found.items():
        reset(env, 0)
        found[kind] = env.unwrapped
    env, hamlet, finished = found["single"], scenario("hamlet"), finished_fleet("hamlet", "greedy", 3)[0]
    for wrapper in (baselines.RegretWrapper, baselines.RegretReward):
        found |= {wrapper.__name__: wrapper(env), f"vector {wrapper.__name__}": wrapper(found["vector"])}
    for name in FLEET:
        found[name] = baselines.make_policy(name, found["single fleet"] if name in baselines.FLEET_POLICIES else env)
    found["policy per map"] = baselines.make_policy("backtracking", found["single of many maps"])
    found["agent"] = training.make_policy("pretrained", env)
    found |= {"driver": found["greedy"].driver, "factory": training.policy_factory("greedy")}
    found |= {part: getattr(hamlet, part) for part in ("network", "vehicle", "traffic", "trips", "sensing", "cost")}
    found |= {"scenario": hamlet, "station": hamlet.stations[0], "maps": scenario("hamlets")}
    found |= {"recorded traffic": scenario("valley").traffic, "free flow": ev_gym.FreeFlow()}
    found |= {"state": env.state, "action": env.actions[0], "plan": baselines.optimal_plan(env)}
    found |= {"yardsticks": baselines.yardsticks(finished), "visit": finished.unwrapped.visits()[0]}
    found["comparison"] = baselines.evaluate(hamlet, "greedy", 2, days=3)
    found["fleet comparison"] = baselines.evaluate(hamlet, "greedy", 1, days=3, vehicles=2)
    found["estimate"] = found["comparison"].difference("greedy", "greedy")
    return found | {f"{path.stem} network": load_agent(path) for path in sorted(FILES.glob("*.safetensors"))}


def has(instance, name):
    """Whether `instance` has the attribute, even as a property that refuses to be read just now."""
    return hasattr(type(instance), name) or hasattr(instance, name)


def attributes(instance):
    """Return the public attributes that `instance` has beyond those of other libraries' classes."""
    bases = [base for base in type(instance).__mro__ if base.__module__.split(".")[0] not in EXPORTING]
    theirs = {name for base in bases for name in dir(base)}
    return [name for name in dir(instance) if name[0] != "_" and name not in theirs]


def flags():
    """Return each command's options, and its arguments' names, each with its default where that is a plain value."""
    group, animate = typer.main.get_command(app), typer.Typer(add_completion=False)
    animate.command()(animation.main)
    commands = {"ev-gym": group, **group.commands, "training.reports.animation": typer.main.get_command(animate)}
    return {
        name: {
            flag: each.default if isinstance(each.default, str | int | float) else None
            for each in command.params
            for flag in (*each.opts, *each.secondary_opts)
        }
        for name, command in commands.items()
    }
