"""The linear system of one panel: what enters a state is what fires into it."""

from typing import Any

import numpy as np
from scipy.sparse import csc_matrix
from scipy.sparse.linalg import splu

from doe.numerics import autodiff as ad
from doe.numerics.autodiff import Array, Num
from doe.solvers.smp.renewal.system import System

_REFINEMENTS = 6


def entry_densities(
    system: System, chances: Num, through: Num, kept: Num, response: Num, known: Num
) -> Num:
    """Solve for the densities m of the entries into the states, as (states, nodes).

    Clock c of state j fires at the density

        through[c] · m[j] + response[c] @ m[j] + known[c].

    `kept` is 1 less the sum of `through` over a state's clocks, found without subtracting.

    On a panel that lasts a billion cycles, the `through` terms balance to nine digits and the
    answer lies in what is left. So the solution is refined with a residual in which each of these
    terms leaves one state and enters another exactly.
    """
    moves = np.flatnonzero(system.source != system.target)
    source, target = system.source[moves], system.target[moves]
    passing = (chances * through[system.edge_clock])[moves]
    ends = np.concatenate([target, source])

    def residual(m: Array, passing: Num, chances: Num, kept: Num, response: Num, known: Num) -> Num:
        flux = passing[:, None] * m[source]
        rest = (response @ m[system.owner][..., None])[..., 0] + known
        arriving = ad.sum_by(chances[:, None] * rest[system.edge_clock], system.target, len(m))
        net = _exact_sums(ad.concatenate([flux, -flux]), ends, len(m))
        return net + (arriving - kept[:, None] * m)

    inputs = (passing, chances, kept, response, known)
    plain = [ad.value(x) for x in inputs]
    m = np.zeros((system.states, known.shape[1]))

    def factorise() -> Any:
        # Without pivoting no state's equation is mixed into that of a far less likely one.
        matrix = _matrix(system, *plain[:-1])
        return splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})

    try:
        solve = factorise().solve
    except RuntimeError:  # singular to working precision: the caller takes a shorter panel
        return m * np.nan
    for _ in range(_REFINEMENTS):
        correction = solve(ad.value(residual(m, *plain)).ravel()).reshape(m.shape)
        m = m + correction
        if (np.abs(correction).max(axis=1) <= 1e-12 * np.abs(m).max(axis=1)).all():
            break
    if not ad.is_traced(*inputs):
        return m

    def pullback(gradient: Array) -> Array:
        return np.reshape(factorise().solve(gradient.ravel(), "T"), m.shape)

    return ad.primitive(m, (residual(m, *inputs), pullback))


def _matrix(system: System, passing: Array, chances: Array, kept: Array, response: Array) -> Any:
    """The sparse matrix of the equations, with one block of rows for each state."""
    moves = system.source != system.target
    source, target = system.source[moves], system.target[moves]
    nodes, everyone = response.shape[-1], np.arange(system.states)
    index = np.arange(nodes)
    blocks = -chances[:, None, None] * response[system.edge_clock]
    rows = np.broadcast_to(system.target[:, None, None] * nodes + index[:, None], blocks.shape)
    columns = np.broadcast_to(system.source[:, None, None] * nodes + index, blocks.shape)
    scalars = np.concatenate([kept, passing, -passing])
    scalar_rows = np.concatenate([everyone, source, target])[:, None] * nodes + index
    scalar_columns = np.concatenate([everyone, source, source])[:, None] * nodes + index
    values = np.append(blocks, np.repeat(scalars, nodes))
    cells = np.append(rows, scalar_rows), np.append(columns, scalar_columns)
    return csc_matrix((values, cells), (system.states * nodes,) * 2)


def _exact_sums(rows: Num, group: Array, groups: int) -> Num:
    """`ad.sum_by`, with each term split into a part that sums exactly and a tiny remainder."""
    x = ad.value(rows)
    grid = 4 * ad.sum_rows(np.abs(x), group, groups)[group]
    coarse = (grid + x) - grid
    total = ad.sum_rows(coarse, group, groups) + ad.sum_rows(x - coarse, group, groups)
    return ad.primitive(total, (rows, lambda gradient: gradient[group]))
