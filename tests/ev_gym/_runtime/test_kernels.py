import os
import pickle
import subprocess
import sys

import pytest

from ev_gym._runtime import helper
from ev_gym.world.chance import fork

TINY = """if True:
    import numpy as np
    from ev_gym._runtime.helper import HELPER
    from ev_gym.world.chance import fork, uniform
    HELPER.start = lambda: None
    print(uniform(np.uint64(fork(np.uint64(1), 2)))[1])
"""


def test_compiling_is_announced_in_one_line_and_only_once(tmp_path):
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (
        subprocess.run([sys.executable, "-c", TINY], env=variables, capture_output=True, text=True, check=True)
        for _ in range(2)
    )
    assert first.stderr == "Compiling ev-gym's kernels. That takes up to a minute, and is done only once.\n"
    assert (second.stderr, second.stdout) == ("", first.stdout)


def test_a_kernel_is_pickled_by_its_name():
    assert pickle.loads(pickle.dumps(fork)) is fork


@pytest.fixture
def unclaimed(monkeypatch, tmp_path):
    monkeypatch.setattr(helper, "folder_of", lambda _: tmp_path)
    monkeypatch.setattr(helper, "cores", lambda: 2)


def test_the_helper_names_each_kernel_that_it_has_made_and_only_one_is_started(unclaimed):
    first, second = helper.Helper(), helper.Helper()
    first.start()
    second.start()
    assert second._process is None
    assert first._process.stdout.read().split() == list(helper.AHEAD)
    first.end()


def test_each_kernel_that_the_helper_names_exists():
    for name in helper.AHEAD:
        module, _, function = name.partition(":")
        assert getattr(sys.modules[module], function).__name__ == function


def test_nobody_waits_for_a_helper_that_has_died(unclaimed):
    dying = helper.Helper()
    dying.start()
    dying._process.kill()
    dying.wait_for(helper.AHEAD[-1])
    assert not dying._awaited
    dying.end()
