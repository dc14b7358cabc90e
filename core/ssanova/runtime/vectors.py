"""Operations on runs of 4 doubles, as vector instructions, which numba does not make of such short loops.

They take addresses and not arrays, whose reference counts would cost more than the arithmetic. An address is
`array.ctypes.data`, and a place after it counts doubles.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

_RUN, _LANE = ir.VectorType(ir.DoubleType(), 4), ir.IntType(32)
_PAIR = ir.VectorType(ir.DoubleType(), 32)
_ADDRESS, _PLACE = types.uintp, types.intp


class _PairType(types.Type):  # type: ignore[misc]
    """Two tiles of 4 × 4 side by side, as a value that stays in registers: 4 rows of 8."""


@register_model(_PairType)
class _PairModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _PAIR)


_PAIR_VALUE = _PairType("Pair")


class _Runs:
    def __init__(self, builder: Any) -> None:
        self.builder = builder

    def pointer(self, address: Any, place: Any, further: int = 0) -> Any:
        start = self.builder.inttoptr(address, ir.DoubleType().as_pointer())
        return self.builder.gep(start, [self.builder.add(place, place.type(further))])

    def load(self, pointer: Any) -> Any:
        return self.builder.load(self.builder.bitcast(pointer, _RUN.as_pointer()), align=8)

    def store(self, run: Any, pointer: Any) -> None:
        self.builder.store(run, self.builder.bitcast(pointer, _RUN.as_pointer()), align=8)

    def spread(self, scalar: Any) -> Any:
        first = self.builder.insert_element(_RUN(ir.Undefined), scalar, _LANE(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(_LANE, 4)([0] * 4))

    def multiply_add(self, a: Any, b: Any, c: Any) -> Any:
        kind = ir.FunctionType(a.type, [a.type] * 3)
        return self.builder.call(
            cgutils.get_or_insert_function(self.builder.module, kind, f"llvm.fmuladd.v{a.type.count}f64"), [a, b, c]
        )

    def dot(self, a: Any, b: Any) -> Any:
        products = self.builder.fmul(a, b)
        w, x, y, z = (self.builder.extract_element(products, _LANE(lane)) for lane in range(4))
        return self.builder.fadd(self.builder.fadd(w, y), self.builder.fadd(x, z))

    def rows(self, matrix: Any, at: Any, stride: Any) -> list[Any]:
        return [self.pointer(matrix, self.builder.add(at, self.builder.mul(stride, at.type(k)))) for k in range(4)]

    def lanes(self, address: Any, place: Any) -> list[Any]:
        return [self.spread(self.builder.load(self.pointer(address, place, lane))) for lane in range(4)]


@intrinsic  # type: ignore[untyped-decorator]
def load_pair(typing: Any, values: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(builder.bitcast(_Runs(builder).pointer(*arguments), _PAIR.as_pointer()), align=8)

    return _PAIR_VALUE(_ADDRESS, _PLACE), generate


@intrinsic  # type: ignore[untyped-decorator]
def store_pair(typing: Any, values: Any, at: Any, pair: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(
            arguments[2], builder.bitcast(_Runs(builder).pointer(*arguments[:2]), _PAIR.as_pointer()), align=8
        )
        return context.get_dummy_value()

    return types.none(_ADDRESS, _PLACE, _PAIR_VALUE), generate


@intrinsic  # type: ignore[untyped-decorator]
def plus_pair(typing: Any, pair: Any, values: Any, a: Any, b: Any, c: Any) -> Any:
    """pair[i] + values[a + i] · (the runs at values[b] and at values[c]), for i < 4."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        runs, (pair, values, a, b, c) = _Runs(builder), arguments

        def shuffled(first: Any, second: Any, lanes: list[int]) -> Any:
            return builder.shuffle_vector(first, second, ir.VectorType(_LANE, len(lanes))(lanes))

        w, x, y, z = (shuffled(lane, lane, [0] * 8) for lane in runs.lanes(values, a))
        left = shuffled(shuffled(w, x, [*range(16)]), shuffled(y, z, [*range(16)]), [*range(32)])
        right = shuffled(runs.load(runs.pointer(values, b)), runs.load(runs.pointer(values, c)), [*range(8)] * 4)
        return runs.multiply_add(left, right, pair)

    return _PAIR_VALUE(_PAIR_VALUE, _ADDRESS, _PLACE, _PLACE, _PLACE), generate


