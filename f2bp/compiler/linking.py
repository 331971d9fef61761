"""Calling one kernel from another by its address, so that each is compiled alone and on demand.

Numba would copy the callee into every caller, and optimise it again in each. The private parts of
numba used here are a compiled overload's `library` and `fndesc`, the context's `call_conv` and
`make_array`, and an array's `_getvalue`.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from f2bp.arrays import Floats
from f2bp.compiler.decorators import inlined
from f2bp.compiler.numba_internals import jit_is_disabled, refuse_without_jit

_addresses: dict[Any, int] = {}


def _intrinsic(definition: Any) -> Any:
    """Define an operation on addresses. Python has none, so without the JIT it is refused."""
    return refuse_without_jit if jit_is_disabled() else intrinsic(definition)


def address_of(kernel: Any, *examples: Any) -> int:
    """Return the address of a kernel, compiled for arguments of the types of `examples`.

    The kernel must return a float. Arguments are told apart by their dtype or class, because
    `numba.typeof` is too slow to ask at every call. So arrays must keep their rank and layout.
    """
    key = kernel, *(getattr(example, "dtype", type(example)) for example in examples)
    if key not in _addresses:
        if not hasattr(kernel, "overloads"):
            refuse_without_jit()
        signature = tuple(map(numba.typeof, examples))
        kernel.compile(signature)
        compiled = kernel.overloads[signature]
        assert compiled.signature.return_type == types.float64
        _addresses[key] = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    return _addresses[key]


@_intrinsic
def call_at(_typing: Any, address: Any, values: Any) -> Any:
    """In compiled code, `call_at(address, (argument, ...))` calls a kernel from `address_of`."""

    def emit(context: Any, builder: ir.IRBuilder, _signature: Any, arguments: Any) -> Any:
        argument_types = tuple(values)
        function_type = context.call_conv.get_function_type(types.float64, argument_types)
        function = builder.inttoptr(arguments[0], function_type.as_pointer())
        unpacked = [builder.extract_value(arguments[1], i) for i in range(len(argument_types))]
        return context.call_conv.call_function(
            builder, function, types.float64, argument_types, unpacked
        )[1]

    return types.float64(address, values), emit


@_intrinsic
def double_at(_typing: Any, address: Any, index: Any) -> Any:
    """In compiled code, `double_at(address, index)` reads from the doubles at an address."""

    def emit(_context: Any, builder: ir.IRBuilder, _signature: Any, arguments: Any) -> Any:
        doubles = builder.inttoptr(arguments[0], ir.DoubleType().as_pointer())
        return builder.load(builder.gep(doubles, [arguments[1]]))

    return types.float64(types.int64, types.int64), emit


@_intrinsic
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
    """Call the `void f(double *, double *)` at `address`. `table` is its first array's address."""
    _call(address, table, values)


@inlined
def call_on_arrays(address: int, table: Floats, values: Floats) -> None:
    """Call the `void f(double *, double *)` at `address` on two contiguous arrays."""
    _call(address, np.int64(table.ctypes.data), values)


@_intrinsic
def array_at(_typing: Any, address: Any, like: Any) -> Any:
    """In a bare kernel, `array_at(address, like)` is an array of the type and shape of `like`."""

    def emit(context: Any, builder: ir.IRBuilder, _signature: Any, arguments: Any) -> Any:
        array = context.make_array(like)(context, builder, arguments[1])
        array.data = builder.inttoptr(arguments[0], array.data.type)
        return array._getvalue()

    return like(types.int64, like), emit
