"""How a solver declines."""

from numpy.typing import ArrayLike


class NumericalError(Exception):
    """A method does not apply, is too costly or has not converged.

    `points` is a mask of the points concerned; the default means all of them.
    """

    def __init__(self, cause: str, hint: str = "", points: ArrayLike = True) -> None:
        super().__init__(cause)
        self.cause = cause
        self.hint = hint
        self.points = points
