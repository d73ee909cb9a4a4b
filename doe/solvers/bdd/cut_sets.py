"""Minimal cut sets: the smallest sets of failures that bring the system down.

Method: Rauzy's recursion (1993) on a binary decision diagram. The sets are kept in a zero-
suppressed diagram.
"""

import heapq
from itertools import pairwise
from typing import Any

import numpy as np
from oxidd.zbdd import ZBDDFunction, ZBDDManager

from doe.numerics.autodiff import Array
from doe.numerics.errors import NumericalError
from doe.solvers.bdd.functions import Function, Nodes, System
from doe.solvers.bdd.node_store import manager_for, with_room

MAX_CUT_SETS = 1_000_000
_MAX_UNION_STEPS, _MAX_DIFFERENCES = 1_000_000, 40_000
Cut = tuple[int, ...]


class CutSets:
    """The minimal cut sets of a system. Billions can be counted without being listed.

    For a function that is not monotone, the variables outside a set are taken to be true.
    """

    def __init__(self, system: System, largest: int | None = None) -> None:
        whole, self._variables = system.undivided()

        def minimal() -> Any:
            nodes = whole.nodes if whole.monotone else Nodes([_monotone_part(whole)])
            return _minimal(nodes, largest)

        family = with_room(minimal, in_use=system)
        self._nodes = Nodes([family])
        self._root = int(self._nodes.roots[0])

    def counts(self) -> dict[int, int]:
        """The number of cut sets of each size."""
        found: list[dict[int, int]] = [{}, {0: 1}]
        for _, inside, outside in self._nodes.rows():
            sizes = dict(found[outside])
            for size, count in found[inside].items():
                sizes[size + 1] = sizes.get(size + 1, 0) + count
            found.append(sizes)
        return dict(sorted(found[self._root].items()))

    def listed(self) -> list[Cut]:
        """All the cut sets, smallest first."""
        if (count := sum(self.counts().values())) > MAX_CUT_SETS:
            cause = f"there are {count:,} minimal cut sets, and at most {MAX_CUT_SETS:,} are listed"
            raise NumericalError(cause, "ask only for the smaller ones, with a maximum order")
        table, found = self._table(), []
        waiting: list[tuple[int, Cut]] = [(self._root, ())]
        while waiting:
            node, cut = waiting.pop()
            if node > 1:
                variable, inside, outside = table[node]
                waiting += [(outside, cut), (inside, (*cut, variable))]
            elif node:
                found.append(tuple(sorted(cut)))
        return sorted(found, key=lambda cut: (len(cut), cut))

    def likeliest(self, false: Array, count: int) -> list[tuple[Cut, float]]:
        """The `count` likeliest cut sets with their probabilities, leaving out any that are 0."""
        table, chances, best = self._table(), false.tolist(), [0.0, 1.0]
        for variable, inside, outside in table[2:]:
            best.append(max(chances[variable] * best[inside], best[outside]))
        found: list[tuple[Cut, float]] = []
        waiting: list[tuple[float, Cut, int, float]] = [(0.0, (), self._root, 1.0)]
        while waiting and len(found) < count:
            _, cut, node, chance = heapq.heappop(waiting)
            # Go straight down to this branch's best set, since a search would fan out among ties.
            while node > 1:
                variable, inside, outside = table[node]
                with_it = (*cut, variable), inside, chance * chances[variable]
                ways = [with_it, (cut, outside, chance)]
                (cut, node, chance), other = sorted(ways, key=lambda way: -way[2] * best[way[1]])
                heapq.heappush(waiting, (-other[2] * best[other[1]], *other))
            if not chance * best[node]:
                break
            found.append((tuple(sorted(cut)), float(np.prod(np.sort(false[list(cut)])))))
        return sorted(found, key=lambda each: (-each[1], len(each[0]), each[0]))

    def _table(self) -> list[tuple[int, int, int]]:
        """The nodes, with the system's own numbers for the variables."""
        inner = ((self._variables[level], yes, no) for level, yes, no in self._nodes.rows())
        return [(-1, 0, 0), (-1, 1, 1), *inner]


def _minimal(nodes: Nodes, largest: int | None) -> ZBDDFunction:
    """The minimal cut sets with at most `largest` members, by Rauzy's recursion.

    A cut of a node's false branch, with the node's variable added, is minimal unless it is a cut of
    the true branch too.
    """
    variables = int(nodes.variable.max()) + 1
    manager = manager_for(ZBDDManager, variables)
    alone = [manager.singleton(variable) for variable in range(variables)]
    small = None if largest is None or largest >= variables else _below(manager, alone, largest)
    found = [manager.base(), manager.empty()]
    for variable, if_true, if_false in nodes.rows():
        added = found[if_false] - found[if_true]
        added = added if small is None else added & small
        found.append(alone[variable].make_node(added, found[if_true]))
    return found[int(nodes.roots[0])]


def _below(manager: ZBDDManager, alone: list[ZBDDFunction], size: int) -> ZBDDFunction:
    """The family of all sets with fewer than `size` members."""
    families = [manager.empty(), *[manager.base()] * size]
    for variable in reversed(alone):
        families = [families[0], *(variable.make_node(*pair) for pair in pairwise(families))]
    return families[-1]


def _either_way(variable: Function, if_true: Function, if_false: Function) -> Function:
    """A node whose variable, if it is false, may also be taken as true."""
    return variable.ite(if_true, if_true | if_false)


def _monotone_part(system: System) -> Function:
    """The monotone function with the same minimal cut sets.

    It is false where the system's function is, or would be if some false variables were true.
    """
    manager = system.function.manager
    falls = [manager.true(), manager.false()]
    for variable, yes, no in system.nodes.rows():
        falls.append(_either_way(manager.var(variable), falls[yes], falls[no]))
    return ~falls[int(system.nodes.roots[0])]


def cut_unions(system: System, variables: int) -> Nodes:
    """For each variable, the function "all other members of one of its cut sets are false".

    The system must be monotone. The function then holds exactly when making some false variables
    true leaves this variable deciding the system, so the cut sets need not be listed.
    """
    most = _MAX_UNION_STEPS // max(variables, 1)
    if not system.is_within(most) or len(system.differences.table) - 2 > _MAX_DIFFERENCES:
        raise NumericalError(
            "the model is too large to form the union of each component's cut sets"
        )
    return Nodes(with_room(lambda: _unions(system, variables), in_use=system))


def _unions(system: System, variables: int) -> list[Function]:
    nodes, manager, differences = system.nodes, system.function.manager, system.differences
    never, each = manager.false(), [manager.var(variable) for variable in range(variables)]
    closed = [never, manager.true()]
    for variable, yes, no in differences.rows():
        closed.append(_either_way(each[variable], closed[yes], closed[no]))
    unions = []
    for chosen in range(variables):
        above = [never, never]
        for node, (variable, yes, no) in enumerate(nodes.rows(), start=2):
            if variable < chosen:
                above.append(_either_way(each[variable], above[yes], above[no]))
            else:
                above.append(closed[differences.roots[node]] if variable == chosen else never)
        unions.append(above[nodes.roots[0]])
    return unions
