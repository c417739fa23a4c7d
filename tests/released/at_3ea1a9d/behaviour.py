"""What 3ea1a9d's environments, policies and agents do. BEHAVIOUR maps a name to a probe that returns plain values."""

from functools import partial
from pathlib import Path

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO

import baselines
import ev_gym
import training
from tests.released.at_3ea1a9d.driving import careless, drive, is_pettingzoo, plain, reset
from tests.released.at_3ea1a9d.worlds import KEYS, make, scenario, time_and_distance
from tests.released.probes import _layout, _weighed
from training.agents.agent import load_agent

FILES = Path(__file__).parent / "files"
LONE = ("oracle", "lookahead", "forecast", "backtracking", "best-row", "greedy", "random")
QUICK = ("oracle", "backtracking", "best-row", "greedy")  # they study no training days
FLEET = (*LONE, "intentions", "hindsight")
LARGE = ("many nodes", "many nodes, hills", "many stations", "many stations, hills")
LARGE += ("many of both", "many of both, every rule")
CHOICES = ["action_mask", "vehicle", "choices"]
ANNOUNCED = [*CHOICES, "announced", "announced_choices"]


def episodes(kind, name, *, wrapper=None, steps=24, **keywords):
    """Seeded episodes, first under careless moves and then under greedy's."""
    env = make(kind, name, **{"days": 3} | keywords)
    env = wrapper(env) if wrapper else env
    obs = reset(env, 7)
    spaces = [env.observation_space, env.action_space]
    if is_pettingzoo(env):
        spaces = [space("ev_0") for space in spaces]
    seen = {"spaces": repr(spaces), "layout": _layout(obs), "first": [_weighed(part) for part in obs.values()]}
    _, seen["careless"] = drive(env, careless(), obs, steps // 2)
    _, seen["greedy"] = drive(env, baselines.make_policy("greedy", env), reset(env, 8), steps)
    return seen


def records(kind, name, **keywords):
    """`state` and `actions` along the oracle's way, and then under careless moves."""
    env, seen = make(kind, name, observation="compact", days=3, **keywords), []
    obs = reset(env, 2)
    for policy in [baselines.make_policy("oracle", env)] * 4 + [careless()] * 2:
        seen.append(as_lists([env.unwrapped.state, env.unwrapped.actions]))
        obs, _ = drive(env, policy, obs, 2)
    return seen


def as_lists(value):
    """Return the fields of records as lists, which are shorter than dicts."""
    value = plain(value)
    if isinstance(value, dict):
        return list(value.values())
    return [as_lists(each) for each in value] if isinstance(value, list) else value


def failures(name, **keywords):
    """The last step of a trip that only idles or takes one action, whose return is minus its penalty."""
    env, seen = make("single", name, observation="compact", days=3, trips={"max_steps": 12}, **keywords), []
    for action in range(env.action_space.n):
        env.reset(seed=action)
        steps = [env.step(action)]
        while not steps[-1][2]:
            steps.append(env.step(action))
        seen.append([len(steps), sum(step[1] for step in steps), *steps[-1][2:4], as_lists(env.unwrapped.state)])
    return plain(seen)


def chosen_starts():
    """Trips that the reset options fix, and those that follow `set_trips`."""
    env, fleet = make("single", "list", days=3), make("single", "Fleet", vehicles=2, days=3)
    env.reset(seed=0, options={"map": 1, "origin": "1", "destination": "16", "depart_min": 500, "day": 2})
    fleet.reset(seed=0, options={"day": 1, "trips": [{"origin": "3", "depart_min": 600}, {"battery_kwh": 30}]})
    seen = [env.unwrapped.state, fleet.unwrapped.state]
    env.unwrapped.set_trips({"battery_percent": (90, 95), "arrive_percent": 0})
    for _ in range(4):
        env.reset()
        seen += [env.unwrapped.scenario.name, env.unwrapped.state]
    return plain(seen)


def plans(name, **keywords):
    """Exact plans on the truth and on beliefs, from the start of some trips and from part of the way."""
    env, seen = make("single", name, observation=[*CHOICES, "matrix"], days=3, **keywords), []
    for seed in range(3):
        obs, _ = env.reset(seed=seed)
        for _ in range(2):
            matrix_min = 60 * obs["matrix"][: len(env.unwrapped.scenario.row_names)].astype(float)
            best = baselines.optimal_plan(env)
            found = {"oracle": best, "greedy": baselines.optimal_plan(env, "greedy")}
            if name not in LARGE:
                found["backtracking"] = baselines.optimal_plan(env, "backtracking")
            found["front"] = baselines.optimal_front(env)
            found["on one slot"] = baselines.plan_on(env, matrix_min[:, -1])
            found["on many slots"] = baselines.plan_on(env, matrix_min)
            seen.append({key: _without_nodes(plan) for key, plan in found.items()} | {"nodes": best.nodes})
            obs = env.step(best.actions[0])[0]
    return seen


def _without_nodes(plan):
    if isinstance(plan, list):
        return [_without_nodes(each) for each in plan]
    return plain([_text(plan.actions), plan.total_min, plan.money, plan.cost_min])


def _text(route):
    return " ".join(map(str, route))


def plans_by_index(name):
    envs = make("vector", name, observation="compact", days=3)
    envs.reset(seed=4)
    rows = len(envs.unwrapped.scenarios[2].row_names)
    found = [baselines.optimal_plan(envs, index=1), baselines.optimal_front(envs, index=2)]
    return plain([baselines.optimal_minutes(envs), *found, baselines.plan_on(envs, np.full(rows, 9.0), index=2)])


def results(comparison):
    """Return a comparison's trips, and each policy's outcomes and routes."""
    seen = {"trips": comparison.trips, "trip fields": comparison.trips.dtype.names}
    for label, outcome in comparison.outcomes.items():
        seen["outcome fields"] = outcome.dtype.names
        seen[label] = {"outcomes": outcome, "routes": [_text(route) for route in comparison.routes[label]]}
    return plain(seen)


def statistics(comparison):
    """Return what a comparison works out from its results."""
    seen = {"summary": comparison.summary(), "coverage": comparison.coverage(), "maps": comparison.maps}
    seen["worst off"] = [comparison.worst_off_min(label) for label in comparison.outcomes]
    return plain(seen | {"last map": comparison.scenario_of(len(comparison.trips) - 1).name})


def policies(name, labels, episodes=5, **keywords):
    return results(baselines.evaluate(scenario(name), labels, episodes, seed=1, **{"days": 3} | keywords))


def many_trips(name, labels, episodes, **keywords):
    """Each policy's outcomes, weighed into one number a field, over enough trips to meet the rarer choices."""
    factories = {label: training.policy_factory(label) for label in labels}
    outcomes = baselines.evaluate(scenario(name), factories, episodes, seed=2, days=6, **keywords).outcomes
    return {label: [_weighed(own[field]) for field in own.dtype.names] for label, own in outcomes.items()}


def summary(name, episodes=6, **keywords):
    return statistics(baselines.evaluate(scenario(name), ["backtracking", "greedy"], episodes, days=3, **keywords))


def agent(spec, name, episodes=4, **keywords):
    """The trips of a shipped agent, or of one in a file."""
    path = str(FILES / spec) if "." in spec else spec
    return policies(name, {"agent": training.policy_factory(path)}, episodes, **keywords)


def scores(file):
    """What a saved network gives for the allowed actions, and as the value. Its choices alone would hide much."""
    name, settings = AGENT_FILES[file]
    network = ALGORITHMS[file].load(FILES / file).policy.network if file in ALGORITHMS else load_agent(FILES / file)
    fleet = {"vehicles": settings["vehicles"]} if "vehicles" in settings else {}
    envs = make("vector", name, observation=network.observation, days=3, **fleet)
    obs, _ = drive(envs, baselines.make_policy("greedy", envs), reset(envs, 1), 6 if fleet else 1)
    with torch.no_grad():
        action_scores, values = network({key: torch.as_tensor(part) for key, part in obs.items()})
    return plain([*action_scores.numpy()[obs["action_mask"] > 0], *values.numpy()])


def finished_fleet(name, policy_name, vehicles):
    """Return a fleet's environment at the end of a day, and `alone_minutes` from its start."""
    env = make("single", name, vehicles=vehicles, observation="compact", days=3)
    obs, _ = env.reset(seed=5)
    alone_min, policy, is_over = baselines.alone_minutes(env), baselines.make_policy(policy_name, env, 0), False
    while not is_over:
        obs, _, is_over, _, _ = env.step(policy(obs))
    return env, alone_min


def fleet_day(name, policy_name, vehicles):
    env, alone_min = finished_fleet(name, policy_name, vehicles)
    visits = env.unwrapped.visits()
    others = [[each.arrive_min, each.plug_min, each.leave_min] for each in visits if each.vehicle is None]
    seen = {"alone": alone_min, "yardsticks": baselines.yardsticks(env), "minutes": env.unwrapped.trip_minutes()}
    seen["visits"] = as_lists([each for each in visits if each.vehicle is not None])
    return plain(seen | {"others' visits": [len(others), _weighed(others)]})


def own_announcements():
    env, seen = make("single", "Fleet", vehicles=4, observation=ANNOUNCED, days=3), []
    obs, greedy = reset(env, 1), baselines.make_policy("greedy", env)
    for _ in range(12):
        clock_min = env.unwrapped.state.clock_min
        env.unwrapped.announce([("6", clock_min + 50, 30), ("10", clock_min + 170, 20)])
        obs = env.step(greedy(obs))[0]
        seen.append([_weighed(part) for part in obs.values()])
    return seen


def fingerprints():
    """A run is resumed only on a scenario with the hash that it stored."""
    names = ("paper", "town", "corridor", "metro", "cities", "roadtrip", "holiday")
    found = {name: ev_gym.load_scenario(name) for name in names}
    found |= {name: scenario(name) for name in ("hamlet", "flat prices", "hamlets", "small cities")}
    found |= {f"cities {split}": found["cities"].of(split)[3] for split in ("train", "validation", "test")}
    found |= {f"seed {seed}": ev_gym.random_scenario(seed) for seed in range(12)}
    for layout in ("grid", "town", "ring", "corridor"):
        found |= {f"{layout} of {nodes}": ev_gym.random_scenario(1, nodes, layout=layout) for nodes in (6, 90, 500)}
    return {key: [each.name, each.fingerprint] for key, each in found.items()}


def scenario_facts(name):
    own = ev_gym.load_scenario(scenario(name))
    arrays = [own.edge_index, own.edge_row, own.road_kwh, own.link_kwh, ev_gym.true_minutes(own, 1, "validation")]
    charge_min = own.charge_minutes(own.stations[1].node, 2, 11)
    return plain([repr(own), own.days_fingerprint, own.has_slopes, own.is_priced, charge_min, *map(_weighed, arrays)])


AGENT_FILES = {
    "scorer.safetensors": ("roadtrip", {}),
    "graph.safetensors": ("town", {}),
    "navigator.safetensors": ("small cities", {}),
    "wary-navigator.safetensors": ("hamlet", {}),
    "fleet-scorer.safetensors": ("hamlet", {"episodes": 1, "vehicles": 5}),
    "graph_policy.zip": ("plain hamlet", {}),
    "navigator_policy.zip": ("hamlets", {}),
    "wary_ppo_policy.zip": ("hamlet", {}),
    "fleet_dqn_policy.zip": ("hamlet", {"episodes": 1, "vehicles": 5}),
}
ALGORITHMS = {
    "graph_policy.zip": MaskablePPO,
    "navigator_policy.zip": MaskablePPO,
    "wary_ppo_policy.zip": PPO,
    "fleet_dqn_policy.zip": DQN,
}

BEHAVIOUR = {}


def add(label, probe, *arguments, **keywords):
    assert label not in BEHAVIOUR
    BEHAVIOUR[label] = partial(probe, *arguments, **keywords)


def add_episodes(kinds, name, label="", **keywords):
    for kind in kinds.split():
        add(f"episodes {kind} {name} {label}".strip(), episodes, kind, name, **keywords)


add_episodes("single vector", "Cities", "raw", observation="raw", steps=12)
add_episodes("vec", "cities", "compact", observation="compact", steps=12)
add_episodes("single", "Cities", "test maps", observation="full", split="test", steps=12)
add_episodes("single vector vec", "list", "every key", observation=KEYS, steps=16)
add_episodes("single vector", "list with waits", "raw", observation="raw", steps=16)
add_episodes("vector", "town and roadtrip", observation="compact")
add_episodes("vector", "small cities", observation="compact", autoreset_mode="SameStep")
add_episodes("single", "Roadtrip", "every key", observation=KEYS)
add_episodes("single", "Roadtrip", "full", days=None)
add_episodes("vector", "Roadtrip", "raw", observation="raw")
add_episodes("vec", "roadtrip", "compact", observation="compact")
add_episodes("single vector", "Holiday", observation="compact")
add_episodes("vec", "holiday", "raw", observation="raw", steps=16)
add_episodes("single", "Town", "raw", observation="raw", steps=16)
add_episodes("vector", "Town", "every key", observation=KEYS, max_episode_steps=5, steps=12)
add_episodes("single vector", "hamlet", observation=[*CHOICES, "prices", "on_site"])
add_episodes("single vector", "Corridor", "arrive_percent", observation="compact", trips={"arrive_percent": 25})
add_episodes("single", "Town", "arrive_percent", trips={"arrive_percent": 30}, steps=12)
add_episodes("single vector vec", "hamlet", "own reward", observation=["action_mask"], reward=time_and_distance)
for each in LARGE:
    add_episodes("single vector", each, observation=CHOICES)
    add(f"plans {each}", plans, each)
    add(f"policies {each}", policies, each, ("oracle", "best-row", "greedy") if "both" in each else QUICK, 3)
for each in ("hamlet", "hamlets", "many nodes, hills"):
    for regret in (baselines.RegretWrapper, baselines.RegretReward):
        add_episodes("single vector", each, regret.__name__, observation=["action_mask"], wrapper=regret)
    add(f"episodes regret vec {each}", episodes, "regret vec", each, observation=["action_mask"])

add_episodes("single", "Fleet", "of sixty", days=None, steps=16)
add_episodes("single", "Fleet", "every key", vehicles=3, observation=KEYS, steps=16)
add_episodes("single vector", "Fleet", "announced_choices", vehicles=4, observation=ANNOUNCED, steps=60)
add_episodes("single", "Fleet", "unannounced", vehicles=3, observation="compact", announce=False, steps=50)
add_episodes("vec", "holiday", "fleet", vehicles=3, observation="raw", steps=16)
add_episodes("single vector vec", "hamlet", "fleet", vehicles=5, observation=[*ANNOUNCED, "on_site", "prices"])
add_episodes("single", "roadtrip", "fleet", vehicles=4, observation=[*ANNOUNCED, "on_site", "prices"], steps=40)
add_episodes("single", "town", "fleet", vehicles=5, observation=ANNOUNCED, steps=40)
add_episodes("single", "valley", "fleet", vehicles=3, observation=ANNOUNCED, days=None)
add_episodes("single", "many of both", "fleet", vehicles=4, observation=ANNOUNCED)
add_episodes("pettingzoo", "holiday", vehicles=3, observation="compact", steps=50)
add_episodes("pettingzoo", "hamlet", vehicles=4, observation=[*CHOICES, "on_site"], announce=False, steps=40)

add("records single Roadtrip", records, "single", "Roadtrip")
add("records single Fleet", records, "single", "Fleet", vehicles=3)
add("records vector hamlets", records, "vector", "hamlets")
add("records vec hamlet", records, "vec", "hamlet")
for each in ("Roadtrip", "hamlet", "flat prices", "list", "list with waits"):
    add(f"failures {each}", failures, each)
add("failures of a fleet", failures, "hamlet", vehicles=3)
add("chosen starts", chosen_starts)
add("own announcements", own_announcements)

for each in ("Town", "Roadtrip", "hamlet", "flat prices", "hamlets"):
    add(f"plans {each}", plans, each)
add("plans arrive_percent", plans, "Corridor", trips={"arrive_percent": 25})
for each in ("hamlet", "list with waits"):
    add(f"plans by index {each}", plans_by_index, each)
for each in ("roadtrip", "hamlet", "flat prices", "hamlets", "small cities"):
    add(f"policies {each}", policies, each, LONE)
add("policies cities", policies, "cities", QUICK, 3)
add("policies list", policies, "list", QUICK, 6)
add("policies that study many nodes", policies, "many nodes, hills", ["forecast"], 3)
add("policies that study many of both", policies, "many of both, every rule", ["lookahead", "forecast"], 3)
add("policies fleet holiday", policies, "holiday", FLEET, 1, vehicles=8)
add("policies fleet hamlet", policies, "hamlet", FLEET, 2, vehicles=5)
add("policies fleet town", policies, "town", ["backtracking", "intentions", "hindsight"], 1, vehicles=6)
add("policies fleet unannounced", policies, "holiday", ["forecast", "best-row"], 1, vehicles=5, announce=False)
add("many trips roadtrip", many_trips, "roadtrip", [*LONE[:-1], "pretrained-roadtrip"], 60)
add("many trips hamlet", many_trips, "hamlet", LONE[:-1], 100)
add("many trips corridor", many_trips, "corridor", [*QUICK, "navigator"], 40, trips={"arrive_percent": 15})
add("many trips fleet holiday", many_trips, "holiday", ["intentions", "pretrained-fleet"], 1, vehicles=40)
add("many trips fleet roadtrip", many_trips, "roadtrip", ["lookahead", "intentions", "hindsight"], 1, vehicles=12)
for each in LARGE:
    add(f"many trips {each}", many_trips, each, ["oracle", "best-row", "greedy"], 30)
for each in ("town", "roadtrip", "many nodes, hills", "many stations"):
    add_episodes("vector", each, "wide", observation=CHOICES, num_envs=24, threads=2, steps=12)
add("summary hamlet", summary, "hamlet")
add("summary small cities", summary, "small cities")
add("summary fleet", summary, "hamlet", 3, vehicles=4)
add("fleet day Fleet", fleet_day, "Fleet", "backtracking", 12)
add("fleet day hamlet", fleet_day, "hamlet", "intentions", 8)
add("fleet day valley", fleet_day, "valley", "greedy", 4)

add("agent pretrained", agent, "pretrained", "corridor")
add("agent navigator town", agent, "navigator", "town")
add("agent navigator cities", agent, "navigator", "cities", 3)
add("agent pretrained-roadtrip", agent, "pretrained-roadtrip", "roadtrip")
add("agent pretrained-fleet", agent, "pretrained-fleet", "holiday", 1, vehicles=10)
for file, (each, settings) in AGENT_FILES.items():
    add(f"agent {file}", agent, file, each, **settings)

add("fingerprints", fingerprints)
for each in ("roadtrip", "holiday", "hamlet"):
    add(f"scenario {each}", scenario_facts, each)
