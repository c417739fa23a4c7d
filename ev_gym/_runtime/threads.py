"""Threads for kernels, which release the interpreter's lock. Results never depend on how many there are."""

import functools
import os
import weakref
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import TypeVar

from ev_gym._runtime.helper import cores
from ev_gym.errors import whole
from ev_gym.jit import Array

T = TypeVar("T")
R = TypeVar("R")

_SHARES_PER_THREAD = 3  # trips differ in cost, and a thread may be slow to wake

_begun: "weakref.WeakSet[Future[None]]" = weakref.WeakSet()
if hasattr(os, "register_at_fork"):  # a child would inherit the locks that their work holds
    os.register_at_fork(before=lambda: wait(_begun, timeout=60))


def thread_count(asked: int | None) -> int:
    """`asked`, or else the number of cores that this process may use."""
    if asked is not None:
        return whole("threads", asked, 1, 4096)
    return cores()


@functools.cache
def _pool(workers: int, process: int) -> ThreadPoolExecutor:
    """`process` is part of the key because a forked child has none of its parent's threads."""
    return ThreadPoolExecutor(workers, thread_name_prefix="ev-gym")


def in_background(work: Callable[[], None], threads: int) -> Future[None]:
    """Begin `work` on one of the other `threads`, of which there must be two or more."""
    future = _pool(threads - 1, os.getpid()).submit(work)
    _begun.add(future)
    return future


def in_shares(work: Callable[[int, int, int], R], count: int, threads: int) -> list[R]:
    """`work(thread, first, stop)` for each share of `range(count)`, in order. A thread that is free takes the next."""
    if min(threads, count) <= 1:
        return [work(0, 0, count)]
    shares, results = min(_SHARES_PER_THREAD * threads, count), dict[int, R]()
    waiting = deque(range(shares))

    def take(thread: int) -> None:
        while True:
            try:
                share = waiting.popleft()
            except IndexError:
                return
            results[share] = work(thread, count * share // shares, count * (share + 1) // shares)

    pool = _pool(threads - 1, os.getpid())
    others = [pool.submit(take, thread) for thread in range(1, min(threads, count))]
    try:
        take(0)
    finally:
        waiting.clear()
        for other in others:
            if not other.cancel():
                other.result()
    return [results[share] for share in range(shares)]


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
