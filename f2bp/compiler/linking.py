"""Calling one kernel from another by its address, so that each is compiled alone and on demand.

Numba would copy the callee into every caller, and optimise it again in each.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from f2bp.arrays import Floats
from f2bp.compiler.decorators import inlined

_addresses: dict[Any, int] = {}


def address_of(kernel: Any, *examples: Any) -> int:
    """Of a kernel that returns a float, and is only ever given arguments like these."""
    if kernel not in _addresses:
        if not hasattr(kernel, "overloads"):
            kernel(*examples)  # Without the JIT, this says so.
        signature = tuple(map(numba.typeof, examples))
        kernel.compile(signature)
        compiled = kernel.overloads[signature]
        assert compiled.signature.return_type == types.float64
        _addresses[kernel] = compiled.library.get_pointer_to_function(
            compiled.fndesc.llvm_func_name
        )
    return _addresses[kernel]


@intrinsic
def _call_at(_typing: Any, address: Any, values: Any) -> Any:
    def emit(context: Any, builder: ir.IRBuilder, _signature: Any, arguments: Any) -> Any:
        kinds = tuple(values)
        function_type = context.call_conv.get_function_type(types.float64, kinds)
        function = builder.inttoptr(arguments[0], function_type.as_pointer())
        unpacked = [builder.extract_value(arguments[1], i) for i in range(len(kinds))]
        return context.call_conv.call_function(builder, function, types.float64, kinds, unpacked)[1]

    return types.float64(address, values), emit


call_at: Any = _call_at  # call_at(address, (argument, ...)), in compiled code


@intrinsic
def _double_at(_typing: Any, address: Any, index: Any) -> Any:
    def emit(_context: Any, builder: ir.IRBuilder, _signature: Any, arguments: Any) -> Any:
        doubles = builder.inttoptr(arguments[0], ir.DoubleType().as_pointer())
        return builder.load(builder.gep(doubles, [arguments[1]]))

    return types.float64(types.int64, types.int64), emit


double_at: Any = _double_at  # double_at(address, index), of an array that a record can only name


@intrinsic
def _call(_typing: Any, address: Any, table: Any, values: Any) -> Any:
    def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> Any:
        doubles = context.make_array(signature.args[2])(context, builder, arguments[2]).data
        function_type = ir.FunctionType(ir.VoidType(), [doubles.type] * 2)
        function = builder.inttoptr(arguments[0], function_type.as_pointer())
        builder.call(function, [builder.inttoptr(arguments[1], doubles.type), doubles])
        return context.get_dummy_value()

    return types.void(address, table, values), emit


@inlined
def call_traced(address: int, table: int, values: Floats) -> None:
    """`void f(double *, double *)`, with the first array given by its address."""
    _call(address, table, values)  # type: ignore[call-arg]


@inlined
def call_on_arrays(address: int, table: Floats, values: Floats) -> None:
    _call(address, np.int64(table.ctypes.data), values)  # type: ignore[call-arg]


@intrinsic
def _twin_at(_typing: Any, address: Any, like: Any) -> Any:
    def emit(context: Any, builder: ir.IRBuilder, _signature: Any, arguments: Any) -> Any:
        array = context.make_array(like)(context, builder, arguments[1])
        array.data = builder.inttoptr(arguments[0], array.data.type)
        return array._getvalue()

    return like(types.int64, like), emit


array_at: Any = _twin_at  # twin_at(address, array): another of its kind and shape, in a bare kernel
