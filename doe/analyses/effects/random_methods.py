"""How a mixed model was fitted and tested, in the words of a Method section."""

import math

from doe.analyses.effects.response import Response, responses_of
from doe.analyses.effects.result import Grouped
from doe.document.blocks import Results
from doe.document.numbers import joined


def mixed_methods(results: Results) -> list[str]:
    """Say how each response with random effects was analysed, for the report and for a paper."""
    if "variance_components" not in results:
        return []
    alike: dict[str, list[str]] = {}
    for response in responses_of(results, every_term=False):
        if random := response.details.random:
            alike.setdefault(_method(response, random), []).append(response.variable.label)
    return [f"The model of {joined(labels, 8)} {text}" for text, labels in alike.items()]


def _method(response: Response, random: Grouped) -> str:
    names = joined([response.term(name) for name in random.names], 8)
    text = f"had {'random effects' if len(random.names) > 1 else 'a random effect'} for {names}."
    level = f"at α = {response.details.alpha:g}"
    lines = response.result.anova[response.name]
    if random.method == "reml":
        text += " The variances were estimated by restricted maximum likelihood (REML)"
        text += "." if random.converged else ", which did not converge."
        if response.tested:
            text += f" Effects were tested {level} with Satterthwaite's degrees of freedom."
    elif tested := [x.df_error for x in lines if x.df_error and not math.isnan(x.df_error)]:
        text += (
            f" The variances and the F tests, {level}, follow from the expected mean squares of "
            "the unrestricted mixed model."
        )
        if any(df % 1 for df in tested):
            text += " Where no exact test exists, Satterthwaite's approximation was used."
    if random.by_lenth:
        text += (
            f" Effects without an error term were judged {level} by Lenth's method, among those "
            "of their own stratum."
        )
    return text
