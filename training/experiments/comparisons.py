"""Paired comparisons of policies, cut into batches of trips that can run on workers and be stored."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from baselines import Comparison, PolicyFactory
from baselines.evaluation import run_trips, split_trips
from ev_gym import Maps, Scenario, ScenarioError
from ev_gym.interface.running import FLEET_KEYWORDS, ScenarioLike, Settings, TripBatch, load_maps, new_batch
from training.experiments.packing import PackedPolicy
from training.experiments.pieces import Piece, Shelf, key_of
from training.experiments.tasks import ExperimentError, Task, explain
from training.experiments.workers import SERIAL, Workers

Progress = Callable[[float], object]
"""A callback that gets each share of the whole work as it finishes. The shares add up to 1."""


@dataclass(frozen=True)
class Match:
    """One comparison to run.

    Attributes:
        scenario: The map or maps to drive on.
        policies: The policies to compare, by label.
        episodes: The number of trips, or of fleets.
        seed: The seed that draws them.
        vehicles: The number of EVs in each fleet, or None for single trips.
    """

    scenario: Scenario | Maps
    policies: Mapping[str, PackedPolicy]
    episodes: int
    seed: int
    vehicles: int | None = None

    def with_fleet(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """Return the environment's keywords for this match: `settings`, plus `vehicles` if it drives fleets."""
        return dict(settings) if self.vehicles is None else {**settings, "vehicles": self.vehicles}


@dataclass(frozen=True, eq=False)
class _BatchRunner:
    """The `work` of a comparison's tasks: it holds what all the batches of one scenario and fleet size share.

    Attributes:
        scenario: The map or maps to drive on.
        settings: The environment's keywords.
        policies: Every policy that some batch will drive, by digest.
        threads: The threads that one batch may use, or None for every core.
    """

    scenario: Scenario | Maps
    settings: Mapping[str, Any]
    policies: dict[str, PackedPolicy]
    threads: int | None

    def __call__(self, digests: Mapping[str, str], seeds: Sequence[int]) -> dict[str, Piece]:
        """Drive one batch of trips with some of the policies, and return a piece for each, by label.

        Args:
            digests: The digest of each policy to drive, by label.
            seeds: The `reset` seed of each trip.

        Raises:
            ExperimentError: A policy raised an exception. The message names the policy.
        """
        _, unpacked = _kept_between_batches(self)
        started: list[str] = []

        def make(label: str, env: Any, seed: int) -> Any:
            """Make a policy for `env`, move to its working folder, and note that it is now the one driving."""
            started.append(label)
            factory, folder = unpacked[digests[label]]
            stack.enter_context(contextlib.chdir(folder))
            return factory.make(env, seed)

        factories = {}
        for label, digest in digests.items():
            if digest not in unpacked:
                unpacked[digest] = self.policies[digest].unpack()
            factory, _ = unpacked[digest]
            noted = functools.partial(make, label)
            factories[label] = dataclasses.replace(factory, make=noted, observation=factory.least_observation)
        try:
            with contextlib.ExitStack() as stack:
                batch = run_trips(self.scenario, factories, seeds, threads=self.threads, **self.settings)
        except Exception as error:
            if not started:
                raise
            raise ExperimentError(f"The policy {started[-1]!r} failed. {explain(error)}") from error
        return {
            label: Piece(batch.trips, outcomes, np.concatenate(batch.routes[label]), batch.seconds[label])
            for label, outcomes in batch.outcomes.items()
        }


@functools.lru_cache(maxsize=1)
def _kept_between_batches(runner: _BatchRunner) -> tuple[TripBatch, dict[str, tuple[PolicyFactory, Path]]]:
    """Return what this process keeps from one of a runner's batches to the next.

    Returns:
        An idle batch, which keeps the day cache alive, and a dict for the caller to fill with unpacked policies.
    """
    return new_batch(runner.scenario, observation="compact", **runner.settings), {}


class _Batch(NamedTuple):
    """One batch of a match's trips, while its pieces are gathered.

    Attributes:
        keys: The key of each policy's piece on the shelf, by label.
        pieces: The pieces that have been read or driven so far, by label.
        trip_count: The number of trips, in which each EV of a fleet counts.
    """

    keys: dict[str, str]
    pieces: dict[str, Piece]
    trip_count: int


def _settings_to_hash(scenario: Scenario | Maps, settings: Mapping[str, Any]) -> Mapping[str, Any]:
    """Check the environment's keywords, and return them in the form that is hashed to name a stored result.

    A single map's defaults are filled in. Those of many maps are not, since each map has its own.
    """
    of_fleet = {key: settings[key] for key in FLEET_KEYWORDS if key in settings}
    of_days = {key: value for key, value in settings.items() if key not in of_fleet}
    filled_in = dataclasses.asdict(Settings.of(scenario, **of_days)) | of_fleet
    return settings if isinstance(scenario, Maps) else filled_in


def check_hindsight_has_fleet(policies: Mapping[str, PackedPolicy], vehicles: int | None) -> None:
    """Refuse the policy `hindsight` without a fleet now, as the policy itself would only once the work is under way."""
    if vehicles is None and any(policy.spec == "hindsight" for policy in policies.values()):
        raise ScenarioError("hindsight drives a fleet: add --vehicles, such as --vehicles 60. For one EV, use oracle.")


def packed_policies(specs: Iterable[str]) -> dict[str, PackedPolicy]:
    """Pack each named policy with its files, and label it with its name."""
    return {spec: PackedPolicy.of(spec) for spec in specs}


