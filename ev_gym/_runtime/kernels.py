"""`Kernel`: a function that is loaded from the cache, or compiled, at its first call. It uses no Numba internals."""

import _signal  # `signal` wraps each call in conversions to enums, which take longer than a small kernel
import contextlib
import functools
import gc
import inspect
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.extending import typeof_impl

from ev_gym._runtime import disk
from ev_gym._runtime.helper import HELPER
from ev_gym._runtime.stamps import stamp_of
from ev_gym._runtime.threads import fork_safe_lock

Signature = tuple[Any, ...]
"""The Numba types of a call's arguments."""
_COMPILING = fork_safe_lock()  # so that no forked child inherits Numba's own lock from a kernel's compilation
_STOPPING_SIGNALS = ("SIGINT", "SIGTERM", "SIGALRM", "SIGHUP", "SIGUSR1", "SIGUSR2", "SIGBREAK")
_HELD_SIGNALS = [getattr(_signal, name) for name in _STOPPING_SIGNALS if hasattr(_signal, name)]


def call_uninterrupted(function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
    """Call compiled code, and put off Python's handlers of Ctrl-C and other signals to stop, until it has returned.

    To return an array or a named tuple, Numba calls Python code, and does not check whether that failed. The handler of
    a signal that came during the kernel would run right there, and its exception would crash the process. If the
    call first compiles the kernel for new types, the handlers wait for that too.
    """
    handlers = {number: handler for number in _HELD_SIGNALS if callable(handler := _signal.getsignal(number))}
    caught = []
    is_running = True

    def hold(number: int, frame: Any) -> None:
        """Record a signal for its own handler to get later, or pass it straight on if the call has ended."""
        if is_running:
            caught.append((number, frame))
        else:  # another signal's exception came before this handler was put back
            handlers[number](number, frame)

    try:
        try:
            for number in handlers:
                _signal.signal(number, hold)
        except ValueError:  # this is not the main thread, and so runs no handler
            handlers.clear()
        return function(*arguments, **keywords)
    finally:
        is_running = False
        for number, handler in handlers.items():
            _signal.signal(number, handler)
        for number, frame in caught:
            handlers[number](number, frame)


@functools.cache
def _on_first_compile(home: Path | None, duration: str) -> None:
    """Log that kernels are being compiled, and delete those in the cache that have not been used for 30 days.

    `home` is the cache's folder, or None if there is none, and `duration` is the message's words for how long compiling
    takes. A repeated call with the same arguments does nothing.
    """
    kept = "is done only once" if home else "can be kept if NUMBA_CACHE_DIR names a folder to write to"
    logging.getLogger("ev_gym").warning("Compiling ev-gym's kernels. That takes %s, and %s.", duration, kept)
    if home:
        disk.remove_unused_kernels(home)


class Kernel:
    """A function that Numba compiles, once for each set of argument types, with plain `njit`.

    This is the fallback for a Numba on which its subclass `FastKernel` has not been tested.

    Args:
        function: The Python function.
        disjoint: Whether its arguments never overlap in memory. Only `FastKernel` makes use of that.
        **options: Options of `numba.jit`.
    """

    _compile_duration = "some minutes with plain njit, whose kernels are also slower"

    def __init__(self, function: Callable[..., Any], disjoint: bool = False, **options: Any) -> None:
        functools.update_wrapper(self, function)
        self.py_func, self.disjoint, self.options = function, disjoint, options
        self._loaded: dict[Signature, Any] = {}

    def __call__(self, /, *arguments: Any, **keywords: Any) -> Any:
        """Run the kernel, after loading or compiling it if these types of arguments are new."""
        bound = inspect.signature(self.py_func).bind(*arguments, **keywords)
        bound.apply_defaults()
        return call_uninterrupted(self.load(tuple(map(numba.typeof, bound.args))), *bound.args)

    def __reduce__(self) -> str:
        """Pickle the kernel by its name, as a function is."""
        return self.py_func.__qualname__

    def fixed_to(self, signature: Signature) -> Callable[..., Any]:
        """Return a quicker way to call the kernel, for callers whose arguments always have these types."""
        dispatcher = self.load(signature)

        def call(*arguments: Any) -> Any:
            """Run the code that was loaded for the fixed types, and fall back on an ordinary call after a TypeError."""
            try:
                return call_uninterrupted(dispatcher, *arguments)
            except TypeError:  # Numba minds differences that do not matter, such as an array being read-only
                return self(*arguments)

        return call

    @functools.cached_property
    def _dispatcher(self) -> Any:
        """A Numba dispatcher for any types of arguments, which does not use the cache on disk."""
        return numba.jit(self.py_func, **self.options)

    def numba_type(self) -> Any:
        """Return the type that Numba gives this kernel where another kernel calls it."""
        return numba.typeof(self._dispatcher)

    def load(self, signature: Signature) -> Any:
        """Return a Numba dispatcher for exactly these types of arguments: from memory, from disk, or compiled now."""
        if signature not in self._loaded:
            with _COMPILING, contextlib.ExitStack() as restore:
                restore.callback(gc.set_threshold, *gc.get_threshold())
                if gc.get_threshold()[0]:
                    gc.set_threshold(100_000)  # Numba makes millions of objects, and little garbage
                if signature not in self._loaded:  # another thread may have loaded it meanwhile
                    self._loaded[signature] = self._load_or_compile(signature)
        return self._loaded[signature]

    def _load_or_compile(self, signature: Signature) -> Any:
        """Return a new dispatcher for these types. If the cache fails in any way, compile without the cache.

        It is loaded from disk if an intact copy is there. Otherwise it is compiled and saved. The first time, that also
        logs a warning, and may start a second process that compiles other kernels meanwhile.
        """
        home = disk.cache_home()
        if home:
            with contextlib.suppress(Exception):  # an error in the kernel itself is raised again below
                folder = home / stamp_of(self, signature)
                folder.mkdir(parents=True, exist_ok=True)
                if disk.is_intact(folder):
                    return self._compile_with_cache(signature, folder)
                _on_first_compile(home, self._compile_duration)
                HELPER.start(folder)
                with HELPER.claim(folder):
                    disk.discard_if_damaged(folder)
                    return self._compile_with_cache(signature, folder)
        _on_first_compile(home, self._compile_duration)
        return numba.jit([signature], **self.options)(self.py_func)

    def _compile_with_cache(self, signature: Signature, folder: Path) -> Any:
        """Return a dispatcher for these types, which Numba loads from `folder`, or else compiles and saves there.

        The folder is then marked as intact and just used. If Numba cannot write to it, this raises OSError.
        """
        config: Any = numba.config
        before = config.CACHE_DIR
        try:
            config.CACHE_DIR = str(folder)  # Numba reads this while it decorates
            dispatcher: Any = numba.jit(self.py_func, cache=True, **self.options)
        finally:
            config.CACHE_DIR = before
        if not Path(dispatcher.stats.cache_path).is_relative_to(folder):
            raise OSError(f"Numba cannot write to {folder}, and chose a folder that may hold a stale kernel.")
        dispatcher.compile(signature)
        dispatcher.disable_compile()
        disk.mark_intact(folder)
        return dispatcher


typeof_impl.register(Kernel, lambda kernel, context: kernel.numba_type())
