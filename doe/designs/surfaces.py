"""Response-surface designs, after Box and Wilson (1951) and Box and Behnken (1960).

Categorical factors are crossed with the numeric ones.
"""

from dataclasses import replace

import numpy as np

from doe.designs import fractional
from doe.designs.coded import crossed, from_coded, numeric_and_others
from doe.designs.design import Design, Factor
from doe.language.errors import InputError, Location

ALPHAS = ("rotatable", "orthogonal", "face")
DEFAULT_CENTRE_POINTS = 3


def central_composite(
    factors: list[Factor],
    alpha: str | float,
    inscribed: bool,
    centre_points: int,
    blocks: int,
    location: Location,
) -> Design:
    """Return a central composite design, whose cube has at least resolution V.

    With two blocks, the cube and the axial points each have their own centre points.
    """
    numeric = numeric_and_others(factors, "a central composite design", least=2)[0]
    if blocks > 2:
        raise InputError("a central composite design has 1 or 2 blocks", location, "use blocks = 2")
    cube = 2.0 * fractional.by_resolution(numeric, 5, location).runs - 1
    count, corners = len(numeric), len(cube)
    if alpha == "orthogonal" and blocks == 2:  # the blocks are orthogonal to the surface
        alpha = np.sqrt(count * (1 + centre_points / (2 * count)) / (1 + centre_points / corners))
    elif alpha == "orthogonal":  # the squares are orthogonal to each other
        alpha = np.sqrt((np.sqrt(corners * (corners + 2 * count + centre_points)) - corners) / 2)
    named = {"rotatable": corners**0.25, "face": 1.0}
    distance = float(named[alpha] if isinstance(alpha, str) else alpha)
    axial = np.kron(np.eye(count), [[-distance], [distance]])
    centre = np.zeros((centre_points, count))
    first = np.vstack([cube, *[centre] * (blocks - 1)])
    matrix = np.vstack([first, axial, centre]) / (max(distance, 1.0) if inscribed else 1.0)
    name = f"central composite design (α = {distance:.4g}{', inscribed' if inscribed else ''})"
    design = from_coded("central-composite", name, factors, crossed(factors, matrix))
    block = (np.arange(len(design.runs)) % len(matrix) >= len(first)).astype(int)
    return replace(design, blocks=block) if blocks == 2 else design


def box_behnken(factors: list[Factor], centre_points: int, location: Location) -> Design:
    import pydoe

    numeric = numeric_and_others(factors, "a Box-Behnken design", least=3)[0]
    if not centre_points:
        cause = "a Box-Behnken design cannot estimate its squares without a centre point"
        raise InputError(cause, location, "use centre_points = 3")
    centre = np.zeros((centre_points, len(numeric)))
    matrix = np.vstack([pydoe.bbdesign(len(numeric), center=0), centre])
    return from_coded("box-behnken", "Box-Behnken design", factors, crossed(factors, matrix))
