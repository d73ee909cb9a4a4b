"""The semi-Markov kernel: what becomes of an entry into each state, tabulated against its age.

All states share one mesh of ages, so the geometry of a convolution is worked out once for all.
"""

import numpy as np

from doe.numerics import autodiff as ad
from doe.numerics.autodiff import Array, Num, Operand
from doe.numerics.distributions import TIE, Distribution, Exponential
from doe.numerics.errors import NumericalError
from doe.solvers.smp.renewal.basis import COARSE, FINE, NARROWEST, Basis, basis_of, steepness
from doe.solvers.smp.renewal.piecewise import Piecewise, sums_before
from doe.solvers.smp.renewal.system import Stage, System

DENSITY, FIRED, PENDING, STAYING = range(4)
"""The tables of a clock: the density of its wins, the probability that it has won, that it is
yet to win, and that its state has not been left."""
TABLES = 4

_TOLERANCE = 1e-8
_NEGLIGIBLE = 1e-34
_SEED_RATIO = 16.0
_MAX_NUMBERS = 5e7


class Race:
    """The clocks of every state in one epoch. A `bare` race has its exponential rates at 0."""

    def __init__(self, system: System, stage: Stage, bare: bool = False) -> None:
        self.system, self.stage = system, stage
        self.laws: list[Distribution] = [
            Exponential(np.zeros(1)) if bare and isinstance(law, Exponential) else law
            for law in stage.laws
        ]

    def running(self, state: int) -> list[int]:
        """The clocks of a state that have a density."""
        return [clock for clock in self.system.clocks_of[state] if not self.system.fixed[clock]]

    def kinks(self, state: int) -> list[float]:
        """The ages at which the kernels of a state are not smooth."""
        timeout = self.stage.timeouts[state]
        ages = {
            ad.scalar(kink) for clock in self.running(state) for kink in self.laws[clock].kinks()
        }
        return sorted(age for age in ages | {timeout} if age <= timeout and age < np.inf)

    def survival(self, state: int, ages: Num, without: int = -1) -> Num:
        """The probability that no clock with a density has fired."""
        result: Num = np.ones(ages.shape)
        for clock in self.running(state):
            if clock != without:
                result = result * self.laws[clock].tails(ages)[0]
        return result

    def timeout(self, state: int) -> Num:
        """The shortest deterministic delay of a state."""
        return self.laws[self.system.winners(self.stage, state)[0]].mean()

    def sample(self, ages: Array) -> tuple[Num, Num, Array]:
        """For each clock: the density of its wins, its state's survival, and its own distribution.

        `ages` is (ages, 1), and each result is (clocks, ages).
        """
        clocks, zero = self.system.clocks, np.zeros(ages.shape)
        density: list[Num] = [zero] * clocks
        staying: list[Num] = [zero] * clocks
        drawn = [zero] * clocks
        for state in range(self.system.states):
            running = self.running(state)
            tails = [self.laws[clock].tails(ages) for clock in running]
            before: list[Num] = [1.0 * (ages < self.stage.timeouts[state])]
            for upper, _ in tails:
                before.append(before[-1] * upper)
            after: Operand = 1.0
            for i, clock in reversed(list(enumerate(running))):
                density[clock] = ad.weigh(self.laws[clock].density(ages), before[i] * after)
                drawn[clock] = ad.value(tails[i][1]) * before[0]
                after = after * tails[i][0]
            for clock in self.system.clocks_of[state]:
                staying[clock] = before[-1]
        return ad.stack(density)[..., 0], ad.stack(staying)[..., 0], np.stack(drawn)[..., 0]

    def mesh(self, shortest: float, longest: float) -> Array:
        """A mesh of ages on which every table keeps its relative accuracy."""
        basis, edges = basis_of(FINE), self._seed_mesh(shortest, longest)
        low, high, kept = edges[1:-1], edges[2:], [edges]
        ends = basis.at(np.array([0.0, 1.0]))
        while len(low):
            if sum(map(len, kept)) * self.system.clocks * FINE * TABLES > _MAX_NUMBERS:
                raise NumericalError(
                    "the model has too many different delays to be solved at a given time",
                    "use the long-run measure, or split the model into submodels",
                )
            width = high - low
            ages = low[:, None] + width[:, None] * basis.samples
            density, staying, drawn = (
                table.reshape(-1, *ages.shape) for table in self.sample(ages.reshape(-1, 1))
            )
            values = np.concatenate([density * high[:, None], staying, drawn])
            series = values @ basis.sample_fit.T
            values = np.abs(np.concatenate([values, series @ ends.T], axis=-1))
            least, most = values.min(axis=-1), values.max(axis=-1)
            error = np.abs(series[..., COARSE - 1 :]).max(axis=-1)
            slack = _TOLERANCE * least + _NEGLIGIBLE
            rough = error > slack + 2e-15 * high / width * (most - least)
            rough |= steepness(least, most, high / width, slack) > 1
            rough = rough.any(axis=0) & (width > NARROWEST * high)
            low, high = low[rough], high[rough]
            middle = np.where(high > 2 * low, np.sqrt(low) * np.sqrt(high), (low + high) / 2)
            kept.append(middle)
            low, high = np.concatenate([low, middle]), np.concatenate([middle, high])
        return np.unique(np.concatenate(kept))

    def all_kinks(self) -> Array:
        """The distinct ages, with 0, at which the kernel of any state is not smooth."""
        ages = np.unique([0.0, *(a for s in range(self.system.states) for a in self.kinks(s))])
        return np.asarray(ages[np.append(True, np.diff(ages) > TIE * ages[1:])])

    def _seed_mesh(self, shortest: float, longest: float) -> Array:
        """The first mesh: a geometric grid, with the kinks and the distributions' landmarks."""
        count = int((np.log(longest) - np.log(shortest)) / np.log(_SEED_RATIO)) + 2
        marks = [np.geomspace(shortest, longest, count)]
        # Landmarks keep a narrow peak from hiding between the samples of a wide panel.
        marks += [law.landmarks()[:, 0] for law in self.laws if not isinstance(law, Exponential)]
        ages, kinks = np.unique(np.concatenate(marks)), self.all_kinks()
        ages = ages[np.append(True, np.diff(ages) > 1e-6 * ages[1:])]
        ages = ages[np.abs(ages[:, None] - kinks).min(axis=1) > 1e-6 * ages]
        ages = np.concatenate([ages[ages > shortest], kinks])
        return np.unique(np.append(ages[ages < longest], [shortest, longest]))


