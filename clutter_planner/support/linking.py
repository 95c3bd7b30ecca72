"""Compiles a kernel and all that it calls as one program, which is optimised and turned into machine code once.

Left alone, numba gives every function an entry from Python and machine code of its own, compiles it again for each
constant that it is called with, and optimises it again inside every caller all the way up.
"""

from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
from numba.core import compiler, errors, types
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import CPUDispatcher
from numba.core.typing.context import BaseContext
from numba.core.typing.templates import AbstractTemplate

from .borrowing import Borrowed, borrowed, owned

_MANGLED = "_ZN"
"""How the name of every function that numba compiles begins. Those of its runtime do not."""
_CAN_LINK = hasattr(BaseContext, "_remove_global") and all(
    hasattr(JITCodeLibrary, name) for name in ("_optimize_functions", "_optimize_final_module")
)
"""Whether numba has the private methods that are relied on here. A version that lacks them compiles in its own way."""


class _Unoptimised(JITCodeLibrary):
    """A library of compiled code that leaves each function as it is until all have been linked."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _Part(_Unoptimised):
    """The code of a function that is only ever linked into a `_Program`."""

    lent: frozenset[str] = frozenset()
    """LLVM's names for the arguments that are `Borrowed`."""

    def add_ir_module(self, module: Any) -> None:
        """Add code, and tell LLVM that no write to an array changes a borrowed tuple, so it need not be read again."""
        for function in module.functions:
            for argument in function.args if function.blocks else ():
                if argument.name in self.lent:
                    argument.add_attribute("noalias")
        super().add_ir_module(module)

    def finalize(self) -> None:
        """Take no more code. What this part calls is linked by the program."""
        self._finalized = True


class _Program(_Unoptimised):
    """The code of a kernel that Python calls, with all its parts."""

    def finalize(self) -> None:
        """Link each part once, after all that call it, and make machine code of the whole."""
        ordered: dict[Any, None] = {}

        def visit(library: Any) -> None:
            if library not in ordered:
                for called in library._linking_libraries if isinstance(library, _Part) else ():
                    visit(called)
                ordered[library] = None

        for library in self._linking_libraries:
            visit(library)
        self._linking_libraries = list(reversed(ordered))
        super().finalize()

    def _optimize_final_module(self) -> None:
        # Nothing else calls this copy of a part, so LLVM may change its arguments, or inline it and drop it.
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr and function.name.startswith(_MANGLED):
                function.linkage = llvm.Linkage.internal
        if hasattr(self._codegen, "_mpm_full"):  # numba before 0.62.
            self._codegen._mpm_full.run(self._final_module)
            return
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _Compiler(compiler.Compiler):
    """numba's compiler, writing into a `_Part` if no machine code is asked for, and else into a `_Program`."""

    def define_pipelines(self) -> Any:
        """Choose the library, and return numba's own passes."""
        state = self.state
        if state.flags.no_compile:
            state.library = _Part(state.targetctx.codegen(), state.func_id.func_qualname)
            arguments = zip(state.func_id.arg_names, state.args, strict=True)
            state.library.lent = frozenset(f"arg.{name}" for name, kind in arguments if isinstance(kind, Borrowed))
        else:
            state.library = _Program(state.targetctx.codegen(), state.func_id.func_qualname)
            state.library.enable_object_caching()
        return super().define_pipelines()


class LinkedKernel(CPUDispatcher):
    """A numba function that is a whole program when Python calls it, and a part of the caller when a kernel does.

    Args:
        function: The Python source of the kernel.
        options: Those of `numba.njit`.
    """

    __name__: str
    _cache: Any
    _compiler: Any

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        super().__init__(function, {}, options | {"nopython": True}, _Compiler if _CAN_LINK else compiler.Compiler)
        if not _CAN_LINK:
            return
        self._parts: dict[tuple[Any, ...], Any] = {}
        kernel = self

        class Call(AbstractTemplate):
            key = kernel

            def generic(self, args: Any, keywords: Any) -> Any:
                names, given = kernel._compiler.fold_argument_types(args, keywords)
                kinds = tuple(owned(types.unliteral(kind)) for kind in given)
                return kernel._part_signature(kinds).replace(pysig=names)

        self._type = types.Function(Call)
        self.typingctx._remove_global(self)
        self.typingctx.insert_global(self, self._type)

    @property
    def _numba_type_(self) -> Any:
        return self._type

    def _part_signature(self, args: tuple[Any, ...]) -> Any:
        """Compile the function as a part, once for these types of arguments, and return how to call it."""
        if args not in self._parts:
            try:
                part = self._compile_part(tuple(map(borrowed, args)))
            except errors.TypingError:  # It does more with a tuple than read its fields, or else fails again.
                part = None
            if part is None or Borrowed.__name__ in str(part.signature.return_type):
                part = self._compile_part(args)
            self.targetctx.insert_user_function(self, part.fndesc, [part.library])
            self._parts[args] = part
        return self._parts[args].signature

    def _compile_part(self, args: tuple[Any, ...]) -> Any:
        flags: Any = compiler.Flags()
        self.targetdescr.options.parse_as_flags(flags, self.targetoptions)
        flags.no_compile = True
        flags.no_cpython_wrapper = True
        return compiler.compile_extra(
            self.typingctx, self.targetctx, self.py_func, args, None, flags, {}, pipeline_class=_Compiler
        )
