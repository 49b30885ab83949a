"""Compiling a program of many small functions over many arrays: a `kernel` passes a `reference` to its `routine`s.

Numba passes a tuple field by field, and an array as seven numbers. With dozens of arrays, that makes every call slow
to compile and slow to run. A reference is one pointer, and its fields are read with the same dot.

Numba also optimizes each function together with all that it calls, so one at the bottom of a deep program is compiled
once per caller above it. A routine is only translated, and the kernel that calls it does the rest, once.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.core import cgutils, codegen, compiler
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

from freightloop.jit.decorators import LEAN
from freightloop.jit.uncompiled import JIT_DISABLED

F = TypeVar("F", bound=Callable[..., Any])


class _Reference(types.Type):  # type: ignore[misc]
    """Hashing the target's type, or spelling it out in LLVM's code, takes long. So neither is done per use."""

    def __init__(self, target: Any) -> None:
        self.target = target
        #: The type of each field. A named tuple within is a reference too.
        self.fields = {
            name: _Reference(own) if isinstance(own, types.BaseNamedTuple) else own
            for name, own in zip(target.fields, target.types, strict=True)
        }
        self._offsets: dict[str, int] = {}
        super().__init__(f"&{target.instance_class.__name__}")

    @property
    def key(self) -> Any:
        """What makes two reference types equal."""
        return self.target._code  # Numba's number for the type

    def offset(self, context: Any, name: str) -> int:
        """Of a field, in bytes."""
        if not self._offsets:
            end = 0
            for field, own in zip(self.fields, map(context.get_value_type, self.target.types), strict=True):
                self._offsets[field] = end + -end % context.get_abi_alignment(own)
                end = self._offsets[field] + context.get_abi_sizeof(own)
        return self._offsets[name]


register_model(_Reference)(models.OpaqueModel)


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        """The type of a field."""
        return reference.fields.get(name)


def _read_field(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    address = builder.gep(pointer, [cgutils.intp_t(reference.offset(context, name))], inbounds=True)
    if isinstance(reference.fields[name], _Reference):
        return address
    return builder.load(builder.bitcast(address, context.get_value_type(reference.fields[name]).as_pointer()))


def _refer_to(_typing_context: Any, target: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.bitcast(cgutils.alloca_once_value(builder, arguments[0]), cgutils.voidptr_t)

    return _Reference(target)(target), generate


lower_getattr_generic(_Reference)(_read_field)

#: For use in a `kernel`. The reference is valid until that kernel returns.
reference: Callable[[Any], Any] = (lambda target: target) if JIT_DISABLED else intrinsic(_refer_to)


class _LinkOnlyLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # keeps a copy for the callers
        self._finalized = False
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"  # no machine code is made of these


class _Translator(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        """Translate the function into a library that is only linked into its callers."""
        self.state.library = _LinkOnlyLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


def _widened(argument: Any) -> Any:
    argument = types.unliteral(argument)
    return types.int64 if isinstance(argument, types.Integer) and argument.signed else argument


def routine(function: F) -> F:
    """A function that allocates nothing and that only compiled code calls. One version serves all integers."""
    if JIT_DISABLED:
        return function
    compile_lazily = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, pipeline_class=_Translator, **LEAN)
    dispatcher = compile_lazily(function)
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda arguments, named: template(tuple(map(_widened, arguments)), named)
    return cast(F, dispatcher)
