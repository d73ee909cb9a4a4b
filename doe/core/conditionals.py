"""The probability that the system is down, given the state of each component.

Every importance measure is computed from these (Birnbaum, 1969; Rausand and Høyland, 2004).
"""

from typing import NamedTuple

import numpy as np

from doe.numerics.autodiff import Array
from doe.numerics.differences import ROUND_OFF, difference


class Conditionals(NamedTuple):
    """Each component's probability of being failed, and the system's given each of its states."""

    failed: Array
    working: Array
    down_if_failed: Array
    down_if_working: Array
    birnbaum: Array
    """`down_if_failed - down_if_working`, computed without cancellation where possible."""
    round_off: Array
    """The absolute error of `birnbaum`, from round-off or from the method."""


def from_joint(
    down_failed: Array,
    up_failed: Array,
    down_working: Array,
    up_working: Array,
    relative_error: Array | float = 0.0,
) -> Array:
    """The rows of `Conditionals`, from the joint probabilities of the system and a component."""
    failed, working = down_failed + up_failed, down_working + up_working
    if_failed, if_working = down_failed / failed, down_working / working
    terms = if_failed * (up_working / working), if_working * (up_failed / failed)
    round_off = (ROUND_OFF + 4 * relative_error) * np.minimum(*terms)
    rows = failed, working, if_failed, if_working, difference(*terms), round_off
    return np.stack(np.broadcast_arrays(*rows))
