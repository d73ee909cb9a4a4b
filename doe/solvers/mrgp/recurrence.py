"""Sparse products with the rows of a table, compiled since they are many and short."""

from typing import Any

import numpy as np

from doe.numerics.autodiff import Array
from doe.numerics.compiled import kernel


def accumulate(matrix: Any, rows: Array) -> None:
    """Add to each row, in turn, the product of a CSR matrix and the row before."""
    _accumulate(matrix.indptr.astype("uint32"), matrix.indices.astype("uint32"), matrix.data, rows)


@kernel
def _accumulate(starts: Array, columns: Array, entries: Array, rows: Array) -> None:
    for step in range(1, rows.shape[0]):
        for node in range(rows.shape[1]):
            total = rows[step, node]
            for entry in range(starts[node], starts[node + 1]):
                total += entries[entry] * rows[step - 1, columns[entry]]
            rows[step, node] = total if abs(total) > 1e-280 or total != total else 0.0


def product(rows: Array, matrix: Any) -> Array:
    """Some rows times a COO matrix. scipy would transpose them twice."""
    found = np.zeros((len(rows), matrix.shape[1]))
    cells = matrix.row.astype("uint32"), matrix.col.astype("uint32")
    _product(*cells, matrix.data, np.require(rows, float, ["C", "W"]), found)
    return found


@kernel
def _product(source: Array, target: Array, entries: Array, rows: Array, found: Array) -> None:
    for row in range(rows.shape[0]):
        for entry in range(len(entries)):
            found[row, target[entry]] += entries[entry] * rows[row, source[entry]]
