"""The Markov renewal equations, solved by collocation (Brunner, 2004) panel after panel.

With M the entries into a clock's state, the clock's firings can be written in three ways:

- their density is M * DENSITY;
- their number is M * FIRED;
- their number is wins · M - M * PENDING.

The first involves no difference, and serves on panels shorter than a stay in the state. The last
conserves probability however long the panel is. Either number gives the right mass to a panel on
which the density is infinite.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from doe.numerics import autodiff as ad
from doe.numerics.autodiff import Array, Num, Operand
from doe.numerics.distributions import TIE
from doe.solvers.smp.renewal.atoms import AtomTrain
from doe.solvers.smp.renewal.balance import entry_densities
from doe.solvers.smp.renewal.basis import Basis
from doe.solvers.smp.renewal.convolution import Atoms, Panel, convolve, convolve_atoms
from doe.solvers.smp.renewal.kernels import DENSITY, FIRED, PENDING, STAYING, Kernels, Race
from doe.solvers.smp.renewal.piecewise import Piecewise
from doe.solvers.smp.renewal.system import System

NEGLIGIBLE = 1e-30
"""Probabilities below this are not resolved."""
_WORK_OF_A_PANEL, _WORK_OF_A_CLOCK, _WORK_OF_A_PIECE, _WORK_OF_A_PRODUCT = 3000, 50, 5, 0.1


class AgeMeshes:
    """The meshes of the kernels, which all solutions of one system share."""

    def __init__(self, system: System, shortest: float, longest: float) -> None:
        self.system, self.shortest, self.longest = system, shortest, longest
        self._made: dict[tuple[int, bool], Array] = {}

    def of(self, stage: int, bare: bool) -> Array:
        if (stage, bare) not in self._made:
            race = Race(self.system, self.system.stages[stage], bare)
            self._made[stage, bare] = race.mesh(self.shortest, self.longest)
        return self._made[stage, bare]


@dataclass
class _Cohort:
    """The entries of one epoch.

    Once it is over, each entry is weighted by its probability of escaping the exponential clocks
    until then, and the kernels are those of the other clocks alone.
    """

    history: Piecewise
    atoms: Atoms
    make_kernels: Callable[[], Kernels]
    openings: list[Array]
    """The entry densities just after the start of each panel of the history."""
    hazard: Operand = 0.0
    """The cumulative hazard of each state's exponential clocks, up to the current epoch."""

    @cached_property
    def kernels(self) -> Kernels:
        return self.make_kernels()


class Step(NamedTuple):
    """A solved panel. The columns of `values` and `opening` are the states, then the clocks."""

    panel: Panel
    entries: Num
    """(nodes, states): densities."""
    values: Num
    """(nodes, columns): probabilities, and densities of firings."""
    opening: Array
    """(columns,): the values just after the start, not extrapolated from the nodes."""
    noise: Array
    """(columns,): how far rounding may have moved the values."""
    missed: Array
    """(clocks,): firings that fell between the nodes, beyond what rounding can explain."""
    counted: Array
    """(clocks,): which were found from their number on request."""

    def masses(self) -> Array:
        """The expected number of firings of each clock within the panel."""
        firings = np.abs(ad.value(self.values)[:, -len(self.missed) :])
        return np.asarray(self.panel.width * (self.panel.basis.weights @ firings))


