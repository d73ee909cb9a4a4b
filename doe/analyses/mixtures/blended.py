"""The Scheffé fit of one response, with its predictions and their variances."""

from collections.abc import Mapping

import numpy as np

from doe.analyses.effects.scaled import Scaled, refusal_or_omission
from doe.analyses.mixtures.terms import MixtureTerms
from doe.campaign.records import centred
from doe.campaign.study import Study
from doe.engine.evaluation import Values
from doe.language.errors import listing
from doe.numerics.autodiff import Array
from doe.stats import regression
from doe.stats.regression import Fit
from doe.stats.scheffe import BLEND


class Blended(Scaled):
    """One response of a mixture. Its fit is of the `centred` values."""

    def __init__(self, study: Study, response: str) -> None:
        super().__init__(study, response)
        self.terms = MixtureTerms(study.campaign.design, self.usable, self.options, self.noisy)
        self.layout = self.terms.layout
        with refusal_or_omission(study, self.usable):
            chosen = self.terms.choose()
        self.notes = self.left_out + self.terms.notes
        self.transform(lambda deviations: Fit(self.layout, chosen, deviations))
        self.fit = Fit(self.layout, chosen, self.centred)
        if self.options.reduce:
            self._reduce()

        self.basis: str | None = None
        """Of the tests: "t" or "simulation". Without one, the covariance is NaN."""
        self.df, self.covariance = 0, np.full_like(self.fit.covariance, np.nan)
        if self.simulated:
            self._simulation_noise(study.evaluation.measures[response])
        elif self.noisy and self.fit.has_error:
            self.basis, self.df = "t", self.fit.residual.df
            self.covariance = self.fit.covariance * self.fit.residual.sum_sq / self.df

    def rows(self, proportions: Array, process: Mapping[int, Array] | None = None) -> Array:
        """Return the model matrix at some blends, and at coded values of some process factors.

        Other process factors are at mid-range or averaged over their levels, blocks are averaged,
        and covariates are at their means.
        """
        values = self.layout.coded(proportions) | dict(process or {})
        return self.layout.matrix(self.fit.terms, values, len(proportions))

    def estimate(self, rows: Array) -> tuple[Array, Array]:
        """Return some linear combinations of the fitted coefficients, and their variances."""
        variances = ((rows @ self.covariance) * rows).sum(axis=1)
        return rows @ self.fit.coefficients, np.maximum(variances, 0.0)

    def predict(
        self, proportions: Array, process: Mapping[int, Array] | None = None
    ) -> tuple[Array, Array]:
        """Return the fitted mean at some blends, and its variance. `rows` has the arguments."""
        values, variances = self.estimate(self.rows(proportions, process))
        return values + self.mean, variances

    def inference(self, estimate: float, variance: float) -> dict[str, float]:
        """Return an estimate's standard error, interval and t test; nothing without noise."""
        from scipy.special import stdtr, stdtrit

        if not variance > 0:
            return {}
        error = float(np.sqrt(variance))
        margin, ratio = (
            error * float(stdtrit(self.df, 1 - self.options.alpha / 2)),
            estimate / error,
        )
        p = float(2 * stdtr(self.df, -abs(ratio)))
        return {
            "se": error,
            "low": estimate - margin,
            "high": estimate + margin,
            "t": ratio,
            "p": p,
        }

    def overall_p(self) -> float | None:
        """Test all the terms together, beside the blocks and covariates."""
        if self.basis != "t":
            return None
        fit = self.fit
        bare = fit.without([term for term in fit.terms if term not in self.terms.nuisance]).residual
        gain = max(bare.sum_sq - fit.residual.sum_sq, 0.0)
        return regression.tested(bare.df - fit.residual.df, gain, fit.residual).p

    def _reduce(self) -> None:
        if not (self.noisy and self.fit.has_error):
            self.notes.append("The model is not reduced: that needs a residual of noisy runs.")
            return
        full, alpha = self.fit, self.options.alpha
        self.fit = regression.reduced(full, alpha, [*self.terms.nuisance, (BLEND,)])
        if dropped := [self.terms.written(x) for x in full.terms if x not in self.fit.terms]:
            self.notes.append(
                "The p-values of a model that was chosen on the same runs are too small. "
                f"These terms were dropped, each with p above {alpha:g}: {listing(dropped)}."
            )

    def _simulation_noise(self, values: Values) -> None:
        """Take the covariance from independent groups, which allows for common random numbers."""
        baseline, rests = centred(values, self.usable)
        groups = values.deviations(np.flatnonzero(self.usable))
        step = 1 / len(groups)
        noise = [(self.in_scale(baseline, rests + step * x) - self.values) / step for x in groups]
        spread = np.array([Fit(self.layout, self.fit.terms, x).coefficients for x in noise])
        self.basis, self.df = "simulation", len(groups) - 1
        self.covariance = spread.T @ spread * step / self.df
