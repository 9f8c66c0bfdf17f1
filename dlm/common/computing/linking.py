"""How the helpers of a kernel become part of it, and how a kernel is loaded.

Numba turns every function into machine code of its own, and each caller optimises a copy again.
That repeats most of the work at every level of calls. It also leaves several versions of a helper,
which round differently, and the first to be loaded serves all callers. A seed would then give one
result in the run that compiles, and another later. So here a helper is optimised only inside a
kernel, and each kernel keeps its copy to itself.

This rests on private parts of numba. If a release drops them, kernels compile and load in the
usual way.
"""

from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba.core import sigutils
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.runtime import rtsys

#: The start of the symbol of any compiled Python function, and of the variable that it needs.
_FUNCTION, _ENVIRONMENT = "_ZN", "NumbaEnv"


class _HelperLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        """Set the code aside for callers, and leave only the variables that numba will look up."""
        code: Any = self._final_module  # type: ignore[has-type]
        rest = self._codegen._create_empty_module(self.name)
        for function in code.functions:
            if not function.is_declaration and function.linkage == llvm.Linkage.external:
                function.linkage = "linkonce_odr"
        for name in (own.name for own in code.global_variables if _ENVIRONMENT in own.name):
            variable = ir.GlobalVariable(rest, pointer := ir.IntType(8).as_pointer(), name)
            variable.linkage, variable.initializer = "common", pointer(None)
        self._shared_module, self._final_module = code, llvm.parse_assembly(str(rest))


class _KernelLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        super()._optimize_final_module()
        for function in self._final_module.functions:
            is_copy = function.linkage == llvm.Linkage.linkonce_odr
            if is_copy and function.name.startswith(_FUNCTION):
                function.linkage = "internal"


class HelperCompiler(Compiler):  # type: ignore[misc]
    """For a function that only compiled code calls."""

    _library = _HelperLibrary

    def compile_extra(self, function: Any) -> Any:
        if self.state.library is None:
            codegen = self.state.targetctx.codegen()
            self.state.library = self._library(codegen, function.__qualname__)
            self.state.library.enable_object_caching()
        return super().compile_extra(function)


class KernelCompiler(HelperCompiler):
    """For a function that Python calls."""

    _library = _KernelLibrary


class _Cache(FunctionCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba's own first imports all that it could compile, which takes longer than a fit."""
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            found = self._load_overload(signature, context)
            # Two processes that save different versions at one instant can mix up their files.
            wanted = sigutils.normalize_signature(signature)[0]
            return found if found and found.signature.args == wanted else None


def keep_on_disk(compiled: Any) -> None:
    """Cache a kernel. It raises RuntimeError where no folder is writable."""
    needed = ("_guard_against_spurious_io_errors", "_load_overload")
    if hasattr(compiled, "_cache") and all(hasattr(_Cache, name) for name in needed):
        compiled._cache = _Cache(compiled.py_func)
    else:
        compiled.enable_caching()
