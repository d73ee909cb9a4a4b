"""Shorter ways through numba's compiler, so that the first run after installing is short.

Left to itself, numba optimises each routine and makes machine code of it, and does both again in
every caller. Here a routine stays LLVM code until it is linked into a kernel.
"""

from typing import Any, ClassVar

import llvmlite.binding as llvm
from numba.core import codegen, compiler, typed_passes, types, untyped_passes
from numba.core.registry import CPUDispatcher

from doe.numerics.lowering import ShortLowering

# These serve `with`, closures, whole-array arithmetic and the freeing of memory.
_NEEDLESS = (
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    typed_passes.InlineOverloads,
    typed_passes.NopythonRewrites,
    typed_passes.IRLegalization,
)


class _ScalarLibrary(codegen.JITCodeLibrary):
    """LLVM code that is optimised once, and whose loops are not unrolled."""

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.run(ll_module, self._pass_builder())

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr:
                function.linkage = "internal"  # so that arguments that it does not use can go
                # LLVM's loader would bind the calls of later kernels to this changed copy.
                function.name = f"{function.name}.{self.name}"
        builder = self._pass_builder()
        builder.getModulePassManager().run(self._final_module, builder)

    def _pass_builder(self) -> Any:
        options = llvm.create_pipeline_tuning_options(speed_level=2)
        options.loop_unrolling = options.loop_interleaving = False
        options.loop_vectorization = True
        return llvm.create_pass_builder(self._codegen._tm, options)


class _RoutineLibrary(_ScalarLibrary):
    """LLVM code that is only tidied. The kernel that links it decides how it is optimised."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _RememberedCalls:
    """numba's typing context, which would try every overload again at each `+` and `[]`."""

    _signatures: ClassVar[dict[Any, Any]] = {}

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, func: Any, args: Any, kws: Any) -> Any:
        key = func, tuple(args), tuple(dict(kws).items())
        if self._signatures.get(key) is None:
            self._signatures[key] = self._context.resolve_function_type(func, args, kws)
        return self._signatures[key]


class ScalarCompiler(compiler.CompilerBase):
    """Compiles a kernel that works on one number at a time."""

    library: ClassVar[type] = _ScalarLibrary

    def compile_extra(self, func: Any) -> Any:
        state = self.state
        state.typingctx = _RememberedCalls(state.typingctx)
        state.library = self.library(state.targetctx.codegen(), func.__qualname__)
        state.library.enable_object_caching()
        return super().compile_extra(func)

    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (ShortLowering if step is typed_passes.NativeLowering else step, description)
            for step, description in pipeline.passes
            if step not in _NEEDLESS
        ]
        pipeline.finalize()
        return [pipeline]


class _RoutineCompiler(ScalarCompiler):
    library = _RoutineLibrary

    def compile_extra(self, func: Any) -> Any:
        self.state.flags.no_compile = True
        result = super().compile_extra(func)
        key = object()  # callers find the code by its entry point, and it has none
        result.target_context.insert_user_function(key, result.fndesc, [result.library])
        return result._replace(entry_point=key)


class Routine(CPUDispatcher):
    """A function that only kernels can call."""

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        super().__init__(function, {}, {"nopython": True, **options}, _RoutineCompiler)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        raise TypeError(f"{self.py_func.__name__} is a routine, which only kernels can call")

    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Otherwise it is compiled again for each constant that it is given.
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)

    def add_overload(self, cres: Any) -> None:
        self.overloads[tuple(cres.signature.args)] = cres
