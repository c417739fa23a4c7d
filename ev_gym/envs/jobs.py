"""A kernel bound to a batch's arrays. Filling the caches and using threads happen here, and change no result."""

import functools
from collections.abc import Callable

import numpy as np

from ev_gym._runtime.threads import in_shares, picked
from ev_gym.days.gaps import NOT_READY
from ev_gym.envs.caches import Caches
from ev_gym.jit import Array
from ev_gym.observation.known import Known

Arrays = tuple[Array, ...]
Work = Callable[[Known], Callable[..., int | None]]
"""Gives the kernel that takes rows of the arrays. That returns NOT_READY, or how many rows are in `known.retry`."""

_BYTES_PER_THREAD = 1 << 20  # a thread repays its start-up from work on about this much memory


def job(caches: Caches, need: int, work: Work, arrays: Arrays, threads: int, nbytes: int) -> Callable[[], None]:
    """A function that runs `work` on `arrays`, the first of which holds trips, once the cache meets their `need`.

    `nbytes` is about how much memory the work touches.
    """
    lock, all_at_once = caches.lock, functools.partial(work(caches.known), *arrays)

    def shares_of(rows: Arrays) -> int:
        shares = min(threads, len(rows[0]), nbytes * len(rows[0]) // len(arrays[0]) // _BYTES_PER_THREAD)
        return shares if shares > 1 and caches.keeps_apart(rows[0]) else 1

    def on_one_thread() -> None:
        lock.acquire()  # twice as quick as `with`, which a single environment notices
        try:
            if all_at_once() == NOT_READY:
                for group in caches.days.ready(need, arrays, threads):
                    work(caches.known)(*group)
        finally:
            lock.release()

    def finish(rest: Arrays) -> None:
        """Fill the cache for rows that threads left. Last, alone, comes what threads may not fill in."""
        for group in caches.days.ready(need, rest, threads):
            if (shares := shares_of(group)) == 1:
                work(caches.known)(*group)
            elif len(rows := _share_out(caches, work, group, shares)):
                with picked(group, rows) as last:
                    work(caches.known)(*last)

    def on_threads() -> None:
        with lock:
            if len(rows := _share_out(caches, work, arrays, shares_of(arrays))):
                with picked(arrays, rows) as rest:
                    finish(rest)

    return on_threads if threads > 1 and nbytes and shares_of(arrays) > 1 else on_one_thread


def _share_out(caches: Caches, work: Work, arrays: Arrays, threads: int) -> Array:
    """Returns the rows that are still to do."""
    knowns = [caches.on_thread(thread) for thread in range(threads)]

    def share(thread: int, first: int, stop: int) -> Array:
        known = knowns[thread]._replace(retry=np.empty(stop - first, np.int64))
        count = work(known)(*(array[first:stop] for array in arrays)) or 0
        return np.arange(first, stop) if count == NOT_READY else first + known.retry[:count]

    return np.concatenate(in_shares(share, len(arrays[0]), threads))
