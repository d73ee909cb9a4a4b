"""Gives a search the predictions of a table's fits, and formulas of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from doe.analyses.fitted_optimum.predictor import Predictor
from doe.analyses.fitted_optimum.region import Region
from doe.analyses.optimization.formulas import with_formulas
from doe.engine.evaluation import Evaluation, Values
from doe.engine.settings import Points
from doe.language.source import Scalar
from doe.numerics.autodiff import Array


@dataclass(frozen=True)
class FittedSource:
    """A `Source`. Its values have no intervals, since a fit gives the same value every time."""

    region: Region
    predictors: dict[str, Predictor]

    def solve(self, points: Array, measures: Sequence[Scalar]) -> Evaluation:
        settings, found = self.region.settings(points), Evaluation({})
        known = {name: column for name, column in settings.items() if column.dtype != object}
        known |= {name: each.value(settings) for name, each in self.predictors.items()}
        for name, column in known.items():
            values = found.measures[name] = Values(len(points))
            values.base[:] = column
            values.method[:] = "fit" if name in self.predictors else "arithmetic"
        with_formulas(found, Points(replicates=np.zeros(len(points), dtype=int)), measures)
        return Evaluation({each.value: found.measures[each.value] for each in measures})

    def confirm(self, points: Array, measures: Sequence[Scalar]) -> Evaluation:
        return self.solve(points, measures)

    def current(self, measures: Sequence[Scalar]) -> None:
        return None
