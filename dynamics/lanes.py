"""Blocks of records, laid out so that the processor's vector instructions can work on several records at once.

A block holds `LANES` records field by field: the same field of all its records lies side by side in memory. A loop over
the lanes of a block takes each record out with `load_lane`, hands it to ordinary kernels, and puts it back with
`store_lane`. The compiler keeps that record in registers, and turns the whole loop into vector instructions of whatever
width the processor has. The kernels know nothing of this, so one vehicle and a block share their equations.

The loop is vectorised only if all that it calls is inlined arithmetic (see `elementary`), and every inner loop has a
constant length. Otherwise it gives the same results, one lane at a time.

Every field of such a record is made of floats. An `intrinsic` can be called only from a kernel. A record that one
returns lives on the stack of the calling kernel, which must not return it in turn.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.extending import intrinsic

from skyhaul.dynamics.kernel import Array

LANES = 32  # several times the widest vector, and few enough for a block of states to fit the first-level cache

_FLOAT = ir.DoubleType()
_INDEX = ir.IntType(64)
_FLOAT_BYTES = 8
_CACHE_LINE_BYTES = 64
_LANE_TYPES: dict[types.Record, types.Record] = {}  # from each type of block to the type of its records


def block_type(record: np.dtype[np.void]) -> np.dtype[np.void]:
    """Return the type of a block of such records. Each field gains a last axis, which is that of the lanes."""
    block = np.dtype([(name, "f8", (*record[name].shape, LANES)) for name in record.names or ()], align=True)
    _LANE_TYPES[from_dtype(block)] = from_dtype(record)
    return block


def allocate_blocks(count: int, dtype: np.dtype[np.void]) -> Array:
    """Return an array of zeroed blocks that begins on a cache line, so that no vector is split between two lines."""
    memory = np.zeros(count * dtype.itemsize + _CACHE_LINE_BYTES, np.uint8)
    first = -memory.ctypes.data % _CACHE_LINE_BYTES
    return memory[first : first + count * dtype.itemsize].view(dtype)


def to_records(blocks: Array, record: np.dtype[np.void]) -> Array:
    """Return a copy of the records in an array of blocks, lane after lane."""
    floats = blocks[:, None].view(np.float64).reshape(len(blocks), -1, LANES)
    return floats.transpose(0, 2, 1).flatten().view(record)


def store_records(blocks: Array, records: Array) -> None:
    """Copy records that `to_records` returned back into their blocks."""
    floats = blocks[:, None].view(np.float64).reshape(len(blocks), -1, LANES)
    floats[:] = records.view(np.float64).reshape(len(blocks), LANES, -1).transpose(0, 2, 1)


def _copy(
    builder: ir.IRBuilder, record: types.Record, source: tuple[ir.Value, int], target: tuple[ir.Value, int]
) -> None:
    """Emit a copy of a record's floats, with no loop. The source and the target are each a pointer and a stride."""
    for index in range(record.size // _FLOAT_BYTES):
        value = builder.load(_float_at(builder, source[0], _INDEX(source[1] * index)))
        builder.store(value, _float_at(builder, target[0], _INDEX(target[1] * index)))


def _float_at(builder: ir.IRBuilder, pointer: ir.Value, index: ir.Value) -> ir.Value:
    return builder.gep(builder.bitcast(pointer, _FLOAT.as_pointer()), [index], inbounds=True)


def _copy_to_stack(context: Any, builder: ir.IRBuilder, record: types.Record, source: tuple[ir.Value, int]) -> ir.Value:
    with builder.goto_entry_block():
        copy = builder.alloca(ir.ArrayType(_FLOAT, record.size // _FLOAT_BYTES))
    _copy(builder, record, source, (copy, 1))
    return builder.bitcast(copy, context.get_value_type(record))


@intrinsic
def local_copy(_: Any, record: types.Record) -> Any:
    """Return a copy of a record. The compiler knows that nothing else can change it."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        return _copy_to_stack(context, builder, record, (arguments[0], 1))

    return record(record), emit


@intrinsic
def load_lane(_: Any, block: types.Record, lane: types.Integer) -> Any:
    """Return a copy of the record in one lane of a block."""
    record = _LANE_TYPES[block]

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        return _copy_to_stack(context, builder, record, (_float_at(builder, arguments[0], arguments[1]), LANES))

    return record(block, types.int64), emit


@intrinsic
def store_lane(_: Any, block: types.Record, lane: types.Integer, record: types.Record) -> Any:
    """Copy a record into one lane of a block."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> None:
        _copy(builder, record, (arguments[2], 1), (_float_at(builder, arguments[0], arguments[1]), LANES))

    return types.none(block, types.int64, _LANE_TYPES[block]), emit


@intrinsic
def load_float(_: Any, block: types.Record, lane: types.Integer, index: types.Integer) -> Any:
    """Return one float of the record in a lane, by its index among all the record's floats."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        position = builder.add(builder.mul(arguments[2], _INDEX(LANES)), arguments[1])
        return builder.load(_float_at(builder, arguments[0], position))

    return types.float64(block, types.int64, types.int64), emit