class Kernels:
    """The tables of a race.

    `nodes` is (nodes, terms, clocks, TABLES). After the nodes of the tree comes one for each kink,
    whose first two terms are the weights of a point mass and of its displacement. Apart from the
    atom of a deterministic clock these weights are 0, and serve only to carry derivatives.
    """

    def __init__(self, race: Race, edges: Array, basis: Basis) -> None:
        self.race, self.edges, self.basis = race, edges, basis
        system, width = race.system, np.diff(edges)[:, None, None]
        kinks = race.all_kinks()
        self.kinks: Array = kinks[kinks < edges[-1]]
        masses, shifts = self._point_masses()

        ages = edges[:-1, None] + width[:, 0] * basis.samples
        density, staying, _ = race.sample(ages.reshape(-1, 1))
        density, staying = (
            basis.sample_fit @ table.reshape(-1, *ages.shape).transpose(1, 2, 0)
            for table in (density, staying)
        )
        constant = np.eye(basis.terms, 1)
        # A density may be infinite at 0. The first panel is so short that only its mass matters.
        first = ad.stack(
            0.0 if system.fixed[clock] else law.tails(edges[1:2, None])[1][0]
            for clock, law in enumerate(race.laws)
        )[:, 0] * (race.stage.timeouts[system.owner] > 0)
        density = ad.concatenate([(constant * (first / edges[1]))[None], density[1:]])

        at_edges = ad.sum_by(masses[:, :, DENSITY], np.searchsorted(edges, self.kinks), len(width))
        inside = density[:, 0] * width[:, 0]
        earlier = sums_before(inside + at_edges) + at_edges
        later = sums_before((inside + at_edges)[::-1])[::-1]
        fired = constant * earlier[:, None] + basis.since_start @ density * width
        pending = constant * later[:, None] + basis.until_end @ density * width
        self.wins: Num = (inside + at_edges).sum(0)
        """(clocks,): the probability of winning within the mesh."""
        self.timeout_wins: Array = ad.value(self.wins) * system.fixed
        self.outlasts: Num = race.sample(edges[-1:, None])[1][system.first_clock, 0]
        """(states,): the probability of staying beyond it."""
        self._check_total()

        tables = ad.stack([density, fired, pending, staying]).transpose(1, 2, 3, 0)
        self.nodes: Num = self._tree(tables, masses, shifts)
        changing = np.abs(ad.value(inside)).max(axis=1) > _NEGLIGIBLE
        self.settled = float(edges[1:][changing].max(initial=self.kinks[-1]))
        """The age after which no table changes."""
        if any(ad.is_traced(*law.parameters()) for law in race.laws):
            self.settled = np.inf  # a rate of 0 changes no table, but its derivative does
        self.first_point = 2 * len(width)
        self.at_zero: Array = ad.value(race.sample(np.zeros((1, 1)))[0])[:, 0]
        """(clocks,): the density at age 0, which no polynomial can hold if it is infinite."""

    def at(self, age: float) -> Array:
        """The plain tables at one age, as (clocks, TABLES)."""
        panel = min(int(np.searchsorted(self.edges, age)), len(self.edges) - 1) - 1
        low, high = self.edges[panel : panel + 2]
        terms = self.basis.at(np.array([(age - low) / (high - low)]))[0]
        return np.tensordot(terms, ad.value(self.nodes)[2 * panel], 1)

    def _tree(self, tables: Num, masses: Num, shifts: Num) -> Num:
        """The array `nodes`: the tree of the tables, followed by the point masses."""
        terms, clocks = self.basis.terms, self.race.system.clocks
        tree = Piecewise(self.basis, 0.0)
        flat = tables.reshape(-1, terms, clocks * TABLES)
        for panel, end in enumerate(self.edges[1:]):
            tree.append(end, flat[panel])
        nodes = ad.stack(tree.nodes.get(node, 0.0) for node in range(2 * len(tree)))
        padding = np.zeros((len(self.kinks), terms - 2, clocks, TABLES))
        points = ad.concatenate([masses[:, None], shifts[:, None], padding], axis=1)
        return ad.concatenate([nodes.reshape(-1, terms, clocks, TABLES), points])

    def _point_masses(self) -> tuple[Num, Num]:
        """The masses at the kinks and their displacements, each as (kinks, clocks, TABLES)."""
        race, system = self.race, self.race.system
        cells: list[int] = []
        weights: list[Num] = []

        def add(age: Num, clock: int, table: int, weight: Num, shift: bool = False) -> None:
            if ad.scalar(age) < self.edges[-1]:
                kink = shift * len(self.kinks) + int(np.abs(self.kinks - ad.scalar(age)).argmin())
                cells.append((kink * system.clocks + clock) * TABLES + table)
                weights.append(weight.reshape(1))

        for state in range(system.states):
            for clock in race.running(state):
                for kink in race.laws[clock].kinks():
                    if ad.is_traced(kink) and ad.scalar(kink) < race.stage.timeouts[state]:
                        drop = self._drop(state, clock, kink)
                        add(kink, clock, DENSITY, ad.displacement(kink) * drop)
            winners = system.winners(race.stage, state)
            if not winners:
                continue
            delay = race.timeout(state)
            reached, age = race.survival(state, delay[None]), ad.value(delay)[None]
            moved = ad.displacement(delay) * ad.value(reached)
            for clock in winners:
                add(delay, clock, DENSITY, reached / len(winners))
                add(delay, clock, DENSITY, moved / len(winners), shift=True)
                add(delay, clock, FIRED, -moved / len(winners))
                add(delay, clock, PENDING, moved / len(winners))
            if ad.is_traced(delay) and ad.scalar(delay) > 0:
                for clock in system.clocks_of[state]:
                    add(delay, clock, STAYING, moved)
                for clock in race.running(state):
                    cut = race.laws[clock].density(age) * race.survival(state, age, clock)
                    add(delay, clock, DENSITY, ad.displacement(delay) * ad.value(cut))
        shape = (2, len(self.kinks), system.clocks, TABLES)
        total = ad.sum_by(ad.stack(weights)[:, 0], np.array(cells, dtype=int), int(np.prod(shape)))
        total = total.reshape(*shape)
        return total[0], total[1]

    def _drop(self, state: int, clock: int, kink: Num) -> Array:
        """By how much a clock's density of wins falls at one of its kinks."""
        age, law = ad.value(kink)[None], self.race.laws[clock]
        drop = ad.value(law.density(np.nextafter(age, -1.0))) - ad.value(law.density(age))
        return np.asarray(drop * ad.value(self.race.survival(state, age, clock)))

    def _check_total(self) -> None:
        """Refuse tables in which a state's probabilities do not sum to 1."""
        system = self.race.system
        total = np.bincount(system.owner, ad.value(self.wins)) + ad.value(self.outlasts)
        if not (np.abs(total - 1) < 1e-8).all():
            raise NumericalError(
                "a delay is too narrowly or too widely spread to be solved at a given time",
                "replace a nearly constant delay by a deterministic one, or use a milder shape",
            )
