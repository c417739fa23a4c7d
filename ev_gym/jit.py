"""The decorators that make a function a kernel (a function that Numba compiles), and the casts and records it uses.

A kernel is compiled at its first call, and cached on disk. It passes arguments to another kernel by position.
"""

import contextlib
import functools
import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from ev_gym._runtime.kernels import Kernel

Array = NDArray[Any]
F = TypeVar("F", bound=Callable[..., Any])

COMPILED = not cast(Any, numba.config).DISABLE_JIT
"""False with NUMBA_DISABLE_JIT=1: kernels then run as plain Python, where a debugger can follow them."""
TESTED_NUMBA_VERSIONS = ("0.61.0", "0.68.1")
"""The versions on which `ev_gym._runtime.numba_internals` has passed the tests. Add one only after running them."""
OPTIONS: dict[str, Any] = {"nopython": True, "nogil": True, "error_model": "numpy"}
"""The options of `numba.jit` that every kernel has."""

_kernel_class: type[Kernel] = Kernel
if COMPILED and numba.__version__ in TESTED_NUMBA_VERSIONS and os.environ.get("EV_GYM_PLAIN_NUMBA") != "1":
    with contextlib.suppress(ImportError, AttributeError):
        from ev_gym._runtime.numba_internals import FastKernel

        _kernel_class = FastKernel
USES_NUMBA_INTERNALS = _kernel_class is not Kernel
"""False on an untested Numba, or with EV_GYM_PLAIN_NUMBA=1. Kernels then give the same results, more slowly."""

# Casts for kernels. An unsigned index skips Numba's test for a negative one. A function is compiled once more for each
# new type of an argument, which a cast also avoids.
unsigned: Any = np.uint64 if COMPILED else int
signed: Any = np.int64 if COMPILED else int
flag: Any = np.bool_


def record(fields: list[tuple[Any, ...]], align: bool = False) -> np.dtype:
    """Return the dtype of an array of records whose fields are read as attributes, in kernels and in plain Python.

    Args:
        fields: A `(name, dtype)` or `(name, dtype, shape)` for each field. No name may be an attribute of `np.record`.
        align: Whether to pad the fields as a C compiler would.

    Returns:
        A structured dtype whose items are `np.record`s.
    """
    hidden = [field[0] for field in fields if hasattr(np.record, field[0])]
    assert not hidden, f"NumPy's own attributes would hide the fields {hidden}"
    return np.dtype((np.record, np.dtype(fields, align=align)))


def _compile(function: F, allocates: bool, forceinline: bool = False, **options: Any) -> F:
    """Return `function` as a kernel, or as plain Python with NUMBA_DISABLE_JIT=1.

    Args:
        function: The function to compile.
        allocates: Whether it may make arrays. If not, it need not count references to the arrays that it is given.
        forceinline: Whether LLVM must inline it. Like `allocates`, this takes effect only with Numba's internals.
        **options: More options of `numba.jit`, or `disjoint` for `Kernel`.
    """
    if not COMPILED:
        return cast(F, np.errstate(all="ignore")(function))  # as in compiled code, where integers wrap round
    if USES_NUMBA_INTERNALS:
        options |= {"_nrt": allocates, "forceinline": forceinline, "no_cfunc_wrapper": True}
    if "inline" in options:  # Numba inlines only its own kind of function
        return cast(F, numba.jit(**OPTIONS, **options)(function))
    return cast(F, _kernel_class(function, **OPTIONS, **options))


def kernel(function: F) -> F:
    """Compile a function that may allocate arrays.

    Args:
        function: A function in the subset of Python that Numba compiles.

    Returns:
        The kernel, which Python and other kernels can call. It releases the interpreter's lock while it runs.
    """
    return _compile(function, allocates=True)


def no_alloc_kernel(function: F) -> F:
    """Compile a function that allocates nothing, and so need not count references to its arrays.

    Args:
        function: A function as for `kernel`, which makes no array and returns no part of one.

    Returns:
        The kernel.
    """
    return _compile(function, allocates=False)


def disjoint_kernel(function: F) -> F:
    """Compile a function that allocates nothing and whose arguments never overlap, so LLVM can vectorise its loops.

    Args:
        function: A function as for `no_alloc_kernel`. No two of its arguments may share memory.

    Returns:
        The kernel.
    """
    return _compile(function, allocates=False, disjoint=True)


def inlined(function: F) -> F:
    """Compile a small function that allocates nothing, and inline it into the kernels that call it.

    Args:
        function: A function as for `no_alloc_kernel`.

    Returns:
        The kernel.
    """
    return _compile(function, allocates=False, forceinline=True)


def inlined_view(function: F) -> F:
    """Compile a small function that returns part of an array, which Numba allows only if it is inlined before typing.

    Args:
        function: A function that allocates nothing.

    Returns:
        A kernel for other kernels to call. Python must not call it.
    """
    return _compile(function, allocates=False, inline="always")


def elementwise(function: F) -> F:
    """Let kernels call a function on numbers, while it stays plain NumPy for Python to call on arrays.

    Args:
        function: A function that allocates nothing when it is given numbers.

    Returns:
        The same function.
    """
    register = register_jitable(_nrt=False) if USES_NUMBA_INTERNALS else register_jitable
    return cast(F, register(function)) if COMPILED else function


def fixed_types(function: F) -> F:
    """Make a kernel keep the argument types of its first call, and no longer check them.

    Working out the types of our tuples of arrays takes Numba ten times as long as a whole step. Without Numba's
    internals the types are still checked.

    Args:
        function: A kernel.

    Returns:
        A function for Python to call, with arguments by position. The caller must always pass the same types, which
        means C-contiguous arrays of the same dtypes.
    """
    if not COMPILED:
        return function

    def first_call(*args: Any) -> Any:
        fixed = cast(Kernel, function).fixed_to(tuple(map(numba.typeof, args)))
        # Point the partial object `call` at the machine code, so that later calls pass through no Python at all.
        cast(Any, call).__setstate__((fixed, (), {}, vars(call)))
        return fixed(*args)

    call = functools.update_wrapper(functools.partial(first_call), function, updated=())
    return cast(F, call)
