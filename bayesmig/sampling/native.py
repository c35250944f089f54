"""Calls between separately compiled Numba functions.

An ordinary call copies the callee into the caller, and LLVM optimises all of it again: seconds for
every fit, even with a warm cache. These calls jump to machine code that already exists.
"""

import secrets
from typing import Any

import llvmlite.binding
import numba
from numba.core import cgutils
from numba.core.bytecode import FunctionIdentity

# Numba tells functions of one name apart by a counter, which starts again in every process. Graphs
# cached by two processes then share a symbol, and whichever loads first runs in place of both
# (numba/numba#10486). PyTensor 3 makes the numbers random too; PyTensor 2 does not.
FunctionIdentity._unique_ids = iter(lambda: secrets.randbits(128), None)


def address_of(function: Any) -> int:
    """The address of a Numba function that has one signature."""
    (compiled,) = function.overloads.values()
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


def _call(context: Any, builder: Any, function: Any, callee: Any, given: Any, values: Any) -> Any:
    arguments = [
        context.cast(builder, value, actual, wanted)
        for value, actual, wanted in zip(
            cgutils.unpack_tuple(builder, values), given, callee.args, strict=True
        )
    ]
    status, result = context.call_conv.call_function(
        builder, function, callee.return_type, callee.args, arguments
    )
    with cgutils.if_unlikely(builder, status.is_error):
        context.call_conv.return_status_propagate(builder, status)
    return result


def caller_by_symbol(compiled: Any, symbol: str) -> Any:
    """An intrinsic `call(arguments)`. Cached code finds the function again by its symbol."""
    llvmlite.binding.add_symbol(symbol, address_of(compiled))
    (callee,) = compiled.nopython_signatures

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        prototype = context.call_conv.get_function_type(callee.return_type, callee.args)
        function = cgutils.get_or_insert_function(builder.module, prototype, symbol)
        return _call(context, builder, function, callee, signature.args[0], values[0])

    def call(typing_context: Any, arguments: Any) -> Any:
        return callee.return_type(arguments), generate

    return numba.extending.intrinsic(call)


def caller_by_address(callee: Any) -> Any:
    """An intrinsic `call(address, arguments)`, for any function with the signature `callee`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        prototype = context.call_conv.get_function_type(callee.return_type, callee.args)
        function = builder.inttoptr(values[0], prototype.as_pointer())
        return _call(context, builder, function, callee, signature.args[1], values[1])

    def call(typing_context: Any, address: Any, arguments: Any) -> Any:
        return callee.return_type(address, arguments), generate

    return numba.extending.intrinsic(call)
