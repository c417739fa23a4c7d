"""Threads for kernels, which release the interpreter's lock, and locks that are safe across a fork.

Results never depend on the number of threads.
"""

import functools
import itertools
import os
import threading
import time
import weakref
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from numpy.typing import NDArray

from ev_gym.errors import whole
from ev_gym.limits import usable_cores

T = TypeVar("T")
R = TypeVar("R")

_CHUNKS_PER_THREAD = 3  # trips differ in cost, and a thread may be slow to wake
_POOL_NAME = "ev-gym"
_FORK_TIMEOUTS = [0.05 * 2**attempt for attempt in range(11)]  # in seconds: about 100 in all

_registry_lock = threading.RLock()  # guards the two sets below
_fork_safe_locks: "weakref.WeakSet[threading.RLock]" = weakref.WeakSet()
_background_work: "weakref.WeakSet[Future[None]]" = weakref.WeakSet()
_forking = threading.local()  # its `held` releases the locks that this thread took for a fork


def thread_count(asked: int | None) -> int:
    """Return the number of threads to use: `asked`, or for None the number of cores that this process may use.

    Args:
        asked: The user's number of threads, or None.

    Raises:
        ScenarioError: If `asked` is not a whole number from 1 to 4096.
    """
    return usable_cores() if asked is None else whole("threads", asked, 1, 4096)


@functools.cache
def _pool(workers: int, process: int) -> ThreadPoolExecutor:
    """Return the shared pool of so many threads. `process` is a process id, since a fork does not copy threads."""
    return ThreadPoolExecutor(workers, thread_name_prefix=_POOL_NAME)


def _submit(work: Callable[[], None], threads: int) -> Future[None]:
    """Hand `work` to a pool of `threads - 1` threads, and return its future.

    Once the main thread has ended, pools refuse work. It is then run at once on the calling thread.
    """
    try:
        return _pool(threads - 1, os.getpid()).submit(work)
    except RuntimeError as error:
        if "cannot schedule new futures" not in str(error):
            raise
    work()
    finished: Future[None] = Future()
    finished.set_result(None)
    return finished


def in_background(work: Callable[[], None], threads: int) -> Future[None]:
    """Start `work` on another thread, and return its future. A fork waits until the work is done.

    Args:
        work: A function without arguments.
        threads: How many threads the caller may use, its own included. At least 2.

    Returns:
        The future of the work.
    """
    future = _submit(work, threads)
    with _registry_lock:
        _background_work.add(future)
    return future


def in_shares(work: Callable[[int, int, int], R], count: int, threads: int) -> list[R]:
    """Split `range(count)` into consecutive chunks, and run `work` on them in parallel.

    Args:
        work: Called as `work(thread, first, stop)` for the chunk `range(first, stop)`. `thread` is the number, from 0,
            of the thread that runs it. A thread that is free takes the next chunk.
        count: The number of items.
        threads: The most threads to use, the caller's included.

    Returns:
        What `work` returned for each chunk, in the chunks' order.
    """
    if min(threads, count) <= 1:
        return [work(0, 0, count)]
    chunks = min(_CHUNKS_PER_THREAD * threads, count)
    waiting = deque(range(chunks))
    results: dict[int, R] = {}

    def take_chunks(thread: int) -> None:
        """Run `work` on waiting chunks until none is left, as thread number `thread`, and store the results."""
        while True:
            try:
                chunk = waiting.popleft()
            except IndexError:
                return
            results[chunk] = work(thread, count * chunk // chunks, count * (chunk + 1) // chunks)

    others = [_submit(functools.partial(take_chunks, thread), threads) for thread in range(1, min(threads, count))]
    try:
        take_chunks(0)
    finally:
        waiting.clear()
        for other in others:
            if not other.cancel():
                other.result()
    return [results[chunk] for chunk in range(chunks)]


def parallel_map(work: Callable[[T], R], items: Sequence[T], threads: int) -> list[R]:
    """Return `[work(item) for item in items]`, computed on up to `threads` threads."""
    chunks = in_shares(lambda _, first, stop: [work(item) for item in items[first:stop]], len(items), threads)
    return [result for chunk in chunks for result in chunk]


@contextmanager
def copied_rows(arrays: Sequence[NDArray[Any]], rows: NDArray[Any]) -> Iterator[tuple[NDArray[Any], ...]]:
    """Yield contiguous copies of some rows of each array, for a kernel, and then write the copies back.

    An empty array is yielded as it is. Nothing is written back after an exception.
    """
    copies = tuple(array.take(rows, axis=0) if len(array) else array for array in arrays)
    yield copies
    for array, copy in zip(arrays, copies, strict=True):
        if len(array):
            array[rows] = copy


def fork_safe_lock() -> threading.RLock:
    """Return a new `threading.RLock` that a fork waits for, so the child gets it free and what it guards consistent.

    A fork that has waited for about 100 seconds goes ahead, and the child inherits the lock as it is.
    """
    lock = threading.RLock()
    with _registry_lock:
        _fork_safe_locks.add(lock)
    return lock


def _hold_all_locks(held: ExitStack, timeout: float) -> bool:
    """Try to take every fork-safe lock, after waiting for all background work. Return whether that succeeded.

    After a failure, the locks taken so far stay held until the caller closes `held`.

    Args:
        held: Gets a callback that releases each lock that was taken.
        timeout: The most seconds to wait for any one lock.
    """
    for lock in itertools.chain([_registry_lock], _fork_safe_locks):  # the set is read once its guard is held
        if not lock.acquire(timeout=timeout):
            return False
        held.callback(lock.release)
        if lock is _registry_lock and wait(_background_work, timeout).not_done:  # that work needs the other locks
            return False
    return True


def _before_fork() -> None:
    """Wait until no other thread holds a fork-safe lock, and keep all of them until the fork is over.

    Other threads nest the locks in any order, so a failed attempt releases them all before the next begins. After about
    100 seconds it gives up, and holds none. On one of ev-gym's own pool threads it neither waits nor takes any.
    """
    _forking.held = ExitStack()
    if threading.current_thread().name.startswith(_POOL_NAME):
        return  # a user's callback is forking, and the thread that holds the lock is waiting for that callback
    for timeout in _FORK_TIMEOUTS:
        if _hold_all_locks(_forking.held, timeout):
            return
        _forking.held.close()
        time.sleep(0.01)


def _after_fork() -> None:
    """Release the locks that `_before_fork` took."""
    _forking.held.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_parent=_after_fork, after_in_child=_after_fork)
