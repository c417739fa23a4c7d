"""The decorators that make a function a kernel, and the casts and records that kernels use."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from ev_gym._runtime.kernels import OPTIONS, Kernel

Array = NDArray[Any]
F = TypeVar("F", bound=Callable[..., Any])

COMPILED = not cast(Any, numba.config).DISABLE_JIT
"""False with NUMBA_DISABLE_JIT=1: kernels then run as plain Python, where a debugger can follow them."""

# Casts for kernels. An unsigned index skips Numba's test for a negative one. A function is compiled once more for each
# new type of an argument, which a cast also avoids.
unsigned: Any = np.uint64 if COMPILED else int
signed: Any = np.int64 if COMPILED else int
flag: Any = np.bool_


def record(fields: list[tuple[Any, ...]], align: bool = False) -> np.dtype:
    """The dtype of an array of records whose fields are read as attributes, in kernels and in plain Python."""
    hidden = [field[0] for field in fields if hasattr(np.record, field[0])]
    assert not hidden, f"NumPy's own attributes would hide the fields {hidden}"
    return np.dtype((np.record, np.dtype(fields, align=align)))


def _compile(function: F, **options: Any) -> F:
    if not COMPILED:
        return cast(F, np.errstate(all="ignore")(function))  # as in compiled code, where integers wrap round
    if "inline" in options:  # Numba inlines only its own kind of function
        return cast(F, numba.jit(**OPTIONS, **options)(function))
    return cast(F, Kernel(function, **options))


def kernel(function: F) -> F:
    """Compile a function that may allocate arrays."""
    return _compile(function, _nrt=True)


def no_alloc_kernel(function: F) -> F:
    """Compile a function that allocates nothing, and so need not count references to its arrays."""
    return _compile(function, _nrt=False)


def disjoint_kernel(function: F) -> F:
    """The same for one whose arguments never overlap in memory. Knowing that lets LLVM vectorise its loops."""
    return _compile(function, _nrt=False, disjoint=True)


def inlined(function: F) -> F:
    """Compile a small function that allocates nothing, and inline it into its callers."""
    return _compile(function, _nrt=False, forceinline=True)


def inlined_view(function: F) -> F:
    """The same for one that returns part of an array, which Numba allows only if it is inlined before typing."""
    return _compile(function, _nrt=False, inline="always")


def elementwise(function: F) -> F:
    """Let kernels call a function on numbers, which stays plain NumPy for Python to call on arrays."""
    return cast(F, register_jitable(_nrt=False)(function)) if COMPILED else function


def fixed_types(function: F) -> F:
    """A kernel that keeps the argument types of its first call, and no longer checks them.

    Working out the types of our tuples of arrays takes Numba ten times as long as a whole step. The caller must
    always pass the same types, which means C-contiguous arrays of the same dtypes.
    """
    if not COMPILED:
        return function

    def first_call(*args: Any) -> Any:
        entry = cast(Any, function).dispatcher.compile(tuple(map(numba.typeof, args)))
        cast(Any, call).__setstate__((entry, (), {}, vars(call)))  # later calls pass through no Python code at all
        return entry(*args)

    call = functools.update_wrapper(functools.partial(first_call), function, updated=())
    return cast(F, call)
