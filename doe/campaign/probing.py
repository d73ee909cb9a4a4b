"""A measure as a function of one parameter, with everything else at the base point."""

from dataclasses import dataclass, field

import numpy as np

from doe.campaign.study import Study
from doe.engine.evaluation import Values
from doe.engine.options import EXACT_ONLY, Options
from doe.engine.settings import Points
from doe.language.errors import SolveError
from doe.language.source import Scalar
from doe.numerics.autodiff import Array


@dataclass(frozen=True)
class Probe:
    """Evaluates a measure at other values of one parameter."""

    study: Study
    measure: Scalar
    parameter: str
    origin: tuple[float, float]
    """Results are changes from this base and rest, so that tiny ones keep their digits."""
    unsolved: dict[float, str] = field(default_factory=dict)
    """The settings that were valid and yet could not be solved, each with the cause."""

    def __call__(self, settings: Array | float) -> Array:
        """Return the change at each setting, or NaN. Such a failure is not the campaign's."""
        campaign, settings = self.study.campaign, np.atleast_1d(settings)
        points = campaign.base.with_column(self.parameter, settings)
        found = campaign.source.evaluate([self.measure], points, keep_going=True)
        for row, error in found.failures.items():
            if isinstance(error, SolveError):
                self.unsolved[float(settings[row])] = error.cause
        return change(found.measures[self.measure.value], self.origin)

    def extreme(self, settings: Array, changes: Array, sign: float) -> tuple[float, float]:
        """Return the setting and the change at the maximum (sign 1) or the minimum (sign -1).

        The best sample is refined between its neighbours, by scipy's bounded scalar minimiser.
        """
        from scipy.optimize import minimize_scalar

        best = int(np.nanargmax(sign * changes))
        if 0 < best < len(settings) - 1 and np.isfinite(changes[best - 1 : best + 2]).all():
            low, high = settings[best - 1], settings[best + 1]
            bounds, options = (low, high), {"xatol": 1e-7 * (high - low)}
            found = minimize_scalar(lambda x: -sign * self(x)[0], bounds=bounds, options=options)
            if -found.fun > sign * changes[best]:
                return float(found.x), float(-sign * found.fun)
        return float(settings[best]), float(changes[best])


def at_point(
    study: Study, measure: Scalar, point: Points, options: Options = EXACT_ONLY
) -> tuple[float, float]:
    """Return a measure's value at one point, as its base and its rest."""
    found = study.campaign.source.evaluate([measure], point, options=options)
    values = found.measures[measure.value]
    return float(values.base[0]), float(values.rest[0])


def change(values: Values, origin: tuple[float, float]) -> Array:
    """Return the differences from `origin`, without losing the digits of the small parts."""
    with np.errstate(invalid="ignore"):
        return np.asarray((values.base - origin[0]) + (values.rest - origin[1]))
