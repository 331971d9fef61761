"""Numbers that record the arithmetic done on them, as LLVM instructions on vectors of doubles."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir

DOUBLE = ir.DoubleType()
_INDEX = ir.IntType(32)


class Lanes:
    """A SIMD vector of doubles, whose operators emit LLVM instructions.

    With two lanes, they may hold one body each, which `lane`, `swapped` and `beside` exchange.
    """

    def __init__(self, builder: ir.IRBuilder, value: ir.Value) -> None:
        self.builder, self.value = builder, value

    def lifted(self, other: "Lanes | float") -> "Lanes":
        """Return `other` as a vector of this width. A float is broadcast to every lane."""
        if isinstance(other, Lanes):
            return other
        vector_type = self.value.type
        return Lanes(self.builder, ir.Constant(vector_type, [float(other)] * vector_type.count))

    def _apply(self, operation: str, other: "Lanes | float") -> "Lanes":
        emit = getattr(self.builder, operation)
        return Lanes(self.builder, emit(self.value, self.lifted(other).value, flags=["contract"]))

    def __add__(self, other: "Lanes | float") -> "Lanes":
        return self if other == 0 else self._apply("fadd", other)

    def __sub__(self, other: "Lanes | float") -> "Lanes":
        return self._apply("fsub", other)

    def __mul__(self, other: "Lanes | float") -> "Lanes":
        return self if other == 1 else self._apply("fmul", other)

    def __truediv__(self, other: "Lanes | float") -> "Lanes":
        return self._apply("fdiv", other)

    __radd__ = __add__
    __rmul__ = __mul__

    def __rsub__(self, other: float) -> "Lanes":
        return self.lifted(other) - self

    def __rtruediv__(self, other: float) -> "Lanes":
        return self.lifted(other) / self

    def __pow__(self, power: int) -> "Lanes":
        return self if power == 1 else self * self ** (power - 1)

    def __neg__(self) -> "Lanes":
        return Lanes(self.builder, self.builder.fneg(self.value))

    def sqrt(self) -> "Lanes":
        vector_type = self.value.type
        module, name = self.builder.module, f"llvm.sqrt.v{vector_type.count}f64"
        root = module.globals.get(name)
        if root is None:
            root = ir.Function(module, ir.FunctionType(vector_type, [vector_type]), name)
        return Lanes(self.builder, self.builder.call(root, [self.value]))

    def above_zero(self) -> "Lanes":
        """Return max(value, 0) in each lane."""
        zero = self.lifted(0.0).value
        is_above = self.builder.fcmp_ordered(">", self.value, zero)
        return Lanes(self.builder, self.builder.select(is_above, self.value, zero))

    def _shuffle(self, other: "Lanes", indices: list[int]) -> "Lanes":
        mask = ir.Constant(ir.VectorType(_INDEX, 2), indices)
        return Lanes(self.builder, self.builder.shuffle_vector(self.value, other.value, mask))

    def swapped(self) -> "Lanes":
        """Return the two lanes in the opposite order."""
        return self._shuffle(self, [1, 0])

    def lane(self, index: int) -> "Lanes":
        """Return one of two lanes, copied to both."""
        return self._shuffle(self, [index, index])

    def beside(self, other: "Lanes | float") -> "Lanes":
        """Return this value's first lane beside the other's second."""
        return self._shuffle(self.lifted(other), [0, 3])


class Memory:
    """An array of doubles that the traced function receives."""

    def __init__(self, builder: ir.IRBuilder, pointer: ir.Value) -> None:
        self.builder, self.pointer = builder, pointer

    def _address(self, index: int, kind: ir.Type = DOUBLE) -> ir.Value:
        address = self.builder.gep(self.pointer, [_INDEX(index)])
        return self.builder.bitcast(address, kind.as_pointer())

    def __getitem__(self, index: int) -> Lanes:
        return self.spread(index, 2)

    def spread(self, index: int, width: int) -> Lanes:
        """Load one double, and broadcast it to `width` lanes."""
        number = self.builder.load(self._address(index))
        first = self.builder.insert_element(ir.VectorType(DOUBLE, width)(None), number, _INDEX(0))
        mask = ir.Constant(ir.VectorType(_INDEX, width), [0] * width)
        return Lanes(self.builder, self.builder.shuffle_vector(first, first, mask))

    def __setitem__(self, index: int, lanes: Lanes) -> None:
        """Store the first lane."""
        first = self.builder.extract_element(lanes.value, _INDEX(0))
        self.builder.store(first, self._address(index))

    def pair(self, index: int) -> Lanes:
        """Load the doubles 2 index and 2 index + 1 into two lanes."""
        return self.row(index, 2)

    def row(self, index: int, width: int) -> Lanes:
        """Load one row of the array, which is taken as rows of `width` doubles."""
        address = self._address(index * width, ir.VectorType(DOUBLE, width))
        return Lanes(self.builder, self.builder.load(address, align=8))

    def store_row(self, index: int, lanes: Lanes) -> None:
        """Store one row of the array, which is taken as rows as wide as `lanes`."""
        kind = lanes.value.type
        self.builder.store(lanes.value, self._address(index * kind.count, kind), align=8)


Formula = Callable[[Any, Memory, Memory], None]


class Rows:
    """A view of a `Memory` as rows of `Lanes`, which stay in registers until `store`."""

    def __init__(self, memory: Memory, width: int) -> None:
        self._memory, self._width = memory, width
        self._read: dict[int, Lanes] = {}
        self._written: dict[int, Lanes] = {}

    def __getitem__(self, index: int) -> Lanes:
        if index not in self._read:
            self._read[index] = self._memory.row(index, self._width)
        return self._written.get(index, self._read[index])

    def __setitem__(self, index: int, value: Lanes | float) -> None:
        self._written[index] = self[index].lifted(value)

    def store(self) -> None:
        for index, value in self._written.items():
            self._memory.store_row(index, value)


class TwoLanes:
    """Two `Lanes` of any width, one for each body, which act as the two lanes of one vector do."""

    def __init__(self, first: Any, second: Any) -> None:
        self.first, self.second = first, second

    def _with(self, other: "TwoLanes | float", operation: Callable[[Any, Any], Any]) -> "TwoLanes":
        other = other if isinstance(other, TwoLanes) else TwoLanes(other, other)
        first = operation(self.first, other.first)
        identical = self.first is self.second and other.first is other.second
        return TwoLanes(first, first if identical else operation(self.second, other.second))

    def __add__(self, other: "TwoLanes | float") -> "TwoLanes":
        return self._with(other, operator.add)

    def __sub__(self, other: "TwoLanes | float") -> "TwoLanes":
        return self._with(other, lambda a, b: a if b == 0 else a - b)

    def __mul__(self, other: "TwoLanes | float") -> "TwoLanes":
        return self._with(other, lambda a, b: 0.0 if a == 0 or b == 0 else a * b)

    __radd__ = __add__
    __rmul__ = __mul__

    def __truediv__(self, other: "TwoLanes | float") -> "TwoLanes":
        return self._with(other, operator.truediv)

    def __rsub__(self, other: float) -> "TwoLanes":
        return self._with(other, lambda a, b: b - a)

    def __rtruediv__(self, other: float) -> "TwoLanes":
        return self._with(other, lambda a, b: b / a)

    def __neg__(self) -> "TwoLanes":
        return self._with(0.0, lambda a, _: -a)

    def sqrt(self) -> "TwoLanes":
        return self._with(0.0, lambda a, _: a.sqrt())

    def swapped(self) -> "TwoLanes":
        return TwoLanes(self.second, self.first)

    def lane(self, index: int) -> "TwoLanes":
        return TwoLanes(*[(self.first, self.second)[index]] * 2)

    def beside(self, other: "TwoLanes | float") -> "TwoLanes":
        return TwoLanes(self.first, other.second if isinstance(other, TwoLanes) else other)
