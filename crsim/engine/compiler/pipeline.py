"""Numba's compiler, with the work left out that the engine does not need.

Numba treats each function as a program of its own: it optimises it, links in all that it calls, and
makes machine code. An entry of the engine is a tree of some fifty kernels, so a leaf would be
optimised and linked again at each level above it. Here a kernel is only translated. Its entry then
links each kernel once, inlines them all, and optimises the whole once.

This builds on private parts of Numba, which is why pyproject.toml pins its version.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from numba.core import codegen, compiler, typed_passes

from crsim.engine.compiler.lowering import ShortLowering

# Numba's passes for features that no kernel uses, such as `with`, inner functions, exceptions and
# arithmetic on whole arrays. Each would still search every kernel for them.
_UNUSED_PASSES = {
    "WithLifting",
    "InlineClosureLikes",
    "RewriteSemanticConstants",
    "RewriteDynamicRaises",
    "MakeFunctionToJitFunction",
    "InlineInlinables",
    "FindLiterallyCalls",
    "LiteralUnroll",
    "LiteralPropagationSubPipelinePass",
    "InlineOverloads",
    "NopythonRewrites",
}


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    """The LLVM code of one function, with a list of the libraries that it calls."""

    _linking_libraries: list[Any]

    def _optimize_functions(self, module: Any) -> None:
        """Numba optimises each function by itself here. That can wait until all are inlined."""
        module.data_layout = self._codegen._data_layout


class _KernelLibrary(_Library):
    """A kernel is only ever inlined, so it is not linked or optimised, and has no machine code."""

    codegen = SimpleNamespace(set_env=lambda name, env: None)

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class _EntryLibrary(_Library):
    def finalize(self) -> None:
        # LLVM links a function only if something already calls it, so callers must come first.
        callees_first: dict[Any, None] = {}
        for library in self._linking_libraries:
            _add_with_callees(library, callees_first)
        self._linking_libraries = list(reversed(callees_first))
        super().finalize()

    def _optimize_final_module(self) -> None:
        """Optimise once. Numba would do so twice, to remove reference counts, and we have none."""
        passes, pass_builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, pass_builder)


def _add_with_callees(library: Any, found: dict[Any, None]) -> None:
    """Add `library` to the ordered set `found`, after all that it still needs to have linked."""
    if library in found:
        return
    if isinstance(library, _KernelLibrary):
        for callee in library._linking_libraries:
            _add_with_callees(callee, found)
    found[library] = None


class _Compiler(compiler.Compiler):  # type: ignore[misc]
    library_class: type[_Library]

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        passes = []
        for step, description in pipeline.passes:
            if step is typed_passes.NativeLowering:
                passes.append((ShortLowering, description))
            elif step.__name__ not in _UNUSED_PASSES:
                passes.append((step, description))
        pipeline.passes = passes
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Callable[..., Any]) -> object:
        library = self.library_class(self.state.targetctx.codegen(), function.__qualname__)
        library.enable_object_caching()
        self.state.library = library
        return super().compile_extra(function)


class KernelCompiler(_Compiler):
    library_class = _KernelLibrary


class EntryCompiler(_Compiler):
    library_class = _EntryLibrary
