"""A function that is compiled at its first use: whole where Python calls it, and as a part where a kernel does."""

import functools
import gc
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from ev_gym._runtime.disk import folder_of
from ev_gym._runtime.helper import HELPER
from ev_gym._runtime.parts import part_type

OPTIONS: dict[str, Any] = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


@functools.cache
def _first_compile() -> None:
    kept = "is done only once" if folder_of(__name__) else "can be kept if NUMBA_CACHE_DIR names a folder to write to"
    logging.getLogger("ev_gym").warning("Compiling ev-gym's kernels. That takes up to a minute, and %s.", kept)
    HELPER.start()


class _OnCompile(event.Listener):
    def on_start(self, _: Any) -> None:
        _first_compile()

    def on_end(self, _: Any) -> None:
        pass


@contextmanager
def _few_collections() -> Iterator[None]:
    """Numba makes millions of objects."""
    before = gc.get_threshold()
    gc.set_threshold(100_000 if before[0] else 0)
    try:
        yield
    finally:
        gc.set_threshold(*before)


class Kernel:
    """`options` are those of `numba.jit`. If it is `disjoint`, its arguments never overlap in memory."""

    def __init__(self, function: Callable[..., Any], disjoint: bool = False, **options: Any) -> None:
        functools.update_wrapper(self, function)
        self.py_func, self._disjoint, self._options = function, disjoint, OPTIONS | options

    @functools.cached_property
    def _numba_type_(self) -> Any:
        return part_type(self.py_func, self._options, self._disjoint)

    @functools.cached_property
    def dispatcher(self) -> Any:
        """Numba's own, which loads the kernel from the disk or compiles it, for each set of types that it is given."""
        config: Any = numba.config
        folder = folder_of(self.py_func.__module__)
        with global_compiler_lock:
            before, config.CACHE_DIR = config.CACHE_DIR, str(folder or config.CACHE_DIR)  # read while decorating
            try:
                dispatcher: Any = numba.jit(cache=folder is not None, **self._options)(self.py_func)
            finally:
                config.CACHE_DIR = before
        dispatcher.compile = functools.partial(self._load_or_compile, dispatcher.compile)
        return dispatcher

    def _load_or_compile(self, numbas_compile: Callable[[Any], Any], signature: Any) -> Any:
        with global_compiler_lock, _few_collections(), event.install_listener("numba:compile", _OnCompile()):
            HELPER.wait_for(f"{self.py_func.__module__}:{self.py_func.__name__}")
            return numbas_compile(signature)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.dispatcher(*arguments, **keywords)

    def __reduce__(self) -> str:
        return self.py_func.__qualname__
