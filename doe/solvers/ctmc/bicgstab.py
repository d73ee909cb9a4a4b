"""BiCGSTAB (van der Vorst, 1992), in place, since scipy's allocates a vector at every step."""

from collections.abc import Callable

import numpy as np

from doe.numerics.autodiff import Array
from doe.numerics.compiled import kernel

Operator = Callable[[Array, Array], None]
"""Writes the image of its first argument into its second."""


def correction(operator: Operator, residual: Array, small: float, steps: int) -> Array:
    """Solve operator(x) = `residual`, down to a norm of `small`. `residual` is overwritten."""
    found, shadow, direction = np.zeros_like(residual), residual.copy(), residual.copy()
    image, second = np.empty_like(residual), np.empty_like(residual)
    rho = _dot(shadow, residual)
    for _ in range(steps):
        operator(direction, image)
        if not (abs(along := _dot(shadow, image)) > 0 and rho):
            break
        alpha = rho / along
        if _step(alpha, direction, image, found, residual) <= small**2:
            break
        operator(residual, second)
        if not (size := _dot(second, second)) > 0:
            break
        omega = _dot(second, residual) / size
        if not _step(omega, residual, second, found, residual) > small**2 or not omega:
            break
        before, rho = rho, _dot(shadow, residual)
        _turn(rho / before * alpha / omega, omega, residual, image, direction)
    return found


@kernel
def _dot(a: Array, b: Array) -> float:
    """The dot product. That of BLAS is avoided, since its threads would compete with ours."""
    s0 = s1 = s2 = s3 = 0.0
    for quad in range(len(a) // 4):
        i = 4 * quad
        s0, s1 = s0 + a[i] * b[i], s1 + a[i + 1] * b[i + 1]
        s2, s3 = s2 + a[i + 2] * b[i + 2], s3 + a[i + 3] * b[i + 3]
    for i in range(len(a) // 4 * 4, len(a)):
        s0 += a[i] * b[i]
    return s0 + s1 + s2 + s3


@kernel
def _step(length: float, direction: Array, image: Array, found: Array, residual: Array) -> float:
    """Move the solution along a direction, and return the squared norm of the new residual."""
    squares = 0.0
    for i in range(len(found)):
        found[i] += length * direction[i]
        residual[i] -= length * image[i]
        squares += residual[i] * residual[i]
    return squares


@kernel
def _turn(beta: float, omega: float, residual: Array, image: Array, direction: Array) -> None:
    """Update the search direction in place."""
    for i in range(len(direction)):
        direction[i] = residual[i] + beta * (direction[i] - omega * image[i])
