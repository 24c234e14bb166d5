"""Some *lanes* of a row of ``(node, lane)`` as one machine vector, for the compiled loops.

numba leaves so short a loop as it is, which takes three times as long. A vector holds doubles, and
a complex lane is two of them. Importing this module loads numba.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model


class _Vector(types.Type):
    """numba's type for so many doubles."""

    def __init__(self, size: int) -> None:
        self.size = size
        super().__init__(f"Vector{size}")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(ir.DoubleType(), vector.size))


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any, vector: _Vector) -> Any:
    """To the `vector` at the array, the row and the lane that are the first three `arguments`."""
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    row, lane = (context.cast(builder, arguments[i], signature.args[i], types.intp) for i in (1, 2))
    place = builder.add(builder.mul(row, builder.extract_value(array.shape, 1)), lane)
    return builder.bitcast(
        builder.gep(array.data, [place]), context.get_value_type(vector).as_pointer()
    )


def _picked(builder: Any, vector: Any, places: list[int]) -> Any:
    """The vector of the numbers at these `places` of another."""
    return builder.shuffle_vector(
        vector, vector, ir.VectorType(ir.IntType(32), len(places))(places)
    )


@intrinsic
def load(_: Any, x: Any, row: Any, first: Any, lanes: Any) -> Any:
    """``x[row, first : first + len(lanes)]`` of a contiguous array; `lanes` is any tuple."""
    vector = _Vector(len(lanes) * x.dtype.bitwidth // 64)

    def build(context: Any, builder: Any, *call: Any) -> Any:
        return builder.load(_pointer(context, builder, *call, vector), align=8)  # type: ignore[call-arg]

    return vector(x, row, first, lanes), build


@intrinsic
def store(_: Any, x: Any, row: Any, first: Any, vector: Any) -> Any:
    """Undo `load`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(
            arguments[3], _pointer(context, builder, signature, arguments, vector), align=8
        )
        return context.get_dummy_value()

    return types.void(x, row, first, vector), build


@intrinsic
def times(_: Any, factor: Any, vector: Any) -> Any:
    """A real number times any lanes, or a complex one times complex lanes."""
    places = range(vector.size)

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def product(number: Any, values: Any) -> Any:
            one = builder.insert_element(values, number, ir.IntType(32)(0))
            return builder.fmul(
                _picked(builder, one, [0] * vector.size), values, flags=["contract"]
            )

        number, values = arguments
        if factor == types.float64:
            return product(number, values)
        signs = values.type([1.0 if i % 2 else -1.0 for i in places])
        times_i = builder.fmul(_picked(builder, values, [i ^ 1 for i in places]), signs)
        real, imaginary = (builder.extract_value(number, i) for i in (0, 1))
        return builder.fadd(product(real, values), product(imaginary, times_i), flags=["contract"])

    return vector(factor, vector), build


@intrinsic
def minus(_: Any, vector: Any, other: Any) -> Any:
    """The difference of two vectors."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fsub(*arguments, flags=["contract"])

    return vector(vector, other), build
