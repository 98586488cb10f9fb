"""Passes a NamedTuple from Python between kernels as one pointer.

Numba would copy every field of every array in it at each call, and the code for that is a large
part of what it has to compile. The tuple stays where it was put when Python called the kernel,
and nothing writes to it until that call returns.
"""

from typing import Any

from numba.core import cgutils, types
from numba.core.datamodel import models
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    box,
    infer_getattr,
    lower_getattr_generic,
    register_model,
    unbox,
)


class TupleReference(types.Type):
    """Its fields can be read by name, and it can be handed on. Nothing else is defined."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"reference({target})")

    @property
    def key(self) -> Any:
        return self.target

    @property
    def mangling_args(self) -> Any:
        return "reference", (self.target._code,)


def by_reference(numba_type: Any) -> Any:
    is_named = isinstance(numba_type, types.BaseNamedTuple)
    return TupleReference(numba_type) if is_named else numba_type


@register_model(TupleReference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: TupleReference) -> None:
        pointer = manager.lookup(reference.target).get_value_type().as_pointer()
        pointer.is_tuple_reference = True
        super().__init__(manager, reference, pointer)


def declare_unchanging(module: Any, target_data: Any) -> None:
    """Tell LLVM that it may read a field once, ahead of a loop that writes to arrays."""
    for function in module.functions:
        for argument in function.args:
            if getattr(argument.type, "is_tuple_reference", False):
                argument.add_attribute("noalias")
                fields = argument.type.pointee
                argument.attributes.dereferenceable = fields.get_abi_size(target_data)
                argument.attributes.align = fields.get_abi_alignment(target_data)


@unbox(TupleReference)
def _from_python(reference: TupleReference, value: Any, call: Any) -> Any:
    native = call.unbox(reference.target, value)
    pointer = cgutils.alloca_once_value(call.builder, native.value)

    def release() -> None:
        if native.cleanup:
            native.cleanup()
        call.context.nrt.decref(call.builder, reference.target, call.builder.load(pointer))

    return NativeValue(pointer, is_error=native.is_error, cleanup=release)


@box(TupleReference)
def _to_python(reference: TupleReference, pointer: Any, call: Any) -> Any:
    value = call.builder.load(pointer)
    call.context.nrt.incref(call.builder, reference.target, value)  # boxing gives one up
    return call.box(reference.target, value)


@infer_getattr
class _FieldType(AttributeTemplate):
    key = TupleReference

    def generic_resolve(self, reference: TupleReference, name: str) -> Any:
        target = reference.target
        return by_reference(target[target.fields.index(name)]) if name in target.fields else None


@lower_getattr_generic(TupleReference)
def _read_field(context: Any, builder: Any, reference: Any, pointer: Any, name: str) -> Any:
    index = reference.target.fields.index(name)
    address = cgutils.gep_inbounds(builder, pointer, 0, index)
    if isinstance(reference.target[index], types.BaseNamedTuple):
        return address
    return impl_ret_borrowed(context, builder, reference.target[index], builder.load(address))
