"""Makes the runs of a campaign's [design]. A new kind is one function and a line in `KINDS`."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from doe.campaign import correlations, given_runs, measured, model_designs
from doe.campaign.design_request import DesignRequest
from doe.campaign.factors import points_of
from doe.campaign.schema import AnalysisSection, DesignSection
from doe.core.parameter_graph import MissingValue
from doe.designs import arranging, fractional, screening, space_filling, surfaces
from doe.designs.design import Design, Factor, require_size, require_two_levels
from doe.designs.full import full_factorial
from doe.designs.mixtures import stated_mixture
from doe.engine.inspection import overview
from doe.language import schema
from doe.language.errors import InputError, InvalidPoint, SolveError, unknown
from doe.language.source import Scalar

LARGEST_DEFAULT = 4096
_STAY_INSIDE = 'use alpha = "face" or inscribed = true, or give the factor scale = "log"'

Maker = Callable[[DesignRequest, list[Factor], DesignSection], Design]


def _fractional(request: DesignRequest, factors: list[Factor], section: DesignSection) -> Design:
    require_two_levels(factors, "a fraction")
    runs, resolution = section.runs, section.resolution
    if section.generators is not None:
        design = fractional.by_generators(factors, section.generators)
        reached = design.fraction.resolution if design.fraction else None
        if runs and runs.value != len(design.runs):
            raise InputError(
                f"the generators give {len(design.runs)} runs", runs.location, 'remove "runs"'
            )
        if resolution and reached and reached < resolution.value:
            raise InputError(
                f"the generators give resolution {reached}",
                resolution.location,
                "keep one of the two",
            )
        return design
    if resolution:
        return fractional.by_resolution(
            factors, resolution.value, resolution.location, runs.value if runs else None
        )
    if runs:
        return fractional.by_runs(factors, runs.value, runs.location)
    raise InputError(
        "a fraction needs runs, resolution or generators", section.location, "add resolution = 4"
    )


def _sized(make: Callable[..., Design]) -> Maker:
    """Return the maker of a design whose number of runs is optional."""
    return lambda _, factors, s: make(
        factors, s.runs.value if s.runs else None, s.key_location("runs")
    )


def _space_filling(make: Callable[..., Design]) -> Maker:
    """Return the maker of a space-filling design, which needs a number of runs."""

    def maker(request: DesignRequest, factors: list[Factor], section: DesignSection) -> Design:
        if section.runs is None or section.runs.value < 2:
            raise InputError(
                'this design needs "runs", of 2 or more',
                section.key_location("runs"),
                "add runs = 256",
            )
        require_size(section.runs.value, section.runs.location, "ask for fewer runs")
        correlation = correlations.matrix_of(request.sections.correlation, factors)
        return make(factors, section.runs.value, section.seed or 0, correlation)

    return maker


def _centre_points(section: DesignSection) -> int:
    return surfaces.DEFAULT_CENTRE_POINTS if section.centres is None else section.centres


def _central_composite(
    request: DesignRequest, factors: list[Factor], section: DesignSection
) -> Design:
    """Make a central composite design, and check the axial points beyond the given levels."""
    design = surfaces.central_composite(
        factors,
        section.alpha,
        section.inscribed,
        _centre_points(section),
        section.blocks,
        section.location,
    )
    notes = []
    for index, (given, made) in enumerate(zip(factors, design.factors, strict=True)):
        for level in (0, len(made.levels) - 1):
            value = made.levels[level]
            if not given.numeric or min(given.levels) <= value <= max(given.levels):
                continue
            if fault := _fault_at(
                request, design.take(np.flatnonzero(design.runs[:, index] == level)[:1])
            ):
                raise InputError(
                    f"the axial point {given.name} = {value:.6g} is impossible: {fault}",
                    given.location,
                    _STAY_INSIDE,
                )
            if value < 0 <= min(given.levels) or (
                min(given.levels) >= 0 and max(given.levels) <= 1 < value
            ):
                notes.append(
                    f"An axial point has {given.name} = {value:.6g}. If "
                    f"that is impossible, {_STAY_INSIDE}."
                )
    return replace(design, notes=design.notes + notes)


def _fault_at(request: DesignRequest, run: Design) -> str | None:
    """Return why the model is invalid at a run, or None if it is valid."""
    if request.model:
        try:
            overview(request.model, points_of(run, request.base))
        except InvalidPoint as error:
            return error.cause
        except (SolveError, MissingValue):
            pass  # the point is not at fault, and its run reports the error
    return None


def _table(request: DesignRequest, factors: list[Factor], section: DesignSection) -> Design:
    design = given_runs.as_design(request, factors, section)
    return measured.with_roles(stated_mixture(design, request.analysis.mixture), request.analysis)


class Kind(NamedTuple):
    """One kind of design: how it is made, and the keys of [design] that it takes."""

    make: Maker
    keys: tuple[str, ...] = ()
    """Its keys besides `replicates`, `blocks`, `seed` and `randomize`."""
    own_centre: bool = False
    """Whether it adds the centre points itself."""
    implies: Callable[[DesignRequest, DesignSection], dict[str, list[str]]] | None = None
    """The lists of names in [analysis] that follow from the design."""


_CENTRE = ("centre_points", "center_points")
_SIMPLEX = Kind(
    model_designs.simplex_design, ("total", "axial", *_CENTRE), True, model_designs.simplex_analysis
)
KINDS = {
    "full": Kind(lambda _, factors, section: full_factorial(factors, section.location), _CENTRE),
    "fractional": Kind(_fractional, ("runs", "resolution", "generators", "fold", *_CENTRE)),
    "plackett-burman": Kind(_sized(screening.plackett_burman), ("runs", "fold", *_CENTRE)),
    "definitive-screening": Kind(
        lambda _, factors, section: screening.definitive_screening(factors)
    ),
    "orthogonal-array": Kind(_sized(screening.orthogonal_array), ("runs",)),
    "central-composite": Kind(
        _central_composite, ("alpha", "inscribed", *_CENTRE), own_centre=True
    ),
    "box-behnken": Kind(
        lambda _, factors, s: surfaces.box_behnken(factors, _centre_points(s), s.location),
        _CENTRE,
        own_centre=True,
    ),
    "latin-hypercube": Kind(_space_filling(space_filling.latin_hypercube), ("runs",)),
    "sobol": Kind(_space_filling(space_filling.sobol_points), ("runs",)),
    "optimal": Kind(
        model_designs.optimal_design,
        ("runs", "terms", "criterion", "subject_to", "augment", "sheet", "decimal", "encoding"),
        implies=model_designs.optimal_analysis,
    ),
    "simplex-lattice": _SIMPLEX._replace(keys=(*_SIMPLEX.keys, "degree")),
    "simplex-centroid": _SIMPLEX,
    "one-at-a-time": Kind(lambda _, factors, section: screening.one_at_a_time(factors)),
    "table": Kind(_table, ("file", "sheet", "decimal", "encoding", "fold")),
}
SHORT_NAMES = {
    "pb": "plackett-burman",
    "dsd": "definitive-screening",
    "ccd": "central-composite",
    "lhs": "latin-hypercube",
    "ofat": "one-at-a-time",
    "one-factor-at-a-time": "one-at-a-time",
}


def design_of(request: DesignRequest) -> Design:
    """Return the design that a campaign asks for, or the default one."""
    section, factors = request.sections.design, request.factors
    if section is None or not section.written:
        return _default(request, factors, section)
    name = _kind_name(section)
    kind = KINDS[name]
    others = {key for other in KINDS.values() for key in other.keys} - set(kind.keys)
    section.forbid(f'does not apply to the design "{name}"', *others)
    if not factors and name != "table":
        raise InputError("a design needs factors", section.location, "add [factors]")
    make = _default if section.kind is None and name == "full" else kind.make
    return _arranged(make(request, factors, section), section, kind)


def _kind_name(section: DesignSection) -> str:
    if section.kind is None:
        implied = "fractional" if section.given("runs", "resolution", "generators") else "full"
        return "table" if section.file else implied
    name = section.kind.value.lower().replace("_", "-").replace(" ", "-")
    if (name := SHORT_NAMES.get(name, name)) not in KINDS:
        raise unknown("design", section.kind.value, KINDS, section.kind.location)
    return str(name)


def analysis_of(request: DesignRequest) -> AnalysisSection:
    """Return [analysis], with what the design was made for added to it."""
    section, options = request.sections.design, request.analysis
    if not (section and request.has_levels and (implies := KINDS[_kind_name(section)].implies)):
        return options
    lists = {}
    for key, names in implies(request, section).items():
        given = {each.value: each for each in getattr(options, key) or []}
        lists[key] = list(({x: Scalar(x, section.location) for x in names} | given).values())
    return options.model_copy(update=lists)


def _arranged(design: Design, section: DesignSection, kind: Kind) -> Design:
    """Apply the fold-over, the replicates, the blocks, the centre points and the run order."""
    if section.fold is not None and (reversed_factors := _reversed(design, section.fold)):
        design = arranging.folded(design, reversed_factors, section.key_location("fold"))
    blocks = section.blocks if design.blocks is None else 1
    design = arranging.repeated(design, section.replicates, blocks, section.key_location("blocks"))
    if section.centres and not kind.own_centre:
        design = arranging.centred(design, section.centres, section.location)
    seeds_points = design.kind in ("latin-hypercube", "sobol")
    shuffle = (
        section.seed is not None and not seeds_points
        if section.randomize is None
        else section.randomize
    )
    made = design.optimal.get("runs_made", 0)
    return arranging.ordered(design, (section.seed or 0) if shuffle else None, made)


def _reversed(design: Design, written: object) -> list[int]:
    """Return the indices of the factors whose signs a fold-over reverses."""
    names = [factor.name for factor in design.factors]
    if isinstance(written, Scalar) and isinstance(written.value, bool):
        return list(range(len(names))) if written.value else []
    chosen = [schema.text(item) for item in schema.items(written)]
    for name in chosen:
        if name.value not in names:
            raise unknown("factor", name.value, names, name.location)
    return [names.index(name.value) for name in chosen]


def _default(
    request: DesignRequest, factors: list[Factor], section: DesignSection | None
) -> Design:
    """Return the full factorial, or a resolution IV fraction if that would be too large."""
    location = request.sections.key_location("factors")
    if 2 ** len(factors) <= LARGEST_DEFAULT or any(len(factor.levels) != 2 for factor in factors):
        return full_factorial(factors, location)
    design = fractional.by_resolution(factors, 4, location)
    note = (
        f"The full factorial of {len(factors)} factors would need over {LARGEST_DEFAULT:,} runs, "
        f"so a screening design of resolution IV in {len(design.runs):,} runs is used. "
        "[design] chooses another."
    )
    return replace(design, notes=[note, *design.notes])
