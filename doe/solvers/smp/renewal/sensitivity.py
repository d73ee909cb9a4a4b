"""Derivatives, from a traced solution on the mesh that the values were found on.

The mesh stays still while a delay moves. A jump that moves is then a point mass in the derivative,
so each break gets a very narrow panel around it, on which firings are found from their number.
Every gradient is computed at both degrees, and is NaN where the two disagree.
"""

from itertools import combinations

import numpy as np

from doe.numerics import autodiff as ad
from doe.numerics.autodiff import Array, Num
from doe.numerics.distributions import TIE, Exponential
from doe.numerics.errors import NumericalError
from doe.solvers.smp.process import Process
from doe.solvers.smp.renewal.adaptive import MAX_WORK, Solution
from doe.solvers.smp.renewal.atoms import AtomTrain, Entry, Firing
from doe.solvers.smp.renewal.basis import COARSE, FINE, NARROWEST, basis_of
from doe.solvers.smp.renewal.collocation import Collocation
from doe.solvers.smp.renewal.curves import Curves
from doe.solvers.smp.renewal.system import System, parameters, with_parameters

_AGREEMENT = 1e-5
"""How closely the two degrees must agree. The finer result is returned, and is much closer."""
_FLAT = 1e-8
"""An elasticity this small counts as 0, and has no relative accuracy."""
_OPENING = 1e-13
_MAX_UNRESOLVED = 3e-5
_MAX_BYTES = 1.6e9