class Collocation:
    """The solution at one polynomial degree, as far in time as it has come."""

    def __init__(self, system: System, meshes: AgeMeshes, basis: Basis, train: AtomTrain) -> None:
        self.system, self.meshes, self.basis, self.train = system, meshes, basis, train
        self.steps: list[Step] = []
        self.index = 0
        self.work = 0.0
        """A count of the operations so far, weighted to be about microseconds of both degrees."""
        self._earlier: list[_Cohort] = []
        self._cohort = self._new_cohort()

    @property
    def time(self) -> float:
        return self.steps[-1].panel.end if self.steps else 0.0

    def reload_atoms(self) -> None:
        self._cohort.atoms = self.train.of_stage(self.index)

    def release_kernels(self) -> None:
        """Drop the kernels, which take most of the memory. They are made again when needed."""
        for cohort in (*self._earlier, self._cohort):
            vars(cohort).pop("kernels", None)

    def accept(self, step: Step) -> None:
        """Add a solved panel to the solution."""
        self.steps.append(step)
        self._cohort.history.append(step.panel.end, self.basis.fit @ step.entries)
        self._cohort.openings.append(self._entering(step.opening[self.system.states :]))
        if step.panel.end >= self.system.starts[self.index + 1]:
            self._next_stage()

    def attempt(self, end: float, counted: Array) -> Step:
        """Solve up to `end`, finding the firings of the `counted` clocks from their number."""
        system, stage, kernels = self.system, self.system.stages[self.index], self._cohort.kernels
        panel = Panel(self.time, end, self.basis)
        known, response, fresh = _observe(panel, self._cohort, current=True)
        wins, tables = ad.value(kernels.wins), kernels.at(panel.width)
        long = (tables[:, STAYING] < 0.1) & (tables[:, PENDING] <= wins / 2)
        by_pending = long | (counted & _pending_is_smaller(ad.value(known)))
        by_fired = counted & ~by_pending
        carried = self._carried(panel, counted)
        self.work += _WORK_OF_A_PANEL * (1 + len(self._earlier)) + _WORK_OF_A_CLOCK * system.clocks
        self.work += panel.pieces * (_WORK_OF_A_PIECE + _WORK_OF_A_PRODUCT * system.states)

        own = _firings(panel, response, by_fired, by_pending).transpose(2, 0, 1)
        own = own + (kernels.wins * (by_pending & ~long))[:, None, None] * np.eye(self.basis.terms)
        past = (_firings(panel, known, by_fired, by_pending) + carried.firings).transpose(1, 0)
        through = kernels.wins * long
        kept = ad.sum_by(kernels.wins * ~long, system.owner, system.states) + kernels.outlasts
        kept = ad.where(np.bincount(system.owner, long) > 0, kept, 1.0)
        entries = entry_densities(system, stage.chances, through, kept, own, past)

        inflow = entries[system.owner]
        firings = (own @ inflow[..., None])[..., 0] + past + through[:, None] * inflow
        total = known + (response * inflow.transpose(1, 0)[..., None]).sum(1)
        staying = total[:, system.first_clock, STAYING] + carried.staying
        values = ad.concatenate([staying[1:], firings.transpose(1, 0)], axis=1)

        total, passing = ad.value(total), wins[:, None] * ad.value(inflow)
        opening = _opening(panel, self._cohort, total) + fresh + carried.opening
        opening = self._pass_on_at_once(opening)
        stock = np.abs(np.where(by_pending, total[..., PENDING], total[..., FIRED])).max(axis=0)
        noise = 1e-13 * (stock / panel.width + by_pending * np.abs(passing).max(axis=1))
        missed = _missed(panel, total, passing @ self.basis.weights * panel.width)
        return Step(
            panel,
            entries.transpose(1, 0),
            values,
            np.append(ad.value(staying)[0], opening),
            np.append(np.zeros(system.states), noise * (by_fired | by_pending)),
            missed * ~(by_fired | by_pending) + carried.missed * ~counted,
            counted,
        )

    def _entering(self, firings: Array) -> Array:
        """The density of entries into each state, from that of each clock's firings."""
        system, chances = self.system, ad.value(self.system.stages[self.index].chances)
        flows = ad.times(chances, firings[system.edge_clock])
        return np.bincount(system.target, flows, system.states)

    def _pass_on_at_once(self, opening: Array) -> Array:
        """Complete the opening densities with what enters a state and leaves it in no time."""
        system, kernels = self.system, self._cohort.kernels
        instant = system.stages[self.index].timeouts[system.owner] == 0
        for _ in range(instant.sum()):
            passed = ad.times(kernels.timeout_wins, self._entering(opening)[system.owner])
            opening = np.where(instant, passed, opening)
        # Where two infinite densities meet, the limit may be anything.
        if (steep := np.isinf(kernels.at_zero) & ~instant).any():
            unknown = steep & ~np.isfinite(self._entering(opening))[system.owner]
            opening = np.where(unknown & np.isfinite(opening), np.nan, opening)
        return opening

    def _carried(self, panel: Panel, counted: Array) -> "_Carried":
        system, stage = self.system, self.system.stages[self.index]
        staying: Num = np.zeros((panel.count, system.states))
        firings: Num = np.zeros((self.basis.terms, system.clocks))
        opening, missed = np.zeros(system.clocks), np.zeros(system.clocks)
        if not self._earlier:
            return _Carried(staying, firings, opening, missed)
        elapsed = panel.since(np.array([stage.start])) - (stage.begins - stage.start)
        for cohort in self._earlier:
            known = _observe(panel, cohort, current=False)[0]
            escaped = ad.exp(-cohort.hazard - elapsed * stage.leaving)
            by_pending = counted & _pending_is_smaller(ad.value(known))
            bare = _firings(panel, known, counted & ~by_pending, by_pending)
            staying = staying + known[:, system.first_clock, STAYING] * escaped
            firings = firings + bare * escaped[1:, system.owner]
            at_start = ad.value(escaped)[0, system.owner]
            opening += ad.times(_opening(panel, cohort, ad.value(known)), at_start)
            missed += _missed(panel, ad.value(known), 0.0) * at_start
        memoryless = staying[:, system.owner] * stage.rates
        opening += ad.value(memoryless)[0]
        return _Carried(staying, firings + memoryless[1:], opening, missed)

    def _kernels(self, bare: bool) -> Callable[[], Kernels]:
        race = Race(self.system, self.system.stages[self.index], bare)
        edges, basis = self.meshes.of(self.index, bare), self.basis
        return lambda: Kernels(race, edges, basis)

    def _new_cohort(self) -> _Cohort:
        history = Piecewise(self.basis, self.time)
        return _Cohort(history, self.train.of_stage(self.index), self._kernels(bare=False), [])

    def _next_stage(self) -> None:
        """Close the cohort of the epoch that has ended, and begin a new one."""
        ended, following = self.system.stages[self.index : self.index + 2]
        for cohort in self._earlier:
            cohort.hazard = cohort.hazard + ended.leaving * (following.begins - ended.begins)
        times, weights = self._cohort.atoms
        escaped = ad.exp(-(following.begins - times[:, None]) * ended.leaving)
        weight = weights[:, 0] + weights[:, 1] * ad.value(ended.leaving)
        atoms = Atoms(times, (ad.stack([weight, weights[:, 1]]) * escaped).transpose(1, 0, 2))
        history, openings = _thinned(self._cohort, ended.leaving, following.begins)
        self._earlier.append(_Cohort(history, atoms, self._kernels(bare=True), openings))
        self.index += 1
        self._cohort = self._new_cohort()


