"""A call from Numba to a C function of the kernels.

Numba's cache can load a function into a process that never imported this module, and an unknown symbol would then
crash it. So no symbol is linked: the machine code asks Python for the address on its first call, and keeps it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

_NO_MEMORY = -1


class Address(NamedTuple):
    """Unpickles as ``find(*arguments)``: the address that the function has in that process."""

    name: str
    find: Callable[..., int]
    arguments: tuple[Any, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return self.find, self.arguments


def _look_up(context: Any, builder: Any, address: Address) -> Any:
    slot = cgutils.add_global_variable(builder.module, cgutils.voidptr_t, f"fastrank_{address.name}")
    slot.linkage, slot.initializer = "internal", cgutils.voidptr_t(None)
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(slot))):
        python = context.get_python_api(builder)
        gil = python.gil_ensure()
        number = python.unserialize(python.serialize_object(address))
        with builder.if_then(cgutils.is_null(builder, number)):
            python.err_clear()
            python.gil_release(gil)
            message = f"fastrank has no kernel {address.name!r}. Delete Numba's cache in __pycache__."
            context.call_conv.return_user_exc(builder, ImportError, (message,))
        builder.store(python.long_as_voidptr(number), slot)
        python.decref(number)
        python.gil_release(gil)
    return builder.load(slot)


def _as_c(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        return builder.bitcast(context.make_array(kind)(context, builder, value).data, cgutils.voidptr_t)
    if isinstance(kind, types.NoneType):
        return cgutils.voidptr_t(None)
    return context.cast(builder, value, kind, types.intp)


def c_function(address: Address) -> Callable[..., int]:
    """A function for compiled code that returns the status. Arrays go as pointers, None as NULL, integers as sizes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = zip(signature.args[0], cgutils.unpack_tuple(builder, values[0]), strict=True)
        arguments = [_as_c(context, builder, kind, value) for kind, value in given]
        prototype = ir.FunctionType(cgutils.int32_t, [argument.type for argument in arguments])
        function = builder.bitcast(_look_up(context, builder, address), prototype.as_pointer())
        status = builder.call(function, arguments)
        with cgutils.if_unlikely(builder, builder.icmp_signed("==", status, status.type(_NO_MEMORY))):
            context.call_conv.return_user_exc(builder, MemoryError, ())
        return status

    @intrinsic
    def call(typing_context: Any, *arguments: Any) -> Any:
        return types.intc(types.StarArgTuple.from_types(arguments)), generate

    return call


def c_api(name: str) -> Callable[..., int]:
    """A function of c_api.pyx."""
    return c_function(Address(name, get_cython_function_address, ("fastrank._core.c_api_scalar", name)))
