"""The table and JSON of `ev-gym plan --front`: the Pareto front of plans that trade time against money."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from baselines import Plan
from ev_gym import EVEnv
from ev_gym.interface.inputs import counted, plain
from ev_gym.interface.pictures import Journey, clock
from training.cli.table import new_table, table_console
from training.reports.plots import least_cost_index

_ROWS = 12


def _stops(env: EVEnv, plan: Plan) -> list[dict[str, Any]]:
    """Return a plan's charging stops: the node, the start time, whether a wait came first, the level and the money."""
    legs = Journey(env, plan.actions).legs
    return [
        {
            "node": env.scenario.network.node_ids[leg.to_node],
            "start_min": leg.start_min,
            "after_wait": at > 0 and legs[at - 1].kind == "wait",
            "level_percent": round(100 * leg.battery_kwh / env.scenario.vehicle.capacity_kwh, 6),
            "money": leg.money,
        }
        for at, leg in enumerate(legs)
        if leg.kind == "charge"
    ]


def front_json(env: EVEnv, plans: Sequence[Plan]) -> dict[str, Any]:
    """Return a front as JSON values: every plan with its stops, and under `best` the index of the least costly."""
    keys = ("total_min", "money", "cost_min", "nodes", "actions")
    rows = [{key: getattr(plan, key) for key in keys} | {"stops": _stops(env, plan)} for plan in plans]
    return {"best": least_cost_index(plans), "plans": rows}


def listed_plans(plans: Sequence[Plan]) -> list[int]:
    """Return the indices, in order, of the plans to print, which are all the plans if there are at most 12.

    Otherwise they are the plan of least cost, the first and the last, and others at even steps of money: up to 12.
    """
    if len(plans) <= _ROWS:
        return list(range(len(plans)))
    money = np.array([plan.money for plan in plans])
    steps = np.linspace(money[0], money[-1], _ROWS - 1)
    return sorted({least_cost_index(plans), *np.abs(money - steps[:, None]).argmin(axis=1).tolist()})


def _stop_text(stop: dict[str, Any]) -> str:
    """Format a stop as its node and level, such as `B 80%`, with its start time if the EV first waits for a price."""
    waited = f" at {clock(stop['start_min'])}" if stop["after_wait"] else ""
    return f"{plain(stop['node'])} {stop['level_percent']:g}%{waited}"


def print_front(env: EVEnv, plans: Sequence[Plan]) -> None:
    """Print a table of up to 12 plans of a front, in which a star marks the best, followed by its footnotes."""
    listed = listed_plans(plans)
    per_hour = env.scenario.cost.money_per_hour
    table = new_table([], ["plan", "minutes", "money", "cost"] if per_hour else ["plan", "minutes", "money"])
    table.add_column("stops", overflow="fold")
    wait_note = ""
    for index in listed:
        plan = plans[index]
        stops = _stops(env, plan)
        if any(stop["after_wait"] for stop in stops):
            wait_note = " At a time: after a wait for the price."
        star = "* " if index == least_cost_index(plans) else ""
        cells = [f"{star}{index + 1}", f"{plan.total_min:.1f}", f"{plan.money:.2f}"]
        if per_hour:
            cells.append(f"{plan.cost_min:.1f}")
        table.add_row(*cells, ", ".join(map(_stop_text, stops)) or "none")
    screen = table_console()
    screen.print(f"{counted(len(plans), 'plan')} that no other beats in both time and money, on the true traffic.\n")
    screen.print(table)
    if per_hour:
        screen.print(f"\n*: the least cost, which is the minutes and the money at {per_hour:g} an hour.")
    else:
        screen.print("\n*: the quickest. Money is no part of the cost, as the scenario sets no money_per_hour.")
    screen.print(f"stops: where, and to what level.{wait_note}")
    if len(listed) < len(plans):
        screen.print(f"These are {len(listed)} of the {len(plans):,}. --json gives them all.")
