"""Paired comparisons, a batch of trips at a time."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from baselines import Comparison, PolicyFactory
from baselines.evaluation import run_trips, split_trips
from ev_gym import Maps, Scenario, ScenarioError
from ev_gym.interface.running import (
    FLEET_KEYWORDS,
    ScenarioLike,
    Settings,
    TripBatch,
    checked_vehicles,
    load_maps,
    load_one,
    new_batch,
)
from training.experiments.packing import PackedPolicy
from training.experiments.pieces import Piece, Shelf, key_of
from training.experiments.tasks import ExperimentError, Task, explain
from training.experiments.workers import SERIAL, Workers

Progress = Callable[[float], object]
"""It is told of each share of the whole work that finishes. The shares add up to 1."""


@dataclass(frozen=True)
class Match:
    """One comparison to run. The policies are given by label."""

    scenario: Scenario | Maps
    policies: Mapping[str, PackedPolicy]
    episodes: int
    seed: int
    vehicles: int | None = None  # with it, each episode is a fleet

    def with_fleet(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """The keywords of its environment."""
        return dict(settings) | ({} if self.vehicles is None else {"vehicles": self.vehicles})


@dataclass(frozen=True, eq=False)
class _Bench:
    """What the batches of one scenario share."""

    scenario: Scenario | Maps
    settings: Mapping[str, Any]
    policies: dict[str, PackedPolicy]  # by digest
    threads: int | None

    def __call__(self, digests: Mapping[str, str], seeds: Sequence[int]) -> dict[str, Piece]:
        """A piece for each label in `digests`."""
        _, unpacked = _set_up(self)
        driving: list[str] = []

        def make(label: str, env: Any, seed: int) -> Any:
            driving.append(label)
            factory, folder = unpacked[digests[label]]
            stack.enter_context(contextlib.chdir(folder))
            return factory.make(env, seed)

        factories = {}
        for label, digest in digests.items():
            if digest not in unpacked:
                unpacked[digest] = self.policies[digest].unpack()
            own = unpacked[digest][0]
            factories[label] = PolicyFactory(functools.partial(make, label), own.least_observation, own.batched)
        try:
            with contextlib.ExitStack() as stack:
                batch = run_trips(self.scenario, factories, seeds, threads=self.threads, **self.settings)
        except Exception as error:
            if not driving:
                raise
            raise ExperimentError(f"The policy {driving[-1]!r} failed. {explain(error)}") from error
        return {
            label: Piece(batch.trips, outcomes, np.concatenate(batch.routes[label]), batch.seconds[label])
            for label, outcomes in batch.outcomes.items()
        }


@functools.lru_cache(maxsize=1)
def _set_up(bench: _Bench) -> tuple[TripBatch, dict[str, tuple[PolicyFactory, Path]]]:
    """What a process keeps between batches: the loaded policies, and a batch, which holds on to the day cache."""
    return new_batch(bench.scenario, observation="compact", **bench.settings), {}


def checked_settings(scenario: Scenario | Maps, settings: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of the environment, with the scenario's defaults filled in."""
    of_fleet = {key: settings[key] for key in FLEET_KEYWORDS if key in settings}
    of_days = {key: value for key, value in settings.items() if key not in of_fleet}
    return dataclasses.asdict(Settings.of(scenario, **of_days)) | of_fleet


def check_fleet(scenario: Scenario | Maps, policies: Mapping[str, PackedPolicy], vehicles: int | None) -> None:
    """Refuse, before any work, a fleet that cannot be made, or a policy that needs a fleet and has none."""
    if vehicles is not None:
        checked_vehicles(vehicles)
        load_one(scenario, "A fleet")
    elif any(policy.spec == "hindsight" for policy in policies.values()):
        raise ScenarioError("hindsight drives a fleet: add --vehicles, such as --vehicles 60. For one EV, use oracle.")


def packed_policies(specs: Iterable[str]) -> dict[str, PackedPolicy]:
    return {spec: PackedPolicy.of(spec) for spec in specs}


