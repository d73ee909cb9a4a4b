"""Binary decision diagrams (Bryant, 1986) of independent variables, and their probabilities.

The library oxidd builds the diagrams. Their nodes are exported once, and then evaluated level by
level. Nothing is subtracted, since each variable's probabilities of being `true` and of being
`false` are both given.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np
from oxidd.bdd import BDDFunction, BDDManager

from doe.numerics import autodiff as ad
from doe.numerics.autodiff import Array, Num
from doe.numerics.differences import PAIR_NOISE, ROUND_OFF, difference, of_branches
from doe.numerics.threads import SLICE, in_threads
from doe.solvers.bdd.export import exported
from doe.solvers.bdd.node_store import TooManyNodes, manager_for, with_room

Function = BDDFunction
# In nodes · columns. numpy takes 5 ms for sizeable work, and for large as long as numba's start.
_SIZEABLE, _THREADED, _LARGE = 500_000, 4_000_000, 50_000_000
MANY_NODES = 200
_MOST_FOR_DIFFERENCES, _NUMBERS_AT_ONCE = 100_000, 4_000_000
# Subtracting is quicker for a wide diagram at a few points. It is kept if it leaves 13 digits.
_FEW_FOR_DIFFERENCES, _NARROW, _FEW_COLUMNS = 2_000, 20, 16
SAFE_SHARE = 1e13 * PAIR_NOISE
_sizeable_jobs = 0


def worth_compiling(nodes: int, columns: int) -> bool:
    """Whether to use the kernels: for large work, or once this process repeats sizeable work."""
    if _sizeable_jobs > 1:  # numba has started
        return nodes >= MANY_NODES or nodes * columns >= _SIZEABLE
    return nodes * columns >= (_SIZEABLE if _sizeable_jobs else _LARGE)


def _use_kernels(nodes: int, true: Num, false: Num) -> bool:
    """Whether to use the kernels for this job, which is counted if it is sizeable."""
    global _sizeable_jobs
    if ad.is_traced(true, false):
        return False
    worth = worth_compiling(nodes, true.shape[1])
    _sizeable_jobs += worth or nodes * true.shape[1] >= _SIZEABLE
    return worth


def in_slices(compute: Callable[[slice], Array], rows: int, columns_each: int, nodes: int) -> Array:
    """Compute a (.., rows, columns) array a few rows at a time, on several threads.

    It is for work that is `worth_compiling`. The probabilities of the variables are then never held
    for all rows at once.
    """
    global _sizeable_jobs
    _sizeable_jobs += 2  # numba has started, so the slices too go to the kernels
    step = min(rows, max(1, SLICE // columns_each))
    first = compute(slice(0, step))
    result = np.empty((*first.shape[:-2], rows, first.shape[-1]))
    result[..., :step, :] = first

    def share(start: int, stop: int) -> None:
        with np.errstate(all="ignore"):
            for row in range(step + start, step + stop, step):
                taken = slice(row, step + min(row, stop))
                result[..., taken, :] = compute(taken)

    # A few milliseconds gain little from threads, and lose much to them on a busy machine.
    if nodes * columns_each * rows < _THREADED:
        share(0, rows - step)
    else:
        in_threads(share, rows - step, nodes * columns_each)
    return result


def _dense(*chances: Num) -> list[Array]:
    """The arrays with one shape and one memory layout, so that a kernel is compiled only once."""
    arrays = [ad.value(x) for x in chances]
    if len({x.shape for x in arrays}) > 1:
        arrays = [x.copy() for x in np.broadcast_arrays(*arrays)]
    return [
        x if x.flags.carray and x.dtype == float else np.array(x, float, order="C") for x in arrays
    ]


class BDDBuilder:
    """Builds functions of variables 0, 1, 2.., which are decided in that order."""

    def __init__(self, variables: int) -> None:
        self._manager = manager_for(BDDManager, variables)
        self.true, self.false = self._manager.true(), self._manager.false()

    def variable(self, index: int) -> Function:
        return self._manager.var(index)

    def at_least(self, needed: int, members: Sequence[Function]) -> Function:
        """The k-out-of-n function: at least `needed` of the members are true."""
        # Built from the last member, each step only adds nodes on top.
        enough = {0: self.true}
        for left, member in zip(range(len(members) - 1, -1, -1), reversed(members), strict=True):
            counts = range(max(1, needed - left), min(needed, len(members) - left) + 1)
            enough = {0: self.true} | {
                k: member.ite(enough[k - 1], enough.get(k, self.false)) for k in counts
            }
        return enough.get(max(needed, 0), self.false)

    def connected(
        self, links: Sequence[tuple[str, str, Function]], source: str, sink: str
    ) -> Function:
        """Whether directed links that work lead from the source to the sink."""
        reached = {source: self.true}
        changed = True
        while changed:
            changed = False
            for start, end, works in links:
                before = reached.get(end, self.false)
                reached[end] = before | (reached.get(start, self.false) & works)
                changed |= reached[end] != before
        return reached.get(sink, self.false)


class Nodes:
    """The nodes of some functions, deepest level first, after the two constants."""

    def __init__(self, functions: Iterable[Function]) -> None:
        self._functions = list(functions)
        self.table, self.roots = exported(self._functions)
        self.variable, self.if_true, self.if_false = self.table.T
        cuts = [*(np.flatnonzero(np.diff(self.variable)) + 1).tolist(), len(self.table)]
        self.levels = [(self.variable[a], slice(a, b)) for a, b in itertools.pairwise(cuts)]

    @cached_property
    def inner(self) -> list[Function]:
        """The function of each inner node."""
        found = dict(zip(self.roots.tolist(), self._functions, strict=True))
        for node, (_, *branches) in reversed(list(enumerate(self.rows(), start=2))):
            found.update(zip(branches, found[node].cofactors() or (), strict=True))
        return [found[node] for node in range(2, len(self.table))]

    def rows(self) -> Iterator[tuple[int, int, int]]:
        """Each inner node's variable and branches."""
        columns = (self.variable, self.if_true, self.if_false)
        return zip(*(column[2:].tolist() for column in columns), strict=True)

    def of_roots(self, true: Num, false: Num) -> Num:
        """The probability that each function is true."""
        return self.outcomes([True], true, false)[0]

    def outcomes(self, outcomes: list[bool], true: Num, false: Num) -> list[Num]:
        """For each outcome, its probability for each function."""
        if not _use_kernels(len(self.table), true, false):
            return [self.chance(outcome, true, false)[self.roots] for outcome in outcomes]
        from doe.solvers.bdd import kernels

        return list(kernels.of_roots(self.table, self.roots, outcomes, *_dense(true, false)))

    def chance(self, outcome: bool, true: Num, false: Num) -> Num:
        """For every node, the probability of the outcome. Probabilities are (variables, points)."""
        own = np.zeros((len(self.variable), 1))
        own[int(outcome)] = 1.0
        return self.accumulate(own, true, false)

    def accumulate(self, own: Num, true: Num, false: Num) -> Num:
        """For every node, the expected sum of `own` along the path from it to a constant."""
        p, q = ad.value(true), ad.value(false)
        width = max(p.shape[1], q.shape[1], own.shape[1])
        total = np.array(np.broadcast_to(ad.value(own), (len(self.variable), width)))
        for variable, level in self.levels:
            total[level] += p[variable] * total[self.if_true[level]]
            total[level] += q[variable] * total[self.if_false[level]]
        if not ad.is_traced(own, true, false):
            return total

        def through(children: Array) -> ad.Pullback:
            return lambda g: self.by_variable(ad.times(g, total[children]), len(p))

        branches = (true, through(self.if_true)), (false, through(self.if_false))
        local = ad.primitive(total, (own, lambda g: g), *branches)
        return ad.primitive(total, (local, lambda g: self.pass_down(g, p, q)))

    def by_variable(self, shares: Array, variables: int) -> Array:
        """Sum the rows of the nodes that decide on each variable."""
        return ad.sum_rows(shares[2:], self.variable[2:], variables)

    def pass_down(self, weight: Array, true: Array, false: Array) -> Array:
        """The weight that passes through each node, if `weight` starts at some of them."""
        through = np.array(weight)
        for variable, level in reversed(self.levels):
            np.add.at(through, self.if_true[level], through[level] * true[variable])
            np.add.at(through, self.if_false[level], through[level] * false[variable])
        return through


