"""The derivatives of a Krylov step, from a second basis that takes a reward back in time.

A change of the resolvent acts between the two bases. Its effect is the corner of the exponential of
a block triangular matrix, which is the Fréchet derivative.
"""

import numpy as np

from doe.numerics.autodiff import Array
from doe.numerics.errors import NumericalError
from doe.solvers.ctmc.stiff.arnoldi import Basis, Exponential

_AIM, _ACCEPTED, _WORTH_MEASURING = 1e-9, 1e-7, 1e-4
_MOST_VECTORS, _PATIENCE = 96, 8


def derivatives(forward: Basis, time: float, order: int, reward: Array) -> tuple[Array, Array]:
    """The derivatives of a reward's mean, which is about 1 in size, by the start and by each rate.

    The mean is that at `time` for `order` 0, and its integral for −1.
    """
    shift = forward.resolvent.shift
    back = Basis(forward.resolvent, reward, 1 / forward.scale, _MOST_VECTORS, transposed=True)
    weight = back.norm * forward.norm
    least, best, improved = np.inf, np.zeros((0, 0)), 0
    while least > _AIM and not back.is_full:
        back.extend(float(np.clip(1e-12 / min(least, 1) / weight / shift**-order, 1e-15, 1e-8)))
        try:
            fine, coarse = (_corner(forward, back, x, time, order) for x in (False, True))
        except np.linalg.LinAlgError:  # modes too close to separate, which more vectors will move
            continue
        error = weight * np.abs(fine - coarse).max()
        if _AIM < error < _WORTH_MEASURING * max(np.abs(fine).max() / shift**-order, 1):
            error = _effect(forward, back, fine - coarse)  # the norm counts states of no weight
        if error < least:
            least, best, improved = error, fine, back.size if error < least / 2 else improved
        if least <= _ACCEPTED and back.size >= improved + _PATIENCE:
            break  # round-off is all that is left
    if not least <= _ACCEPTED:
        cause = f"the derivatives of a stiff chain of {len(reward):,} states did not converge"
        raise NumericalError(cause, "compare the values at two settings of a parameter")
    return _expanded(forward, back, np.pad(best, ((0, back.size - len(best)), (0, 0))))


def _corner(forward: Basis, back: Basis, coarse: bool, time: float, order: int) -> Array:
    """A row for each backward vector: the reward at the start, then the Fréchet derivative."""
    own, count, shift = back.projected(coarse), forward.size, forward.resolvent.shift
    matrix = np.zeros((len(own) + count,) * 2)
    matrix[:-count, :-count], matrix[-count:, -count:] = own, forward.projected().T
    matrix[0, -count] = 1.0
    found = Exponential(matrix).at(time / shift, order)[:-count] * shift**-order
    return np.pad(found[:, [0, *range(-count, 0)]], ((0, back.size - len(own)), (0, 0)))


def _expanded(forward: Basis, back: Basis, corner: Array) -> tuple[Array, Array]:
    """The derivatives by each state's start and by each rate, from their coordinates."""
    chain, shift = forward.resolvent.chain, forward.resolvent.shift
    slopes = np.zeros(len(chain.rates))
    chain.add_slopes(forward.images(shift * corner[:, 1:]), back.images(np.eye(back.size)), slopes)
    return back.combined(corner[None, :, 0])[0] * back.scale, slopes


def _effect(forward: Basis, back: Basis, change: Array) -> float:
    """The most that a change of the coordinates could do to a scaled sensitivity."""
    by_start, by_rate = _expanded(forward, back, change)
    start = forward.vectors[0] * forward.norm * forward.scale
    return float(np.abs(by_start) @ start + np.abs(by_rate) @ forward.resolvent.chain.rates)
