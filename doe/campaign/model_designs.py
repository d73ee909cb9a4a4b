"""The designs that are made for a model of the response: optimal ones, and those for mixtures."""

from dataclasses import replace

import numpy as np

from doe.campaign.conditions import region_of
from doe.campaign.design_request import DesignRequest
from doe.campaign.made_runs import made_runs
from doe.campaign.schema import DesignSection
from doe.designs import optimal, polynomial, simplex
from doe.designs.design import Design, Factor
from doe.designs.region import Region
from doe.formats.numerals import read_numeral
from doe.language.errors import InputError, listing, unknown
from doe.language.source import Scalar
from doe.stats.layout import Term


def optimal_design(request: DesignRequest, factors: list[Factor], section: DesignSection) -> Design:
    region = region_of(request, section.subject_to)
    made = made_runs(request, section, region)
    if section.augment:
        section.forbid("would repeat the runs already made", "replicates")
    # Blocks that are whole replicates are formed later, as in any design.
    blocks = 1 if section.replicates % section.blocks == 0 else section.blocks
    old = np.zeros(len(made.points), dtype=int) if made.blocks is None else made.blocks
    new_blocks = blocks - len(np.unique(old))
    if made.blocks is not None and not section.given("blocks"):
        new_blocks = 1
    elif new_blocks < 1 and old.any():
        cause = f"the runs already made are in {old.max() + 1} blocks, and new runs need another"
        raise InputError(cause, section.key_location("blocks"), f"use blocks = {old.max() + 2}")
    problem = optimal.Problem(
        region,
        _terms(request, section, region),
        section.criterion,
        section.runs.value if section.runs else None,
        made.points,
        old,
        new_blocks,
        section.seed or 0,
        section.key_location("runs"),
    )
    design = optimal.optimal_design(problem)
    variance = design.optimal["average_variance"] / section.replicates
    return replace(
        design,
        notes=[*made.notes, *design.notes, *_cautions(request, region)],
        optimal=design.optimal | {"average_variance": variance},
        responses=made.responses,
    )


def _cautions(request: DesignRequest, region: Region) -> list[str]:
    notes = [
        f"The levels of {factor.name} are text, so the design uses only those. For the range "
        "between them, write plain numbers."
        for factor in region.factors
        if not request.model and all(isinstance(x, str) and read_numeral(x) for x in factor.levels)
    ]
    return notes + (beyond_conditions(request) if request.sections.model else [])


def beyond_conditions(request: DesignRequest) -> list[str]:
    """Return a note if the report will speak of settings that the design's conditions rule out."""
    section = request.sections.design
    if not (section and section.subject_to and request.has_levels):
        return []
    region = region_of(request, section.subject_to)
    note = (
        "Only the design's runs keep to subject_to. Effects, plots and other analyses span the "
        "factors' whole ranges, so they include settings that it rules out, where the fit is an "
        "extrapolation."
    )
    return [note] if len(region.conditions) > bool(region.mixture) else []


def _terms(request: DesignRequest, section: DesignSection, region: Region) -> list[Term]:
    """Return the design's terms, which by default are those of the analysis, or main effects."""
    names = [factor.name for factor in region.factors]
    terms: list[Term] = []
    for written in section.terms or request.analysis.terms or [Scalar("linear", section.location)]:
        if written.value in polynomial.FAMILIES and written.value not in names:
            terms += polynomial.family(written.value, region)
        else:
            terms.append(_term(written, region))
    if region.mixture:
        terms = polynomial.with_components(terms, region.mixture[0])
    if unused := [x for v, x in enumerate(names) if not any(v in term for term in terms)]:
        cause = f"no term has {listing(unused)}, so the design would not vary it on purpose"
        raise InputError(cause, section.key_location("terms"), "add a term, or remove the factor")
    return sorted(dict.fromkeys(terms), key=len)


def _term(written: Scalar, region: Region) -> Term:
    """Read a term such as "a", "a*b" or "a^2"."""
    names = [factor.name for factor in region.factors]
    parts = polynomial.names_in_term(written.value, names)
    for part in parts:
        if part not in names:
            raise unknown("term", part, [*names, *polynomial.FAMILIES], written.location)
        count = parts.count(part)
        if count > 2 or (count == 2 and not polynomial.can_curve(region.axes[names.index(part)])):
            cause = "only a numeric factor with three values or more can be squared"
            raise InputError(cause, written.location, "remove this term, and use no power above 2")
    return tuple(sorted(map(names.index, parts)))


def _components(request: DesignRequest) -> list[Factor]:
    """Return the factors that [analysis] names as a mixture, or else all the numeric ones."""
    by_name = {factor.name: factor for factor in request.factors}
    named = {each.value: each for each in request.analysis.mixture}
    for name in named.keys() - by_name.keys():
        raise unknown("factor", name, by_name, named[name].location)
    return [x for x in request.factors if (x.name in named if named else x.numeric)]


def simplex_design(request: DesignRequest, factors: list[Factor], section: DesignSection) -> Design:
    """Make a simplex-lattice or a simplex-centroid design."""
    components = _components(request)
    shape = simplex.Simplex.of(components, section.total, section.location)
    if section.kind and "lattice" in section.kind.value.lower():
        kind = "simplex-lattice"
        name, blends = simplex.lattice(len(components), section.degree, section.location)
    else:
        kind = "simplex-centroid"
        name, blends = simplex.centroid(len(components), section.location)
    blends = simplex.with_inner_blends(blends, section.axial, section.centres or 0)
    name += " with axial blends" if section.axial else ""
    return simplex.mixture_design(kind, name, factors, shape, blends, section.location)


def optimal_analysis(request: DesignRequest, section: DesignSection) -> dict[str, list[str]]:
    """Return the keys of [analysis] that an optimal design implies. It needs no search."""
    options, region = request.analysis, region_of(request, section.subject_to)
    terms, implied = _terms(request, section, region), {}
    if not options.given("terms", "order") and options.select == "none":
        implied["terms"] = [optimal.written(region, term) for term in terms]
    if request.sections.data:  # a table does not say these things itself
        parts = region.mixture[0] if region.mixture else []
        implied["mixture"] = [region.factors[v].name for v in parts]
        categorical = {each.value for each in options.categorical}
        implied["continuous"] = [
            factor.name
            for v, factor in enumerate(region.factors)
            if factor.numeric and (len(factor.levels) > 2 or (v, v) in terms)
            if factor.name not in categorical
        ]
    return implied


def simplex_analysis(request: DesignRequest, section: DesignSection) -> dict[str, list[str]]:
    """Return the keys of [analysis] that a simplex design implies for its table of runs."""
    return {"mixture": [x.name for x in _components(request)]} if request.sections.data else {}
