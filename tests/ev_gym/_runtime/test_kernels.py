"""Kernels with and without Numba's internals: their cache on disk, and signals that come while they run."""

import functools
import os
import pickle
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numba
import numpy as np
import pytest

from ev_gym import jit
from ev_gym._runtime import disk, helper, kernels
from ev_gym.world.chance import fork

KERNEL_CLASSES = list(dict.fromkeys([kernels.Kernel, jit._kernel_class]))


def python(code, **variables):
    """Run code in a new process that starts no helper."""
    code = "from ev_gym._runtime.helper import HELPER; HELPER.claim_name = 'none.claim'\n" + code
    return run(code, **variables)


def run(code, **variables):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | variables, cwd=disk.ROOT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


def double(number, extra=0):
    return 2 * number + extra


@pytest.fixture
def home(monkeypatch, tmp_path):
    """An empty cache, and no helper."""
    monkeypatch.setattr(disk, "cache_home", lambda: tmp_path)
    monkeypatch.setattr(helper.HELPER, "claim_name", "none.claim")
    return tmp_path


@pytest.fixture(params=KERNEL_CLASSES)
def new_kernel(request, home):
    """Makes a kernel that has nothing in memory, as in a new process."""
    return functools.partial(request.param, **jit.OPTIONS)


def was_cached(kernel):
    """Call a kernel of `double`, and return whether it came from the disk."""
    assert kernel(21) == 42
    (dispatcher,) = kernel._loaded.values()
    return bool(dispatcher.stats.cache_hits)


@pytest.mark.slow
def test_compiling_is_announced_in_one_line_and_only_once(tmp_path):
    code = """if True:
        import numpy as np
        from ev_gym.world.chance import fork, uniform
        print(uniform(np.uint64(fork(np.uint64(1), 2)))[1])
    """
    first, second = (python(code, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    duration = "up to a minute" if jit.USES_NUMBA_INTERNALS else kernels.Kernel._compile_duration
    assert first.stderr == f"Compiling ev-gym's kernels. That takes {duration}, and is done only once.\n"
    assert (second.stderr, second.stdout) == ("", first.stdout)


def test_a_kernel_is_pickled_by_its_name():
    assert pickle.loads(pickle.dumps(fork)) is fork


def test_each_type_of_argument_gets_its_own_code(new_kernel):
    kernel = new_kernel(double)
    assert [kernel(1), kernel(1.25), kernel(1, extra=3), kernel(np.ones(1)).tolist(), kernel(2)] == [2, 2.5, 5, [2], 4]


def test_a_kernel_with_fixed_types_takes_a_read_only_array(new_kernel):
    first, array = jit.fixed_types(new_kernel(lambda array: array[0])), np.ones(1)
    assert first(array) == 1
    array.flags.writeable = False
    assert first(array) == 1


def test_an_error_in_a_kernel_is_raised(new_kernel):
    with pytest.raises(numba.TypingError, match="missing"):
        new_kernel(lambda number: number.missing)(1)


@pytest.mark.parametrize(
    "change",
    [
        "import numba; numba.__version__ = '0.999.0'",
        "import os; os.environ['EV_GYM_PLAIN_NUMBA'] = '1'",
        "import numba; numba.core.registry.cpu_target.target_context; del numba.core.codegen.JITCodeLibrary",
    ],
)
def test_internals_are_not_used_if_untested_refused_or_moved(change):
    shown = "ev_gym.jit.USES_NUMBA_INTERNALS, 'ev_gym._runtime.numba_internals' in sys.modules"
    assert run(f"{change}; import ev_gym, sys; print({shown})").stdout == "False False\n"


def test_internals_are_used_on_a_tested_numba():
    expected = numba.__version__ in jit.TESTED_NUMBA_VERSIONS
    assert run("import ev_gym; print(ev_gym.jit.USES_NUMBA_INTERNALS)", EV_GYM_PLAIN_NUMBA="").stdout == f"{expected}\n"


@pytest.mark.slow
def test_plain_numba_gives_the_same_episode():
    code = """if True:
        import ev_gym
        from tests.worlds import tiny, trip
        scenario = tiny([("A", "B", 10, 12), ("B", "C", 50, 30), ("A", "C", 150, 70)], [ev_gym.Station("B")])
        env = ev_gym.EVEnv(scenario, observation=["action_mask", "vehicle"])
        obs, over = env.reset(seed=1, options=trip("A", "C", 3))[0], False
        while not over:
            obs, reward, over, _, info = env.step(int(obs["action_mask"].nonzero()[0][-1]))
            print(reward, obs["vehicle"].tolist(), info)
    """
    fast, plain = (python(code, EV_GYM_PLAIN_NUMBA=plain).stdout for plain in "01")
    assert plain == fast
    assert len(fast.splitlines()) > 2


@pytest.mark.skipif(sys.platform == "win32", reason="needs the C library's raise")
@pytest.mark.parametrize("plain", ["0", "1"])
@pytest.mark.slow
def test_a_signal_during_a_kernel_raises_its_own_exception_whatever_the_kernel_returns(plain):
    code = """if True:
        import collections, signal, sys
        import numba, numpy as np
        from ev_gym.jit import fixed_types, kernel
        send = numba.types.ExternalFunction("raise", numba.int32(numba.int32))
        Pair = collections.namedtuple("Pair", "array count")
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.signal(signal.SIGTERM, lambda *_: sys.exit())
        signal.signal(signal.SIGUSR1, lambda *_: sys.exit())

        def arrays(number):
            return np.zeros(1), send(number)

        def nested(number):
            return Pair(np.zeros(1), send(number)), 1

        def numbers(number):
            return send(number), 1.0

        for function in (kernel(arrays), kernel(nested), fixed_types(kernel(nested)), kernel(numbers)):
            for number in (signal.SIGINT, signal.SIGINT, signal.SIGTERM, signal.SIGUSR1):
                try:
                    function(int(number)), (lambda: None)()
                except BaseException as error:
                    print(type(error).__name__)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    """
    raised = python(code, EV_GYM_PLAIN_NUMBA=plain).stdout.split()
    assert raised == ["KeyboardInterrupt", "KeyboardInterrupt", "SystemExit", "SystemExit"] * 4


@pytest.mark.skipif(not jit.USES_NUMBA_INTERNALS, reason="needs Numba's internals")
def test_a_kernel_that_returns_numbers_is_called_with_no_python_between(home):
    fixed = jit.fixed_types(jit.kernel(double))
    assert fixed(1, 1) == 3
    assert type(fixed.func) is type(len)


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda path, data: path.write_bytes(b""),
        lambda path, data: path.write_bytes(data[: len(data) // 2]),
        lambda path, data: path.write_bytes(data[:200] + bytes(50) + data[250:]),
        lambda path, data: path.unlink(),
    ],
    ids=["empty", "half", "overwritten", "missing"],
)
def test_a_damaged_cache_costs_one_recompile(new_kernel, home, pattern, damage):
    assert not was_cached(new_kernel(double))
    (path,) = home.rglob(pattern)
    damage(path, path.read_bytes())
    assert [was_cached(new_kernel(double)) for _ in range(2)] == [False, True]


def test_a_full_cache_costs_a_recompile(new_kernel):
    resource = pytest.importorskip("resource")
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4096, limits[1]))
    try:
        hits = [was_cached(new_kernel(double))]
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    hits += [was_cached(new_kernel(double)) for _ in range(2)]
    assert hits == [False, False, True]


