"""A hash of everything that goes into a kernel's machine code, so that a stale kernel is never loaded.

Numba checks a cached function against its own file only. But it also compiles in the functions that it calls, the
constants that they read and the order of a named tuple's fields, wherever those are defined. The stamp follows the
live objects, so it does not matter how they were imported, or whether the kernel is ev-gym's or a user's.
"""

import hashlib
import linecache
import sys
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, cast

import numba
import numpy as np

_LIBRARIES = {"numba", "llvmlite", "numpy", *sys.stdlib_module_names}
"""Their code is not followed. Their versions stand for it."""
_RUNTIME_SOURCE = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]
_ATTRIBUTES = ("__name__", "__wrapped__", "disjoint", "options", "_fields", "_field_defaults", "__members__")
"""What matters of a kernel, of a function that Numba has decorated, and of the class of a named tuple or an enum."""


def stamp_of(kernel: Any, signature: tuple[Any, ...]) -> str:
    """Return 16 hex digits that change whenever `kernel`, compiled for these Numba types of arguments, could."""
    file = kernel.py_func.__code__.co_filename
    context = [sys.version, numba.__version__, np.__version__, _RUNTIME_SOURCE, file, linecache.getlines(file)]
    return hashlib.sha256(f"{context}{_describe((kernel, signature), set())}".encode()).hexdigest()[:16]


def _describe(value: Any, seen: set[FunctionType]) -> str:
    """Return a text, the same in every process, of all that Numba compiles in for `value`.

    Args:
        value: Anything that a kernel names, or a Numba type.
        seen: The functions described so far, which are not described again. This call adds to it.
    """
    is_library = str(getattr(value, "__module__", "")).partition(".")[0] in _LIBRARIES
    if isinstance(value, tuple):
        parts = [type(value), *value]
    elif isinstance(value, np.ndarray):
        parts = [value.dtype, value.shape, value.tobytes().hex()]
    elif isinstance(value, numba.types.BaseTuple):
        parts = [getattr(value, "instance_class", None), *cast(Any, value).types]
    elif isinstance(value, FunctionType) and not is_library and value not in seen:
        seen.add(value)
        closure = dict(zip(value.__code__.co_freevars, [c.cell_contents for c in value.__closure__ or ()], strict=True))
        parts = [value.__defaults__, *_values_used_by(value.__code__, value.__globals__ | closure)]
    elif callable(value) and not is_library:
        parts = [getattr(value, name, None) for name in _ATTRIBUTES]
    else:
        return repr(value).partition(" at 0x")[0]  # an address differs from process to process
    return f"({','.join([_describe(part, seen) for part in parts])})"


def _values_used_by(code: CodeType, variables: dict[str, Any]) -> list[Any]:
    """Return a function's bytecode and constants, and the `variables` and modules' attributes that it names."""
    names = code.co_names + code.co_freevars
    values: list[Any] = [code.co_code.hex(), " ".join(names), *(variables[name] for name in names if name in variables)]
    for index, value in enumerate(values):  # the list grows as it is read, for `package.module.CONSTANT`
        is_new_module = isinstance(value, ModuleType) and not any(value is earlier for earlier in values[:index])
        if is_new_module and value.__name__.partition(".")[0] not in _LIBRARIES:
            values += [vars(value)[name] for name in names if name in vars(value)]
    for constant in code.co_consts:
        values += _values_used_by(constant, variables) if isinstance(constant, CodeType) else [constant]
    return values
