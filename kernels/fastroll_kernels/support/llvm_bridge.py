"""The bridge that compiles a NumPy function on a few numbers as LLVM vector instructions.

The NumPy function defines the operation, and runs when the JIT is disabled. `compiled_as` pairs it with an *emitter*,
which generates the same operation as LLVM instructions. LLVM splits the vector to fit the CPU's registers.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from fastroll_kernels.support.jit import Function

INDEX = ir.IntType(32)


class Vector(types.Type):  # type: ignore[misc]
    """Numba's type for `count` floats that are held in registers."""

    def __init__(self, dtype: types.Float, count: int) -> None:
        self.dtype = dtype
        self.count = count
        super().__init__(f"Vector({dtype}, {count})")

    @property
    def llvm(self) -> ir.VectorType:
        """The corresponding LLVM vector type."""
        return ir.VectorType(ir.DoubleType() if self.dtype == types.float64 else ir.FloatType(), self.count)


register_model(Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.llvm))


@dataclass(frozen=True)
class Call:
    """One call that is being compiled: its arguments, their types, and where to write its instructions."""

    context: Any  # Numba's target context
    builder: ir.IRBuilder
    signature: Any  # Numba's signature, with `args` and `return_type`
    arguments: Sequence[ir.Value]

    def to_float64(self, value: ir.Value, kind: types.Type) -> ir.Value:
        """Emit the conversion of a value from the Numba type `kind` to float64."""
        return self.context.cast(self.builder, value, kind, types.float64)

    def gather(self, values: list[ir.Value]) -> ir.Value:
        """Emit the instructions that build a vector from scalar values."""
        vector = ir.Constant(ir.VectorType(values[0].type, len(values)), ir.Undefined)
        for lane, value in enumerate(values):
            vector = self.builder.insert_element(vector, value, INDEX(lane))
        return vector

    def shuffle(self, first: ir.Value, second: ir.Value, lanes: Iterable[int]) -> ir.Value:
        """Emit a shuffle that selects the given lanes from the concatenation of two vectors."""
        order = list(lanes)
        return self.builder.shuffle_vector(
            first, second, ir.Constant(ir.VectorType(INDEX, len(order)), order)
        )

    def multiply_add(self, a: ir.Value, b: ir.Value, c: ir.Value) -> ir.Value:
        """Emit a·b + c, as one fused instruction if the CPU has it."""
        return self.builder.fadd(self.builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])

    def addresses(self, count: int, *, checked: bool = True) -> list[ir.Value]:
        """Return the addresses of `count` consecutive elements, for a call with the arguments (array, start, ...).

        Bounds are checked if `checked` is true and Numba's bounds checking is enabled.
        """
        context = self.context
        builder = self.builder
        kind = self.signature.args[0]
        array = context.make_array(kind)(context, builder, self.arguments[0])
        start = context.cast(builder, self.arguments[1], self.signature.args[1], types.intp)
        indices = (builder.add(start, start.type(lane)) for lane in range(count))
        check = checked and context.enable_boundscheck
        return [
            cgutils.get_item_pointer(context, builder, kind, array, [i], boundscheck=check) for i in indices
        ]

    def read(self, count: int) -> ir.Value:
        """Emit a load of `count` contiguous elements as a vector, for a call with the arguments (array, start)."""
        pointer = Vector(self.signature.args[0].dtype, count).llvm.as_pointer()
        return self.builder.load(self.builder.bitcast(self.addresses(count)[0], pointer), align=1)


Emitter = Callable[[Call], ir.Value]


def compiled_as(emit: Emitter, typer: Callable[..., types.Type | None]) -> Callable[[Function], Function]:
    """Return a decorator that makes Numba compile calls to a function with the emitter `emit`.

    `typer` returns the type of the result from the types of the arguments, or None if it does not accept them.
    """

    def register(function: Function) -> Function:
        type_callable(function)(lambda _: typer)
        lower_builtin(function, types.VarArg(types.Any))(lambda *parts: emit(Call(*parts)))
        return function

    return register


def overload_operator(operation: Callable[..., object], instruction: str) -> None:
    """Let an operator such as `+` take two vectors of one type."""
    type_callable(operation)(lambda _: lambda a, b: a if isinstance(a, Vector) and a == b else None)
    lower_builtin(operation, Vector, Vector)(
        lambda context, builder, signature, pair: getattr(builder, instruction)(*pair)
    )


def is_packed(array: types.Array) -> bool:
    """Return whether an array type is a one-dimensional, contiguous array of floats."""
    return bool(array.ndim == 1 and array.layout == "C" and isinstance(array.dtype, types.Float))
