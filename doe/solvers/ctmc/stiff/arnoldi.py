"""Shift-and-invert Arnoldi: the exponential of a stiff generator, from a few implicit steps.

The resolvent R is projected on the space of x, Rx, R²x.., and the exponential is taken of the small
matrix. Each state is measured in units of its own size, so tiny probabilities keep their digits.
Times are in units of the resolvent's shift.
"""

import numpy as np
from scipy import linalg

from doe.numerics.autodiff import Array
from doe.solvers.ctmc.stiff.resolvent import Resolvent

_INSTANT, _UNSTABLE = 1e4, 2.0  # rates of a mode, in units of the shift
_INVARIANT = 1e-15
_AT_ONCE, _FEWER = 4, 2


class Basis:
    """An orthonormal basis of the Krylov space of a vector, in units of `scale`."""

    def __init__(
        self, resolvent: Resolvent, start: Array, scale: Array, most: int, transposed: bool = False
    ) -> None:
        self.resolvent, self.scale, self._transposed = resolvent, scale, transposed
        self.vectors = np.zeros((most + 1, len(start)))
        self.hessenberg = np.zeros((most + 1, most))
        self.inexact = np.zeros(most)
        """The error that was allowed in the image of each vector."""
        self.size, self._is_invariant = 0, False
        self.norm = float(linalg.norm(start / scale))
        self.vectors[0] = start / scale / self.norm

    @property
    def is_full(self) -> bool:
        return self._is_invariant or self.size == len(self.inexact)

    def extend(self, error: float) -> None:
        """Add a few vectors, each solved to within `error`."""
        for last in range(self.size, min(self.size + _AT_ONCE, len(self.inexact))):
            known = self.vectors[: last + 1]
            new = self.resolvent.apply(known[last], self.scale, error, self._transposed)
            self.inexact[last] = error
            for _ in range(2):  # once leaves too much round-off
                shares = known @ new
                new -= shares @ known
                self.hessenberg[: last + 1, last] += shares
            self.resolvent.chain.spend(vectors=last + 8)
            self.size, length = last + 1, float(np.sqrt(new @ new))
            if length <= _INVARIANT:
                self._is_invariant = True
                return
            self.hessenberg[last + 1, last], self.vectors[last + 1] = length, new / length

    def projected(self, coarse: bool = False) -> Array:
        """The resolvent within the space. A coarse one, from fewer vectors, shows the error."""
        size = self.size - _FEWER * (coarse and not self._is_invariant)
        return self.hessenberg[:size, :size]

    def combined(self, coordinates: Array) -> Array:
        """The vectors that have these rows as coordinates, in units of the scale."""
        self.resolvent.chain.spend(vectors=coordinates.size / 10 + 2 * len(coordinates))
        return np.asarray((self.norm * coordinates) @ self.vectors[: coordinates.shape[-1]])

    def images(self, coordinates: Array) -> Array:
        """The resolvent of such vectors, in the states' own units."""
        image = self.hessenberg[: self.size + 1, : self.size]
        return np.asarray(self.combined(coordinates @ image.T) * self.scale)


class Exponential:
    """The exponential of the generator I − H⁻¹ that belongs to a small resolvent H.

    Modes that die at once would cost the slow ones their digits, and a projection may even make
    them grow. They are split off by a Schur decomposition, and count as over after any time.
    """

    def __init__(self, resolvent: Array) -> None:
        def lasts(real: float, imaginary: float) -> bool:
            square = real**2 + imaginary**2
            return square > _INSTANT**-2 and 1 - real / square < _UNSTABLE

        form, vectors, slow = linalg.schur(resolvent, sort=lasts)
        self._left, self._right = vectors[:, :slow], vectors[:, :slow].T
        if 0 < slow < len(form):
            blocks = form[:slow, :slow], -form[slow:, slow:], form[:slow, slow:]
            self._right = self._right + linalg.solve_sylvester(*blocks) @ vectors[:, slow:].T
        self._generator = np.eye(slow) - np.linalg.inv(form[:slow, :slow])
        self._instant = resolvent - resolvent @ self._left @ self._right

    def at(self, time: float, order: int = 0) -> Array:
        """The exponential at a time, its derivative (`order` 1) or its integral (`order` −1)."""
        rates, slow = self._generator, len(self._generator)
        if order >= 0:
            inner = linalg.expm(time * rates) if slow else rates
            return np.asarray(self._left @ (rates @ inner if order else inner) @ self._right)
        both = np.zeros((2 * slow, 2 * slow))
        both[:slow] = time * np.hstack([rates, np.eye(slow)])
        inner = linalg.expm(both)[:slow, slow:] if slow else rates
        instant = np.linalg.solve(np.eye(len(self._instant)) - self._instant, self._instant)
        return np.asarray(self._left @ inner @ self._right + instant)

    def path(self, gaps: Array) -> Array:
        """The first column of the exponential just after 0, and after each gap in turn.

        Each gap equals the one before or doubles it.
        """
        state, gap = self._right[:, 0], gaps[0]
        found = [state]
        matrix = linalg.expm(gap * self._generator) if len(state) else self._generator
        for each in gaps:
            if each > gap:
                matrix, gap = matrix @ matrix, each
            found.append(state := matrix @ state)
        return np.asarray(np.array(found) @ self._left.T)
