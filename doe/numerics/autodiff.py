"""Reverse-mode automatic differentiation of array code (Griewank and Walther, 2008).

Solvers are written with these functions. On plain arrays they are numpy's; on `Traced` arrays
they also record how to send a gradient back, so one backward pass gives every derivative.

A general library would not do, for one rule: here an exact zero times anything is zero. Rates of
0, infinite means and unused branches are everyday values, and must not turn a gradient into NaN.
"""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Pullback: TypeAlias = Callable[[Array], Array]

ZERO: Array = np.broadcast_to(0.0, ())
"""A read-only zero of no dimensions, from which a sum of arrays can start."""

_creation_order = itertools.count()


class Traced:
    """An array that remembers what it was computed from."""

    __slots__ = ("order", "parents", "value")
    __array_ufunc__ = None  # makes `array * traced` come to us

    def __init__(self, value: Any, parents: Sequence[tuple[Traced, Pullback]] = ()) -> None:
        self.value: Array = np.asarray(value, dtype=float)
        self.parents = parents
        self.order = next(_creation_order)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.value.shape

    def __len__(self) -> int:
        return len(self.value)

    def __neg__(self) -> Num:
        return primitive(-self.value, (self, np.negative))

    def __add__(self, other: Operand) -> Num:
        return primitive(self.value + value(other), (self, _same), (other, _same))

    __radd__ = __add__

    def __sub__(self, other: Operand) -> Num:
        return primitive(self.value - value(other), (self, _same), (other, np.negative))

    def __rsub__(self, other: Operand) -> Num:
        return primitive(other - self.value, (self, np.negative))

    def __mul__(self, other: Operand) -> Num:
        a, b = self.value, value(other)
        return elementwise(a * b, (self, lambda: b), (other, lambda: a))

    __rmul__ = __mul__

    def __truediv__(self, other: Operand) -> Num:
        return _divide(self, other)

    def __rtruediv__(self, other: Operand) -> Num:
        return _divide(other, self)

    def __matmul__(self, other: Num) -> Num:
        return _matmul(self, other)

    def __rmatmul__(self, other: Num) -> Num:
        return _matmul(other, self)

    def __getitem__(self, index: Any) -> Num:
        def scatter(gradient: Array) -> Array:
            if isinstance(index, np.ndarray) and index.ndim == 1 and index.dtype.kind == "i":
                return sum_rows(gradient, index % len(self), len(self))
            result = np.zeros(self.shape)
            parts = index if isinstance(index, tuple) else (index,)
            if any(isinstance(part, np.ndarray | list) for part in parts):
                np.add.at(result, index, gradient)
            else:
                result[index] = gradient
            return result

        return primitive(self.value[index], (self, scatter))

    def sum(self, axis: int, keepdims: bool = False) -> Num:
        def spread(gradient: Array) -> Array:
            kept = gradient if keepdims else np.expand_dims(gradient, axis)
            return np.broadcast_to(kept, self.shape)

        return primitive(self.value.sum(axis, keepdims=keepdims), (self, spread))

    def reshape(self, *shape: int) -> Num:
        return primitive(self.value.reshape(shape), (self, lambda g: g.reshape(self.shape)))

    def transpose(self, *axes: int) -> Num:
        back = np.argsort(axes)
        return primitive(self.value.transpose(axes), (self, lambda g: g.transpose(back)))


Num: TypeAlias = Array | Traced
"""An array that may carry derivatives. `value` gives the plain array."""
Operand: TypeAlias = Num | float
"""An argument that may also be a plain number."""


def value(x: Operand) -> Array:
    """The plain array of `x`, through which no gradient flows."""
    return x.value if isinstance(x, Traced) else np.asarray(x)


def scalar(x: Operand) -> float:
    """The plain value of an array that holds one number."""
    return float(value(x).item())


def is_traced(*xs: Operand | None) -> bool:
    """Whether any of the arguments carries derivatives."""
    return any(isinstance(x, Traced) for x in xs)


def primitive(result: Any, *inputs: tuple[Operand, Pullback]) -> Num:
    """Define an operation. Each pullback maps the result's gradient to its input's."""
    parents = [(x, pullback) for x, pullback in inputs if isinstance(x, Traced)]
    return Traced(result, parents) if parents else result


def elementwise(result: Any, *inputs: tuple[Operand, Callable[[], Any]]) -> Num:
    """Define an operation from its partial derivatives, which are computed only if needed."""
    parents = [(x, _chain_rule(partial)) for x, partial in inputs if isinstance(x, Traced)]
    return Traced(result, parents) if parents else result