class System:
    """A function that says that a system works.

    It is monotone if no variable's turning false can make it true.
    """

    _too_many_differences = False

    def __init__(self, function: Function, monotone: bool = True) -> None:
        self._function, self.monotone = function, monotone

    @property
    def function(self) -> Function:
        return self._function

    @cached_property
    def nodes(self) -> Nodes:
        return Nodes([self.function])

    @property
    def _root(self) -> int:
        return int(self.nodes.roots[0])

    @property
    def size(self) -> int:
        """The number of decision nodes that give the system's probability."""
        return len(self.nodes.table) - 2

    @property
    def undivided_size(self) -> int:
        """The number of decision nodes in one diagram of the whole system, at most."""
        return self.size

    def undivided(self) -> tuple["System", Sequence[int]]:
        """The system as one diagram, and which of our variables each of its own is."""
        return self, range(int(self.nodes.variable.max()) + 1)

    def is_within(self, most: int) -> bool:
        """Whether `function` has at most so many decision nodes."""
        return self.size <= most

    @property
    def deciding(self) -> list[int]:
        """The variables on which the function depends."""
        return [int(variable) for variable, _ in self.nodes.levels]

    def chances(self, true: Num, false: Num) -> tuple[Num, Num]:
        """The probabilities that the function is true and that it is false."""
        yes, no = self.nodes.outcomes([True, False], true, false)
        return yes[0], no[0]

    def quick_chances(self, true: Array, false: Array) -> tuple[Num, Num]:
        """The same, where each variable's two probabilities are exact, so that they sum to 1."""
        no = ad.value(self.nodes.outcomes([False], true, false)[0])[0]
        # The complement of a small probability loses no digits, and saves a pass.
        return 1 - no if no.max() < 0.49 else self.nodes.of_roots(true, false)[0], no

    def falls(self, true: Num, false: Num, rates: Num) -> Num:
        """The failure frequency: the sum over the variables of rate times Birnbaum importance.

        The function must be monotone in the variables that have a rate.
        """
        if not ad.is_traced(true, false, rates):
            birnbaum = self.birnbaum(ad.value(true), ad.value(false))
            return np.asarray(ad.times(birnbaum, rates).sum(axis=0))
        deciding = self.differences.of_roots(true, false)
        own = ad.weigh(deciding, rates[np.maximum(self.nodes.variable, 0)])
        return self.nodes.accumulate(own, true, false)[self._root]

    def birnbaum(self, true: Array, false: Array, rough: bool = False) -> Array:
        """The Birnbaum importance: the probability that each variable alone decides the function.

        A case in which the function takes the opposite of the variable's value counts as negative.
        If `rough`, values below `SAFE_SHARE` need not keep their digits.
        """
        true, false = np.broadcast_arrays(true, false)
        if not self.birnbaum_floor:
            wide = self.size > max(_FEW_FOR_DIFFERENCES, _NARROW * len(self.nodes.levels))
            # Upper bounds on both probabilities, which sum to over 1, do not suit subtraction.
            if wide and true.shape[1] <= _FEW_COLUMNS and (true + false <= 1 + ROUND_OFF).all():
                found = self._by_subtraction(true, false)
                rarer = np.minimum(*map(ad.value, self.chances(true, false)))
                if rough or (found[self.deciding] > SAFE_SHARE * rarer).all():
                    return found
            with suppress(TooManyNodes):
                return self._by_differences(true, false)
        step = max(1, _NUMBERS_AT_ONCE // len(self.nodes.table))
        parts = (slice(at, at + step) for at in range(0, true.shape[1], step))
        return np.hstack([self._by_subtraction(true[:, x], false[:, x]) for x in parts])

    def _by_differences(self, true: Array, false: Array) -> Array:
        table, differences = self.nodes.table, self.differences
        if _use_kernels(len(table) + len(differences.table), true, false):
            from doe.solvers.bdd import kernels

            chances = _dense(true, false)
            return kernels.birnbaum(table, differences.table, differences.roots, *chances)
        deciding = ad.value(differences.chance(True, true, false))[differences.roots]
        return self.nodes.by_variable(self._reached(true, false) * deciding, len(true))

    @property
    def birnbaum_floor(self) -> float:
        """The share of the function's probability below which a Birnbaum value is lost."""
        subtracts = not self.monotone or len(self.nodes.table) > _MOST_FOR_DIFFERENCES
        return PAIR_NOISE if subtracts or self._too_many_differences else 0.0

    def _by_subtraction(self, true: Array, false: Array) -> Array:
        """The Birnbaum importance from differences of probabilities, in extended precision."""
        rare = np.less(*map(ad.value, self.chances(true, false)))
        gaps = of_branches(self.nodes.table, self.nodes.levels, rare, true, false)
        shares = self._reached(true, false) * gaps
        helps = self.nodes.by_variable(np.maximum(shares, 0.0), len(true))
        harms = self.nodes.by_variable(np.maximum(-shares, 0.0), len(true))
        return difference(helps, harms)

    def _reached(self, true: Array, false: Array) -> Array:
        """The probability of reaching each node from the root."""
        weight = np.zeros((len(self.nodes.table), true.shape[1]))
        weight[self._root] = 1.0
        return self.nodes.pass_down(weight, true, false)

    @cached_property
    def differences(self) -> Nodes:
        """For each node, the function that its true branch is true and its false branch is false.

        Subtracting the two branches' probabilities would lose the digits of a small difference.
        """
        if self._too_many_differences:  # each point of a batch that fails asks again
            raise TooManyNodes
        try:
            return with_room(self._differences, in_use=self)
        except TooManyNodes:
            self._too_many_differences = True
            raise

    def _differences(self) -> Nodes:
        never = self.function.manager.false()
        pairs = filter(None, (node.cofactors() for node in self.nodes.inner))
        return Nodes([never, never, *(yes & ~no for yes, no in pairs)])