def test_a_kernel_whose_folder_is_another_users_is_cached_nowhere_else(new_kernel, home):
    assert not was_cached(new_kernel(double))
    (numbas_folder,) = {path.parent for path in home.rglob("*.nb?")}
    numbas_folder.rename(home / "aside")
    numbas_folder.touch()  # fails as another user's folder does, and also for root
    assert [was_cached(new_kernel(double)) for _ in range(2)] == [False, False]


def test_a_home_that_cannot_be_written_is_passed_over(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert disk.cache_home.__wrapped__() == tmp_path / "kernels"
    (tmp_path / "kernels").rmdir()
    (tmp_path / "kernels").touch()
    assert disk.cache_home.__wrapped__() == disk.ROOT / "ev_gym/__pycache__/kernels"


def test_kernels_unused_for_a_month_are_removed(new_kernel, home):
    was_cached(new_kernel(double))
    (used,) = home.iterdir()
    unused, foreign = home / ("a" * 16), home / "notes"
    for folder in (used, unused, foreign):
        folder.mkdir(exist_ok=True)
        os.utime(folder, (0, time.time() - 31 * 24 * 3600))
    assert was_cached(new_kernel(double))
    disk.remove_unused_kernels(home)
    assert set(home.iterdir()) == {used, foreign}


def test_on_windows_a_deep_package_caches_in_the_users_folder(monkeypatch, tmp_path):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(disk, "ROOT", tmp_path / "site-packages")
    monkeypatch.setattr(disk, "LONGEST_WINDOWS_HOME", len(str(tmp_path / "ev-gym/kernels")))
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        home = disk.cache_home.__wrapped__()
    assert home == tmp_path / "ev-gym/kernels"


def test_no_kernels_path_is_too_long_for_windows(new_kernel, home, monkeypatch):
    written, replace = [], os.replace
    monkeypatch.setattr(os, "replace", lambda source, target: written.append(source) or replace(source, target))
    was_cached(new_kernel(double))
    here = Path(__file__)
    longest = max(len(str(path)) for path in written) - len(str(home))
    added_to_names = longest - len(here.parent.name + here.stem + "double") + 2  # more digits in a line's number
    lengths = [
        len(path.parent.name + path.stem + name)
        for package in ("ev_gym", "baselines", "training")
        for path in (disk.ROOT / package).rglob("*.py")
        for name in re.findall(r"^@(?:\w*kernel|inlined)\ndef (\w+)", path.read_text(encoding="utf-8"), re.MULTILINE)
    ]
    assert disk.LONGEST_WINDOWS_HOME + added_to_names + max(lengths) <= 259