def _joined(match: Match, settings: Mapping[str, Any], batches: Iterable[_Batch]) -> Comparison:
    """Join the results of a match's finished batches of trips into one `Comparison`, in the order given.

    `settings` are the environment's keywords, which the comparison records.
    """
    parts = []
    for batch in batches:
        part = Comparison(match.scenario, match.with_fleet(settings), next(iter(batch.pieces.values())).trips)
        for label in match.policies:
            piece = batch.pieces[label]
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
    """Run the matches, and return a comparison for each.

    A piece is one policy's results on one batch of trips. Those that the folder `keep` holds are not driven again, and
    new ones are stored there.

    `settings` are the environment's keywords for all the matches. The other arguments are those of `compare`.
    """
    if not all(match.policies for match in matches):
        raise ScenarioError("Name at least one policy.")
    if callable(settings.get("completer")):
        raise ScenarioError("A completer of your own cannot be hashed or sent to workers. Use baselines.evaluate.")
    runners: dict[tuple[Scenario | Maps, int | None], _BatchRunner] = {}
    shelf = Shelf(keep)
    batches_by_match: list[list[_Batch]] = []
    tasks: list[Task] = []
    batch_of_task: list[_Batch] = []
    for match in matches:
        keywords = match.with_fleet(settings)
        check_hindsight_has_fleet(match.policies, keywords.get("vehicles"))
        world = (match.scenario.fingerprint, _settings_to_hash(match.scenario, keywords))
        seeds_by_batch = split_trips(match.scenario, match.episodes, match.seed, **keywords)
        runner = _BatchRunner(match.scenario, keywords, {}, workers.threads)
        runner = runners.setdefault((match.scenario, match.vehicles), runner)
        digests = {label: policy.digest for label, policy in match.policies.items()}
        batches_by_match.append([])
        for seeds in seeds_by_batch:
            keys = {label: key_of(world, digest, seeds) for label, digest in digests.items()}
            stored = {label: shelf.get(key) for label, key in keys.items()}
            pieces = {label: piece for label, piece in stored.items() if piece is not None}
            batch = _Batch(keys, pieces, len(seeds) * (match.vehicles or 1))
            batches_by_match[-1].append(batch)
            if missing := {label: digest for label, digest in digests.items() if label not in pieces}:
                runner.policies.update({digest: match.policies[label] for label, digest in missing.items()})
                tasks.append(Task(f"{match.scenario.name}, seed {match.seed}", runner, (missing, seeds)))
                batch_of_task.append(batch)
    all_trips = sum(match.episodes * (match.vehicles or 1) for match in matches)
    stored_trips = all_trips - sum(batch.trip_count for batch in batch_of_task)
    if progress and stored_trips:
        progress(stored_trips / all_trips)

    def finished(index: int, pieces: dict[str, Piece]) -> None:
        """Add the results of task number `index` to its batch, store them in any `keep`, and report the progress."""
        batch = batch_of_task[index]
        batch.pieces.update(pieces)
        for label, piece in pieces.items():
            shelf.put(batch.keys[label], piece)
        if progress:
            progress(batch.trip_count / all_trips)

    try:
        workers.run(tasks, finished)
    finally:
        _kept_between_batches.cache_clear()
    return [_joined(match, settings, batches) for match, batches in zip(matches, batches_by_match, strict=True)]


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
    """Compare policies on the same trips, as `baselines.evaluate` does, but on any workers and able to resume.

    Args:
        scenario: A built-in name, a path, a `Scenario` or `Maps`.
        policies: Any policies that `ev-gym compare` takes: planners' names, shipped agents' names, agents' paths or
            `module:callable`.
        episodes: The number of trips, or of fleets.
        seed: The seed that draws the trips.
        workers: Where to run. The results do not depend on it.
        keep: A folder for finished pieces. Those that it holds already are not driven again.
        progress: Called with each share of the work that finishes. The shares add up to 1.
        split: Which days to drive on: `"test"`, `"validation"` or `"train"`.
        vehicles: The number of EVs in each fleet, or None for single trips.
        **settings: Keywords of the environment, such as `sensing`. A `completer` must be given by name.

    Returns:
        Every policy's results on every trip, labelled as in `policies`.

    Raises:
        ScenarioError: An argument is wrong, or `keep` cannot be written to. This is raised before any trip is driven.
        ExperimentError: A policy failed, or the workers could not be had. It is a kind of `ScenarioError`.
    """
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
    """Compare policies on fleets of several sizes. The days are the same, and a larger fleet adds EVs to a smaller.

    Args:
        scenario: A single map: a built-in name, a path or a `Scenario`.
        policies: Any policies that `compare` takes.
        sizes: The numbers of EVs in a fleet.
        episodes: The number of fleets of each size.
        seed: The seed that draws the fleets.
        workers: Where to run. The results do not depend on it.
        keep: A folder for finished pieces. Those that it holds already are not driven again.
        progress: Called with each share of the work that finishes. The shares add up to 1.
        split: Which days to drive on: `"test"`, `"validation"` or `"train"`.
        **settings: Keywords of the environment, as in `compare`.

    Returns:
        A comparison for each size, in the order of `sizes`.

    Raises:
        ScenarioError: An argument is wrong, or `keep` cannot be written to. This is raised before any trip is driven.
        ExperimentError: A policy failed, or the workers could not be had.
    """
    loaded = load_maps(scenario)
    packed = packed_policies(policies)
    matches = [Match(loaded, packed, episodes, seed, vehicles) for vehicles in sizes]
    return run_matches(matches, {"split": split, **settings}, workers, keep, progress)
