"""Piecewise polynomials, with a summary of each aligned run of 2, 4, 8, ... panels.

A summary is the projection of the run on one polynomial. Against any polynomial of that degree
it has the same integral as the run, so a convolution may use it in the run's place.
"""

import numpy as np

from doe.numerics import autodiff as ad
from doe.numerics.autodiff import Array, Num
from doe.solvers.smp.renewal.basis import Basis


class Piecewise:
    """A piecewise polynomial. Its panels and summaries form a binary tree: panel i is node 2i."""

    def __init__(self, basis: Basis, start: float) -> None:
        self.basis = basis
        self.edges: Array = np.array([start])
        self.nodes: dict[int, Num] = {}
        """The coefficients of each node, as (terms, functions)."""

    def __len__(self) -> int:
        return len(self.edges) - 1

    def append(self, end: float, coefficients: Num) -> None:
        """Add a panel, and the summaries of the runs that it completes."""
        self.edges = np.append(self.edges, end)
        count, half = len(self), 1
        node = 2 * count - 2
        self.nodes[node] = coefficients
        while count % (2 * half) == 0:
            low, middle = self.edges[count - 2 * half], self.edges[count - half]
            shares = np.array([[middle - low], [end - middle]]) / (end - low)
            points = shares * self.basis.gauss + np.array([[0.0], shares[0]])
            weighted = self.basis.at(points) * (shares * self.basis.gauss_weights)[..., None]
            scale = (2 * np.arange(self.basis.terms) + 1)[:, None]
            left, right = scale * (weighted.swapaxes(1, 2) @ self.basis.at_gauss)
            self.nodes[node - half] = left @ self.nodes[node - 2 * half] + right @ self.nodes[node]
            node, half = node - half, 2 * half


def span(node: Array) -> tuple[Array, Array]:
    """The indices of the edges between which each node lies."""
    size = (node + 1) & -(node + 1)
    first = (node + 1 - size) // 2
    return first, first + size


def cover(first: Array, last: Array) -> tuple[Array, Array]:
    """The fewest nodes that make up each run of panels first <= i < last, and the run of each."""
    level = np.arange(int((last - first).max(initial=1)).bit_length())
    low, high = -(-first[:, None] >> level), last[:, None] >> level
    index = np.stack([low, high - 1])
    taken = (np.stack([low, high]) & 1).astype(bool) & (low < high)
    return (((2 * index + 1) << level) - 1)[taken], np.nonzero(taken)[1]


def sums_before(rows: Num) -> Num:
    """Row i is the sum of the rows before i."""

    def before(x: Array) -> Array:
        return np.concatenate([np.zeros_like(x[:1]), np.cumsum(x[:-1], axis=0)])

    return ad.primitive(before(ad.value(rows)), (rows, lambda g: before(g[::-1])[::-1]))
