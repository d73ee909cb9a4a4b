"""Importance measures, all computed from the same few conditional probabilities.

Sources: Birnbaum (1969), and Rausand and Høyland (2004).
"""

import numpy as np

from doe.numerics import autodiff as ad
from doe.numerics.autodiff import Array

CONDITIONAL = ("birnbaum", "improvement_potential", "criticality", "raw", "rrw", "diagnostic")
RELATIVE = ("differential", "differential_uniform")
FURTHER = ("fussell_vesely", "barlow_proschan", "structural")
MEASURES = (*CONDITIONAL, *FURTHER, *RELATIVE)


def measures(
    down: Array, failed: Array, if_failed: Array, if_working: Array, birnbaum: Array
) -> dict[str, Array]:
    """Return the importance measures that follow from conditional probabilities.

    `down` is the probability that the system is down, and `failed` that of each component.
    `if_failed` and `if_working` are the system's given the component's state, and `birnbaum` is
    their difference. x/0 is infinite, and 0/0 is NaN.
    """
    with np.errstate(all="ignore"):
        potential = ad.times(failed, birnbaum)
        return {
            "birnbaum": birnbaum,
            "improvement_potential": potential,
            "criticality": potential / down,
            "raw": if_failed / down,
            "rrw": down / if_working,
            "diagnostic": ad.times(failed, if_failed) / down,
        }


def differential(found: dict[str, Array]) -> dict[str, Array]:
    """Return each component's share of the change if all change by one fraction, or one amount."""
    with np.errstate(all="ignore"):
        return {
            "differential": found["criticality"] / np.nansum(found["criticality"], axis=0),
            "differential_uniform": found["birnbaum"] / np.nansum(found["birnbaum"], axis=0),
        }
