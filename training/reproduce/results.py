"""The measurements as plain values, beside the paper's: what `--json` prints, and the tables and figures show."""

import math
from collections import Counter
from typing import Any

from baselines import Comparison, Estimate
from training.reports.replay import Replay
from training.reproduce.claims import PAPER_ERROR, PAPER_HOURS, PARTS, RULE, claims
from training.reproduce.experiments import SCHEMES, Measurements

FORMAT = 1

Results = dict[str, Any]


def _plain(estimate: Estimate) -> dict[str, float]:
    return estimate._asdict()


def _hours(comparison: Comparison, policy: str, paper: tuple[float, ...] | None = None) -> Results:
    outcome = comparison.outcomes[policy]
    return {
        "hours": {part: _plain(comparison.estimate(outcome[f"{part}_min"] / 60)) for part in PARTS},
        "paper_hours": paper and dict(zip(PARTS, paper, strict=True)),
        "success_rate": float(outcome["success"].mean()),
    }


def _routes(comparison: Comparison, policy: str) -> list[Results]:
    """Each distinct route, commonest first. Every trip has the same start, so the same actions make the same route."""
    routes, replay, names = comparison.routes[policy], Replay(comparison), comparison.scenario.network.node_ids
    found = []
    for actions, count in Counter(map(tuple, routes)).most_common():
        journey = replay.journey(routes.index(list(actions)), policy)
        nodes, stops = ([names[node] for node in each] for each in (journey.nodes, journey.at().stops))
        found.append({"nodes": nodes, "stops": stops, "share": count / len(routes)})
    return found


def _completion(measured: Measurements, method: str) -> Results:
    errors = measured.errors[method]
    return {
        "paper_percent": PAPER_ERROR.get(method),
        **{
            f"worst_slot_{rows}": _plain(measured.mean(measured.worst_slot(method, rows)))
            for rows in ("matrix", "roads")
        },
        **{field: _plain(measured.mean(errors[field])) for field in ("mean_cell", "worst_cell")},
        "by_slot": {rows: [_plain(measured.mean(slot)) for slot in errors[rows].T] for rows in ("matrix", "roads")},
    }


def results_of(measured: Measurements) -> Results:
    trips = measured.unsensed.trips
    schemes = {
        name: {
            "what": what,
            **_hours(*measured.scheme(name), PAPER_HOURS[name]),
            "routes": _routes(*measured.scheme(name)),
        }
        for name, what in SCHEMES.items()
    }
    return {
        "format": FORMAT,
        "trips": len(trips),
        "days": len(set(trips["day"].tolist())),
        "seed": measured.seed,
        "completion": {method: _completion(measured, method) for method in measured.errors},
        "schemes": schemes,
        "optimum": _hours(measured.unsensed, "oracle"),
        "scheme_2_on_training_days": _hours(measured.training, "backtracking"),
        "participation": [
            {
                "share": share,
                **{policy: _plain(measured.mean(measured.total_h(policy, share))) for policy in run.outcomes},
            }
            for share, run in measured.sensed.items()
        ],
        "rule": RULE,
        "claims": [
            {
                **{field: getattr(claim, field) for field in ("source", "text", "unit", "paper", "verdict")},
                "ours": _plain(claim.ours),
                "range": [claim.low, claim.high if math.isfinite(claim.high) else None],
            }
            for claim in claims(measured)
        ],
    }
