"""Every use of Numba's private classes. `ev_gym.jit` imports this only on versions where it has been tested.

Numba would optimise every function by itself, make its machine code and a wrapper for Python, and then do it all again
inside each caller. Here a kernel that another calls is only translated for LLVM, and the kernel that Python calls is
optimised once, as a whole. That halves the time to compile. Calls from Python are quicker too.
"""

import functools
from collections.abc import Callable, Mapping
from typing import Any, cast

import numba
from llvmlite import ir
from numba.core import cgutils, compiler, targetconfig, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate

from ev_gym._runtime.kernels import Kernel, Signature, call_uninterrupted


class FastKernel(Kernel):
    """A `Kernel` that compiles sooner and costs less to call, by way of Numba's private classes."""

    _compile_duration = "up to a minute"
    _returns_objects = False

    def __call__(self, /, *arguments: Any, **keywords: Any) -> Any:
        """Run the kernel. Numba's dispatcher, which is written in C, picks the code for the arguments' types."""
        if self._returns_objects:
            return call_uninterrupted(self._dispatcher, *arguments, **keywords)
        return self._dispatcher(*arguments, **keywords)

    def fixed_to(self, signature: Signature) -> Callable[..., Any]:
        """Return the kernel's machine code for these types, as a function that does not check its arguments' types.

        If it returns more than plain numbers, it is wrapped so that signal handlers wait until it has returned. From
        then on, so are all ordinary calls of this kernel.
        """
        compiled = self.load(signature).overloads[signature]
        if _is_only_numbers(compiled.signature.return_type):
            return compiled.entry_point
        self._returns_objects = True
        return functools.partial(call_uninterrupted, compiled.entry_point)

    @functools.cached_property
    def _dispatcher(self) -> Any:
        """A Numba dispatcher that calls `_add_signature`, in place of compiling, when it meets new types."""
        dispatcher: Any = numba.jit(self.py_func, **self.options)
        dispatcher.compile = self._add_signature
        return dispatcher

    def _add_signature(self, signature: Signature) -> Callable[..., Any]:
        """Load the kernel for new types and add it to the dispatcher. Return what the dispatcher should call now."""
        function = self.fixed_to(signature)
        with global_compiler_lock:
            if signature not in self._dispatcher.overloads:
                self._dispatcher.add_overload(self.load(signature).overloads[signature])
        return function

    def numba_type(self) -> Any:
        """Return a Numba function type that links this kernel, not yet optimised, into each kernel that calls it."""
        return _callee_type(self)


def _is_only_numbers(numba_type: Any) -> bool:
    """Return whether a type is a number, None or a plain tuple of those, which Numba returns without running Python."""
    if isinstance(numba_type, types.BaseAnonymousTuple):
        return all(map(_is_only_numbers, cast(Any, numba_type).types))
    return isinstance(numba_type, types.Number | types.Boolean | types.NoneType)


class _UnoptimisedLibrary(JITCodeLibrary):
    """LLVM code that is only ever linked into a caller's, and so skips optimisation and the making of machine code."""

    def _optimize_functions(self, module: Any) -> None:
        """Set the module's data layout, as Numba does, but optimise nothing."""
        module.data_layout = self._final_module.data_layout

    def _optimize_final_module(self) -> None:
        """Skip Numba's optimisation of the whole module."""

    def _finalize_final_module(self) -> None:
        """Mark the library as finished, without making machine code."""
        self._finalized = True


@functools.cache
def _translate(kernel: Kernel, arguments: Signature) -> Any:
    """Translate a kernel to LLVM code that its callers can link, and return its signature with the result's type."""
    function = kernel.py_func
    flags: Any = compiler.Flags()
    target: Any = cpu_target.target_context
    flags.noalias = kernel.disjoint
    cpu_target.options.parse_as_flags(flags, dict(kernel.options))
    flags.no_compile = flags.no_cpython_wrapper = True
    library = _UnoptimisedLibrary(target.codegen(), function.__name__)
    with targetconfig.ConfigStack().enter(flags.copy()):
        result = compiler.compile_extra(target.typing_context, target, function, arguments, None, flags, {}, library)
    target.insert_user_function((function, arguments), result.fndesc, [library])
    return result.signature


@functools.cache
def _callee_type(kernel: Kernel) -> Any:
    """Return a Numba function type whose calls run the code that `_translate` makes of a kernel."""

    class Call(AbstractTemplate):
        """Tells Numba's type inference what a call of the kernel returns, and where its code is."""

        key = kernel.py_func

        def generic(self, arguments: Signature, keywords: Mapping[str, Any]) -> Any:
            """Return the signature of a call with these types of arguments."""
            if keywords:
                raise TypeError(f"A kernel must give {kernel.py_func.__name__} its arguments by position.")
            return _translate(kernel, tuple(map(types.unliteral, arguments)))  # not once for each constant's value

        def get_impl_key(self, signature: Any) -> Any:
            """Return the key under which `_translate` registered the code."""
            return kernel.py_func, signature.args

    return types.Function(Call)


@numba.extending.intrinsic
def prefetch_address(typing_context: Any, address: Any) -> Any:
    """Emit LLVM's instruction to start loading the cache line at `address`. A kernel passes only the address."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.inttoptr(args[0], pointer), word(0), word(3), word(1)])  # read, keep, data
        return context.get_dummy_value()

    return types.void(types.intp), generate
