"""The linear equations of one implicit Euler step of a large chain, solved by iteration.

The resolvent R = (I − hQᵀ)⁻¹ advances a distribution by an exponential time of mean h, the shift.
It is applied by Gauss-Seidel sweeps under BiCGSTAB. Sweeps stall where the chain goes round quick
cycles, as in a queue beside slow failures, so those cycles are then factorized.
"""

from typing import Any

import numpy as np
from scipy.sparse import csc_matrix, diags
from scipy.sparse.linalg import splu

from doe.numerics.autodiff import Array
from doe.numerics.errors import NumericalError
from doe.solvers.ctmc import bicgstab, gauss_seidel
from doe.solvers.ctmc.stiff.generator import Generator

_FEW_STEPS, _MOST_STEPS = 50, 400
_ROUND_OFF = 1e-12
_REFINED_FROM = (1e3, 1e9, 1e12)  # rounds of a cycle in one shift


class Stalled(NumericalError):
    """An iteration has not converged. It may with a shorter shift."""


class Resolvent:
    """The resolvent for one shift. Its transpose acts on rewards, for derivatives."""

    def __init__(self, chain: Generator, shift: float, level: int = 0) -> None:
        self.chain, self.shift, self.level = chain, shift, level
        """`level` counts into `chain.factorizable` from 1. It rises when the iteration is slow."""
        self._stay = 1 / (1 / shift + chain.leaving)
        self._steps = _FEW_STEPS
        self._factors: tuple[Any, Any] | None = None

    def roughly(self, mass: Array) -> Array:
        """The order of magnitude of each state's next probability. It is never negative."""
        chain, waiting, found = self.chain, np.zeros(len(mass)), np.empty(len(mass))
        for _ in range(4):
            waiting += mass / self.shift
            gauss_seidel.push(chain.rows, chain.table, self._stay, waiting, found)
            chain.spend(len(chain.rates))
        return found

    def apply(self, given: Array, scale: Array, error: float, transposed: bool) -> Array:
        """The image of a vector. It, the result and the `error` are in units of `scale`."""
        right = given * scale / self.shift
        unit = scale / (self.shift if transposed else self._stay)
        # What is left of a flow, or rounded off it, is lost again on each round of a cycle.
        rounds = 1 + self.shift * self.chain.quickest_cycle
        small = error if transposed else error / rounds
        refinements = int(np.searchsorted(_REFINED_FROM, rounds))
        first = max(small, _ROUND_OFF) if refinements else small
        found = self._solve(right, unit, first, transposed)
        for _ in range(refinements):
            left = right - found / self.shift + self.chain.times(found, transposed)
            found += self._solve(left, unit, small, transposed)
        return np.asarray(found / scale)

    def release(self) -> None:
        """Free the factors. They are made again if they are needed."""
        self._factors = None

    def _solve(self, right: Array, unit: Array, small: float, transposed: bool) -> Array:
        """Solve (I/h − Qᵀ)x = `right`, to a residual of `small` in the given units."""
        found = np.empty(len(right))

        def operator(given: Array, result: Array) -> None:
            np.multiply(given, unit, out=result)
            self._approximate(result, found, transposed)
            result /= unit
            np.subtract(given, result, out=result)

        while True:
            left = right / unit
            solution = bicgstab.correction(operator, left, small, self._steps)
            if np.sqrt(left @ left) <= 2 * small:
                self._approximate(solution * unit, found, transposed)
                return found
            self._try_harder()

    def _try_harder(self) -> None:
        """Turn to cheap factors, then to more steps, and only then to dear factors."""
        further, is_last = self.chain.factorizable[self.level :], self._steps == _MOST_STEPS
        if further and (further[0][0] or is_last):
            self.level, self._factors = self.level + 1, None
        elif is_last:
            raise Stalled("the equations of an implicit step did not converge")
        else:
            self._steps = _MOST_STEPS

    def _approximate(self, left: Array, found: Array, transposed: bool) -> None:
        """Write a rough solution for the right side `left`, which becomes its residual."""
        chain = self.chain
        chain.spend(len(chain.rates), 8)
        if transposed:
            found[:] = 0.0
            gauss_seidel.pull(chain.rows, chain.table, self._stay, left, found)
            left[:] = chain.backward @ found
        else:
            gauss_seidel.push(chain.rows, chain.table, self._stay, left, found)
        if self.level:
            factors, others = self._factors = self._factors or self._factorized()
            more = factors.solve(left, "T" if transposed else "N")
            found += more
            left[:] = (others.T if transposed else others) @ more
            chain.spend(2 * factors.nnz + others.nnz, 20)

    def _factorized(self) -> tuple[Any, Any]:
        """The factors of the quick cycles, and the other edges. The diagonal needs no pivoting."""
        chain, edges = self.chain, self.chain.factorizable[self.level - 1][1]
        matrix = csc_matrix(diags(1 / self._stay) - chain.matrix(edges))
        try:
            factors = splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        except RuntimeError:  # the shift is so long that the matrix is singular in floating point
            raise Stalled("the equations of an implicit step are singular") from None
        chain.spend(100 * factors.nnz)
        return factors, chain.matrix(~edges)
