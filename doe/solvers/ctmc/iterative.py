"""The steady state of a large irreducible chain, by iteration, with an estimate of its error.

Gauss-Seidel sweeps are accelerated by BiCGSTAB, on each node's flow relative to its own size, so
that tiny probabilities converge too. Blocks that are joined only by weak edges get their shares
from an exact solution between the blocks.

A small residual proves nothing: what mixes slowly stays where the start put it. So the chain is
solved twice, from very different starts, and the error is estimated from how the two differ.

Sources: Stewart (1994) and van der Vorst (1992).
"""

from functools import partial

import numpy as np

from doe.numerics import autodiff as ad
from doe.numerics.autodiff import Array, Num
from doe.numerics.errors import TRY_SIMULATION, NumericalError
from doe.numerics.threads import in_threads
from doe.solvers.ctmc import bicgstab, gauss_seidel, poisson
from doe.solvers.ctmc.aggregation import WeakBlocks
from doe.solvers.ctmc.gauss_seidel import Rows

_AIM, _ACCEPTED = 2e-9, 1e-7
"""The target and the limit for the largest relative difference between the two solutions."""
_RESIDUALS = (2e-12, 3e-14, 2e-15)
_FIRST_SWEEPS, _MOST_SWEEPS, _CYCLES, _STEPS = 12, 400, 40, 150
_FLOOR, _SAFETY, _SCATTERED = 1e-280, 4.0, 64
_STEP, _MOST_DIFFERENCES = 1e-4, 2000


class Balance:
    """The balance equations of one chain. The last solution is the start for the next point."""

    def __init__(self, rows: Rows) -> None:
        self.rows = rows
        self._warm: Array | None = None

    def solve(self, table: Num) -> tuple[Num, Array]:
        """Masses that sum to 1, and their estimated errors, for the weights of one point."""
        chain = _Chain(self.rows, np.ascontiguousarray(ad.value(table)))
        cold = np.eye(1, self.rows.nodes)[0]
        scattered = cold / 2
        nodes = np.random.default_rng(0).integers(len(cold), size=_SCATTERED)
        scattered[[*nodes, -1]] += 0.5 / _SCATTERED
        starts = [cold if self._warm is None else self._warm, scattered]
        masses = [np.empty(0)] * 2
        for residual in _RESIDUALS:

            def one(index: int, end: int, residual: float = residual) -> None:
                for which in range(index, end):
                    masses[which] = chain.converge(starts[which], residual)

            in_threads(one, 2, 100 * len(self.rows.target))
            mass = (masses[0] + masses[1]) / 2
            apart = np.abs(masses[0] - masses[1]) / (mass + 1e40 * _FLOOR)
            if apart.max() <= _AIM or not apart.max() < 1e-2:
                break
        if not apart.max() <= _ACCEPTED:
            self._warm = None
            raise NumericalError(
                f"iteration over {len(mass):,} states did not converge: two starts still differ "
                f"by {np.nan_to_num(apart.max(), nan=2):.0e}, so parts of the chain mix too slowly",
                f"move the slowest parts into submodels, or {TRY_SIMULATION}",
            )
        self._warm = starts[0]
        # Two solutions may agree at one node by chance, but not at most.
        errors = _SAFETY * mass * np.maximum(apart, max(np.sqrt((apart**2).mean()), 1e-14))

        def slopes(gradient: Array) -> Array:
            found = chain.slopes(mass, gradient)
            return self._differences(ad.value(table), gradient) if found is None else found

        return ad.primitive(mass, (table, slopes)), errors

    def _differences(self, table: Array, gradient: Array) -> Array:
        """Derivatives by central differences: slow, but as reliable as the values."""
        if len(table) > _MOST_DIFFERENCES:
            return np.full(len(table), np.nan)
        found = np.zeros(len(table))
        for case in np.unique(self.rows.case):
            step = _STEP * table * (np.arange(len(table)) == case)
            above, below = (self.solve(table + sign * step)[0] for sign in (1, -1))
            found[case] = gradient @ (above - below) / (2 * step[case])
        return found


class _Chain:
    """One chain at one point, as the iterative methods read it."""

    def __init__(self, rows: Rows, table: Array) -> None:
        self._rows, self._table = rows, table
        total, heaviest = np.empty(rows.nodes), np.empty(rows.nodes)
        gauss_seidel.outflows(rows, table, total, heaviest)
        self._stay = 1 / total
        self._blocks = WeakBlocks.of(rows, table, heaviest)

    def converge(self, waiting: Array, residual: float) -> Array:
        """Iterate towards a residual, and return the masses even if it is not reached.

        `waiting` is improved in place.
        """
        mass, small = np.zeros(len(waiting)), residual * np.sqrt(len(waiting))
        with np.errstate(all="ignore"):
            for cycle in range(_CYCLES):
                self._smooth(waiting, mass, 1 if cycle else _FIRST_SWEEPS)
                shift = 0.0
                if self._blocks:
                    factors = self._blocks.factors(np.maximum(mass, _FLOOR))
                    shift = float(np.abs(factors - 1).max())
                    waiting[:] = self._blocks.waiting(mass * factors)
                    self._smooth(waiting, mass, 1)
                # The next sweep restores the masses, so their room is free until then.
                scale = np.maximum(np.divide(mass, self._stay, out=mass), _FLOOR, out=mass)
                if not self._corrected(waiting, scale, small, shift > 100 * residual):
                    break
            self._smooth(waiting, mass, 1)
            return np.asarray(mass / mass.sum())

    def _smooth(self, waiting: Array, mass: Array, least: int) -> None:
        """Sweep until no mass changes tenfold. Unlike BiCGSTAB, sweeps keep masses positive."""
        waiting /= waiting.sum()
        for _ in range(least):
            gauss_seidel.push(self._rows, self._table, self._stay, waiting, mass)
        for _ in range(_MOST_SWEEPS):
            before = mass + _FLOOR
            gauss_seidel.push(self._rows, self._table, self._stay, waiting, mass)
            before /= mass + _FLOOR
            if before.min() > 0.1 and before.max() < 10:
                return

    def _corrected(self, waiting: Array, scale: Array, small: float, has_shifted: bool) -> bool:
        """Improve `waiting` by BiCGSTAB, in units of `scale`. Returns False if there is no need."""
        operator = partial(gauss_seidel.less_its_push, self._rows, self._table, self._stay, scale)
        operator(waiting / scale, left := np.empty(len(waiting)))
        size = float(np.sqrt((left**2).sum()))
        if not (size > 4 * small or has_shifted):
            return False
        # While the scale or the blocks' shares are still off, more digits would be lost.
        aim = max(small, size * (1e-3 if self._blocks or size > 1e8 * small else 0))
        step = bicgstab.correction(operator, left, aim, _STEPS)
        if np.isfinite(step).all():
            step *= scale
            np.abs(np.subtract(waiting, step, out=step), out=waiting)
        return True

    def slopes(self, mass: Array, gradient: Array) -> Array | None:
        with np.errstate(all="ignore"):
            return poisson.slopes(self._rows, self._table, self._stay, self._blocks, mass, gradient)
