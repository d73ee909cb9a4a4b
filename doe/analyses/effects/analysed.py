"""A response with its transform, its fit and its effects: what the effect steps share."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from doe.analyses.effects import model_notes, selecting
from doe.analyses.effects.fitting import Fitting
from doe.analyses.effects.groupings import groupings, mixed_model
from doe.analyses.effects.result import BetterModel, Selection
from doe.analyses.effects.scaled import NothingToAnalyse, Scaled, refusal_or_omission
from doe.campaign.study import Study
from doe.language.errors import listing
from doe.numerics.autodiff import Array
from doe.stats import regression
from doe.stats.effects import ROUND_OFF, Effect
from doe.stats.estimability import Choice
from doe.stats.layout import Term
from doe.stats.lenth import lenth
from doe.stats.mixed.model import MixedModel
from doe.stats.mixed.unreplicated import lenth_by_stratum
from doe.stats.regression import Fit

_QUADRATURE = 1e-11


class NothingSelected(Exception):
    """Forward selection kept no term."""

    def __init__(self, selection: Selection) -> None:
        self.selection = selection


class Analysed(Scaled):
    """One response of a study, from the runs that can be used to the effects on it."""

    def __init__(self, study: Study, response: str) -> None:
        super().__init__(study, response)
        campaign, values = study.campaign, study.evaluation.measures[response]
        options = self.options
        self.fitting = fitting = Fitting(campaign.design, self.usable, options, self.noisy)
        self.groups = groupings(fitting)
        if not fitting.factors and not self.groups:
            raise NothingToAnalyse("no factor varies among the runs that have a value")
        self.notes = fitting.notes
        self.selection: Selection | None = None
        self.choice = Choice()
        self.fit: Fit | None = None
        with refusal_or_omission(study, self.usable):
            self.transform(self._trial_fit)
        self.total = float(((self.centred - self.centred.mean()) ** 2).sum())

        relative = _QUADRATURE if "quadrature" in str(values.method[self.usable][0]) else ROUND_OFF
        stated = float(values.error[self.usable].max()) * (self.power is None)
        self.precision = max(
            relative * float(np.abs(self.centred if self.noisy else self.values).max()), stated
        )
        """How far the solver's own error may move an effect."""

        orthogonal = fitting.orthogonal(self.centred if self.noisy else self.values)
        self.is_orthogonal = orthogonal is not None
        self.is_default = not options.order and options.terms is None and options.select == "none"
        """The user left the choice of terms to the design."""
        self.lists_all = self.is_orthogonal and self.is_default and not fitting.adjustments
        """The effects are all that the design has, each a difference of means."""
        if not self.lists_all or self._is_worth_fitting(len(orthogonal or ())):
            with refusal_or_omission(study, self.usable):
                self.choice = self._choose(orthogonal, self.centred)
            self.fit = fitting.fit(self.choice, self.centred)
        if self.selection and not self.selection.terms:
            raise NothingSelected(self.selection)
        self.mixed: MixedModel | None = None
        self.untested: set[Term] = set()
        """The effects that random groups leave without an error."""
        if self.groups:
            self._fit_groups()
        self.effects = orthogonal if orthogonal and self.lists_all else self._fitted_effects()
        if options.reduce:
            self._reduce()
        if len(fitting.two_level) < len(fitting.all_names):
            self.effects = [
                each if self._has_one_effect(each.term) else each._replace(effect=None)
                for each in self.effects
            ]
        self.notes[:0] = self.left_out
        self.notes += [*self._notes_on_shares(), *model_notes.notes(fitting, self.choice)]

    def better_model(self) -> BetterModel | None:
        """Return what forward selection would find, if partial aliasing hides it from this fit."""
        if self.fit is None or self.is_orthogonal or not self.is_default or self.mixed:
            return None
        return selecting.better_model(self.fitting, self.fit)

    def _is_worth_fitting(self, effects: int) -> bool:
        """Whether a balanced factorial needs a fit: with noise, if it is small or replicated."""
        if not self.noisy:
            return False
        layout = self.fitting.layout
        return effects < layout.most_columns or len(layout.cells) < len(self.values)

    def _choose(self, orthogonal: list[Effect] | None, response: Array) -> Choice:
        if self.options.select == "none":
            return self.fitting.choose(orthogonal)
        choice, self.selection = selecting.select(self.fitting, response)
        return choice

    def _has_one_effect(self, term: Term) -> bool:
        return all(self.fitting.names[variable] in self.fitting.two_level for variable in term)

    def _trial_fit(self, deviations: Array) -> Fit:
        choice = self._choose(self.fitting.orthogonal(self.values), deviations)
        return self.fitting.fit(choice, deviations)

    def _fit_groups(self) -> None:
        if self.fit is None:
            raise NothingToAnalyse(
                "its terms are too many to fit with random effects; add order = 2 to [analysis]"
            )
        self.mixed = mixed_model(self.fitting, self.fit, self.groups)
        self.fit = self.mixed.fit
        # Unequal groups weigh the runs unequally, so an effect is no longer a difference of means.
        self.lists_all &= self.mixed.strata is not None

    def _coefficient(self, fit: Fit, term: Term) -> float:
        if self.mixed:
            return self.mixed.estimate(term)[0]
        return float(fit.estimate(term).coefficients[0])

    def _fitted_effects(self) -> list[Effect]:
        assert self.fit
        fit, fitting, found = self.fit, self.fitting, []
        floor = ROUND_OFF * np.abs(self.centred if self.noisy else self.values).max()
        for term, sum_sq in fit.sums_of_squares(1).items():
            if fitting.is_effect(term):
                single = self._has_one_effect(term)
                coefficient = self._coefficient(fit, term) if single else 0.0
                effect = (2 * coefficient if abs(coefficient) > floor else 0.0) if single else None
                sum_sq = sum_sq if sum_sq > len(self.values) * floor**2 else 0.0
                found.append(
                    Effect(
                        term,
                        effect,
                        sum_sq,
                        fit.layout.width(term),
                        self.choice.aliases.get(term, []),
                    )
                )
        if not found and fitting.factors:
            raise NothingToAnalyse("none of the terms can be estimated from these runs")
        return found

    def _reduce(self) -> None:
        if not self.noisy or self.fit is None:
            self.notes.append(
                "The model is not reduced: that needs noise to test "
                "against, and a model small enough to fit."
            )
            return
        fit, alpha = self.fit, self.options.alpha
        fixed = [term for term in fit.terms if term in self.fitting.adjustments]
        if mixed := self.mixed and self._reduced_mixed(self.mixed, fixed):
            fit = mixed.fit
        else:
            fit = self._reduced_fit(fit, fixed)
        if not any(map(self.fitting.is_effect, fit.terms)):
            self.notes.append("No term would survive a reduction, so the full model is shown.")
            return
        dropped, self.fit, self.mixed = len(self.fit.terms) - len(fit.terms), fit, mixed
        self.lists_all &= not mixed  # a dropped term has no error of its own any more
        self.choice.partial = {x: y for x, y in self.choice.partial.items() if x in fit.terms}
        self.notes.append(
            f"{dropped} terms were dropped, each with p above "
            f"{alpha:g} and part of no term that stays. "
            "The p-values of a model that was chosen on the same runs are too small."
        )
        if not self.lists_all:
            self.effects = self._fitted_effects()

    def _reduced_fit(self, fit: Fit, fixed: list[Term]) -> Fit:
        alpha = self.options.alpha
        if not fit.has_error and (
            noise := lenth(np.array([each.effect or 0.0 for each in self.effects]), alpha)
        ):
            active = [each.term for each in self.effects if abs(each.effect or 0.0) > noise.margin]
            kept = regression.with_parents(fit, active + fixed)
            fit = fit.without([term for term in fit.terms if term not in kept])
        return regression.reduced(fit, alpha, fixed)

    def _reduced_mixed(self, model: MixedModel, fixed: list[Term]) -> MixedModel:
        alpha, terms = self.options.alpha, model.fit.terms
        effects = {each.term: each.effect for each in self.effects if each.effect is not None}
        idle = {
            term
            for stratum in lenth_by_stratum(model, effects, alpha)
            for term, scale in stratum.scales.items()
            if abs(effects[term]) <= stratum.noise.margin * scale
        }
        kept = regression.with_parents(model.fit, [term for term in terms if term not in idle])
        return model.without([term for term in terms if term not in kept]).reduced(alpha, fixed)

    def _notes_on_shares(self) -> Iterator[str]:
        if covariates := list(map(self.fitting.written, self.fitting.covariates)):
            yield (
                "Effects, tests, shares and plotted means are adjusted for the covariates, each "
                f"with one slope and held at its mean: {listing(covariates)}."
            )
        if not self.is_orthogonal and self.effects:
            yield (
                "The runs are not a regular factorial, so effects are fitted by least squares, "
                "taking the terms not listed as negligible. A share is what a term adds to those "
                "of lower order and those before it."
            )
