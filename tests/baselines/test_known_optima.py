import csv

import gymnasium as gym
import pytest

import baselines
from ev_gym import NoRouteError
from tests.shared import CASES, SHARED, needs_shared
from tests.worlds import drive, replay, trip

pytestmark = needs_shared
FOLDERS = {
    path.parent.name: path.parent for cases in (CASES, SHARED / "extended-cases") for path in cases.glob("*/trips.csv")
}
NAMES = sorted(FOLDERS) or ["absent"]


def trips_of(name):
    with (FOLDERS[name] / "trips.csv").open(newline="") as file:
        for row in csv.DictReader(file):
            options = trip(row["origin"], row["destination"], float(row["battery_kwh"]), float(row["depart_min"]))
            optimal_min = row.get("optimal_min", row.get("optimal_cost_min"))
            yield options, optimal_min and pytest.approx(float(optimal_min), abs=1e-3)


def env_of(name, **keywords):
    return gym.make("EVGym/Custom-v0", scenario=FOLDERS[name] / "scenario.toml", sensing="perfect", **keywords)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.slow
def test_both_searches_and_their_replay_give_the_known_optimum(name):
    env = env_of(name, observation="compact")
    for options, optimal_min in trips_of(name):
        if optimal_min == "":
            with pytest.raises(NoRouteError):
                env.reset(options=options)
            continue
        for method in ("oracle", "backtracking"):
            env.reset(options=options)
            plan = baselines.optimal_plan(env, method)
            assert baselines.optimal_plan(env, "greedy").cost_min >= plan.cost_min - 1e-9
            total, info, _ = replay(env, plan.actions)
            assert [plan.cost_min, info.get("cost_min", info["elapsed_min"]), -60 * total] == [optimal_min] * 3
            assert (plan.nodes[0], plan.nodes[-1], info["is_success"]) == (
                options["origin"],
                options["destination"],
                True,
            )


@pytest.mark.parametrize("name", [name for name in NAMES if name.startswith(("real", "trap")) and "queue" not in name])
def test_with_perfect_sensing_on_unchanging_traffic_backtracking_drives_the_optimum(name):
    env = env_of(name, observation="compact" if "regional" in name else "full")
    policy = baselines.make_policy("backtracking", env)
    for options, optimal_min in list(trips_of(name))[: 3 if "regional" in name else None]:
        if optimal_min != "":
            assert drive(env, env.reset(options=options)[0], policy)[1]["elapsed_min"] == optimal_min
    assert policy.expanded > 0
