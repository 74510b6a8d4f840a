"""How a NumPy function on a few numbers becomes an LLVM vector instruction.

The function defines the operation, and runs when the JIT is off. LLVM splits the vector to fit whatever
registers the CPU has.
"""

from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from fastroll_kernels.jit import Function

_INDEX = ir.IntType(32)


class Vector(types.Type):  # type: ignore[misc]
    """Numba's type for `count` floats that are held in registers."""

    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Vector({dtype}, {count})")

    @property
    def llvm(self) -> Any:
        return ir.VectorType(ir.DoubleType() if self.dtype == types.float64 else ir.FloatType(), self.count)


register_model(Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.llvm))


def compiled_as(emit: Callable[..., Any], typer: Callable[..., Any]) -> Callable[[Function], Function]:
    """`typer` gives the result's type from the arguments', and `emit` writes the instructions."""

    def register(function: Function) -> Function:
        type_callable(function)(lambda _: typer)
        lower_builtin(function, types.VarArg(types.Any))(emit)
        return function

    return register


def gather(builder: Any, values: list[Any]) -> Any:
    vector = ir.Constant(ir.VectorType(values[0].type, len(values)), ir.Undefined)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, _INDEX(lane))
    return vector


def shuffle(builder: Any, first: Any, second: Any, lanes: Iterable[int]) -> Any:
    """The given lanes of two vectors laid end to end."""
    order = list(lanes)
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, len(order)), order))


def addresses(context: Any, builder: Any, signature: Any, arguments: Any, count: int) -> list[Any]:
    """Of `count` elements, for arguments (array, start, ...). Bounds are checked where Numba is asked to."""
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, arguments[0])
    start = context.cast(builder, arguments[1], signature.args[1], types.intp)
    indices = (builder.add(start, start.type(lane)) for lane in range(count))
    check = context.enable_boundscheck
    return [cgutils.get_item_pointer(context, builder, kind, array, [i], boundscheck=check) for i in indices]


def read(context: Any, builder: Any, signature: Any, arguments: Any, count: int) -> Any:
    """A vector of `count` contiguous elements."""
    first = addresses(context, builder, signature, arguments, count)[0]
    return builder.load(
        builder.bitcast(first, Vector(signature.args[0].dtype, count).llvm.as_pointer()), align=1
    )


def is_packed(array: Any) -> bool:
    return bool(array.ndim == 1 and array.layout == "C" and isinstance(array.dtype, types.Float))
