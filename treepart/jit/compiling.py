"""Two changes to numba's pipeline, which shorten the time that a kernel takes to compile.

numba optimises every function that a kernel calls and turns it into machine code, and then does both again
in each caller. Here that happens once, in the kernel. And it counts references to arrays at every assignment,
only to remove most of the counting later. Here a function that merely borrows its arrays counts none.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import ir, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import AnalysisPass, register_pass
from numba.core.registry import cpu_target
from numba.core.typed_passes import AnnotateTypes

REVISION = 1
"""Part of every cached kernel's name. Raise it when this file or the options of `kernels` change the code."""
_FUNCTION_PREFIX, _WRAPPER_PREFIX = "_ZN", "_ZN7cpython"
"""How numba's names begin: for any compiled function, and for one that Python calls."""
_OBJECTS_BETWEEN_COLLECTIONS = 100_000
"""numba makes millions of small objects, and Python would scan them for garbage after every 700."""


class _Library(JITCodeLibrary):
    """The code of one function. It is optimised and emitted only if Python can call it."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout  # the passes on the whole kernel do the rest

    def _optimize_final_module(self) -> None:
        defined = [function for function in self._final_module.functions if not function.is_declaration]
        if any(function.name.startswith(_WRAPPER_PREFIX) for function in defined):
            for function in defined:
                if function.linkage.name == "linkonce_odr" and function.name.startswith(_FUNCTION_PREFIX):
                    function.linkage = "internal"  # names need not be unique among cached kernels
            self._optimise_kernel()
            return
        # Callers link a copy. In the original, "available_externally" means that no code is emitted.
        self._shared_module = self._final_module.clone()
        for function in defined:
            if function.linkage.name in ("external", "linkonce_odr"):
                self._shared_module.get_function(function.name).linkage = "linkonce_odr"
                function.linkage = "available_externally"

    def _optimise_kernel(self) -> None:
        """numba's own passes unroll loops, which doubles the code and makes no kernel faster."""
        if numba.version_info.short < (0, 62):  # has another interface to LLVM's passes
            super()._optimize_final_module()
            return
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_unrolling, tuning.loop_vectorization, tuning.slp_vectorization = False, True, False
        builders = [llvm.create_pass_builder(self._codegen._tm, tuning) for _ in range(2)]
        tidying, optimising = llvm.create_new_module_pass_manager(), builders[1].getModulePassManager()
        tidying.add_sroa_pass()
        tidying.add_instruction_combine_pass()
        tidying.add_simplify_cfg_pass()
        for passes, builder in zip((tidying, optimising), builders, strict=True):
            passes.add_refprune_pass()
            passes.run(self._final_module, builder)


@contextmanager
def optimising_once() -> Iterator[None]:
    """Within this, only functions that Python can call get machine code."""
    with global_compiler_lock:
        cpu_target.target_context.refresh()  # builds numba's runtime, which needs machine code
        codegen = cpu_target.target_context.codegen()
        codegen._library_class, thresholds = _Library, gc.get_threshold()
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        try:
            yield
        finally:
            del codegen._library_class
            gc.set_threshold(*thresholds)


@register_pass(mutates_CFG=False, analysis_only=True)
class _SkipReferenceCounts(AnalysisPass):
    _name = "treepart_skip_reference_counts"

    def __init__(self) -> None:  # abstract in numba
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        statements = (statement for block in state.func_ir.blocks.values() for statement in block.body)
        if not _is_counted(state.return_type) and all(_borrows(each, state.typemap) for each in statements):
            state.targetctx = state.targetctx.subtarget(enable_nrt=False)
        return False


class Pipeline(CompilerBase):
    """numba's usual passes, and the one that skips reference counts."""

    def define_pipelines(self) -> list[Any]:
        passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_SkipReferenceCounts, AnnotateTypes)
        passes.finalize()
        return [passes]


def _is_counted(kind: Any) -> bool:
    return cpu_target.target_context.data_model_manager[kind].contains_nrt_meminfo()


def _borrows(statement: Any, type_of: Any) -> bool:
    """Whether a statement certainly allocates nothing, and takes over no reference."""
    counted = [variable for variable in statement.list_vars() if _is_counted(type_of[variable.name])]
    if not counted:
        return not isinstance(statement, ir.DynamicRaise)
    if isinstance(statement, ir.SetItem | ir.StaticSetItem):
        return counted == [statement.target] and isinstance(type_of[statement.target.name], types.Array)
    if not isinstance(statement, ir.Assign):
        return isinstance(statement, ir.Del)
    value, gives_arrays = statement.value, _is_counted(type_of[statement.target.name])
    if not isinstance(value, ir.Expr):
        return True
    if value.op == "call":
        callee = type_of[value.func.name]
        function = getattr(callee, "typing_key", None)
        is_known = function is len or hasattr(function, "py_func")
        return isinstance(callee, types.NamedTupleClass) or (is_known and not gives_arrays)
    if value.op == "getattr":
        return not gives_arrays or isinstance(type_of[value.value.name], types.BaseTuple)
    if value.op in ("getitem", "static_getitem"):
        is_by_array = value.op == "getitem" and _is_counted(type_of[value.index.name])
        return not is_by_array and isinstance(type_of[value.value.name], types.Array | types.BaseTuple)
    if value.op in ("getiter", "exhaust_iter"):
        return isinstance(type_of[value.value.name], types.Array | types.BaseTuple)
    if value.op == "iternext":
        return isinstance(type_of[value.value.name], types.ArrayIterator)
    return value.op in ("pair_first", "pair_second", "build_tuple", "cast")
