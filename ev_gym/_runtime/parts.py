"""A kernel as a part of another.

Numba would optimise every function by itself, make its machine code and a wrapper for Python, and then do it all again
inside each caller. A part is only translated for LLVM, and the kernel that Python calls is optimised once, as a whole.
That halves the time to compile.
"""

from collections.abc import Callable, Mapping
from typing import Any

from numba.core import compiler, targetconfig, types
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate


class _Unfinished(JITCodeLibrary):
    """Code that is only ever linked into a caller's."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._final_module.data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _translate(function: Callable[..., Any], options: Mapping[str, Any], disjoint: bool, arguments: Any) -> Any:
    """Make a function known to its callers, for these types of arguments. Returns its signature."""
    flags: Any = compiler.Flags()
    target: Any = cpu_target.target_context
    cpu_target.options.parse_as_flags(flags, dict(options))
    flags.no_compile = flags.no_cpython_wrapper = True
    flags.noalias = disjoint
    library = _Unfinished(target.codegen(), function.__name__)
    with targetconfig.ConfigStack().enter(flags.copy()):
        result = compiler.compile_extra(target.typing_context, target, function, arguments, None, flags, {}, library)
    target.insert_user_function((function, arguments), result.fndesc, [library])
    return result.signature


def part_type(function: Callable[..., Any], options: Mapping[str, Any], disjoint: bool) -> Any:
    """What Numba takes a function for, where a kernel calls it. `options` are those of `numba.jit`."""
    signatures: dict[tuple[Any, ...], Any] = {}

    class Call(AbstractTemplate):
        key = function

        def generic(self, given: tuple[Any, ...], keywords: Mapping[str, Any]) -> Any:
            if keywords:
                raise TypeError(f"A kernel must give {function.__name__} its arguments by position.")
            arguments = tuple(map(types.unliteral, given))  # or each constant would be compiled for
            if arguments not in signatures:
                signatures[arguments] = _translate(function, options, disjoint, arguments)
            return signatures[arguments]

        def get_impl_key(self, signature: Any) -> Any:
            return function, signature.args

    return types.Function(Call)
