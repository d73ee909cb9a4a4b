"""Short LLVM code for what routines do most: reading and writing one number of an array.

numba's own code for this serves slices too, and is five times as long before it is optimised.
"""

from typing import Any

from llvmlite import ir
from numba.core import compiler_machinery, lowering, typed_passes, types


class _Lower(lowering.Lower):
    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        address = _address(self, value.name, index.name)
        if address is None:
            return super().lower_getitem(resty, expr, value, index, signature)
        kind = self.typeof(value.name).dtype
        return self.context.cast(self.builder, self.builder.load(address), kind, resty)

    def lower_setitem(self, target_var: Any, index_var: Any, value_var: Any, signature: Any) -> Any:
        address = _address(self, target_var.name, index_var.name)
        if address is None:
            return super().lower_setitem(target_var, index_var, value_var, signature)
        kind = self.typeof(target_var.name).dtype
        return kept_apart(self.builder.store(self._cast_var(value_var, kind), address), "element")


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class ShortLowering(typed_passes.NativeLowering):
    """The pass of numba's compiler that writes LLVM code, with the short form where it applies."""

    _name = "short_lowering"
    lowering_class = _Lower


def kept_apart(access: Any, memory: str) -> Any:
    """Tell LLVM that a load or a store never touches the memory that has another name."""
    add = access.module.add_metadata
    zero = ir.IntType(64)(0)
    kind = add([memory, add(["doe"]), zero])
    access.set_metadata("tbaa", add([kind, kind, zero]))
    return access


def _address(lower: Any, array_name: str, index_name: str) -> Any:
    """Emit the address of an element. Returns None, and emits nothing, for any other indexing."""
    array, index = lower.typeof(array_name), lower.typeof(index_name)
    is_tuple = isinstance(index, types.BaseTuple)
    kinds = list(index) if is_tuple else [index]
    if not _is_one_number(array, kinds):
        return None
    build, model = lower.builder, lower.context.data_model_manager[array]
    fields, given, offset = lower.loadvar(array_name), lower.loadvar(index_name), None
    for axis, kind in enumerate(kinds):
        place = build.extract_value(given, axis) if is_tuple else given
        place = lower.context.cast(build, place, kind, types.intp)
        length = build.extract_value(fields, [model.get_field_position("shape"), axis])
        if kind.signed:
            from_end = build.icmp_signed("<", place, place.type(0))
            place = build.select(from_end, build.add(place, length), place)
        offset = build.add(build.mul(offset, length), place) if axis else place
    return build.gep(build.extract_value(fields, model.get_field_position("data")), [offset])


def _is_one_number(array: Any, indices: list[Any]) -> bool:
    return (
        isinstance(array, types.Array)
        and isinstance(array.dtype, types.Integer | types.Float)
        and (array.layout, array.aligned, array.ndim) == ("C", True, len(indices))
        and all(isinstance(index, types.Integer) for index in indices)
    )
