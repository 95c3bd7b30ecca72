"""A numba type for a named tuple of arrays that one kernel lends to another by its address.

numba passes such a tuple as seven words for each array, and counts a reference to each. For a solver's state that is
over a hundred arguments in every call, and most of the code that there is to compile.
"""

from typing import Any

from numba.core import cgutils, types
from numba.core.imputils import impl_ret_borrowed, lower_cast, lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import models, register_model


class Borrowed(types.Type):
    """The address of a named tuple that outlives the call. All that can be done with it is to read its fields."""

    _code: int

    def __init__(self, record: Any) -> None:
        self.record = record
        """The type of the named tuple."""
        super().__init__(f"Borrowed({record})")

    @property
    def key(self) -> Any:
        """What numba tells two such types apart by."""
        return self.record

    @property
    def mangling_args(self) -> tuple[str, tuple[int]]:
        """What stands for the type in the name of a compiled function, which would otherwise spell out every field."""
        return self.record.instance_class.__name__, (self._code,)


def borrowed(kind: Any) -> Any:
    """Return the type as which a kernel takes an argument of this type from another kernel."""
    has_arrays = any(isinstance(field, types.Array) for field in getattr(kind, "types", ()))
    return Borrowed(kind) if has_arrays and isinstance(kind, types.BaseNamedTuple) else kind


def owned(kind: Any) -> Any:
    """Return the type that `borrowed` was given."""
    return kind.record if isinstance(kind, Borrowed) else kind


@register_model(Borrowed)
class _Address(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Borrowed) -> None:
        super().__init__(manager, kind, manager.lookup(kind.record).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = Borrowed

    def generic_resolve(self, kind: Borrowed, name: str) -> Any:  # type: ignore[override]
        """Return the type of a field, or None if there is none of that name."""
        fields = kind.record.fields
        return borrowed(kind.record[fields.index(name)]) if name in fields else None


@lower_getattr_generic(Borrowed)
def _read_field(context: Any, builder: Any, kind: Borrowed, address: Any, name: str) -> Any:
    index = kind.record.fields.index(name)
    field = borrowed(kind.record[index])
    place = cgutils.gep_inbounds(builder, address, 0, index)
    return place if isinstance(field, Borrowed) else impl_ret_borrowed(context, builder, field, builder.load(place))


@lower_cast(types.BaseNamedTuple, Borrowed)
def _lend(context: Any, builder: Any, source: Any, target: Borrowed, value: Any) -> Any:
    return cgutils.alloca_once_value(builder, value)


@lower_cast(Borrowed, types.BaseNamedTuple)
def _copy(context: Any, builder: Any, source: Borrowed, target: Any, address: Any) -> Any:
    return builder.load(address)
