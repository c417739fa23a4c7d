"""A kernel's stamp changes with all that is compiled into it, and with nothing else."""

import collections
import importlib
import os
import subprocess
import sys

import numba
import pytest

from ev_gym._runtime import disk
from ev_gym._runtime.stamps import stamp_of

RULES = """
import enum, typing
import numba, numpy as np
from ev_gym.jit import elementwise, inlined, inlined_view
RATE, TABLE, UNUSED = 2, np.arange(2000), 0
class Pair(typing.NamedTuple):
    low: int; high: int
class Kind(enum.IntEnum):
    FAST = 7
@inlined
def part(): return RATE
@inlined_view
def view(): return RATE
@elementwise
def plain(): return RATE
@numba.njit
def numbas(): return RATE + 10
"""


@pytest.fixture
def stamp(tmp_path, monkeypatch):
    """Returns the stamp of a user's kernel, which uses a package with these rules, as in a new process."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "theirs").mkdir()
    (tmp_path / "theirs/__init__.py").write_text("from .rules import *")

    def stamp(rules, imports, expression):
        (tmp_path / "theirs/rules.py").write_text(rules)
        (tmp_path / "mine.py").write_text(f"from ev_gym.jit import kernel\n{imports}\nf = kernel(lambda: {expression})")
        importlib.invalidate_caches()
        try:
            return stamp_of(importlib.import_module("mine").f, ())
        finally:
            for name in ("mine", "theirs", "theirs.rules"):
                sys.modules.pop(name, None)

    return stamp


@pytest.mark.parametrize(
    ("imports", "expression", "old", "new"),
    [
        ("from theirs.rules import RATE", "RATE", "= 2,", "= 3,"),
        ("from theirs import RATE as R", "R", "= 2,", "= 2.0,"),
        ("import theirs", "theirs.RATE", "= 2,", "= 3,"),
        ("import theirs.rules", "[theirs.rules.RATE for _ in range(2)]", "= 2,", "= 3,"),
        ("from theirs import rules as r", "r.part()", "= 2,", "= 3,"),
        ("from theirs import *", "view()", "= 2,", "= 3,"),
        ("from theirs import *", "plain()", "= 2,", "= 3,"),
        ("from theirs import *", "numbas()", "RATE + 10", "RATE - 10"),
        ("from theirs import *", "numbas()", "RATE + 10", "RATE + 11"),
        ("from theirs import *", "TABLE[5]", "np.arange(2000)", "np.arange(2000) * (np.arange(2000) != 5)"),
        ("from theirs import *", "Pair(1, 2).low", "low: int; high: int", "high: int; low: int"),
        ("from theirs import *", "Kind.FAST", "= 7", "= 8"),
    ],
)
def test_a_stamp_follows_what_a_users_kernel_uses_however_it_is_imported(stamp, imports, expression, old, new):
    before = stamp(RULES, imports, expression)
    assert stamp(RULES.replace(old, new), imports, expression) != before
    assert stamp(RULES.replace("), 0", "), 1"), imports, expression) == before


def test_a_stamp_follows_the_order_of_an_arguments_fields():
    from ev_gym.world.chance import fork

    pairs = [collections.namedtuple("Pair", fields)(1, 2) for fields in ("low high", "high low", "low high")]
    first, swapped, again = (stamp_of(fork, (numba.typeof((pair, 1.0)),)) for pair in pairs)
    assert first == again != swapped


@pytest.mark.slow
def test_every_kernel_has_the_same_stamp_in_every_process():
    code = """if True:
        import sys, baselines, ev_gym
        from ev_gym._runtime import kernels, stamps
        for name in sorted(sys.modules):
            for value in vars(sys.modules[name]).values() if name.startswith(("ev_gym", "baselines")) else ():
                if isinstance(value, kernels.Kernel) and value.__module__ == name:
                    print(name, value.__name__, stamps.stamp_of(value, ()))
    """
    first, second = (
        subprocess.check_output([sys.executable, "-c", code], cwd=disk.ROOT, env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "12"
    )
    assert first == second
    assert len(first.splitlines()) > 100
