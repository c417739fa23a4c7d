"""The objects that 3ea1a9d pickled, and what is read from each once it is loaded.

The pickles share one compressed file, in which their many like parts are stored once.
"""

import functools
import lzma
import pickle

import baselines
import ev_gym
import training
from tests.released.at_3ea1a9d.behaviour import (
    AGENT_FILES,
    ANNOUNCED,
    CHOICES,
    FILES,
    FLEET,
    LONE,
    finished_fleet,
    results,
    statistics,
)
from tests.released.at_3ea1a9d.driving import careless, drive, plain, reset
from tests.released.at_3ea1a9d.worlds import KEYS, make, scenario, time_and_distance

PATH = FILES / "pickles.xz"


@functools.cache
def frozen():
    """Return each pickle's bytes, by name."""
    return pickle.loads(lzma.decompress(PATH.read_bytes()))


class Steady(baselines.Planner):
    """A user's planner with a memory, of which each EV of a fleet and each of many maps gets its own."""

    calls = 0

    def act(self, obs, indices):
        self.calls += 1
        return self.plan(obs, indices, self.window_min(obs, indices)[:, :, -self.calls :].mean(axis=2))


def under_way(kind, name, policy=None, *, wrapper=None, **keywords):
    """Return an environment in mid-episode, its policy if it has one, and its latest observation."""
    env = make(kind, name, **{"days": 3, "observation": "compact"} | keywords)
    env = wrapper(env) if wrapper else env
    if policy in AGENT_FILES:
        driver = training.make_policy(str(FILES / policy), env)
    else:
        driver = baselines.make_policy(policy or "greedy", env, 0)
    obs, _ = drive(env, driver, reset(env, 3), 2 * keywords.get("vehicles", 1))
    return env, driver if policy else None, obs


def carry_on(parts):
    """Return a frame, if the environment renders, and its next steps, which run on into new episodes."""
    env, policy, obs = parts
    seen = {}
    if env.render_mode == "ansi":
        seen["frame"] = env.render()
    elif env.render_mode:
        seen["frame"] = env.render().shape if hasattr(env, "step_wait") else [each.shape for each in env.render()]
    fleet = "announced" in obs or hasattr(env.unwrapped, "trip_minutes")
    obs, seen["steps"] = drive(env, policy or baselines.make_policy("greedy", env), obs, 20 if fleet else 10)
    _, seen["careless"] = drive(env, careless(), obs, 2)
    return plain(seen)


def use_scenario(own):
    """Return a scenario's hash, and the optimum of some trips on it."""
    return plain([repr(own), own.fingerprint, baselines.evaluate(own, "greedy", 2, days=3).trips])


def use_comparison(comparison):
    return results(comparison) | statistics(comparison)


def compared(name, episodes, **keywords):
    return baselines.evaluate(scenario(name), ["backtracking", "greedy"], episodes, days=3, **keywords)


def records():
    """Return one of each small record that users are handed."""
    env = under_way("single", "hamlet")[0]
    fleet, _ = finished_fleet("hamlet", "greedy", 3)
    return {
        "plan": baselines.optimal_plan(env),
        "front": baselines.optimal_front(env),
        "state": env.unwrapped.state,
        "actions": env.unwrapped.actions,
        "yardsticks": baselines.yardsticks(fleet),
        "visit": fleet.unwrapped.visits()[0],
        "estimate": compared("hamlet", 3).difference("greedy", "backtracking"),
    }


def use_records(found):
    return {key: [type(value).__name__, plain(value)] for key, value in found.items()}


def use_finished_fleet(env):
    return plain([baselines.yardsticks(env), env.unwrapped.trip_minutes(), len(env.unwrapped.visits())])


def use_unstarted(env):
    return carry_on((env, None, reset(env, 1)))


def use_factory(factory):
    return results(baselines.evaluate(scenario("hamlet"), {"own": factory}, 2, days=3))


PICKLES = {}
"""By name: what makes the object, and what reads it."""


def add(label, use, build, *arguments, **keywords):
    assert label not in PICKLES
    PICKLES[label] = functools.partial(build, *arguments, **keywords), use


def add_envs(kinds, name, label="", **keywords):
    for kind in kinds.split(","):
        add(f"{kind} {name} {label}".strip(), carry_on, under_way, kind, name, **keywords)


add_envs("single", "Town", observation="full")
add_envs("single", "Roadtrip", observation="raw")
add_envs("single", "Cities")
add_envs("single", "Fleet", vehicles=3)
add_envs("single", "many of both, every rule")
add_envs("single", "hamlet", "every key", observation=KEYS)
add_envs("single,vector,vec,regret vec", "hamlet")
add_envs("single,vector,vec,regret vec", "hamlets")
add_envs("vector", "small cities", autoreset_mode="SameStep", max_episode_steps=6)
add_envs("single,vector", "hamlet", "own reward", reward=time_and_distance, trips={"battery_percent": 50})
add_envs("single,vector", "hamlet", "ansi", render_mode="ansi")
add_envs("vector,vec", "plain hamlet", "rgb_array", render_mode="rgb_array")
add_envs("single,vector,vec,pettingzoo", "hamlet", "fleet", vehicles=3, observation=[*ANNOUNCED, "on_site"])
add_envs("single,vector", "hamlet", "fleet ansi", vehicles=3, render_mode="ansi")
add_envs("single", "plain hamlet", "fleet unannounced", vehicles=3, observation=CHOICES, announce=False)
for regret in (baselines.RegretWrapper, baselines.RegretReward):
    add_envs("single,vector", "hamlet", regret.__name__, wrapper=regret)
    add_envs("vector", "hamlets", regret.__name__, wrapper=regret)
add_envs("vector", "many nodes", "RegretReward and oracle", wrapper=baselines.RegretReward, policy="oracle")
for each in LONE:
    add_envs("single", "hamlet", each, policy=each)
    add_envs("vector", "hamlets", each, policy=each)
for each in FLEET:
    add_envs("single", "hamlet", f"fleet {each}", policy=each, vehicles=3)
for each in ("intentions", "hindsight"):
    add_envs("vector,pettingzoo", "hamlet", f"fleet {each}", policy=each, vehicles=3)
add_envs("single,vector", "hamlet", "fleet, a policy for each EV", policy=Steady, vehicles=3)
add_envs("vector", "hamlets", "a policy for each map", policy=Steady)
for file in ("scorer", "graph", "navigator", "wary-navigator"):
    add_envs("single", "hamlet", f"{file} agent", policy=f"{file}.safetensors", observation="full")
add_envs("single", "hamlet", "fleet agent", policy="fleet-scorer.safetensors", vehicles=3)

for each in ("roadtrip", "cities", "hamlet", "hamlets", "small cities"):
    add(f"scenario {each}", use_scenario, lambda name: ev_gym.load_scenario(scenario(name)), each)
add("comparison", use_comparison, compared, "hamlet", 4)
add("comparison of many maps", use_comparison, compared, "small cities", 4)
add("comparison of fleets", use_comparison, compared, "hamlet", 2, vehicles=3)
add("records", use_records, records)
add("finished fleet", use_finished_fleet, lambda: finished_fleet("hamlet", "greedy", 3)[0])
add("unstarted single", use_unstarted, make, "single", "hamlets", observation="compact", days=3)
add("unstarted fleet", use_unstarted, make, "vector", "hamlet", observation="compact", days=3, vehicles=2)
add("factory", use_factory, baselines.PolicyFactory.of, "backtracking")