class Sensitivity:
    """The gradients of one point's solution."""

    def __init__(self, process: Process, solution: Solution, chances_traced: Array) -> None:
        self.solution = solution
        self.process = with_parameters(
            process, lambda x: ad.Traced(x.value) if isinstance(x, ad.Traced) else x
        )
        self.leaves = [x for x in parameters(self.process) if isinstance(x, ad.Traced)]
        self.system = System(self.process, chances_traced)
        self.reach = solution.fine.time
        self.breaks = break_times(solution)
        edges = self._mesh()
        if self._bytes(len(edges)) > _MAX_BYTES:
            raise NumericalError("the derivatives need too much memory")
        train = self._train()
        self.collocations = [self._collocate(edges, terms, train) for terms in (FINE, COARSE)]
        self._curves: dict[bool, list[Curves]] = {}

    def gradients(self, flows: bool, cumulative: bool, times: Array, seed: Array) -> list[Array]:
        """The gradient of sum(seed · results) by each traced number. `seed` is (times, rows)."""
        if flows not in self._curves:
            self._curves[flows] = [Curves(collocation, flows) for collocation in self.collocations]
        fine, coarse = self._curves[flows]
        if not flows and self.system.stages[0].timeouts[self.system.start] > 0:
            seed = np.where(times[:, None] == 0, 0.0, seed)  # no number moves the initial state
        near, far = sides(self.breaks, times)

        def pull(curves: Curves, times: Array) -> tuple[list[Array], Array]:
            results = curves.interpolate(times, cumulative)
            return ad.gradients(results, self.leaves, seed), ad.times(seed, ad.value(results))

        (best, values), (check, _) = pull(fine, near), pull(coarse, near)
        size = np.abs(values).sum()
        other, across = pull(fine, far) if (near != far).any() else (best, values)
        jumps = np.abs((values - across).sum(axis=1)).sum() > 1e-6 * size and size > 0
        placing = self._break_parameters()
        tied = self._tied(times[seed.any(axis=1)].max(initial=0.0))
        results = []
        for leaf, one, two, beyond in zip(self.leaves, best, check, other, strict=True):
            scale = np.where(leaf.value == 0, np.inf, np.abs(leaf.value))
            allowed = _AGREEMENT * np.abs(one) + _FLAT * size / scale
            sound = np.abs(one - two) <= allowed
            if id(leaf) in placing:
                sound &= (np.abs(one - beyond) <= allowed) & (not jumps)
            results.append(np.where(sound & (id(leaf) not in tied), one, np.nan))
        return results

    def _bytes(self, panels: int) -> float:
        """Roughly how much memory the two traced solutions need. The factors are measured."""
        clocks, stages = self.system.clocks, self.solution.fine.index + 1
        ages = len(self.solution.meshes.of(0, bare=False)) * (2 * stages - 1)
        return panels * (5e5 * (1 + stages) / 2 + 7e4 * clocks) + 2e4 * ages * clocks

    def _mesh(self) -> Array:
        """The edges of the plain solution, with a very narrow panel around each break."""
        edges = np.array([step.panel.end for step in self.solution.fine.steps])
        starts = self.system.starts[1:-1]
        breaks = np.setdiff1d(self.breaks, starts)
        low, high = breaks * (1 - NARROWEST), breaks * (1 + NARROWEST)
        edges = np.concatenate([edges, low, high])
        if len(breaks):
            wrapped = np.abs(edges - _nearest(breaks, edges)) < 0.99 * NARROWEST * edges
            edges = edges[~wrapped]
        edges = np.unique(edges)
        edges = edges[np.append(True, np.diff(edges) > 0.1 * NARROWEST * edges[1:])]
        return np.union1d(edges, starts[starts <= self.reach])

    def _train(self) -> AtomTrain:
        """The traced atoms.

        If an epoch begins later, it leaves a sliver of entries to the one before. That is an atom
        too.
        """
        system, train = self.system, AtomTrain(self.system)
        steps = self.solution.fine.steps
        starts = np.array([step.panel.start for step in steps])
        for index, stage in enumerate(system.stages):
            if not (index and ad.is_traced(stage.begins) and stage.start < self.reach):
                continue
            first = int(np.searchsorted(starts, stage.start))
            sides_of_start = (
                (index - 1, steps[first - 1].values[-1], ad.displacement(stage.begins)),
                (index, steps[first].opening, -ad.displacement(stage.begins)),
            )
            for side, values, sliver in sides_of_start:
                chances = ad.value(system.stages[side].chances)
                flows = ad.times(values[system.states + system.edge_clock], chances)
                flows = np.where(np.isfinite(flows), flows, 0.0)  # an atom is there: see _tied
                for edge in np.flatnonzero(flows):
                    weight, target = sliver * flows[edge], system.target[edge]
                    train.firings.append(Firing(stage.start, int(edge), weight, ad.ZERO))
                    # The flows out of a state that is left at once are among these already.
                    if system.stages[side].timeouts[target] > 0:
                        train.add(Entry(stage.start, side, target, 1.0, weight, ad.ZERO))
        train.advance(self.reach * 1.001)
        return train

    def _collocate(self, edges: Array, terms: int, train: AtomTrain) -> Collocation:
        collocation = Collocation(self.system, self.solution.meshes, basis_of(terms), train)
        for end in edges.tolist():
            if collocation.work > MAX_WORK:
                raise NumericalError("the derivatives are too costly")
            counted = end - collocation.time < 1e-3 * end or not collocation.steps
            collocation.accept(collocation.attempt(end, np.full(self.system.clocks, counted)))
        return collocation

    def _break_parameters(self) -> set[int]:
        """The ids of the numbers that set the time of a break."""
        epochs = self.process.epochs
        kinks = {id(kink) for epoch in epochs for law in epoch.laws for kink in law.kinks()}
        return kinks | {id(epoch.begins) for epoch in epochs}

    def _tied(self, latest: float) -> set[int]:
        """The ids of the numbers with no derivative, since their break is tied or is too sharp."""
        system, epochs = self.system, self.process.epochs
        pairs = list(combinations([epoch.begins for epoch in epochs], 2))
        tied: set[int] = set()
        if self._unresolved_mass(latest) > _MAX_UNRESOLVED:
            return self._break_parameters()
        for stage in system.stages:
            meets_jump = self.solution.breaks.get(stage.start, 2) <= 1
            if 0 < stage.start <= latest * (1 + TIE) and meets_jump:
                return self._break_parameters()
            for state, clocks in enumerate(system.clocks_of):
                laws, timeout = [stage.laws[clock] for clock in clocks], stage.timeouts[state]
                delays = [stage.laws[clock].mean() for clock in system.winners(stage, state)]
                others = [k for law in laws for k in law.kinks()]
                pairs += [(delay, k) for delay in delays for k in others if k is not delay]
                tied |= {id(delay) for delay in delays if timeout == 0}
        for one, two in pairs:
            first, second = ad.scalar(one), ad.scalar(two)
            if abs(first - second) <= TIE * first and first < np.inf:
                tied |= {id(one), id(two)}
        return tied

    def _unresolved_mass(self, latest: float) -> float:
        """The largest share of a clock's firings that falls in a panel too sharp to resolve.

        Such firings are not moved with their break, so a part of that share is lost.
        """
        steps = self.solution.fine.steps
        masses = np.array([step.masses() for step in steps])
        sharp = [i for i in self.solution.unresolved if 0 < steps[i].panel.start <= latest]
        starts = np.array([step.panel.start for step in steps])
        totals = masses[starts <= latest].sum(axis=0)
        return float((masses[sharp] / np.where(totals > 0, totals, 1.0)).max(initial=0.0))


