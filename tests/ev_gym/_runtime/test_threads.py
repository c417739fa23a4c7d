import os
import threading
import time

import pytest

from ev_gym._runtime.threads import each, in_background, in_shares


@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize("count", [0, 1, 3, 100])
def test_every_item_is_done_once_and_comes_back_in_order(count, threads):
    assert each(lambda item: 2 * item, range(count), threads) == list(range(0, 2 * count, 2))


@pytest.mark.parametrize("failing", [0, 5])
def test_an_error_in_any_share_is_raised(failing):
    with pytest.raises(ZeroDivisionError):
        in_shares(lambda _, first, stop: 1 / (first - failing), 6, 2)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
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