class _Carried(NamedTuple):
    """What the entries of earlier epochs add at the times of a panel."""

    staying: Num
    firings: Num
    opening: Array
    missed: Array


def _observe(panel: Panel, cohort: _Cohort, current: bool) -> tuple[Num, Num, Array]:
    """The results of `convolve` with the atoms added, and the density from the newest atoms."""
    known, response = convolve(panel, cohort.history, cohort.kernels, current)
    times, weights = cohort.atoms
    count = int(np.searchsorted(times, max(panel.end * (1 - TIE), panel.start * (1 + TIE))))
    if not count:
        return known, response, ad.ZERO
    # Atoms too old for any table to change still count, but as one.
    old = int(np.searchsorted(times, (panel.start - cohort.kernels.settled) * (1 - 1e-6))) - 1
    atoms = Atoms(times[:count], weights[:count])
    if old > 0:
        lumped = weights[: old + 1].sum(0, keepdims=True)
        atoms = Atoms(times[old:count], ad.concatenate([lumped, weights[old + 1 : count]]))
    from_atoms, fresh = convolve_atoms(panel, atoms, cohort.kernels)
    return known + from_atoms, response, fresh


def _opening(panel: Panel, cohort: _Cohort, tables: Array) -> Array:
    """The densities of firings just after the start of a panel.

    A timeout that repeats the start of an earlier panel repeats its opening, which is exact even
    where the density is 0 or infinite.
    """
    race, edges, slack = cohort.kernels.race, cohort.history.edges, TIE * panel.start
    opening: Array = tables[0, :, DENSITY].copy()
    for clock in np.flatnonzero(cohort.kernels.timeout_wins):
        state = race.system.owner[clock]
        entered = panel.start - race.stage.timeouts[state]
        earlier = int(np.searchsorted(edges, entered - slack))
        if earlier < len(cohort.history) and edges[earlier] <= entered + slack:
            opening[clock] = cohort.kernels.timeout_wins[clock] * cohort.openings[earlier][state]
    return opening