def with_zeros_opened(process: Process, horizon: float) -> Process | None:
    """The plain process with its traced zeros raised a little, or None if it has none.

    The derivative for such a number lives in states that the process never enters, so the mesh has
    to come from one that does.
    """
    least = {id(epoch.chances): _OPENING for epoch in process.epochs}
    for law in (law for epoch in process.epochs for law in epoch.laws):
        if isinstance(law, Exponential):
            least[id(law.rate)] = _OPENING / max(horizon, 1.0)
    traced = (x for x in parameters(process) if isinstance(x, ad.Traced))
    closed = {id(x) for x in traced if id(x) in least and not x.value.all()}

    def opened(x: Num) -> Array:
        plain = ad.value(x)
        return np.where(plain == 0, least[id(x)], plain) if id(x) in closed else plain

    return with_parameters(process, opened) if closed else None


def break_times(solution: Solution) -> Array:
    """The times after 0 at which the solution is not smooth."""
    times = np.union1d(list(solution.breaks), solution.system.starts)
    return np.asarray(times[(times > 0) & (times < solution.fine.time)])


def sides(breaks: Array, times: Array) -> tuple[Array, Array]:
    """The times, with any that is at a break moved just to its own side, and to the other."""
    if not len(breaks):
        return times, times
    nearest = _nearest(breaks, times)
    close = np.abs(times - nearest) < 1.5 * NARROWEST * times
    step = np.where(times >= nearest * (1 - TIE), 1.5, -1.5) * NARROWEST * nearest
    return np.where(close, nearest + step, times), np.where(close, nearest - step, times)


def time_derivative(
    solution: Solution, curves: tuple[Curves, Curves], cumulative: bool, times: Array, seed: Num
) -> Array:
    """The derivative of sum(seed · results) by each time, or NaN where it is not reliable."""

    def weighed(results: Array) -> Array:
        return np.asarray(ad.times(seed, results).sum(axis=1))

    def slope(which: Curves, times: Array) -> Array:
        return weighed(which.at(times, False) if cumulative else which.slope(times))

    fine, coarse = curves
    near, far = sides(break_times(solution), times)
    best, values = slope(fine, times), fine.at(near, cumulative)
    size = np.abs(ad.times(seed, values)).sum(axis=1)
    allowed = _AGREEMENT * np.abs(best) + np.where(times > 0, 1e2 * _FLAT * size / times, 0.0)
    sound = np.abs(best - slope(coarse, times)) <= 10 * allowed
    sound &= (near == far) | (np.abs(best - slope(fine, far)) <= allowed)
    sound &= (np.abs(weighed(values - fine.at(far, cumulative))) <= 1e-6 * size) | (size == 0)
    return np.where(sound & np.isfinite(best), best, np.nan)


def _nearest(ordered: Array, times: Array) -> Array:
    return np.asarray(ordered[np.searchsorted((ordered[1:] + ordered[:-1]) / 2, times)])
