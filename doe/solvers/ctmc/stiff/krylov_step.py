"""A step by shift-and-invert Arnoldi, as long as each state stays right to a share of itself.

The error is checked all along the step, from its very start. So an oscillation or a slow drift is
followed for as long as it lasts, and no steady state is ever assumed.
"""

import numpy as np

from doe.numerics.autodiff import Array
from doe.solvers.ctmc.stiff.adjoint import derivatives
from doe.solvers.ctmc.stiff.arnoldi import Basis, Exponential
from doe.solvers.ctmc.stiff.generator import Generator
from doe.solvers.ctmc.stiff.resolvent import Resolvent, Stalled
from doe.solvers.methods import FLOOR

_WITHIN, _AT_END = 1e-8, 3e-10
"""The relative errors allowed. The next step starts from the end, and must not mind its noise."""
_GAPS = np.array([2**-8, *2.0 ** np.arange(-8, 1), 1, 1, 2, 2, 2, 2, 4, 4, 4, 8, 8, 8, 16])
_CHECKED = np.append(0, np.cumsum(_GAPS))
"""The times at which a step is checked and may end, in units of its shift."""
USUAL_LENGTH = 12  # shifts
_USUAL_VECTORS, _MOST_VECTORS = 36, 48
_FINEST, _ROUND_OFF = 1e-15, 1e-16


class KrylovStep:
    """The distribution from `mass` on. See `Step`.

    Vectors are added to the basis until it serves for the usual length, or more would not help.
    """

    def __init__(self, chain: Generator, mass: Array, shift: float, level: int) -> None:
        self._mass, self.resolvent = mass, Resolvent(chain, shift, level)
        scale = np.maximum(mass, self.resolvent.roughly(mass)) + FLOOR
        self._basis = basis = Basis(self.resolvent, mass, scale, _MOST_VECTORS)
        allowed, wanted = _FINEST, USUAL_LENGTH >= _CHECKED
        while True:
            basis.extend(allowed)
            truncation, weights = _errors(basis)
            errors = truncation + weights @ (basis.inexact[: basis.size] + _ROUND_OFF)
            valid = np.logical_and.accumulate(errors <= _WITHIN)
            ends = np.flatnonzero(valid & (errors <= _AT_END) & (_CHECKED >= 1))
            is_converged = (truncation[wanted] <= errors[wanted] / 4)[~valid[wanted]].all()
            is_converged &= truncation[wanted][-1] <= errors[wanted][-1] / 4
            if len(ends) and (basis.is_full or is_converged or _CHECKED[ends[-1]] >= USUAL_LENGTH):
                break
            if basis.is_full:
                raise Stalled("an implicit step did not converge")
            # Later vectors count for ever less, so they need fewer digits.
            allowed = float(np.clip(1e-12 / weights[wanted, -2:].max(), _FINEST, 1e-7))
        self.resolvent.release()
        self.length = float(_CHECKED[ends[-1]] * shift)
        self.error, self.error_within = float(errors[ends[-1]]), float(errors[: ends[-1] + 1].max())
        self.numbers = basis.size * len(mass)
        self._exponential = Exponential(basis.projected())

    def next_shift(self) -> float:
        """A shift with which the next step should reach the usual length."""
        growth = self.length / self.resolvent.shift / USUAL_LENGTH
        spare = (_USUAL_VECTORS / self._basis.size) ** 1.5
        growth *= spare if growth > 0.99 else np.clip(spare, 0.7, 1.5)
        return float(self.resolvent.shift * np.clip(growth, 0.25, 8))

    def at(self, times: Array, orders: Array) -> Array:
        shift, pairs = self.resolvent.shift, zip(times, orders, strict=True)
        rows = [self._exponential.at(t / shift, k)[:, 0] / shift**k for t, k in pairs]
        return np.asarray(self._basis.combined(np.array(rows)) * self._basis.scale)

    def pulled(self, times: Array, orders: Array, seeds: Array, slopes: Array) -> Array:
        reward, resolvent = np.zeros(len(self._mass)), self.resolvent
        for time, order, seed in zip(times, orders, seeds, strict=True):
            step = self
            # A reward is not smooth as the distribution is, so the shift must suit the time.
            if time < min(self.length, USUAL_LENGTH / 2 * resolvent.shift):
                shift = time / USUAL_LENGTH
                step = KrylovStep(resolvent.chain, self._mass, shift, resolvent.level)
                if step.length < 0.99 * time:
                    step = self
            size = np.abs(seed) @ (np.abs(step.at(np.array([time]), np.array([order]))[0]) + FLOOR)
            by_start, by_rate = derivatives(step._basis, time, order, seed / size)
            reward += size * by_start
            slopes += size * by_rate
        resolvent.release()
        return reward


def _errors(basis: Basis) -> tuple[Array, Array]:
    """At each checked time: the worst relative change of a state if the last vectors are left out,
    and the most that an error in each vector is magnified."""
    try:
        fine, coarse = (Exponential(basis.projected(x)).path(_GAPS) for x in (False, True))
    except np.linalg.LinAlgError:  # modes too close to separate, which the next vectors will move
        return np.full(len(_CHECKED), np.inf), np.full((len(_CHECKED), basis.size), np.inf)
    coarse = np.pad(coarse, ((0, 0), (0, fine.shape[1] - coarse.shape[1])))
    coarse[0] = np.arange(basis.size) == 0  # the true start shows what was split off as instant
    size = np.abs(basis.combined(fine))
    size += FLOOR / basis.scale
    changes = basis.combined(fine - coarse)
    changes /= size
    truncation = np.maximum(changes.max(axis=1), -changes.min(axis=1))
    weights = basis.norm * np.abs(fine) / size.min(axis=1, keepdims=True)
    return np.nan_to_num(truncation, nan=np.inf), np.nan_to_num(weights, nan=np.inf)