@intrinsic  # type: ignore[untyped-decorator]
def add_outer(typing: Any, matrix: Any, at: Any, stride: Any, values: Any, a: Any, b: Any) -> Any:
    """matrix[at + i·stride + j] += values[a + i] · values[b + j], for i, j < 4."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        runs, (matrix, at, stride, values, a, b) = _Runs(builder), arguments
        rows, right = runs.rows(matrix, at, stride), runs.load(runs.pointer(values, b))
        sums = [
            runs.multiply_add(left, right, runs.load(row))
            for left, row in zip(runs.lanes(values, a), rows, strict=True)
        ]
        for total, row in zip(sums, rows, strict=True):
            runs.store(total, row)
        return context.get_dummy_value()

    return types.none(_ADDRESS, _PLACE, _PLACE, _ADDRESS, _PLACE, _PLACE), generate


@intrinsic  # type: ignore[untyped-decorator]
def add_tile(typing: Any, tiles: Any, at: Any, values: Any, a: Any, b: Any) -> Any:
    """tiles[at + 4j + i] += values[a + i] · values[b + j], for i, j < 4: the same product, in 16 adjacent places."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        runs, (tiles, at, values, a, b), tile = _Runs(builder), arguments, ir.VectorType(ir.DoubleType(), 16)
        left, right = (runs.load(runs.pointer(values, place)) for place in (a, b))
        left = builder.shuffle_vector(left, left, ir.VectorType(_LANE, 16)([k % 4 for k in range(16)]))
        right = builder.shuffle_vector(right, right, ir.VectorType(_LANE, 16)([k // 4 for k in range(16)]))
        pointer = builder.bitcast(runs.pointer(tiles, at), tile.as_pointer())
        builder.store(runs.multiply_add(left, right, builder.load(pointer, align=8)), pointer, align=8)
        return context.get_dummy_value()

    return types.none(_ADDRESS, _PLACE, _ADDRESS, _PLACE, _PLACE), generate


@intrinsic  # type: ignore[untyped-decorator]
def bilinear(typing: Any, matrix: Any, at: Any, stride: Any, values: Any, a: Any, b: Any) -> Any:
    """Σ values[a + i] · matrix[at + i·stride + j] · values[b + j], over i, j < 4."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        runs, (matrix, at, stride, values, a, b) = _Runs(builder), arguments
        total = _RUN([0.0] * 4)
        for left, row in zip(runs.lanes(values, a), runs.rows(matrix, at, stride), strict=True):
            total = runs.multiply_add(left, runs.load(row), total)
        return runs.dot(total, runs.load(runs.pointer(values, b)))

    return types.float64(_ADDRESS, _PLACE, _PLACE, _ADDRESS, _PLACE, _PLACE), generate


@intrinsic  # type: ignore[untyped-decorator]
def dot(typing: Any, first: Any, a: Any, second: Any, b: Any) -> Any:
    """Σ first[a + j] · second[b + j], over j < 4."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        runs, (first, a, second, b) = _Runs(builder), arguments
        return runs.dot(runs.load(runs.pointer(first, a)), runs.load(runs.pointer(second, b)))

    return types.float64(_ADDRESS, _PLACE, _ADDRESS, _PLACE), generate


@intrinsic  # type: ignore[untyped-decorator]
def cubics(typing: Any, target: Any, to: Any, table: Any, at: Any, t: Any) -> Any:
    """target[to + j] = Σ table[at + 4k + j] · tᵏ, over k < 4, for j < 4."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        runs, (target, to, table, at, t) = _Runs(builder), arguments
        *lower, total = (runs.load(runs.pointer(table, at, 4 * power)) for power in range(4))
        for coefficient in reversed(lower):
            total = runs.multiply_add(total, runs.spread(t), coefficient)
        runs.store(total, runs.pointer(target, to))
        return context.get_dummy_value()

    return types.none(_ADDRESS, _PLACE, _ADDRESS, _PLACE, types.float64), generate


@intrinsic  # type: ignore[untyped-decorator]
def scaled(typing: Any, target: Any, to: Any, source: Any, at: Any, factor: Any) -> Any:
    """target[to + j] = source[at + j] · factor, for j < 4."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        runs, (target, to, source, at, factor) = _Runs(builder), arguments
        runs.store(builder.fmul(runs.load(runs.pointer(source, at)), runs.spread(factor)), runs.pointer(target, to))
        return context.get_dummy_value()

    return types.none(_ADDRESS, _PLACE, _ADDRESS, _PLACE, types.float64), generate


@intrinsic  # type: ignore[untyped-decorator]
def add_scaled(typing: Any, target: Any, to: Any, source: Any, at: Any, factor: Any) -> Any:
    """target[to + j] += source[at + j] · factor, for j < 4."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        runs, (target, to, source, at, factor) = _Runs(builder), arguments
        pointer = runs.pointer(target, to)
        runs.store(
            runs.multiply_add(runs.load(runs.pointer(source, at)), runs.spread(factor), runs.load(pointer)), pointer
        )
        return context.get_dummy_value()

    return types.none(_ADDRESS, _PLACE, _ADDRESS, _PLACE, types.float64), generate


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(typing: Any, values: Any, at: Any) -> Any:
    """Start to bring values[at] into the cache."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _Runs(builder).pointer(*arguments)
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, _LANE, _LANE, _LANE])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [pointer, _LANE(0), _LANE(3), _LANE(1)])
        return context.get_dummy_value()

    return types.none(_ADDRESS, _PLACE), generate
