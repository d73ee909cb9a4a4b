"""Lenth's (1989) method, which estimates the error from the effects, taking most for noise."""

from typing import NamedTuple

import numpy as np

from doe.numerics.autodiff import Array

LEAST_EFFECTS = 3


class Lenth(NamedTuple):
    """The pseudo standard error, and the margins of error that follow from it."""

    pse: float
    margin: float
    simultaneous_margin: float
    df: float


def lenth(effects: Array, alpha: float) -> Lenth | None:
    """Return Lenth's margins for effects of equal variance.

    Returns None if most effects are zero, as in an additive response.
    """
    from scipy.special import stdtrit

    sizes, count = np.abs(effects), len(effects)
    small = sizes[sizes < 2.5 * 1.5 * np.median(sizes)] if count >= LEAST_EFFECTS else sizes[:0]
    pse = 1.5 * float(np.median(small)) if len(small) else 0.0
    if pse <= 1e-13 * sizes.max(initial=0.0):
        return None
    each, jointly = stdtrit(count / 3, [1 - alpha / 2, (1 + (1 - alpha) ** (1 / count)) / 2])
    return Lenth(pse, float(each * pse), float(jointly * pse), count / 3)
