"""A shorter way through numba's compiler, for a shorter first run. This uses numba's private parts.

It serves functions that allocate nothing, and leaves out what only others need: the passes for
closures and whole arrays, and the code and the optimising that go with reference counts.

numba makes machine code of every function, and optimises it again within each of its callers. A helper
is only ever called from within a kernel, so here it stays plain LLVM code until a kernel takes it in.
"""

from types import SimpleNamespace
from typing import Any

from llvmlite import binding
from numba.core import codegen, compiler, ir
from numba.core.compiler_machinery import FunctionPass, register_pass

from forces.base.quick_typing import PLAIN_BUILTINS, remembered_signatures

_IDLE_PASSES = {
    "DeadBranchPrune",
    "FindLiterallyCalls",
    "IRLegalization",  # marks where each reference ends
    "InlineClosureLikes",
    "InlineInlinables",
    "InlineOverloads",
    "LiteralPropagationSubPipelinePass",
    "LiteralUnroll",
    "MakeFunctionToJitFunction",
    "NoPythonSupportedFeatureValidation",
    "NopythonRewrites",
    "RewriteDynamicRaises",
    "RewriteSemanticConstants",
    "WithLifting",
}
# A helper has no address at which numba could store its Python environment, and it needs none.
_NO_ENGINE = SimpleNamespace(set_env=lambda name, environment: None)


class _KernelLibrary(codegen.JITCodeLibrary):
    """Takes in each helper once, and is optimised once."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._final_module.data_layout

    def _optimize_final_module(self) -> None:
        made = self._codegen._module_pass_manager()  # noqa: SLF001
        passes, *builder = made if isinstance(made, tuple) else [made]  # numba 0.61 has no builder
        passes.run(self._final_module, *builder)

    def finalize(self) -> None:
        _link_into(self._final_module, self._linking_libraries, set())
        self._linking_libraries: list[Any] = []
        super().finalize()


def _link_into(module: Any, libraries: list[Any], done: set[Any]) -> None:
    """Callers come before what they call, since the linker drops what nothing calls yet."""
    for library in libraries:
        if library not in done:
            done.add(library)
            if isinstance(library, _HelperLibrary):
                library.link_into(module, done)
            else:
                module.link_in(library._get_module_for_linking(), preserve=True)  # noqa: SLF001


class _HelperLibrary(_KernelLibrary):
    """Code that is linked into other libraries, and is never run on its own."""

    _finalized: bool

    @property
    def codegen(self) -> Any:
        return _NO_ENGINE if self._finalized else self._codegen

    def finalize(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage == binding.Linkage.external:
                function.linkage = "linkonce_odr"
        self._finalized = True

    def link_into(self, module: Any, done: set[Any]) -> None:
        module.link_in(self._final_module, preserve=True)
        _link_into(module, self._linking_libraries, done)

    def _get_module_for_linking(self) -> Any:
        """For a caller that is compiled in numba's usual way."""
        module = self._final_module.clone()
        _link_into(module, self._linking_libraries, set())
        return module

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


@register_pass(mutates_CFG=False, analysis_only=False)
class _PlainBuiltins(FunctionPass):
    _name = "sunforce_plain_builtins"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for assignment in block.find_insts(ir.Assign):
                named = assignment.value
                if isinstance(named, ir.Global) and named.name in PLAIN_BUILTINS:
                    named.value = PLAIN_BUILTINS[named.name]
                    named.name = f"plain_{named.name}"
        return True


class Pipeline(compiler.Compiler):
    """For functions that allocate nothing."""

    def compile_extra(self, function: Any) -> Any:
        with remembered_signatures():
            return super().compile_extra(function)

    def define_pipelines(self) -> list[Any]:
        state = self.state
        kind = _HelperLibrary if state.flags.no_cpython_wrapper else _KernelLibrary
        state.library = kind(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        (manager,) = super().define_pipelines()
        manager.passes = [own for own in manager.passes if own[0].__name__ not in _IDLE_PASSES]
        manager.passes.insert(1, (_PlainBuiltins, "plain builtins"))
        manager.finalize()
        return [manager]
