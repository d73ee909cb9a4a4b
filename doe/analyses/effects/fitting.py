"""One response over a design: the terms that its runs can estimate, and their fit."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from doe.analyses.effects.terms import is_nearly_regular, nesting, read_term
from doe.campaign.schema import AnalysisSection
from doe.designs.design import Design, Factor
from doe.language.errors import InputError, Location, listing
from doe.numerics.autodiff import Array
from doe.stats.effects import Effect, orthogonal_effects
from doe.stats.estimability import Choice, estimable
from doe.stats.layout import Layout, Term, sum_coding
from doe.stats.regression import Fit

_LEAST_ERROR_DF = 2


class TooFewRuns(InputError):
    """The runs cannot estimate all the main effects at once."""


class Fitting:
    """Variables are the factors that vary, then any blocks, curvature and covariates.

    `noisy` runs need some variation left over to test against; exact ones have no use for blocks.
    """

    def __init__(
        self, design: Design, usable: Array, options: AnalysisSection, noisy: bool
    ) -> None:
        self.options, self.noisy = options, noisy
        self.notes: list[str] = []
        self.all_names = [factor.name for factor in design.factors]
        self.constant: list[str] = []
        """Factors that the usable runs hold at one level."""
        self.two_level = {f.name for f in design.factors if len(f.levels) == 2 or f.ends}
        self.design = self._varying(design if usable.all() else design.take(np.flatnonzero(usable)))
        self.factors = self.design.factors
        self.names = [factor.name for factor in self.factors]
        self.is_surface = self.design.corners is None and any(
            f.ends and len(f.levels) > 2 for f in self.factors
        )
        codings, columns = [coding_of(factor) for factor in self.factors], list(self.design.runs.T)
        self.block: Term | None = None
        self.curvature: Term | None = None
        if noisy and self.design.blocks is not None and np.ptp(self.design.blocks):
            blocks = np.unique(self.design.blocks, return_inverse=True)[1]
            self.block, self.names = (len(codings),), [*self.names, "Blocks"]
            codings, columns = [*codings, sum_coding(blocks.max() + 1)], [*columns, blocks]
        if self.design.centre.any():
            self.curvature, self.names = (len(codings),), [*self.names, "Curvature"]
            codings, columns = [*codings, np.array([[0.0], [1.0]])], [*columns, self.design.centre]
        self._codings, self._columns = codings, columns
        self.covariates: dict[Term, float] = {}
        """The term of each covariate, and the change of it that is one coded unit."""
        for name, values in self.design.covariates.items():
            self._add_covariate(name, values)
        self.error_terms: list[Term] = []
        """The interactions that were given up, so that there is an error to test against."""

    def _add_covariate(self, name: str, values: Array) -> None:
        distinct, column = np.unique(values, return_inverse=True)
        if len(distinct) < 2:
            self.notes.append(f"A covariate that is the same in every run is left out: {name}.")
            return
        self.covariates[(len(self._codings),)] = scale = float(values.std())
        self.names = [*self.names, name]
        self._codings.append((distinct[:, None] - values.mean()) / scale)
        self._columns.append(column)

    @cached_property
    def layout(self) -> Layout:
        """The runs and their coding. `choose` restricts it to what its terms can estimate."""
        runs = np.array(self._columns or [[0] * len(self.design.runs)], dtype=np.int64).T
        return Layout(self._codings, runs, nesting(self.design))

    @property
    def adjustments(self) -> list[Term]:
        """The blocks and the covariates, for which every effect is adjusted."""
        return [*filter(None, [self.block]), *self.covariates]

    @property
    def curvature_terms(self) -> list[Term]:
        """The term of the centre points, if the model is to have it."""
        wanted = self.options.curvature
        if wanted is None:
            wanted = self.options.terms is None
        return [self.curvature] if self.curvature and wanted else []

    def written(self, term: Term) -> str:
        return "*".join([self.names[variable] for variable in term])

    def is_effect(self, term: Term) -> bool:
        return term[0] < len(self.factors)

    def orthogonal(self, response: Array) -> list[Effect] | None:
        """Every effect at once, if the runs, less any centre points, are a balanced factorial."""
        if not self.factors:
            return None
        if self.design.corners is not None:
            return orthogonal_effects(
                self.design.corners, [2] * len(self.factors), response[~self.design.centre]
            )
        counts = [len(factor.levels) for factor in self.factors]
        return None if self.is_surface else orthogonal_effects(self.design.runs, counts, response)

    def main_effects(self) -> list[Term]:
        return self._outer_first([(variable,) for variable in range(len(self.factors))])

    def squares(self) -> list[Term]:
        curved = [v for v, f in enumerate(self.factors) if f.ends and len(f.levels) > 2]
        return [(variable, variable) for variable in curved if self.is_surface]

    def interactions(self, order: int) -> Iterator[Term]:
        """Yield the interactions of so many factors. None has a factor with one nested in it."""
        nested = self.layout.nested
        for term in itertools.combinations(range(len(self.factors)), order):
            if not any(outer in term for v in term for outer in nested.get(v, ())):
                yield term

    def listed_terms(self) -> list[Term]:
        """Return the terms that the user lists. Covariates are in the model, listed or not."""
        written = [x for x in self.options.terms or () if x.value not in self.design.covariates]
        terms = (read_term(each, self.factors, self.all_names) for each in written)
        return self._outer_first(list(dict.fromkeys(filter(None, terms))))

    def choose(self, orthogonal: list[Effect] | None) -> Choice:
        """Return the model: the terms that the user lists, or those that the design calls for."""
        self.layout = self.layout.restricted({})
        if self.options.terms is not None:
            return self.choose_exactly(self.listed_terms())
        stages = self._stages(orthogonal)
        stages[0] = self.adjustments + stages[0] + self.curvature_terms
        regular = orthogonal or (
            not self.is_surface and is_nearly_regular(self.design, self.layout.nested)
        )
        whole_from = None if regular else 1 + self.is_surface
        choice = estimable(self.layout, stages, whole_from, self.block)
        self._require_main_effects(choice, self.main_effects())
        choice.terms.sort(key=lambda term: term == self.curvature)
        for each in orthogonal or ():
            choice.aliases[each.term] = list(each.aliases)
        self.layout = self.layout.restricted(choice.partial)
        return self._with_error_term(choice) if self.noisy and not self.options.order else choice

    def choose_exactly(self, terms: list[Term]) -> Choice:
        """Return the model of these terms, as far as the runs can estimate them."""
        layout = self.layout.restricted({})
        if 1 + sum(map(layout.width, terms)) > layout.most_columns:
            location = self.options.key_location("terms")
            raise InputError("these terms have too many columns to fit", location, "list fewer")
        stage = self.adjustments + self._outer_first(terms) + self.curvature_terms
        choice = estimable(layout, [stage], block=self.block)
        self._require_main_effects(choice, [term for term in terms if len(term) == 1])
        self.layout = layout.restricted(choice.partial)
        return choice

    def fit(self, choice: Choice, response: Array) -> Fit:
        return Fit(self.layout, choice.terms, response)

    def confounded_with_blocks(self, term: Term) -> bool:
        if self.block is None or self.layout.width(term) > 1:
            return False
        column = np.vstack([matrix for _, matrix in self.layout.chunks([term])])[:, 1]
        blocks = self.layout.cells[:, self.block[0]]
        return len(np.unique(np.column_stack([blocks, column]), axis=0)) == int(blocks.max()) + 1

    def _outer_first(self, terms: list[Term]) -> list[Term]:
        """Keep the order, but let no term of a nested factor come before one that it contains."""
        ordered: list[Term] = []
        for term in terms:
            if any(variable in self.layout.nested for variable in term):
                inside = [x for x in terms if self.layout.contains(term, x)]
                ordered += sorted(inside, key=lambda x: len(self.layout.with_outer(x)))
            ordered.append(term)
        return list(dict.fromkeys(ordered))

    def _require_main_effects(self, choice: Choice, main: list[Term]) -> None:
        """Refuse a model whose first factors would be credited with the effects of its last."""
        layout = self.layout.restricted({})
        aliased = {alias: term for term, own in choice.aliases.items() for alias, _ in own}
        short = [x for x in main if x in choice.not_in_model or x in choice.confounded]
        if short:
            outer = {(v,) for term in main for v in layout.nested.get(term[0], ())}
            own = [x for x in main if x not in outer and x not in aliased]
            needed = 1 + sum(map(layout.width, [*own, *self.covariates]))
            others = [v for v in range(len(self.names)) if (v,) != self.block]
            if needed > (distinct := len(np.unique(layout.cells[:, others], axis=0))):
                also = " and the covariates" if self.covariates else ""
                raise TooFewRuns(
                    f"too few runs: the main effects of {len(main)} factors{also} need {needed} "
                    f"different runs, and there are {distinct}",
                    Location(self.factors[short[0][0]].location.file),
                    "search for the few that matter with --select forward "
                    '(select = "forward" in [analysis]), or name fewer factors',
                )
        if self.covariates and (short or any(aliased.get(x) in self.covariates for x in main)):
            self._require_free_covariates(main)

    def _require_free_covariates(self, main: list[Term]) -> None:
        free = estimable(self.layout.restricted({}), [[*main, *self.covariates]]).terms
        for term in (x for x in self.covariates if x not in free):
            raise InputError(
                f'the covariate "{self.written(term)}" follows from the factors or from other '
                "covariates, so their effects cannot be told apart",
                self.options.key_location("covariates"),
                "leave out the covariate, or the factor that it follows from",
            )

    def _varying(self, design: Design) -> Design:
        pairs = zip(design.factors, design.runs.T, strict=True)
        if all(np.count_nonzero(np.bincount(x)) == len(f.levels) > 1 for f, x in pairs):
            return design  # a copy of a million runs is worth sparing
        factors, columns = [], []
        for factor, column in zip(design.factors, design.runs.T, strict=True):
            present = np.flatnonzero(np.bincount(column))
            if len(present) > 1:
                factors.append(
                    replace(factor, levels=[factor.levels[int(level)] for level in present])
                )
                columns.append(np.searchsorted(present, column))
            elif len(factor.levels) > 1:
                self.constant.append(factor.name)
        return replace(
            design,
            factors=factors,
            runs=np.array(columns, dtype=int).reshape(len(factors), len(design.runs)).T,
        )

    def _stages(self, orthogonal: list[Effect] | None) -> list[list[Term]]:
        """Main effects, then each higher order for as long as its columns can be afforded."""
        stages, layout = [self.main_effects()], self.layout
        room = layout.most_columns - 1 - sum(coding.shape[1] for coding in self._codings)
        if room < 0:
            widest = max(self.factors, key=lambda factor: 0 if factor.ends else len(factor.levels))
            hint = (
                f'if it is a number, add continuous = ["{widest.name}"] '
                "to [analysis]; or name fewer factors"
            )
            raise InputError(
                f'too many levels to fit; "{widest.name}" has {len(widest.levels):,}',
                widest.location,
                hint,
            )
        highest = self.options.order or (2 if self.is_surface else len(self.factors))
        if self.is_surface and highest > 1:
            stages.append(self.squares())
        for order in range(2, min(highest, len(self.factors)) + 1):
            if orthogonal:
                stage = sorted(each.term for each in orthogonal if len(each.term) == order)
            else:
                stage = list(itertools.islice(self.interactions(order), room + 1))
            room -= sum(map(layout.width, stage))
            if room < 0:
                self.notes.append(
                    f"Interactions of {order} or more factors are too many "
                    "to fit, and are left in the residual."
                )
                break
            stages.append(stage)
        return stages

    def _with_error_term(self, choice: Choice) -> Choice:
        """A saturated model gives up its top interactions, unless Lenth's method can serve it.

        That method cannot test a covariate, and does not allow for the adjustment by one.
        """
        if self._residual_df(choice) or (self.design.corners is not None and not self.covariates):
            return choice
        self.error_terms = []
        for order in range(max(map(len, choice.terms), default=0), 1, -1):
            dropped = [term for term in choice.terms if len(set(term)) == order]
            choice, self.error_terms = choice.without(dropped), dropped + self.error_terms
            if not self.covariates or self._residual_df(choice) >= _LEAST_ERROR_DF:
                break
        if self.error_terms:
            top = len(self.error_terms[0])
            crowded = {x for x in choice.not_in_model if len(x) >= top and self.covariates}
            self.error_terms = sorted({*self.error_terms, *crowded}, key=lambda x: (len(x), x))
            reason = "No run is repeated"
            if self.covariates:
                reason = "With covariates the runs are too few for every term"
            self.notes.append(
                f"{reason}, so {listing(map(self.written, self.error_terms))} "
                f"serve{'s' if len(self.error_terms) == 1 else ''} as the error."
            )
        return choice

    def _residual_df(self, choice: Choice) -> int:
        return len(self.design.runs) - 1 - sum(map(self.layout.width, choice.terms))


def coding_of(factor: Factor) -> Array:
    if factor.ends:
        return factor.code(np.array(factor.levels, dtype=float))[:, None]
    return sum_coding(len(factor.levels))
