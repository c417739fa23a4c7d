"""How `np_random` drives the trips.

Kernels draw trips from a stream of their own for each environment. A seed s starts the streams of s, s + 1 and so on,
and they travel inside the generator's state: saving and restoring `np_random` repeats the trips, while a wrapper that
draws from it does not change them. A generator that the user assigns gives new streams at every `reset`.
"""

from typing import Any

import numpy as np
from gymnasium.utils import seeding

from ev_gym.errors import ScenarioError
from ev_gym.jit import Array


def checked_seed(seed: object) -> int:
    """Return a user's seed as an int, or raise ScenarioError."""
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise ScenarioError(f"A seed must be a whole number of at least 0, not {seed!r}.")
    return int(seed)


def stream_of(seed: int) -> np.uint64:
    """Turn a seed of `reset` into the random stream that kernels draw trips from.

    Args:
        seed: A whole number of at least 0.

    Returns:
        The stream's state.

    Raises:
        ScenarioError: If the seed is not such a number.
    """
    return np.random.SeedSequence(checked_seed(seed)).generate_state(1, np.uint64)[0]


def fresh_streams(count: int, random: np.random.Generator | None = None) -> Array:
    """Draw random streams for environments that have no seed.

    Args:
        count: How many.
        random: The generator to draw from, or None for the system's entropy.

    Returns:
        The states of the streams.
    """
    return np.random.default_rng(random).integers(2**64, size=count, dtype=np.uint64)


class PCG64(np.random.PCG64):
    """NumPy's bit generator, with the trips' streams in its state. NumPy checks a state against the class's name."""

    def __init__(self, seed: Any = None, streams: Array | None = None, state: Any = None) -> None:
        super().__init__(seed)
        self.streams = np.zeros(0, np.uint64) if streams is None else streams
        if state is not None:
            np.random.PCG64.state.__set__(self, state)  # type: ignore[attr-defined]

    @property
    def state(self) -> Any:
        """NumPy's state, with the trips' streams under `streams`."""
        return {**super().state, "streams": self.streams.tolist()}

    @state.setter
    def state(self, value: Any) -> None:
        np.random.PCG64.state.__set__(self, value)  # type: ignore[attr-defined]
        if len(value.get("streams", ())) == len(self.streams):
            self.streams[:] = value.get("streams", ())
        else:  # a state from elsewhere still decides the trips
            self.streams[:] = np.random.PCG64(value["state"]["state"]).random_raw(len(self.streams))

    def __reduce__(self) -> Any:
        return PCG64, (self.seed_seq, self.streams, super().state)  # a copied batch shares the copied array


def keep_streams(env: Any, streams: Array) -> None:
    """Replace an env's generator with one that gives the same numbers, and also has `streams` in its state."""
    bits = (env._np_random or np.random.default_rng()).bit_generator
    env._np_random = np.random.Generator(PCG64(bits.seed_seq, streams, bits.state))


class Seeded:
    """A mixin that makes `np_random` decide the trips. It goes before an environment's Gymnasium base class."""

    _np_random: Any
    _np_random_seed: Any

    @property
    def np_random(self: Any) -> np.random.Generator:
        """Gymnasium's generator, whose state also holds the streams that the trips are drawn from.

        `reset(seed=...)` makes a plain generator, so the first read after that swaps it for one with the streams.
        """
        if self._np_random is None:
            self._np_random, self._np_random_seed = seeding.np_random()
        seed = self._np_random_seed  # -1 for a generator that was assigned
        if seed is not None and seed >= 0 and not isinstance(self._np_random.bit_generator, PCG64):
            keep_streams(self, np.array([stream_of(seed + at) for at in range(len(self.batch.trips))], np.uint64))
        return self._np_random

    @np_random.setter
    def np_random(self: Any, value: np.random.Generator) -> None:
        self._np_random, self._np_random_seed = value, -1

    def _trip_streams(self: Any) -> Array:
        """Return the streams for a reset: those in `np_random`'s state, or new ones from a user's generator."""
        count = len(self.batch.trips)
        bits = self.np_random.bit_generator
        if isinstance(bits, PCG64) and len(bits.streams) == count:
            return bits.streams
        return fresh_streams(count, self.np_random)
