"""Threads for kernels, which release the interpreter's lock. Results never depend on how many there are."""

import functools
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import pairwise
from typing import TypeVar

from ev_gym.compiling.helper import cores
from ev_gym.errors import whole
from ev_gym.jit import Array

T = TypeVar("T")
R = TypeVar("R")


def thread_count(asked: int | None) -> int:
    """`asked`, or else the number of cores that this process may use."""
    if asked is not None:
        return whole("threads", asked, 1, 4096)
    return cores()


@functools.cache
def _pool(workers: int, process: int) -> ThreadPoolExecutor:
    """`process` is part of the key because a forked child has none of its parent's threads."""
    return ThreadPoolExecutor(workers, thread_name_prefix="ev-gym")


def in_shares(work: Callable[[int, int, int], R], count: int, threads: int) -> list[R]:
    """`work(share, first, stop)` for even shares of `range(count)`, one share per thread."""
    shares = min(threads, count)
    if shares <= 1:
        return [work(0, 0, count)]
    spans = list(pairwise(count * share // shares for share in range(shares + 1)))
    pool = _pool(threads - 1, os.getpid())
    others = [pool.submit(work, share, *spans[share]) for share in range(1, shares)]
    try:
        own = work(0, *spans[0])
    finally:
        rest = [other.result() for other in others]
    return [own, *rest]


@contextmanager
def picked(arrays: Sequence[Array], rows: Array) -> Iterator[tuple[Array, ...]]:
    """Some rows of each array that has any, as contiguous copies for a kernel. What it writes is copied back."""
    copies = tuple(array.take(rows, axis=0) if len(array) else array for array in arrays)
    yield copies
    for array, copy in zip(arrays, copies, strict=True):
        if len(array):
            array[rows] = copy


def each(work: Callable[[T], R], items: Sequence[T], threads: int) -> list[R]:
    """`work` of every item, in order."""
    shares = in_shares(lambda _, first, stop: [work(item) for item in items[first:stop]], len(items), threads)
    return [result for share in shares for result in share]