def gradients(output: Operand, inputs: Sequence[Traced], seed: Any = 1.0) -> list[Array]:
    """The derivative of sum(seed · output) with respect to each input.

    Points never mix, so with inputs as wide as the batch each point gets its own gradient.
    """
    wanted = {node.order: np.zeros(node.shape) for node in inputs}
    if isinstance(output, Traced):
        pending: dict[int, Array] = {output.order: np.broadcast_to(seed, output.shape)}
        newest_first = [(-output.order, output)]
        while newest_first:
            node = heapq.heappop(newest_first)[1]
            gradient = pending.pop(node.order)
            if node.order in wanted:
                wanted[node.order] = gradient
            for parent, pullback in node.parents:
                share = _unbroadcast(pullback(gradient), parent.value.shape)
                if parent.order in pending:
                    pending[parent.order] = pending[parent.order] + share
                else:
                    pending[parent.order] = share
                    heapq.heappush(newest_first, (-parent.order, parent))
    return [wanted[node.order] for node in inputs]


def with_joint_pullback(
    result: Array, inputs: Sequence[Num], pullback: Callable[[Array], Sequence[Array]]
) -> Num:
    """Define an operation whose one pullback gives the gradients by all its inputs."""
    latest: list[Sequence[Array]] = []
    traced = [index for index, x in enumerate(inputs) if is_traced(x)]

    def share(index: int) -> Pullback:
        def of(seed: Array) -> Array:
            if index == traced[0]:  # the inputs ask in turn
                latest[:] = [pullback(seed)]
            return (latest.pop() if index == traced[-1] else latest[0])[index]

        return of

    return primitive(result, *((inputs[index], share(index)) for index in traced))


def recomputed(function: Callable[..., Num], *inputs: Num) -> Num:
    """`function(*inputs)`, which keeps no trace but runs again in the backward pass."""

    def pullback(seed: Array) -> list[Array]:
        copies = [Traced(value(x)) for x in inputs]
        return gradients(function(*copies), copies, seed)

    return with_joint_pullback(value(function(*map(value, inputs))), inputs, pullback)


def watch(x: Operand, width: int) -> Traced:
    """A copy of `x` with one entry for each point, whose gradient can be asked for."""
    parents = [(x, _same)] if isinstance(x, Traced) else []
    return Traced(np.broadcast_to(value(x), (width,)), parents)


def without_derivative(x: Operand, where: Any) -> Num:
    """`x`, with a derivative of NaN at the mask `where`, because the result jumps there."""
    return primitive(value(x), (x, lambda g: np.where(where, np.nan, g)))


def jump(x: Operand, where: Any) -> Num:
    """Zero, with a derivative of NaN at the mask `where`.

    Add it to a result that jumps at those points when `x` changes.
    """
    return primitive(np.zeros(value(x).shape), (x, lambda g: np.where(where, np.nan, 0 * g)))


def displacement(x: Operand) -> Num:
    """Zero, with the derivative of `x`."""
    return primitive(np.zeros(value(x).shape), (x, _same))


def times(a: Any, b: Any) -> Array:
    """The product of plain arrays, in which zero times infinity or NaN is zero."""
    product: Array = np.multiply(a, b)
    if (product != product).any():
        return np.where((a == 0) | (b == 0), 0.0, product)
    return product


def weigh(a: Operand, b: Operand) -> Num:
    """The differentiable form of `times`: a value with a weight of zero adds nothing."""
    x, y = value(a), value(b)
    return elementwise(times(x, y), (a, lambda: y), (b, lambda: x))


def exp(x: Operand) -> Num:
    result = np.exp(value(x))
    return elementwise(result, (x, lambda: result))


def expm1(x: Operand) -> Num:
    return elementwise(np.expm1(value(x)), (x, lambda: np.exp(value(x))))


def log(x: Operand) -> Num:
    return elementwise(np.log(value(x)), (x, lambda: 1 / value(x)))


def log1p(x: Operand) -> Num:
    return elementwise(np.log1p(value(x)), (x, lambda: 1 / (1 + value(x))))


def sqrt(x: Operand) -> Num:
    result = np.sqrt(value(x))
    return elementwise(result, (x, lambda: 0.5 / result))


def absolute(x: Operand) -> Num:
    return elementwise(np.abs(value(x)), (x, lambda: np.sign(value(x))))


def power(base: Operand, exponent: Operand) -> Num:
    a, b = np.asarray(value(base), dtype=float), value(exponent)
    result = a**b
    return elementwise(
        result,
        (base, lambda: times(b, a ** (b - 1))),
        (exponent, lambda: times(result, np.log(a))),
    )


