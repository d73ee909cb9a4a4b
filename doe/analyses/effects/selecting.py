"""The search for a model by forward selection: its candidates, and the record of its steps."""

import itertools
import math

from doe.analyses.effects.fitting import Fitting
from doe.analyses.effects.result import BetterModel, Rival, Selection, SelectionStep
from doe.language.errors import InputError
from doe.numerics.autodiff import Array
from doe.stats.estimability import Choice
from doe.stats.layout import Term
from doe.stats.regression import Fit
from doe.stats.selection import Selected, forward

_MOST_ENTRIES, _MOST_WORK = 2e7, 2e11  # of the candidates' matrix, and to compress it
_UNASKED = 0.01  # the share of those limits for a search that the user did not ask for
_MUCH_BETTER = 0.5  # the ratio of two residual mean squares
_GOOD_R2 = 0.9


def select(fitting: Fitting, response: Array) -> tuple[Choice, Selection]:
    """Search for the terms of one response. Returns the model, and the record of the search."""
    candidates = _candidates(fitting, 1.0)
    if candidates is None:
        raise InputError(
            "there are too many candidate terms to search",
            fitting.options.key_location("select"),
            "search only the main effects with order = 1, or list the candidates as terms",
        )
    found = _search(fitting, candidates, response)
    choice = fitting.choose_exactly(found.terms)
    choice.aliases |= found.aliases
    written, tested = fitting.written, fitting.noisy
    record = Selection(
        candidates=len(candidates),
        alpha=fitting.options.alpha,
        terms=list(map(written, found.terms)),
        steps=[
            SelectionStep(
                action=step.action,
                terms=list(map(written, step.terms)),
                r2=step.r2,
                p=step.p if tested else None,
                adjusted_p=step.adjusted_p if tested else None,
            )
            for step in found.steps
        ],
        rivals=[Rival(term=written(x), instead=written(y), r2=r2) for x, y, r2 in found.rivals],
        is_full=found.is_full,
    )
    return choice, record


def better_model(fitting: Fitting, fit: Fit) -> BetterModel | None:
    """Return what a search would find, if it has terms that the fit lacks and is much better."""
    candidates = _candidates(fitting, _UNASKED)
    if candidates is None or set(candidates) <= set(fit.terms):
        return None
    if fit.residual.df and not fit.has_error:
        return None
    found = _search(fitting, candidates, fit.response)
    known = set(fit.terms)
    if all({x, *(alias for alias, _ in found.aliases[x])} & known for x in found.terms):
        return None
    if fit.residual.df:
        is_better = found.variance < _MUCH_BETTER * fit.residual.sum_sq / fit.residual.df
    else:  # a saturated model fits anything
        is_better = found.r2 > _GOOD_R2
    terms = list(map(fitting.written, found.terms))
    return BetterModel(terms=terms, r2=found.r2) if is_better else None


def _search(fitting: Fitting, candidates: list[Term], response: Array) -> Selected:
    fixed = fitting.adjustments + fitting.curvature_terms
    return forward(
        fitting.layout.restricted({}),
        fixed,
        candidates,
        response,
        fitting.options.alpha,
        fitting.noisy,
    )


def _candidates(fitting: Fitting, share_of_limits: float) -> list[Term] | None:
    """Return the terms to search among, by degree, or None if they are too many."""
    layout, order = fitting.layout.restricted({}), fitting.options.order or 2
    rows, count = len(layout.cells), len(fitting.factors)

    def affordable(columns: int) -> bool:
        entries = min(rows, columns) * columns
        return max(entries / _MOST_ENTRIES, rows * entries / _MOST_WORK) <= share_of_limits

    if fitting.options.terms is not None:
        terms = sorted(fitting.listed_terms(), key=len)
    elif affordable(sum(math.comb(count, size) for size in range(1, min(order, count) + 1))):
        higher = itertools.chain(*map(fitting.interactions, range(2, min(order, count) + 1)))
        terms = [*fitting.main_effects(), *(fitting.squares() if order > 1 else ()), *higher]
    else:
        return None
    return terms if affordable(sum(map(layout.width, terms))) else None
