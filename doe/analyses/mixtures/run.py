"""Fit each response of a mixture, and refuse what does not apply to one."""

import numpy as np

from doe.analyses.analysis import Analysis
from doe.analyses.effects import statistics
from doe.analyses.effects.result import AnovaLine, Coefficient, Details, FittedModel, Means
from doe.analyses.effects.scaled import NothingToAnalyse
from doe.analyses.mixtures import surface
from doe.analyses.mixtures.blended import Blended
from doe.analyses.mixtures.result import Result
from doe.campaign.campaign import Campaign
from doe.campaign.study import Study
from doe.language.errors import InputError
from doe.stats.effects import ROUND_OFF
from doe.stats.scheffe import BLEND

_PLOTS = ["contour", "residuals"]


def run(study: Study) -> Result | None:
    if not study.campaign.design.mixture:
        return None
    result, options = Result(), study.campaign.analysis
    asked = options.plots
    plots = [plot for plot in _PLOTS if asked is None or plot in asked]
    if others := [plot for plot in asked or () if plot not in _PLOTS]:
        study.omit(f"Plots ({', '.join(others)})", "they do not apply to a mixture")
    # Type 3 would test the linear blending at the pure components, however far off they are.
    kind = options.anova if options.given("anova") else 2
    for response in study.evaluation.measures:
        try:
            blended = Blended(study, response)
        except NothingToAnalyse as reason:
            study.omit(f"Mixture model of {response}", str(reason))
            continue
        fit = blended.fit
        result.fit[response] = FittedModel(
            coefficients=_coefficients(blended),
            anova_type=kind,
            stationary=None,
            **fit.quality(),
        )
        if blended.noisy:
            result.anova[response] = _anova(blended, kind)
        if blended.noisy and fit.has_error:
            result.residuals[response] = statistics.residuals(blended, fit)
        result.effect_details[response] = _details(blended)
        result.means[response] = Means(
            plots=plots,
            baseline=blended.baseline,
            overall=blended.mean,
            fitted=True,
            main=[],
            pairs=[],
        )
        result.mixture[response] = surface.described(blended, "contour" in plots)
    return result


def _details(blended: Blended) -> Details:
    return Details(
        basis=blended.basis,
        alpha=blended.options.alpha,
        df=blended.df,
        label=blended.label,
        noisy=blended.noisy or blended.simulated,
        terms=len(blended.fit.terms),
        inestimable=[],
        runs_left_out=int((~blended.usable).sum()),
        precision=0.0,
        notes=blended.notes,
    )


def _coefficients(blended: Blended) -> list[Coefficient]:
    """Return Scheffé's coefficients. A linear one is a pure component's response, so not tested."""
    fit, terms, found = blended.fit, blended.terms, []
    forms = blended.layout.scheffe_form(fit.terms)
    for variable, mean in terms.covariate_means.items():  # so that covariates count from 0
        forms[BLEND,] = forms[BLEND,] - mean * forms[variable,]
    for term in sorted(forms, key=lambda term: term in terms.nuisance):
        values, variances = blended.estimate(forms[term])
        if term == (BLEND,):
            values = values + blended.mean + blended.baseline
        if not blended.noisy:  # a term that an exact response lacks is 0, and not round-off
            values[np.abs(values) < 1e3 * ROUND_OFF * np.ptp(blended.values)] = 0.0
        for name, value, variance in zip(
            terms.column_names(term), values.tolist(), variances, strict=True
        ):
            inference = blended.inference(value, variance)
            if inference and term == (BLEND,):
                inference |= {"t": np.nan, "p": np.nan}
            found.append(Coefficient(term=name, coefficient=value, inference=inference))
    return found


def _anova(blended: Blended, kind: int) -> list[AnovaLine]:
    fit = blended.fit
    rows = [(blended.terms.written(x), y) for x, y in fit.anova(kind).items()]
    if fit.residual.df:
        rows.append(("Residual", fit.residual))
    if lack := fit.lack_of_fit():
        rows += [("Lack of fit", lack), ("Pure error", fit.pure_error)]
    return [statistics.anova_line(*row) for row in [*rows, ("Total", fit.total)]]


def _check(campaign: Campaign) -> None:
    design, options = campaign.design, campaign.analysis
    stated = {each.value for each in options.mixture}
    if design.kind != "table" and stated and stated != set(design.mixture):
        options.forbid("is for a table of runs; this design says so itself", "mixture")
    if not design.mixture:
        return
    switches = {"random": design.random, "select": options.select != "none"}
    switches |= {"lenth": options.lenth, "curvature": options.curvature}
    options.forbid("does not apply to a mixture", *(key for key, on in switches.items() if on))
    if (options.order or 0) > 3:
        hint = "use 1 (linear), 2 (quadratic) or 3 (special cubic), or list terms"
        raise InputError("a mixture's order is at most 3", options.key_location("order"), hint)
    for name in (each for each in options.categorical if each.value in design.mixture):
        raise InputError("a component cannot be categorical", name.location, "remove it")
    reason = "varies each factor by itself, which would break the mixture's sum"
    campaign.sections.forbid(reason, "ranges", "global", "uncertainty")


ANALYSIS = Analysis(run, needs=("runs",), check=_check)
