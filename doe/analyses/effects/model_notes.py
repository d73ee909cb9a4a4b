"""What a model has and lacks, and why: the notes on the terms of one response."""

from collections.abc import Iterator

from doe.analyses.effects.fitting import Fitting
from doe.analyses.effects.result import PartialTerm
from doe.language.errors import listing
from doe.stats.estimability import Choice
from doe.stats.layout import Term


def inestimable(fitting: Fitting, choice: Choice) -> list[str]:
    """Return the factors and terms that no hierarchical model of the runs could estimate."""
    return fitting.constant + list(map(fitting.written, _lost(fitting, choice)))


def _lost(fitting: Fitting, choice: Choice) -> list[Term]:
    aliased = [term for term, _ in choice.aliases.get(fitting.block or (), [])]
    return [*choice.inestimable, *aliased]


def partial_terms(fitting: Fitting, choice: Choice) -> list[PartialTerm]:
    """Return the terms of the model that have fewer degrees of freedom than their levels allow."""
    layout, found = fitting.layout, []
    for term in choice.partial:
        outer = [fitting.names[v] for v in layout.with_outer(term) if v not in term]
        cause = "nested" if outer else "empty cells" if _has_empty_cell(fitting, term) else "blocks"
        found.append(
            PartialTerm(
                term=fitting.written(term),
                df=layout.width(term),
                of=layout.restricted({}).width(term),
                cause="confounded" if term in choice.confounded else cause,
                within=outer,
            )
        )
    return found


def _has_empty_cell(fitting: Fitting, term: Term) -> bool:
    return not fitting.layout.was_run(term).all()


def notes(fitting: Fitting, choice: Choice) -> Iterator[str]:
    """Yield the notes on the terms that are missing from a model, wholly or in part."""
    lost = _lost(fitting, choice)
    blocked = [fitting.written(term) for term in lost if fitting.confounded_with_blocks(term)]
    if others := [term for term in inestimable(fitting, choice) if term not in blocked]:
        yield f"These terms cannot be estimated: {listing(others)}."
    if blocked:
        yield f"Confounded with blocks: {listing(blocked)}."
    if absent := [x for x in choice.not_in_model if x not in fitting.error_terms]:
        yield (
            "These terms are not in this model, since the runs cannot estimate them all beside "
            f"its other terms. Forward selection, or a list of terms, can fit some: "
            f"{listing(map(fitting.written, absent))}."
        )
    yield from _on_partial_terms(fitting, partial_terms(fitting, choice))
    if fitting.curvature and any(len(set(term)) < len(term) for term in choice.terms):
        yield "Centre points cannot tell which factor curves: a square stands for those of all."


def _on_partial_terms(fitting: Fitting, partial: list[PartialTerm]) -> Iterator[str]:
    reasons = {
        "empty cells": "Some combinations of levels were not run. Their means are not plotted, and "
        "the fit fills them in for a factor's own means. These terms are estimated in part",
        "blocks": "These terms are partly confounded with blocks, and the rest is estimated",
        "confounded": "These terms are partly confounded with terms before them, which are "
        "credited with what they share",
    }
    for cause, reason in reasons.items():
        if own := [f"{x.term} ({x.df} of {x.of} df)" for x in partial if x.cause == cause]:
            yield f"{reason}: {listing(own)}."
    for each in partial:
        if each.cause == "nested" and each.term in fitting.names:
            yield (
                "A nested factor is taken as fixed, so the tests hold only for its levels that "
                f"were run. If those are a sample, make it random: {each.term} within "
                f"{listing(each.within)}."
            )
    if partial and fitting.noisy:
        yield (
            "The usual type III hypotheses are not defined here, so the tests are of type II. Each "
            "term is adjusted for all the terms that do not contain it and are not nested in it."
        )
