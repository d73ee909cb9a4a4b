"""Predicts one response of a table, from the same fit that the report shows."""

from collections.abc import Mapping, Sequence

import numpy as np

from doe.analyses.effects.analysed import Analysed
from doe.analyses.effects.fitting import coding_of
from doe.analyses.mixtures.blended import Blended
from doe.campaign.study import Study
from doe.designs.design import Factor
from doe.numerics.autodiff import Array
from doe.stats import transforms
from doe.stats.estimability import Choice

Settings = Mapping[str, Array]
"""The level of each factor at some points: floats, or objects if a level is not a number."""
_CONFIDENCE = 0.95


class Predictor:
    """Blocks are averaged, covariates are at their means, and centre points' curvature is not used.

    A setting with a level that the response's runs lack has NaN.
    """

    def __init__(self, study: Study, response: str) -> None:
        self._design = design = study.campaign.design
        self.scaled = scaled = (Blended if design.mixture else Analysed)(study, response)
        self.mixed, self._choice, self._components = None, Choice(), []
        if isinstance(scaled, Blended):
            self.fit, self._factors = scaled.fit, scaled.terms.process
            self._components = scaled.terms.components
        else:
            fitting, self._choice, self.mixed = scaled.fitting, scaled.choice, scaled.mixed
            if scaled.fit is None:  # the effects of this factorial needed no fit
                self._choice = fitting.choose(fitting.orthogonal(scaled.values))
            self.fit = scaled.fit or fitting.fit(self._choice, scaled.centred)
            self._factors = dict(enumerate(fitting.factors))

    @property
    def factors_used(self) -> set[str]:
        """The factors that the prediction depends on."""
        return {*self._components, *(x for term in self.fit.terms for x in self._names(term))}

    @property
    def incomplete(self) -> list[list[str]]:
        """The factors of each term that is fitted only in part, as with an empty cell."""
        return [self._names(self.fit.layout.with_outer(term)) for term in self._choice.partial]

    def value(self, settings: Settings) -> Array:
        return self._restored(self._rows(settings) @ self.fit.coefficients)

    def intervals(self, settings: Settings) -> tuple[Array, Array]:
        """Return the ends of the interval of the mean, and of a new run. Without an error, NaN."""
        from scipy.special import stdtrit

        rows = self._rows(settings)
        errors = (self._errors(rows, new_run) for new_run in (False, True))
        margins = (stdtrit(df, (1 + _CONFIDENCE) / 2) * error for error, df in errors)
        middle = rows @ self.fit.coefficients
        # A negative power reverses the order of the ends.
        mean, new = (np.sort(self._restored(middle + [[-1], [1]] * x), axis=0) for x in margins)
        return mean, new

    def is_within_noise(self, settings: Settings, place: int) -> Array:
        """Return whether a t test cannot tell each prediction from that at one of the settings."""
        from scipy.special import stdtrit

        rows = self._rows(settings)
        rows = rows - rows[place]
        with np.errstate(invalid="ignore"):
            error, df = self._errors(rows, new_run=False)
        margin = stdtrit(df, (1 + _CONFIDENCE) / 2) * error
        return np.asarray(np.abs(rows @ self.fit.coefficients) < margin)

    def leverage_ratio(self, settings: Settings) -> Array:
        """Return the variance of each prediction over the largest at the setting of a run."""
        design = self._design.take(np.flatnonzero(self.scaled.usable))
        runs = {name: column_of(levels) for name, levels in design.columns().items()}
        return np.asarray(
            self._leverage(self._rows(settings)) / self._leverage(self._rows(runs)).max()
        )

    def aliases(self, settings: Settings) -> list[tuple[list[str], list[str]]]:
        """Return each term with an alias of one or two factors that would predict otherwise."""
        layout, coded, found = self.fit.layout, self._coded(settings), []
        for term in self.fit.terms:
            for alias, sign in self._choice.aliases.get(term, []):
                if len(alias) <= 2 and self._names(term) and self._names(alias):
                    own, other = layout.matrix([term, alias], coded, _count(settings)).T[1:3]
                    if np.abs(own - sign * other).max() > 1e-6:
                        found.append((self._names(term), self._names(alias)))
        return found

    def _names(self, term: tuple[int, ...]) -> list[str]:
        return [self._factors[variable].name for variable in term if variable in self._factors]

    def _coded(self, settings: Settings) -> dict[int, Array]:
        return {v: _coded(factor, settings[factor.name]) for v, factor in self._factors.items()}

    def _rows(self, settings: Settings) -> Array:
        if isinstance(self.scaled, Blended):
            amounts = np.column_stack([settings[name] for name in self._components])
            return self.scaled.rows(amounts / amounts.sum(axis=1)[:, None], self._coded(settings))
        return self.fit.layout.matrix(self.fit.terms, self._coded(settings), _count(settings))

    def _errors(self, rows: Array, new_run: bool) -> tuple[Array, Array]:
        """Return the standard errors at some rows of the model matrix, and their df."""
        if self.mixed:
            return (self.mixed.errors_of_new_runs if new_run else self.mixed.errors_of)(rows)
        residual, has_error = self.fit.residual, self.scaled.noisy and self.fit.has_error
        variance = residual.sum_sq / residual.df if has_error else np.nan
        return np.sqrt(variance * (new_run + self._leverage(rows))), np.array(residual.df)

    def _leverage(self, rows: Array) -> Array:
        return np.asarray(((rows @ self.fit.covariance) * rows).sum(axis=1))

    def _restored(self, centred: Array) -> Array:
        """Return fitted values in the response's own unit."""
        scaled = self.scaled
        values = scaled.baseline + (scaled.mean + centred)
        return values if scaled.power is None else transforms.restored(scaled.power, values)


def column_of(levels: Sequence[object]) -> Array:
    is_numeric = all(isinstance(level, int | float) for level in levels)
    return np.array(levels, dtype=float if is_numeric else object)


def _count(settings: Settings) -> int:
    return len(next(iter(settings.values())))


def _coded(factor: Factor, values: Array) -> Array:
    if factor.ends or (factor.numeric and len(factor.levels) == 2):
        return factor.code(values.astype(float))[:, None]
    coding, places = coding_of(factor), {level: i for i, level in enumerate(factor.levels)}
    coding = np.vstack([coding, np.full(coding.shape[1], np.nan)])
    return np.asarray(coding[[places.get(level, -1) for level in values.tolist()]])
