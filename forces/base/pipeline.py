"""A shorter way through numba's compiler, for a shorter first run. This uses numba's private parts.

numba makes machine code of every function, and optimises it again within each of its callers. A helper
is only ever called from within a kernel, so here it stays plain LLVM code until a kernel takes it in.
"""

from types import SimpleNamespace
from typing import Any

from numba.core import codegen, compiler

# Passes for what kernels do not hold: closures, `with` blocks and expressions on whole arrays.
_IDLE_PASSES = {"InlineClosureLikes", "WithLifting", "NopythonRewrites"}
# A helper has no address at which numba could store its Python environment, and it needs none.
_NO_ENGINE = SimpleNamespace(set_env=lambda name, environment: None)


class _HelperLibrary(codegen.JITCodeLibrary):
    """Code that is linked into other libraries, and is never run on its own."""

    _finalized: bool

    @property
    def codegen(self) -> Any:
        return _NO_ENGINE if self._finalized else self._codegen

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._final_module.data_layout

    def _optimize_final_module(self) -> None:
        """The kernel's library does that."""

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class Pipeline(compiler.Compiler):
    """For functions that allocate nothing."""

    def define_pipelines(self) -> list[Any]:
        state = self.state
        if state.flags.no_cpython_wrapper:
            state.library = _HelperLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
        (manager,) = super().define_pipelines()
        manager.passes = [own for own in manager.passes if own[0].__name__ not in _IDLE_PASSES]
        manager.finalize()
        return [manager]
