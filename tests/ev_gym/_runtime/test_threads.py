import os
import subprocess
import sys
import threading
import time

import pytest

from ev_gym import EVEnv, limits
from ev_gym._runtime.threads import (
    _fork_safe_locks,
    fork_safe_lock,
    in_background,
    in_shares,
    parallel_map,
    thread_count,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")


@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize("count", [0, 1, 3, 100])
def test_every_item_is_done_once_and_comes_back_in_order(count, threads):
    assert parallel_map(lambda item: 2 * item, range(count), threads) == list(range(0, 2 * count, 2))


@pytest.mark.parametrize("failing", [0, 5])
def test_an_error_in_any_share_is_raised(failing):
    with pytest.raises(ZeroDivisionError):
        in_shares(lambda _, first, stop: 1 / (first - failing), 6, 2)


@needs_fork
def test_a_forked_child_inherits_no_lock_from_work_in_the_background():
    lock, is_held = threading.Lock(), threading.Event()

    def hold():
        with lock:
            is_held.set()
            time.sleep(0.2)

    in_background(hold, 2)
    is_held.wait()
    if not (child := os.fork()):
        os._exit(lock.locked())
    assert os.waitpid(child, 0)[1] == 0


def holds_in_a_child(check):
    """Fork, and return whether `check()` is true in the child."""
    if not (child := os.fork()):
        try:
            os._exit(not check())
        finally:
            os._exit(1)
    return os.waitpid(child, 0)[1] == 0


def is_free(lock):
    """Return whether a new thread can take a lock."""
    taken = []

    def take():
        if lock.acquire(blocking=False):
            taken.append(lock.release())

    thread = threading.Thread(target=take)
    thread.start()
    thread.join()
    return bool(taken)


@needs_fork
@pytest.mark.parametrize("order", [1, -1])
def test_a_fork_waits_for_a_thread_that_nests_locks_in_either_order(order):
    outer, inner = [fork_safe_lock(), fork_safe_lock()][::order]
    halves, is_held = [], threading.Event()

    def change():
        with outer:
            halves.append("first")
            is_held.set()
            time.sleep(0.2)
            with inner, fork_safe_lock():
                halves.append("second")

    threading.Thread(target=change).start()
    is_held.wait()
    assert holds_in_a_child(lambda: halves == ["first", "second"] and is_free(outer) and is_free(inner))
    assert is_free(outer) and is_free(inner)


@needs_fork
def test_a_fork_lets_background_work_take_a_lock():
    lock, done = fork_safe_lock(), []

    def work():
        time.sleep(0.2)
        with lock:
            done.append(True)

    in_background(work, 2)
    assert holds_in_a_child(lambda: done)


@needs_fork
def test_a_callback_may_fork_while_its_caller_holds_a_lock():
    began, both = time.monotonic(), threading.Barrier(2)
    with fork_safe_lock():
        assert parallel_map(lambda _: [both.wait(), holds_in_a_child(lambda: True)][1], range(2), 2) == [True, True]
    assert time.monotonic() - began < 30


def test_an_environments_lock_is_a_plain_rlock_that_a_fork_waits_for():
    lock = EVEnv("town", days=1).batch.maps.caches.lock
    assert type(lock) is type(threading.RLock())
    assert lock in _fork_safe_locks


def test_a_thread_may_outlive_the_main_thread():
    code = """if True:
        import threading
        from ev_gym._runtime.threads import in_background, parallel_map
        def work():
            threading.main_thread().join()
            in_background(lambda: print(parallel_map(abs, [-1, -2, -3], 2)), 2).result()
        threading.Thread(target=work).start()
    """
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[1, 2, 3]\n"


V1 = "5:memory:/a/b\n4:cpu,cpuacct:/a/b\n3:cpuset:/other\n0::/"


@pytest.mark.parametrize(
    ("groups", "files", "cores", "memory"),
    [
        ("0::/", {"cpu.max": "150000 100000", "memory.max": "1000"}, 2, 1000),
        ("0::/", {"cpu.max": "max 100000", "memory.max": "max"}, 64, None),
        ("0::/a/b", {"a/cpu.max": "3000 1000", "a/b/cpu.max": "5000 1000", "a/b/memory.max": "7"}, 3, 7),
        ("0::/a/b", {"a/b/cpu.max": "10 1000", "a/memory.max": "7", "c/memory.max": "1"}, 1, 7),
        (V1, {"cpu/a/cpu.cfs_quota_us": "400", "cpu/a/cpu.cfs_period_us": "100"}, 4, None),
        (V1, {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, 64, None),
        (V1, {"memory/a/b/memory.limit_in_bytes": "9", "memory/memory.limit_in_bytes": str(2**63)}, 64, 9),
        (V1, {"memory/memory.limit_in_bytes": "9"}, 64, 9),  # a container sees its own group as the root
        ("", {}, 64, None),
    ],
)
def test_the_limits_of_cgroups_are_respected(groups, files, cores, memory, monkeypatch, tmp_path):
    monkeypatch.setattr(limits, "_SYSTEM_ROOT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    machine = limits.memory_bytes()
    for name, text in {"proc/self/cgroup": groups, **{f"sys/fs/cgroup/{n}": t for n, t in files.items()}}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert (thread_count(None), limits.memory_bytes()) == (cores, memory or machine)
