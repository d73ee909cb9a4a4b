"""GTH elimination that has been unrolled into plain arithmetic, and runs on many points at once."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from doe.numerics.autodiff import Array
from doe.numerics.compiled import kernel
from doe.numerics.threads import in_threads
from doe.solvers.ctmc.gth import Arithmetic

LANES = 8
"""Points in one vector. More would push a plan of ten thousand numbers out of the cache."""

_Range = tuple[int, int]
_intrinsic: Callable[[Any], Callable[..., None]] = intrinsic


def run(program: Arithmetic, table: Array, wanted: Array) -> Array:
    """The numbers in the `wanted` cells, as (wanted, points), for a (cases, points) table."""
    points = table.shape[1]
    blocks = -(-points // LANES)
    padded = np.pad(table, ((0, 0), (0, blocks * LANES - points)), mode="edge")
    found = np.empty((len(wanted), blocks * LANES))

    def work(first: int, end: int) -> None:
        raw = np.empty((program.cells + 1) * LANES)
        skip = -raw.ctypes.data // 8 % LANES  # so that no vector straddles two cache lines
        cells = raw[skip : skip + program.cells * LANES]
        _execute(program, padded, wanted, cells, found, (first, end))

    in_threads(work, blocks, len(program.steps))
    return found[:, :points]


def _on_vectors(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """Pointers to the vectors of the cells that an intrinsic's arguments name."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    vectors = builder.bitcast(data, ir.VectorType(ir.DoubleType(), LANES).as_pointer())
    cells = (builder.zext(index, ir.IntType(64)) for index in arguments[1:])
    return [builder.gep(vectors, [cell]) for cell in cells]


# Spelt out, since the compiler cannot know that two cells of one array do not overlap.
@_intrinsic
def _add_product(_: Any, cells: Any, target: Any, a: Any, b: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        places = _on_vectors(context, builder, signature, arguments)
        total, left, right = (builder.load(place, align=8) for place in places)
        builder.store(builder.fadd(total, builder.fmul(left, right)), places[0], align=8)

    return types.void(cells, target, a, b), generate


@_intrinsic
def _divide(_: Any, cells: Any, target: Any, by: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        places = _on_vectors(context, builder, signature, arguments)
        top, bottom = (builder.load(place, align=8) for place in places)
        builder.store(builder.fdiv(top, bottom), places[0], align=8)

    return types.void(cells, target, by), generate


@kernel
def _execute(
    program: Arithmetic, table: Array, wanted: Array, cells: Array, found: Array, blocks: _Range
) -> None:
    """Run the program on each block of `LANES` points."""
    steps, runs = program.steps, program.runs
    for block in range(blocks[0], blocks[1]):
        for index in range(len(cells)):
            cells[index] = 0.0
        for lane in range(LANES):
            cells[lane] = 1.0
            for case in range(len(table)):
                cells[(1 + case) * LANES + lane] = table[case, block * LANES + lane]
        for run in range(len(runs) - 1):
            if run % 2:
                for step in range(runs[run], runs[run + 1]):
                    _divide(cells, steps[step, 0], steps[step, 1])
            else:
                for step in range(runs[run], runs[run + 1]):
                    _add_product(cells, steps[step, 0], steps[step, 1], steps[step, 2])
        for row in range(len(wanted)):
            for lane in range(LANES):
                found[row, block * LANES + lane] = cells[wanted[row] * LANES + lane]
