"""The measurements as plain values, beside the paper's: what `--json` prints, and the tables and figures show."""

import math
from collections import Counter
from typing import Any

from baselines import Comparison
from ev_gym.interface.driver import Array
from training.reports.replay import Replay
from training.reproduce.claims import PAPER_ERROR, PAPER_HOURS, PARTS, RULE, Claim, claims
from training.reproduce.experiments import SCHEMES, Measurements

FORMAT = 1

Results = dict[str, Any]


def _hours(comparison: Comparison, policy: str, paper: tuple[float, ...] | None = None) -> Results:
    """Return a policy's mean hours in each part of a trip, its success rate, and the `paper`'s hours if given."""
    outcome = comparison.outcomes[policy]
    return {
        "hours": {part: comparison.estimate(outcome[f"{part}_min"] / 60)._asdict() for part in PARTS},
        "paper_hours": None if paper is None else dict(zip(PARTS, paper, strict=True)),
        "success_rate": float(outcome["success"].mean()),
    }


def _routes(comparison: Comparison, policy: str) -> list[Results]:
    """Return each distinct route of a policy, commonest first: its nodes, its stops and its share of the trips.

    Every trip has the same start, so the same actions make the same route.
    """
    routes = comparison.routes[policy]
    names = comparison.scenario.network.node_ids
    replay = Replay(comparison)
    found = []
    for actions, count in Counter(map(tuple, routes)).most_common():
        journey = replay.journey(routes.index(list(actions)), policy)
        nodes = [names[node] for node in journey.nodes]
        stops = [names[node] for node in journey.at().stops]
        found.append({"nodes": nodes, "stops": stops, "share": count / len(routes)})
    return found


def _completion(measured: Measurements, method: str) -> Results:
    """Return the mean errors of one method of completion, in percent, beside the paper's."""

    def mean(values: Array) -> dict[str, float]:
        return measured.mean(values)._asdict()

    errors = measured.errors[method]
    return {
        "paper_percent": PAPER_ERROR.get(method),
        "worst_slot_matrix": mean(measured.worst_slot(method, "matrix")),
        "worst_slot_roads": mean(measured.worst_slot(method, "roads")),
        "mean_cell": mean(errors["mean_cell"]),
        "worst_cell": mean(errors["worst_cell"]),
        "by_slot": {rows: [mean(slot) for slot in errors[rows].T] for rows in ("matrix", "roads")},
    }


def _claim(claim: Claim) -> Results:
    """Return a claim and its verdict as JSON values. A range with no upper end has None there."""
    return {
        **{field: getattr(claim, field) for field in ("source", "text", "unit", "paper", "verdict")},
        "ours": claim.ours._asdict(),
        "range": [claim.low, claim.high if math.isfinite(claim.high) else None],
    }


def results_of(measured: Measurements) -> Results:
    """Summarise the measurements as JSON values: the means with their intervals, the routes, and the verdicts."""
    schemes = {}
    for name, what in SCHEMES.items():
        comparison, policy = measured.scheme(name)
        hours = _hours(comparison, policy, PAPER_HOURS[name])
        schemes[name] = {"what": what, **hours, "routes": _routes(comparison, policy)}
    participation = []
    for share, comparison in measured.sensed.items():
        totals = {policy: measured.mean(measured.total_h(policy, share))._asdict() for policy in comparison.outcomes}
        participation.append({"share": share, **totals})
    trips = measured.unsensed.trips
    return {
        "format": FORMAT,
        "trips": len(trips),
        "days": len(set(trips["day"].tolist())),
        "seed": measured.seed,
        "completion": {method: _completion(measured, method) for method in measured.errors},
        "schemes": schemes,
        "optimum": _hours(measured.unsensed, "oracle"),
        "scheme_2_on_training_days": _hours(measured.training, "backtracking"),
        "participation": participation,
        "rule": RULE,
        "claims": [_claim(claim) for claim in claims(measured)],
    }