def where(condition: Any, a: Operand, b: Operand) -> Num:
    return primitive(
        np.where(condition, value(a), value(b)),
        (a, lambda g: np.where(condition, g, 0.0)),
        (b, lambda g: np.where(condition, 0.0, g)),
    )


def minimum(a: Operand, b: Operand) -> Num:
    return where((value(a) <= value(b)) | np.isnan(value(a)), a, b)


def maximum(a: Operand, b: Operand) -> Num:
    return where((value(a) >= value(b)) | np.isnan(value(a)), a, b)


def broadcast_to(x: Operand, shape: tuple[int, ...]) -> Num:
    plain = value(x)
    if plain.shape == shape:
        return x if isinstance(x, Traced) else plain
    return primitive(np.broadcast_to(plain, shape), (x, _same))


def stack(rows: Iterable[Operand]) -> Num:
    """Stack arrays that broadcast together along a new first axis. No rows give shape (0, 1)."""
    rows = list(rows)
    plain = [value(row) for row in rows]
    result = np.empty((len(rows), *np.broadcast_shapes((1,), *{row.shape for row in plain})))
    for index, row in enumerate(plain):
        result[index] = row
    return primitive(result, *((row, _pick(i)) for i, row in enumerate(rows) if is_traced(row)))


def concatenate(parts: Sequence[Num], axis: int = 0) -> Num:
    """Join along an axis, broadcasting the other axes."""
    shapes = [list(part.shape) for part in parts]
    lengths = [shape.pop(axis) for shape in shapes]
    common = np.broadcast_shapes(*{tuple(shape) for shape in shapes})
    axis %= len(common) + 1
    result = np.empty((*common[:axis], sum(lengths), *common[axis:]))
    inputs = []
    for part, length, end in zip(parts, lengths, itertools.accumulate(lengths), strict=True):
        index = (*[slice(None)] * axis, slice(end - length, end))
        result[index] = value(part)
        inputs.append((part, _pick(index)))
    return primitive(result, *inputs)


def sum_by(rows: Num, group: Array, groups: int) -> Num:
    """Row g of the result is the sum of the rows whose `group` is g."""
    return primitive(sum_rows(value(rows), group, groups), (rows, lambda g: g[group]))


def cumulative_sum(x: Operand, axis: int) -> Num:
    def backwards(gradient: Array) -> Array:
        return np.flip(np.cumsum(np.flip(gradient, axis), axis), axis)

    return primitive(np.cumsum(value(x), axis), (x, backwards))


def sort(rows: Num) -> Num:
    """Sort a (rows, points) array down each column."""
    return rows[np.argsort(value(rows), axis=0, kind="stable"), np.arange(rows.shape[1])]


def sum_rows(rows: Array, group: Array, groups: int) -> Array:
    """The same as `sum_by`, for plain arrays."""
    shape = (groups, *rows.shape[1:])
    if rows.size == 0:
        return np.zeros(shape)
    width = rows[0].size
    if width > 8 and rows.size > 20_000:
        from scipy.sparse import csc_array

        entries = np.ones(len(group)), group, np.arange(len(group) + 1)
        adder = csc_array(entries, (groups, len(group)))
        return np.asarray(adder @ rows.reshape(len(rows), width)).reshape(shape)
    cells = group if width == 1 else (group[:, None] * width + np.arange(width)).ravel()
    return np.bincount(cells, rows.ravel(), groups * width).reshape(shape)


def _same(gradient: Array) -> Array:
    return gradient


def _pick(index: Any) -> Pullback:
    return lambda gradient: gradient[index]


def _chain_rule(partial: Callable[[], Any]) -> Pullback:
    return lambda gradient: times(gradient, partial())


def _divide(top: Operand, bottom: Operand) -> Num:
    b = value(bottom)
    result = value(top) / b
    return primitive(
        result,
        (top, lambda g: times(g, 1 / b)),
        # In this order, since result / b alone may overflow.
        (bottom, lambda g: times(times(g, result), -1 / b)),
    )


def _matmul(left: Num, right: Num) -> Num:
    a, b = value(left), value(right)
    return primitive(a @ b, (left, lambda g: g @ b.mT), (right, lambda g: a.mT @ g))


def _unbroadcast(gradient: Array, shape: tuple[int, ...]) -> Array:
    """Sum a gradient over the axes along which an input of this shape was broadcast."""
    if gradient.shape == shape:
        return gradient
    gradient = gradient.sum(tuple(range(gradient.ndim - len(shape))))
    stretched = tuple(axis for axis, length in enumerate(shape) if length == 1)
    return np.broadcast_to(gradient.sum(stretched, keepdims=True), shape)
