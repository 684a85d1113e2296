"""numba's compiler, without the work that it would do twice or for nothing.

Left alone, numba optimises each function and makes machine code of it, then does both again within each of its
callers, and within theirs. Here a function that kernels call is only translated, and the kernel is optimised once.
"""

import copy
from collections.abc import Callable
from typing import Any

from llvmlite.binding import Linkage
from numba import types
from numba.core import typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import register_pass
from numba.core.registry import CPUDispatcher

from simstudy_kernels.lowering import KernelLower, extreme_type

# Kernels have no nested functions, no expressions of whole arrays, and no references to release.
_NEEDLESS = (
    untyped_passes.InlineClosureLikes,
    typed_passes.NopythonRewrites,
    typed_passes.IRLegalization,
    typed_passes.AnnotateTypes,
)
_operations: dict[Any, Any] = {}


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "simstudy_lowering"
    lowering_class = KernelLower


def _remembering(resolve: Callable[..., Any]) -> Callable[..., Any]:
    """numba looks through all that it knows, NumPy's functions too, for the type of each `a + b`."""

    def resolve_once(function: Any, arguments: Any, keywords: Any) -> Any:
        if not keywords and (kind := extreme_type(function, arguments)):
            return kind(*arguments)
        if not isinstance(function, types.Function) or getattr(function.typing_key, "__module__", "") != "_operator":
            return resolve(function, arguments, keywords)
        key = function, *arguments
        if key not in _operations:
            _operations[key] = resolve(function, arguments, keywords)
        return _operations[key]

    return resolve_once


class _KernelLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._final_module.data_layout

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                # LLVM may then drop unused arguments. Under its old name, other code would be linked to this copy.
                function.linkage, function.name = Linkage.internal, f"{function.name}.own"
        super()._optimize_final_module()


class _PartLibrary(_KernelLibrary):
    def _optimize_final_module(self) -> None:
        """That is done in the kernel."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class KernelCompiler(Compiler):
    """For functions that keep no reference counts."""

    library_class: type = _KernelLibrary

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        state = self.state
        state.library = self.library_class(state.targetctx.codegen(), function.__qualname__)
        state.library.enable_object_caching()
        state.typingctx = copy.copy(state.typingctx)
        state.typingctx.resolve_function_type = _remembering(state.typingctx.resolve_function_type)
        return super().compile_extra(function)

    def define_pipelines(self) -> Any:
        (manager,) = super().define_pipelines()
        manager.passes = [
            (_Lowering if step is typed_passes.NativeLowering else step, purpose)
            for step, purpose in manager.passes
            if step not in _NEEDLESS
        ]
        manager.finalize()
        return [manager]


class _PartCompiler(KernelCompiler):
    library_class = _PartLibrary

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.flags.no_compile = self.state.flags.no_cpython_wrapper = True
        result = super().compile_extra(function)
        # Callers find a function by its entry point. This one has none, so its description stands in.
        self.state.targetctx.insert_user_function(result.fndesc, result.fndesc, [result.library])
        return result._replace(entry_point=result.fndesc)


class Part(CPUDispatcher):
    """A function that becomes machine code only within its callers, which may be any numba functions."""

    def __init__(self, py_func: Callable[..., Any], locals: Any, targetoptions: Any) -> None:
        super().__init__(py_func, locals, targetoptions, _PartCompiler)
        self._alone: Any = None

    def add_overload(self, result: Any) -> None:
        self.overloads[tuple(result.signature.args)] = result

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        """For Python, it is compiled in the usual way."""
        self._alone = self._alone or CPUDispatcher(self.py_func, self.locals, self.targetoptions)
        return self._alone(*arguments, **keywords)
