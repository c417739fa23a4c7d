"""`ev-gym plan --front`: the plans that trade time against money."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from baselines import Plan
from ev_gym import EVEnv
from ev_gym.interface.inputs import counted, plain
from ev_gym.interface.pictures import Journey, clock
from training.cli.table import new_table, table_console
from training.reports.plots import best_of

_ROWS = 12


def _stops(env: EVEnv, plan: Plan) -> list[dict[str, Any]]:
    """Where a plan charges, and until when it first waits there for a price."""
    scenario, legs = env.scenario, Journey(env, plan.actions).legs
    return [
        {
            "node": scenario.network.node_ids[leg.to_node],
            "start_min": leg.start_min,
            "after_wait": at > 0 and legs[at - 1].kind == "wait",
            "level_percent": round(100 * leg.battery_kwh / scenario.vehicle.capacity_kwh, 6),
            "money": leg.money,
        }
        for at, leg in enumerate(legs)
        if leg.kind == "charge"
    ]


def front_json(env: EVEnv, plans: Sequence[Plan]) -> dict[str, Any]:
    kept = ("total_min", "money", "cost_min", "nodes", "actions")
    rows = [{key: getattr(plan, key) for key in kept} | {"stops": _stops(env, plan)} for plan in plans]
    return {"best": best_of(plans), "plans": rows}


def listed_plans(plans: Sequence[Plan]) -> list[int]:
    """The best, the two ends, and others at even steps of money between them."""
    if len(plans) <= _ROWS:
        return list(range(len(plans)))
    money = np.array([plan.money for plan in plans])
    steps = np.linspace(money[0], money[-1], _ROWS - 1)
    return sorted({best_of(plans), *np.abs(money - steps[:, None]).argmin(axis=1).tolist()})


def _stop_text(stop: dict[str, Any]) -> str:
    waited = f" at {clock(stop['start_min'])}" * stop["after_wait"]
    return f"{plain(stop['node'])} {stop['level_percent']:g}%{waited}"


def print_front(env: EVEnv, plans: Sequence[Plan]) -> None:
    best, listed, per_hour = best_of(plans), listed_plans(plans), env.scenario.cost.money_per_hour
    table, has_waits = new_table([], ["plan", "minutes", "money", *["cost"] * bool(per_hour)]), False
    table.add_column("stops", overflow="fold")
    for at in listed:
        plan, stops = plans[at], _stops(env, plans[at])
        has_waits |= any(stop["after_wait"] for stop in stops)
        table.add_row(
            f"{'* ' * (at == best)}{at + 1}",
            f"{plan.total_min:.1f}",
            f"{plan.money:.2f}",
            *[f"{plan.cost_min:.1f}"] * bool(per_hour),
            ", ".join(map(_stop_text, stops)) or "none",
        )
    screen = table_console()
    screen.print(f"{counted(len(plans), 'plan')} that no other beats in both time and money, on the true traffic.\n")
    screen.print(table)
    if per_hour:
        screen.print(f"\n*: the least cost, which is the minutes and the money at {per_hour:g} an hour.")
    else:
        screen.print("\n*: the quickest. Money is no part of the cost, as the scenario sets no money_per_hour.")
    screen.print("stops: where, and to what level." + " At a time: after a wait for the price." * has_waits)
    if len(listed) < len(plans):
        screen.print(f"These are {len(listed)} of the {len(plans):,}. --json gives them all.")
