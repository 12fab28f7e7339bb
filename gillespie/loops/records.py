"""Teaches numba the records of `gillespie.kernel.layout`, so that loops can say ``lane.t`` and ``job.size``.

A record is a bare address. ``lane[row]`` is a row by number, and ``job.value(...)`` calls generated code.
"""

import operator
from typing import Any, TypeAlias

import numba
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr, infer_global, signature
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)

from gillespie.kernel import layout

Job: TypeAlias = Any
Lane: TypeAlias = Any
Pointer: TypeAlias = Any
_REALS = types.CPointer(types.float64)
_KINDS = {
    "real": types.float64,
    "whole": types.int64,
    "bits": types.uint64,
    "reals": _REALS,
    "wholes": types.CPointer(types.int64),
    "function": types.ExternalFunctionPointer(types.float64(types.voidptr, types.int64, _REALS), get_pointer=int),
}

_BARE: Any = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
compiled: Any = numba.njit(error_model="numpy", **_BARE)
_intrinsic: Any = intrinsic


class Record(types.Type):
    def __init__(self, name: str, fields: dict[str, tuple[int, str]], stride: int) -> None:
        self.fields, self.stride = fields, stride
        super().__init__(name)


JOB = Record("Job", layout.JOB, 1)
_WIDE, _NARROW = Record("WideLane", layout.LANE, layout.LANES), Record("NarrowLane", layout.LANE, 1)
register_model(Record)(models.OpaqueModel)


def _place(context: Any, builder: Any, record: Record, address: Any, row: Any, kind: Any) -> Any:
    row = ir.IntType(64)(row) if isinstance(row, int) else row
    words = builder.bitcast(address, ir.IntType(64).as_pointer())
    word = builder.gep(words, [builder.mul(row, row.type(record.stride))], inbounds=True)
    return builder.bitcast(word, context.get_value_type(kind).as_pointer())


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = Record

    def generic_resolve(self, record: Record, name: str) -> Any:  # type: ignore[override]
        return types.voidptr if name == "address" else _KINDS[record.fields[name][1]]


@lower_getattr_generic(Record)
def _read_field(context: Any, builder: Any, record: Record, address: Any, name: str) -> Any:
    if name == "address":
        return address
    row, kind = record.fields[name]
    value = builder.load(_place(context, builder, record, address, row, _KINDS[kind]))
    if record is JOB:
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@lower_setattr_generic(Record)
def _write_field(context: Any, builder: Any, types_: Any, args: Any, name: str) -> None:
    record, given = types_.args
    row, kind = record.fields[name]
    value = context.cast(builder, args[1], given, _KINDS[kind])
    builder.store(value, _place(context, builder, record, args[0], row, _KINDS[kind]))


@infer_global(operator.getitem)
class _RowType(AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        return signature(types.float64, args[0], types.int64) if isinstance(args[0], Record) else None


@infer_global(operator.setitem)
class _RowAssignment(AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        return signature(types.none, args[0], types.int64, types.float64) if isinstance(args[0], Record) else None


@lower_builtin(operator.getitem, Record, types.int64)
def _read_row(context: Any, builder: Any, types_: Any, args: Any) -> Any:
    return builder.load(_place(context, builder, types_.args[0], args[0], args[1], types.float64))


@lower_builtin(operator.setitem, Record, types.int64, types.float64)
def _write_row(context: Any, builder: Any, types_: Any, args: Any) -> Any:
    builder.store(args[2], _place(context, builder, types_.args[0], args[0], args[1], types.float64))
    return context.get_dummy_value()


def _view(result: Any) -> Any:
    @_intrinsic
    def view(_: Any, memory: Any, offset: Any) -> Any:
        def lower(context: Any, builder: Any, types_: Any, args: Any) -> Any:
            return builder.bitcast(builder.gep(args[0], [args[1]]), context.get_value_type(result))

        return result(_REALS, types.int64), lower

    return view


wide_lane, narrow_lane, after = _view(_WIDE), _view(_NARROW), _view(_REALS)


@_intrinsic
def fetch_add(_: Any, words: Any, index: Any, amount: Any) -> Any:
    """Add to a word that threads share, and return what it held."""

    def lower(context: Any, builder: Any, types_: Any, args: Any) -> Any:
        return builder.atomic_rmw("add", builder.gep(args[0], [args[1]]), args[2], "monotonic")

    return types.int64(words, types.int64, types.int64), lower


@_intrinsic
def cancelled(_: Any, shared: Any) -> Any:
    """Whether the work is to stop. The load is atomic so that it is never lifted out of a loop."""

    def lower(context: Any, builder: Any, types_: Any, args: Any) -> Any:
        return builder.load_atomic(builder.gep(args[0], [ir.IntType(64)(layout.CANCEL)]), "monotonic", 8)

    return types.int64(shared), lower


def _llvm(name: str, result: Any, argument: Any) -> Any:
    @_intrinsic
    def call(_: Any, value: Any) -> Any:
        def lower(context: Any, builder: Any, types_: Any, args: Any) -> Any:
            if name == "cttz":
                return builder.cttz(args[0], ir.IntType(1)(0))
            return builder.call(builder.module.declare_intrinsic(f"llvm.{name}", [args[0].type]), args)

        return result(argument), lower

    return call


# math.floor returns an integer, and numpy's would bring in the machinery of arrays.
floor, lowest_bit = _llvm("floor", types.float64, types.float64), _llvm("cttz", types.int64, types.int64)
