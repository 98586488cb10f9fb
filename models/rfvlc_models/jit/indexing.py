"""Shorter code for `a[i, j]`, which is most of what a kernel does.

Numba's general code copies the array's description to the stack for each access, and leaves it
to the optimiser to undo that. This gives the same address directly, for contiguous arrays.
"""

from typing import Any

from numba.core import types
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering
from numba.np.arrayobj import load_item, store_item


class _Lower(Lower):
    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        if not self._is_one_number(value, index):
            return super().lower_getitem(resty, expr, value, index, signature)
        array_type = self.typeof(value.name)
        item = load_item(self.context, self.builder, array_type, self._address(value, index))
        return self.context.cast(self.builder, item, array_type.dtype, resty)

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        if not self._is_one_number(target, index):
            return super().lower_setitem(target, index, value, signature)
        array_type = self.typeof(target.name)
        given = self.loadvar(value.name)
        item = self.context.cast(self.builder, given, self.typeof(value.name), array_type.dtype)
        address = self._address(target, index)
        return store_item(self.context, self.builder, array_type, item, address)

    def _is_one_number(self, array: Any, index: Any) -> bool:
        array_type, index_type = self.typeof(array.name), self.typeof(index.name)
        parts = index_type.types if isinstance(index_type, types.BaseTuple) else [index_type]
        return (
            type(array_type) is types.Array
            and array_type.layout == "C"
            and isinstance(array_type.dtype, types.Number | types.Boolean)
            and [types.unliteral(part) for part in parts] == [types.intp] * array_type.ndim
            and not self.context.enable_boundscheck
        )

    def _address(self, array: Any, index: Any) -> Any:
        builder, array_type = self.builder, self.typeof(array.name)
        description, indices = self.loadvar(array.name), self.loadvar(index.name)
        position_of = self.context.data_model_manager[array_type].get_field_position
        is_tuple = isinstance(self.typeof(index.name), types.BaseTuple)
        offset = zero = self.context.get_constant(types.intp, 0)
        for axis in range(array_type.ndim):
            length = builder.extract_value(description, [position_of("shape"), axis])
            place = builder.extract_value(indices, axis) if is_tuple else indices
            from_the_end = builder.icmp_signed("<", place, zero)
            place = builder.select(from_the_end, builder.add(place, length), place)
            offset = builder.add(builder.mul(offset, length), place) if axis else place
        return builder.gep(builder.extract_value(description, position_of("data")), [offset])


@register_pass(mutates_CFG=True, analysis_only=False)
class DirectIndexing(NativeLowering):
    """Numba's translation to LLVM's language, with that change."""

    _name = "rfvlc_direct_indexing"

    @property
    def lowering_class(self) -> type:
        return _Lower
