"""A shorter way through Numba's compiler, for code that is only ever inlined into one entry.

Numba treats each function as a program: it optimises it, links its callees and makes machine code,
again at every level of calls and for every constant argument. Here a kernel is translated once for
each set of types, and only the entry is linked and optimised.

All of this relies on Numba's internals. ``patches`` falls back to plain Numba if those change.
"""

import inspect
from collections.abc import Callable
from typing import Any

from numba import njit, types
from numba.core import codegen, compiler, registry
from numba.extending import models, register_model

# Kernels use no closures, exceptions, generators or array expressions, and count no references.
_NEEDED_PASSES = (
    "TranslateByteCode",
    "FixupArgs",
    "DeadBranchPrune",
    "GenericRewrites",
    "ReconstructSSA",
    "NopythonTypeInference",
    "PreLowerStripPhis",
    "NativeLowering",
    "NoPythonBackend",
)


class _KernelCode(codegen.JITCodeLibrary):
    """A function as it was translated, and a list of what it calls."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        return self._final_module


class _EntryCode(codegen.JITCodeLibrary):
    _optimize_functions = _KernelCode._optimize_functions

    def finalize(self) -> None:
        module = self._final_module
        own = {function.name for function in module.functions if not function.is_declaration}
        for callee in _callees(self):
            module.link_in(callee._get_module_for_linking(), preserve=True)
        for function in module.functions:
            if not function.is_declaration and function.name not in own:
                function.linkage = "internal"  # so it is dropped once it is inlined
        passes, builder = self._codegen._module_pass_manager()
        passes.run(module, builder)
        self._finalize_final_module()


def _callees(library: Any) -> list[Any]:
    """Return the code of all that a function calls, directly or through kernels, once each."""
    found = [*dict.fromkeys(library._linking_libraries)]
    for callee in found:
        if isinstance(callee, _KernelCode):
            found += [k for k in dict.fromkeys(callee._linking_libraries) if k not in found]
    return found


class Pipeline(compiler.CompilerBase):
    """Compiles an entry, or translates a kernel."""

    def define_pipelines(self) -> Any:
        state = self.state
        code = _KernelCode if state.flags.no_compile else _EntryCode
        state.library = code(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(state)
        if not state.flags.nrt:
            by_name = {step.__name__: (step, title) for step, title in manager.passes}
            manager.passes = [by_name[name] for name in _NEEDED_PASSES]
        return [manager]


class _Kernel(types.Callable, types.Dummy):
    """The Numba type of one kernel."""

    def __init__(
        self, function: Any, find_body: Callable[..., Any], options: dict[str, Any]
    ) -> None:
        self._parameters, self._find_body = inspect.signature(function), find_body
        self._flags = registry.cpu_target.options.parse_as_flags(compiler.Flags(), options)
        self._flags.no_compile = self._flags.no_cpython_wrapper = True
        self._signatures: dict[Any, Any] = {}
        super().__init__(f"kernel {function.__qualname__} at {id(function)}")

    def get_call_type(self, context: Any, arguments: Any, keywords: Any) -> Any:
        kinds = tuple(map(types.unliteral, self._parameters.bind(*arguments, **keywords).args))
        if kinds not in self._signatures:
            target, body = registry.cpu_target.target_context, self._find_body(*kinds)
            result = compiler.compile_extra(
                context, target, body, kinds, None, self._flags, {}, pipeline_class=Pipeline
            )
            target.insert_user_function((self, kinds), result.fndesc, [result.library])
            self._signatures[kinds] = result.signature.replace(pysig=self._parameters)
        return self._signatures[kinds]

    def get_call_signatures(self) -> Any:
        return (), True

    def get_impl_key(self, signature: Any) -> Any:
        return self, signature.args


register_model(_Kernel)(models.OpaqueModel)


def register(function: Any, find_body: Callable[..., Any], options: dict[str, Any]) -> None:
    """Let compiled code call a kernel."""
    kernel = _Kernel(function, find_body, options)
    registry.cpu_target.typing_context.insert_global(function, kernel)


def works() -> bool:
    """Try all of this on a toy."""

    def double(value: int) -> int:
        return 2 * value

    register(double, lambda _: double, {"_nrt": False, "forceinline": True})
    options: Any = {"pipeline_class": Pipeline, "_nrt": False}
    return bool(njit(**options)(lambda value: double(value) + 1)(3) == 7)
