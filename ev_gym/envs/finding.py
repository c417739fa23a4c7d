"""From whatever environment a user holds to the trips inside it."""

from typing import Any, NamedTuple

from ev_gym.envs.batch import TripBatch, reset_needed
from ev_gym.jit import Array
from ev_gym.scenarios.maps import Maps


class OnMap(NamedTuple):
    """Stands in for an environment of many maps, where a policy is to know just one of them."""

    unwrapped: TripBatch
    number: int


def parts_of(env: Any) -> list[Any] | None:
    """The single environments of a `SyncVectorEnv` or a `DummyVecEnv`, however it is wrapped. None for any other."""
    parts = getattr(getattr(env, "unwrapped", None), "envs", None)
    return list(parts) if isinstance(parts, list) else None


def _own_batch(env: Any) -> TripBatch | None:
    inner = getattr(env, "unwrapped", None)
    batch = inner if isinstance(inner, TripBatch) else getattr(inner, "batch", None)
    return batch if isinstance(batch, TripBatch) else None


def has_many_maps(env: Any) -> bool:
    """Whether this is one of our environments, and draws a map for each episode."""
    batch = None if isinstance(env, OnMap) else _own_batch(env)
    return batch is not None and isinstance(batch.scenario, Maps)


def is_fleet(env: Any) -> bool:
    """Whether this is one of our environments, and its EVs share the plugs."""
    batch = _own_batch(env)
    return batch is not None and batch.vehicles is not None


def batch_of(env: Any) -> TripBatch:
    """The batch inside one of our environments, single, vector or `VecEnv`, however it is wrapped."""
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
    """All the batches inside an environment, in order."""
    return [batch_of(part) for part in parts_of(env) or [env]]


def trip_at(env: Any, index: int) -> tuple[OnMap, Array]:
    """An environment's trip number `index`: the environment on that trip's map, and an array of its one TRIP record."""
    batches = [batch] if (batch := _own_batch(env)) else batches_of(env)
    count = len(batches[0].trips)
    if not 0 <= index < count * len(batches):
        raise IndexError(f"The environment has the trips 0 to {count * len(batches) - 1}, and no trip {index}.")
    batch = batches[index // count]
    if not batch.ready:
        raise reset_needed()
    trips = batch.trips[index % count : index % count + 1]
    return OnMap(batch, trips["map"].item()), trips