def _joined(match: Match, settings: Mapping[str, Any], batches: Iterable[Mapping[str, Piece]]) -> Comparison:
    parts = []
    for pieces in batches:
        part = Comparison(match.scenario, match.with_fleet(settings), next(iter(pieces.values())).trips)
        for label in match.policies:
            piece = pieces[label]
            part.outcomes[label], part.routes[label], part.seconds[label] = piece.outcomes, piece.routes, piece.seconds
        parts.append(part)
    return Comparison.join(parts)


def run_matches(
    matches: Sequence[Match],
    settings: Mapping[str, Any],
    workers: Workers = SERIAL,
    keep: Path | None = None,
    progress: Progress | None = None,
) -> list[Comparison]:
    """A comparison for each match. Only the pieces that the folder `keep` lacks are run."""
    if not all(match.policies for match in matches):
        raise ScenarioError("Name at least one policy.")
    if callable(settings.get("completer")):
        raise ScenarioError("A completer of your own cannot be hashed or sent to workers. Use baselines.evaluate.")
    for match in matches:
        check_fleet(match.scenario, match.policies, match.with_fleet(settings).get("vehicles"))
    shelf, advance = Shelf(keep), progress or (lambda share: None)
    trips = sum(match.episodes * (match.vehicles or 1) for match in matches)
    benches = {
        (each.scenario, each.vehicles): _Bench(each.scenario, each.with_fleet(settings), {}, workers.threads)
        for each in matches
    }
    results: list[list[dict[str, Piece]]] = []
    tasks: list[Task] = []
    gaps: list[tuple[dict[str, Piece], dict[str, str], int]] = []  # by task: the batch to fill, its keys and its size
    for match in matches:
        bench, size = benches[match.scenario, match.vehicles], match.vehicles or 1
        digests = {label: each.digest for label, each in match.policies.items()}
        checked = checked_settings(match.scenario, bench.settings)
        world = match.scenario.fingerprint, bench.settings if isinstance(match.scenario, Maps) else checked
        results.append([])
        for seeds in split_trips(match.scenario, match.episodes, match.seed, **bench.settings):
            keys = {label: key_of(world, digest, seeds) for label, digest in digests.items()}
            pieces = {label: piece for label, key in keys.items() if (piece := shelf.get(key))}
            results[-1].append(pieces)
            if missing := {label: digest for label, digest in digests.items() if label not in pieces}:
                bench.policies.update({digest: match.policies[label] for label, digest in missing.items()})
                tasks.append(Task(f"{match.scenario.name}, seed {match.seed}", bench, (missing, seeds)))
                gaps.append((pieces, keys, size * len(seeds)))
            else:
                advance(size * len(seeds) / trips)

    def finished(index: int, fresh: dict[str, Piece]) -> None:
        pieces, keys, count = gaps[index]
        pieces.update(fresh)
        for label, piece in fresh.items():
            shelf.put(keys[label], piece)
        advance(count / trips)

    try:
        workers.run(tasks, finished)
    finally:
        _set_up.cache_clear()
    return [_joined(match, settings, batches) for match, batches in zip(matches, results, strict=True)]


def compare(
    scenario: ScenarioLike,
    policies: Iterable[str],
    episodes: int = 500,
    seed: int = 0,
    *,
    workers: Workers = SERIAL,
    keep: Path | None = None,
    progress: Progress | None = None,
    split: str = "test",
    vehicles: int | None = None,
    **settings: Any,
) -> Comparison:
    """What `baselines.evaluate` gives, for any policy that `ev-gym compare` takes, on `workers`."""
    match = Match(load_maps(scenario), packed_policies(policies), episodes, seed, vehicles)
    return run_matches([match], {"split": split, **settings}, workers, keep, progress)[0]


def compare_sizes(
    scenario: ScenarioLike,
    policies: Iterable[str],
    sizes: Iterable[int],
    episodes: int,
    seed: int = 0,
    *,
    workers: Workers = SERIAL,
    keep: Path | None = None,
    progress: Progress | None = None,
    split: str = "test",
    **settings: Any,
) -> list[Comparison]:
    """What `compare` gives for fleets of each size. The days are the same, and a larger fleet adds EVs to a smaller."""
    loaded, packed = load_maps(scenario), packed_policies(policies)
    matches = [Match(loaded, packed, episodes, seed, vehicles) for vehicles in sizes]
    return run_matches(matches, {"split": split, **settings}, workers, keep, progress)
