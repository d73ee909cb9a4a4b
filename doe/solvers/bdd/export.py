"""Copies decision diagrams out of oxidd, into a table of variable and branches for each node."""

from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from oxidd.bdd import BDDFunction

from doe.numerics.autodiff import Array

_FEW_NODES = 1_000
_CONSTANTS = [(-1, 0, 0), (-1, 1, 1)]


def exported(functions: list[BDDFunction]) -> tuple[Array, Array]:
    """The table, with the two constants and then the deepest level first, and the roots' rows."""
    large = len(functions) > _FEW_NODES or any(x.node_count() > _FEW_NODES for x in functions)
    if large := large and isinstance(functions[0], BDDFunction):  # and not a family of sets
        with suppress(OSError):  # there is nowhere to write
            return _sorted(*_through_a_file(functions), canonical=True)
    return _sorted(*_walked(functions), canonical=large)


def _walked(functions: list[BDDFunction]) -> tuple[Array, Array]:
    """The nodes in any order, and the roots. A constant has variable -1, and its value twice."""
    # Hashing a function calls into oxidd, so each edge looks its end up only once.
    numbers: dict[BDDFunction, int] = {}
    roots = [numbers.setdefault(function, len(numbers)) for function in functions]
    met, rows = list(numbers), []
    for node in met:
        branches = node.cofactors()
        row = [node.node_var() or 0] if branches else [-1, *[int(node.satisfiable())] * 2]
        for branch in branches or ():
            row.append(numbers.setdefault(branch, len(met)))
            if row[-1] == len(met):
                met.append(branch)
        rows += row
    return np.array(rows, dtype=int).reshape(-1, 3), np.array(roots, dtype=int)


def _through_a_file(functions: list[BDDFunction]) -> tuple[Array, Array]:
    """The same from a DDDMP file, which is ten times as fast as a call for each node.

    Its nodes are numbered from 1, and its variables by their place among the `.ids`.
    """
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder, "nodes.dddmp")
        functions[0].manager.export_dddmp(path, functions, ascii=True)
        head, _, body = path.read_bytes().partition(b".nodes\n")
    fields = {key: values for key, *values in map(bytes.split, head.splitlines())}
    body = body.removesuffix(b".end\n").replace(b"F 0 0", b"-1 1 1", 1)
    rows = np.fromstring(body.replace(b"T 0 0", b"-1 2 2", 1), dtype=int, sep=" ").reshape(-1, 4)
    variables = np.array([*map(int, fields[b".ids"]), -1])
    roots = np.array(list(map(int, fields[b".rootids"]))) - 1
    return np.column_stack([variables[rows[:, 1]], rows[:, 2:] - 1]), roots


def _sorted(found: Array, roots: Array, canonical: bool) -> tuple[Array, Array]:
    """Number the nodes level by level.

    If `canonical`, a level is sorted by its branches. Sums over it are then rounded the same way,
    wherever oxidd happened to keep the nodes.
    """
    order = np.argsort(-found[:, 0], kind="stable")[: np.count_nonzero(found[:, 0] >= 0)]
    place = found[:, 1].copy()  # which for a constant is its value
    place[order] = np.arange(2, len(order) + 2)
    if canonical:
        ends = np.flatnonzero(np.diff(found[order, 0], prepend=-1, append=-1)).tolist()
        for start, stop in ((a, b) for a, b in pairwise(ends) if b - a > 1):
            level = order[start:stop]
            level[:] = level[np.argsort(place[found[level, 1]] << 32 | place[found[level, 2]])]
            place[level] = np.arange(start + 2, stop + 2)
    inner = np.column_stack([found[order, 0], place[found[order, 1:]]])
    return np.concatenate([_CONSTANTS, inner]), place[roots]
