"""Turn plain Python arithmetic into straight-line machine code on vectors of doubles.

A formula runs once on `Lanes`, which record what is done to them. Its loops unroll, its zeros
drop out, and LLVM (which numba ships) compiles the rest many times faster than numba's own
front end would. The machine code is cached on disk for this processor and this source.
"""

import functools
import math
import types
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir

from f2bp.compiler import cache_files
from f2bp.compiler.cache_keys import entry_name, processor
from f2bp.compiler.simd import DOUBLE, Formula, Memory

_SYMBOL = "f2bp_traced"
_engines: list[object] = []  # Code lives only as long as its engine.
_MATH = types.SimpleNamespace(sqrt=lambda lanes: lanes.sqrt(), tau=math.tau)


@functools.cache
def traceable(function: Any) -> Callable[..., Any]:
    """Return a compiled, branch-free function as plain Python that takes `Lanes`.

    So a formula is written once, for one run and for any number of lanes.
    """
    plain = getattr(function, "py_func", function)
    names = dict(plain.__globals__) | {"math": _MATH}
    for name in plain.__code__.co_names:
        if hasattr(names.get(name), "py_func"):
            names[name] = traceable(names[name])
    return types.FunctionType(plain.__code__, names)


def compile_formula(formula: Formula, variant: Any, source: str) -> int:
    """Compile `formula(variant, ...)` into `void f(double *, double *)`, and return its address.

    `source` is the `source_digest` of the formula's module.
    """
    triple, cpu, features = processor()  # Numba starts LLVM, to answer this.
    machine = binding.Target.from_triple(triple).create_target_machine(
        cpu=cpu, features=features, opt=2, jit=True
    )
    name = entry_name(f"{formula.__module__}.{formula.__name__}.order{variant}", source)
    code = cache_files.read(name)
    if code is None:
        cache_files.announce_compilation()
        code = machine.emit_object(binding.parse_assembly(_trace(formula, variant, triple)))
        cache_files.write(name, code)
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), machine)
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _engines.append(engine)
    return int(engine.get_function_address(_SYMBOL))


def _trace(formula: Formula, variant: Any, triple: str) -> str:
    module = ir.Module()
    module.triple = triple
    signature = ir.FunctionType(ir.VoidType(), [DOUBLE.as_pointer()] * 2)
    function = ir.Function(module, signature, _SYMBOL)
    function.attributes.add("nounwind")
    # Otherwise each vector that is spilled to the stack straddles two cache lines.
    function.attributes.alignstack = 64
    builder = ir.IRBuilder(function.append_basic_block())
    formula(variant, *(Memory(builder, argument) for argument in function.args))
    builder.ret_void()
    return str(module)
