"""How a solver declines."""


class NumericalError(Exception):
    """A method does not apply, is too costly or has not converged, at some point of the batch."""

    def __init__(self, cause: str, hint: str = "") -> None:
        super().__init__(cause)
        self.cause = cause
        self.hint = hint
