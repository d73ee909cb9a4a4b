"""A response as any fit takes it: the runs that can be used, its noise and its transform."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from decimal import Decimal

import numpy as np

from doe.analyses.effects.fitting import TooFewRuns
from doe.campaign.records import centred
from doe.campaign.study import Study
from doe.language.errors import listing
from doe.numerics.autodiff import Array
from doe.stats import transforms
from doe.stats.effects import ROUND_OFF
from doe.stats.regression import Fit


class NothingToAnalyse(Exception):
    """The message says why."""


class Scaled:
    """The `values` of a response in its usable runs, less its `baseline`."""

    def __init__(self, study: Study, response: str) -> None:
        campaign, values = study.campaign, study.evaluation.measures[response]
        self.response = self.label = response
        self.options = campaign.analysis
        self.usable = np.isfinite(values.value)
        if self.usable.sum() < 2:
            raise NothingToAnalyse("it is a finite number in fewer than two runs")
        self.left_out = self._leave_out_runs(campaign.design.covariates)
        self.baseline, self.values = centred(values, self.usable)
        if np.ptp(self.values) <= max(
            ROUND_OFF * np.abs(self.values).max(), values.error[self.usable].max()
        ):
            raise NothingToAnalyse("it is the same in every run, as far as the method can tell")
        self.simulated = bool(values.intervals)
        self.noisy = _is_noisy(study, self.usable, self.values)
        """Whether there is an error term to fit. Without replicates a simulation has none."""
        self.power: float | str | None = None
        self.notes: list[str] = []
        self._is_typed = bool(campaign.measured)

    def transform(self, trial_fit: Callable[[Array], Fit]) -> None:
        """Apply the transform, and set `mean` and `centred`. Box-Cox needs a `trial_fit`."""
        written = self.options.transform_of(self.response)
        power = transforms.POWERS.get(written, written) if isinstance(written, str) else written
        if power == "box-cox":
            chosen = self._box_cox(trial_fit)
            power = "none" if chosen == 1 else chosen
        if power != "none":
            self.power, self.label = power, transforms.label(power, self.response)
            self.baseline, self.values = transforms.transformed(power, self.baseline, self.values)
        if not np.isfinite(self.values).all():
            run = np.flatnonzero(self.usable)[np.argmin(np.isfinite(self.values))] + 1
            raise NothingToAnalyse(f"{self.label} is undefined or infinite in run {run}")
        if not 1e-140 < np.ptp(self.values) < 1e140:
            raise NothingToAnalyse(
                'its squares are beyond floating point; add transform = "log" to [analysis]'
            )
        self.mean = float(self.values.mean())
        is_typed = self._is_typed and self.power is None
        self.centred = _as_typed(self.values) if is_typed else self.values - self.mean

    def in_scale(self, baseline: float, deviations: Array) -> Array:
        """Other values of the response, as `values` holds them: transformed, less the baseline."""
        if self.power is not None:
            baseline, deviations = transforms.transformed(self.power, baseline, deviations)
        return (baseline - self.baseline) + deviations

    def _leave_out_runs(self, covariates: dict[str, Array]) -> list[str]:
        """Leave out the runs that lack a covariate. Returns notes on all that are left out."""
        lacking = {"a finite value": ~self.usable}
        for name, column in covariates.items():
            lacking[f"a value of {name}"] = self.usable & ~np.isfinite(column)
            self.usable = self.usable & np.isfinite(column)
        if self.usable.sum() < 2:
            raise NothingToAnalyse("fewer than two runs have both it and every covariate")
        return [
            f"Runs without {what} are left out of the effects: run{'s' * int(rows.sum() > 1)} "
            f"{listing(str(row + 1) for row in np.flatnonzero(rows))}."
            for what, rows in lacking.items()
            if rows.any()
        ]

    def _box_cox(self, trial_fit: Callable[[Array], Fit]) -> float:
        raw, earlier = self.baseline + self.values, len(self.notes)
        fit = trial_fit(self.values - self.values.mean())
        if raw.min() <= 0 or not fit.has_error:
            raise NothingToAnalyse(
                "Box-Cox needs positive values and a residual; list "
                "fewer terms, or name a transform"
            )
        power, (low, high) = transforms.box_cox(fit.layout, fit.terms, raw)
        self.notes[earlier:] = [  # the final fit makes the trial fit's notes again
            f"Box-Cox chose the power {power:g}; its 95% interval is {low:g} to {high:g}."
        ]
        return power


@contextmanager
def refusal_or_omission(study: Study, usable: Array) -> Iterator[None]:
    """Too few runs refuse a table. Where other results are worth keeping, they omit the effects."""
    try:
        yield
    except TooFewRuns as error:
        if study.campaign.measured and (usable.all() or len(study.evaluation.measures) == 1):
            raise
        raise NothingToAnalyse(f"{error.cause}; {error.hint}") from None


def _is_noisy(study: Study, usable: Array, values: Array) -> bool:
    """A table's runs are; a model's or a function's are if repeated runs differ."""
    campaign = study.campaign
    if campaign.analysis.noisy is not None:
        return campaign.analysis.noisy
    if campaign.measured or (campaign.has_model and "simulation" not in study.results):
        return bool(campaign.measured)
    runs = campaign.design.runs[usable]
    return len(np.unique(np.column_stack([runs, values]), axis=0)) > len(np.unique(runs, axis=0))


def _as_typed(values: Array) -> Array:
    """Less their mean. In decimal, since 1000000.4 - 1000000.3 loses nine digits in binary."""
    if np.ptp(values) > 1e-3 * np.abs(values).max():
        return np.asarray(values - values.mean())
    first = Decimal(repr(float(values[0])))
    differences = np.array([float(Decimal(repr(value)) - first) for value in values.tolist()])
    return np.asarray(differences - differences.mean())
