"""Finding the batch of trips inside whatever environment a user holds, however it is wrapped."""

from typing import Any, NamedTuple

from ev_gym.envs.batch import TripBatch, reset_needed
from ev_gym.jit import Array
from ev_gym.scenarios.maps import Maps


class OnMap(NamedTuple):
    """A stand-in for an environment of many maps, for a policy that is to see only the map with this `number`."""

    unwrapped: TripBatch
    number: int


def parts_of(env: Any) -> list[Any] | None:
    """List the single environments inside a `SyncVectorEnv` or a `DummyVecEnv`.

    Args:
        env: Any environment, however it is wrapped.

    Returns:
        Its single environments, or None if it is of another kind.
    """
    parts = getattr(getattr(env, "unwrapped", None), "envs", None)
    return list(parts) if isinstance(parts, list) else None


def _own_batch(env: Any) -> TripBatch | None:
    """Return the batch of one of this project's environments, or None for any other object."""
    inner = getattr(env, "unwrapped", None)
    batch = inner if isinstance(inner, TripBatch) else getattr(inner, "batch", None)
    return batch if isinstance(batch, TripBatch) else None


def has_many_maps(env: Any) -> bool:
    """Say whether an environment draws a map for each episode.

    Args:
        env: Any object.

    Returns:
        True for one of this project's environments on many maps.
    """
    batch = None if isinstance(env, OnMap) else _own_batch(env)
    return batch is not None and isinstance(batch.scenario, Maps)


def is_fleet(env: Any) -> bool:
    """Say whether an environment's EVs share the plugs.

    Args:
        env: Any object.

    Returns:
        True for one of this project's fleet environments.
    """
    batch = _own_batch(env)
    return batch is not None and batch.vehicles is not None


def batch_of(env: Any) -> TripBatch:
    """Return the batch inside a single env, a vector env or a `VecEnv` of this project, or raise TypeError."""
    if batch := _own_batch(env):
        return batch
    inner = getattr(env, "unwrapped", None)
    if parts_of(env) is not None:
        raise TypeError(f"{env!r} holds several environments. Pass one of them, or use baselines.make_policy.")
    if hasattr(inner, "processes"):
        raise TypeError(
            f"{type(inner).__name__} keeps its environments in other processes, where a planner cannot reach them. "
            "Use gym.make_vec or EVVecEnv, which are faster too."
        )
    raise TypeError(f"Expected an ev-gym environment, or a vector environment of them, not {env!r}.")


def batches_of(env: Any) -> list[TripBatch]:
    """List all the batches inside an environment.

    Args:
        env: Any environment, however it is wrapped.

    Returns:
        Its own batch, or that of each single environment in a `SyncVectorEnv` or a `DummyVecEnv`.

    Raises:
        TypeError: If it is not this project's, or keeps its environments in other processes.
    """
    return [batch_of(part) for part in parts_of(env) or [env]]


def trip_at(env: Any, index: int) -> tuple[OnMap, Array]:
    """Pick one trip out of an environment.

    Args:
        env: Any environment, however it is wrapped.
        index: The trip's position in it.

    Returns:
        A stand-in for the environment on that trip's map, and a view of its one TRIP record.

    Raises:
        IndexError: If there is no such trip.
        ResetNeeded: If no trip has begun.
    """
    own = _own_batch(env)
    batches = [own] if own else batches_of(env)
    count = len(batches[0].trips)
    if not 0 <= index < count * len(batches):
        raise IndexError(f"The environment has the trips 0 to {count * len(batches) - 1}, and no trip {index}.")
    part, row = divmod(index, count)
    batch = batches[part]
    if not batch.ready:
        raise reset_needed()
    trips = batch.trips[row : row + 1]
    return OnMap(batch, trips["map"].item()), trips