def _firings(panel: Panel, tables: Num, by_fired: Array, by_pending: Array) -> Num:
    """The densities of firings at the nodes, without the term wins · M.

    `tables` is (times, ..., clocks, TABLES).
    """
    density = tables[1:, ..., DENSITY]
    if not (by_fired | by_pending).any():
        return density
    number = ad.where(by_pending, -tables[..., PENDING], tables[..., FIRED])
    growth = (number[1:] - number[:1]).reshape(panel.basis.terms, -1)
    rate = (panel.basis.rate @ growth).reshape(*density.shape) / panel.width
    return ad.where(by_fired | by_pending, rate, density)


def _pending_is_smaller(tables: Array) -> Array:
    sizes = np.abs(tables).max(axis=0)
    return np.asarray(sizes[:, PENDING] < sizes[:, FIRED])


def _missed(panel: Panel, tables: Array, passing: Array | float) -> Array:
    """How far the integral of each density is from the number of firings."""
    growth, sizes = tables[-1] - tables[0], np.abs(tables).max(axis=0)
    number = np.where(_pending_is_smaller(tables), passing - growth[:, PENDING], growth[:, FIRED])
    integral = panel.width * (panel.basis.weights @ tables[1:, :, DENSITY])
    rounding = 1e-11 * np.minimum(sizes[:, PENDING], sizes[:, FIRED])
    rounding += 1e-14 * panel.end * np.abs(tables[1:, :, DENSITY]).max(axis=0)
    return np.asarray(np.maximum(np.abs(number - integral) - rounding, 0.0))


def _thinned(cohort: _Cohort, rates: Num, end: Num) -> tuple[Piecewise, list[Array]]:
    """The entry densities times exp(-rates · (end - time)), on panels fine enough for both."""
    history, openings = cohort.history, []
    basis, last, speeds = history.basis, history.edges[-1], ad.value(rates)
    edges, age = [history.edges], 0.0
    while (alive := speeds[(speeds > 0) & (speeds * age < 90)]).size:
        age += max(1.5 / alive.max(), 1e-13 * last)
        if last - age <= history.edges[0]:
            break
        edges.append(np.array([last - age]))
    mesh, thinned = np.unique(np.concatenate(edges)), Piecewise(basis, history.edges[0])
    for low, high in pairwise(mesh):
        panel = int(np.searchsorted(history.edges, high)) - 1
        start, stop = history.edges[panel : panel + 2]
        series, offsets = history.nodes[2 * panel], (high - low) * basis.nodes
        values = basis.at((low - start + offsets) / (stop - start)) @ series
        escaped = ad.exp(-((end - low) - offsets[:, None]) * rates)
        thinned.append(high, basis.fit @ (values * escaped))
        inner = basis.at(np.array([(low - start) / (stop - start)]))[0]
        opening = cohort.openings[panel] if low == start else inner @ ad.value(series)
        openings.append(ad.times(opening, np.exp(-(last - low) * speeds)))
    return thinned, openings
