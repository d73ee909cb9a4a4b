"""The variables of a mixture experiment, and the terms that its runs are fitted with."""

import itertools
from dataclasses import replace

import numpy as np

from doe.analyses.effects.fitting import TooFewRuns, coding_of
from doe.analyses.effects.scaled import NothingToAnalyse
from doe.analyses.effects.terms import read_term
from doe.campaign.schema import AnalysisSection
from doe.designs.design import Design, Factor
from doe.designs.mixtures import amounts_of, total_of
from doe.language.errors import InputError, listing
from doe.language.source import Scalar
from doe.numerics.autodiff import Array
from doe.stats.estimability import beyond
from doe.stats.layout import Term, sum_coding
from doe.stats.scheffe import BLEND, MixtureLayout

LINEAR = "Linear blending"
MODELS = {1: "linear", 2: "quadratic", 3: "special cubic"}
_ROUNDING_WORTH_A_NOTE = 0.005


class MixtureTerms:
    """The variables are the blend, its components, process factors, blocks and covariates."""

    def __init__(self, design: Design, usable: Array, options: AnalysisSection, noisy: bool):
        self._options = options
        self._factors = design.factors
        self.notes: list[str] = []
        design = design.take(np.flatnonzero(usable))
        proportions = self._proportions(design)
        self.names = [LINEAR, *self.components]
        self.process: dict[int, Factor] = {}
        self.covariate_means: dict[int, float] = {}
        codings, columns = [], []

        def add(name: str, coding: Array, column: Array) -> None:
            self.names.append(name)
            codings.append(coding)
            columns.append(column)

        for factor, column in zip(design.factors, design.runs.T, strict=True):
            present, numbers = np.unique(column, return_inverse=True)
            if factor.name not in design.mixture and len(present) > 1:
                factor = replace(factor, levels=[factor.levels[level] for level in present])
                self.process[len(self.names)] = factor
                add(factor.name, coding_of(factor), numbers)
            elif factor.name not in design.mixture and len(factor.levels) > 1:
                self.notes.append(f"These terms cannot be estimated: {factor.name}.")
        first = len(self.names)
        if noisy and design.blocks is not None and np.ptp(design.blocks):
            blocks = np.unique(design.blocks, return_inverse=True)[1]
            add("Blocks", sum_coding(blocks.max() + 1), blocks)
        for name, values in design.covariates.items():
            levels, numbers = np.unique(values, return_inverse=True)
            self.covariate_means[len(self.names)] = float(values.mean())
            add(name, (levels - values.mean())[:, None], numbers)
        self.nuisance: list[Term] = [(variable,) for variable in range(first, len(self.names))]
        self.layout = MixtureLayout(proportions, codings, columns)

    def factors_of(self, term: Term) -> list[str]:
        return [self.names[variable] for variable in self.layout.multiplied(term)]

    def written(self, term: Term) -> str:
        return "*".join(self.factors_of(term))

    def column_names(self, term: Term) -> list[str]:
        """Return the names of a term's coefficients in Scheffé's form."""

        def own(variable: int) -> list[str]:
            name, width = self.names[variable], self.layout.width((variable,))
            if variable == BLEND:
                return self.components
            factor = self.process.get(variable)
            levels = factor.levels if factor else range(1, width + 1)
            return [name] if width == 1 else [f"{name}[{level}]" for level in levels[:width]]

        return ["*".join(x) for x in itertools.product(*map(own, self.layout.multiplied(term)))]

    def choose(self) -> list[Term]:
        """Return the listed terms, or else all that the runs allow up to the order."""
        options, linear = self._options, [*self.nuisance, (BLEND,)]
        if options.terms is not None:
            listed = [term for written in options.terms for term in self._read(written)]
            return self._required(list(dict.fromkeys(linear + listed)), "terms")
        terms = self._required(linear + self._products(0, 1), "mixture")
        for order in range(2, (options.order or 2) + 1):
            for parts in range(order, -1, -1):
                stage = self._products(parts, order - parts)
                if parts == order and options.order:
                    terms = self._required(terms + stage, "order")
                elif parts:
                    terms += self._affordable(terms, stage)
                else:  # a design that cannot tell squares apart may still have the interactions
                    squares = [term for term in stage if len(set(term)) < len(term)]
                    terms += self._affordable(terms, [x for x in stage if x not in squares])
                    terms += self._affordable(terms, squares)
        return terms

    def _proportions(self, design: Design) -> Array:
        """Return each run's shares of the components that vary, and keep their names and total."""
        amounts = amounts_of(design)
        varies = np.ptp(amounts, axis=0) > 0
        self.components = list(itertools.compress(design.mixture, varies))
        if len(self.components) < 2:
            raise NothingToAnalyse("the runs that have a value are all of one blend")
        if fixed := list(itertools.compress(design.mixture, ~varies)):
            self.notes.append(
                "Proportions are those among the components that vary. "
                f"These are the same in every run: {listing(fixed)}."
            )
        amounts = amounts[:, varies]
        self.total, sums = total_of(amounts), amounts.sum(axis=1, keepdims=True)
        if np.abs(sums / self.total - 1).max() > _ROUNDING_WORTH_A_NOTE:
            self.notes.append(
                f"The components sum to between {sums.min():g} and {sums.max():g}. That is taken "
                f"for rounding, and each run is scaled to {self.total:g}."
            )
        return np.asarray((amounts / sums).round(14))

    def _products(self, parts: int, settings: int) -> list[Term]:
        """Return the products of so many components and so many process factors."""
        most = self.layout.most_columns
        blends: list[Term] = [()] if not parts else [(BLEND,)]
        if parts > 1:
            sets = itertools.combinations(self.layout.components, parts)
            blends = [(BLEND, *each) for each in itertools.islice(sets, most)]
        process = list(itertools.islice(itertools.combinations(self.process, settings), most))
        if settings == 2:
            process += [(v, v) for v, f in self.process.items() if f.ends and len(f.levels) > 2]
        pairs = itertools.islice(itertools.product(blends, process), most)
        return [blend + others for blend, others in pairs]

    def _lost(self, terms: list[Term]) -> list[Term]:
        """Return the terms that cannot be estimated beside those before them."""
        layout = self.layout
        spans = {
            x: span for x, span in layout.spans(terms).items() if span.stop <= layout.most_columns
        }
        matrix = layout.compressed(list(spans), np.zeros((len(layout.cells), 0)))
        matrix /= np.maximum(np.linalg.norm(matrix, axis=0), 1e-300)
        basis, lost = matrix[:, :1], []
        for term, span in spans.items():
            new = beyond(basis, matrix[:, span])[0]
            basis = np.hstack([basis, new])
            if new.shape[1] < layout.width(term):
                lost.append(term)
        return lost + terms[len(spans) :]

    def _affordable(self, terms: list[Term], stage: list[Term]) -> list[Term]:
        """Return a stage whole or not at all: a part would be credited with the rest's effects."""
        if not stage:
            return []
        parents = [x[1:] for x in stage if self.layout.multiplied(x)[0] == BLEND]
        if set(parents) <= set(terms) and not self._lost(terms + stage):
            return stage
        self.notes.append(
            "These terms are taken as negligible, since the runs cannot estimate them all: "
            f"{listing(map(self.written, stage))}."
        )
        return []

    def _required(self, terms: list[Term], key: str) -> list[Term]:
        if not (lost := self._lost(terms)):
            return terms
        names, blends = listing(map(self.written, lost)), len(self.layout.blends)
        cause = f"with {blends:,} blends, these runs cannot estimate {names} beside the other terms"
        hint = {"terms": "list fewer terms", "order": "lower the order, or list terms"}.get(
            key, "add runs, or leave out a factor, block or covariate that follows from the others"
        )
        if (BLEND,) in lost:
            cause = "these runs cannot tell the components' effects apart"
            hint = "add runs; or if some components keep one ratio, add them up in one column"
        raise TooFewRuns(cause, self._options.key_location(key), hint)

    def _read(self, written: Scalar) -> list[Term]:
        """Return the terms that one of the user's stands for: none if a factor does not vary."""
        if written.value in map(self.written, self.nuisance):
            return []
        known = [factor.name for factor in self._factors]
        names = [known[index] for index in read_term(written, self._factors, known)]
        if any(name not in self.names for name in names):
            return []
        term = tuple(sorted(map(self.names.index, names)))
        if any(names.count(name) > 1 for name in self.components):
            hint = "products of different components, such as A*B, describe their curvature"
            raise InputError("a mixture's component cannot be squared", written.location, hint)
        own = tuple(variable for variable in term if variable in self.layout.components)
        others = term[len(own) :]
        if len(own) == 1:  # one component's slope has no meaning without those of the rest
            return [others, (BLEND, *others)] if others else []
        return [(BLEND, *term) if own else term]
