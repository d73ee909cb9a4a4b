"""The stored effects on one response, with its terms and levels in the user's words."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from doe.analyses.effects.result import Details, Effect, Means, MeanTable, Result
from doe.analyses.restatements import restatements
from doe.document.blocks import Results, Row
from doe.document.exact import Exact
from doe.document.numbers import percent
from doe.document.variables import Variable, Variables
from doe.numerics.autodiff import Array

_POOR_EXACT_FIT, _POOR_NOISY_FIT = 0.9, 0.7
_MISFIT = 0.5
_LEADING_TERMS = 500
_VISIBLE_TWIST = 0.05
MOST_LINES = 8


@dataclass(frozen=True)
class Response:
    """What the claims and the section both read of one response."""

    name: str
    result: Result
    variables: Variables
    factors: dict[str, Row]
    """The factors of the design, by name."""
    restates: str | None
    """The response that says the same as this one, and has the charts and findings of both."""

    @property
    def rows(self) -> list[Effect]:
        return self.result.effects.get(self.name, [])

    @property
    def has_terms(self) -> bool:
        """Whether more is fitted than random effects."""
        return bool(self.rows)

    @property
    def details(self) -> Details:
        return self.result.effect_details[self.name]

    @property
    def means(self) -> Means:
        return self.result.means[self.name]

    @cached_property
    def variable(self) -> Variable:
        return as_analysed(self.variables, self.name, self.details.label)

    @property
    def baseline(self) -> float:
        """The round number that the means are stored less, in the unit that is shown."""
        return self.variable.scaled(self.means.baseline)

    @property
    def unit(self) -> str:
        """The unit of an effect, which is a difference."""
        return self.variable.unit_of_change

    @property
    def tested(self) -> bool:
        """Whether the runs have noise, and each effect was tested against it."""
        return self.details.noisy and bool(self.details.basis)

    @property
    def is_noise(self) -> bool:
        """Whether the effects were tested, and none of them is significant."""
        partly = self.details.random and self.details.random.untested
        return self.tested and not partly and not any(row.significant for row in self.rows)

    @property
    def has_ranking(self) -> bool:
        """Whether a Pareto chart has more to show than one exact factor's share of 100%."""
        if not self.rows:
            return False
        first, alone = self.rows[0], self.details.terms == 1 and not self.details.noisy
        return not (alone and first.effect is None and len(first.factors) == 1)

    @property
    def poor_r2(self) -> float | None:
        """The R² of the fit, if it is too low for the effects to describe the response."""
        fit = self.result.fit.get(self.name)
        least = _POOR_NOISY_FIT if self.details.noisy else _POOR_EXACT_FIT
        return fit.r2 if fit and self.has_terms and fit.r2 < least else None

    @property
    def is_misfit(self) -> bool:
        """Whether a polynomial misses most of the variation, which is not known to be noise.

        Its terms then say nothing of which factor matters most, or of where the response peaks.
        """
        if self.poor_r2 is None or self.poor_r2 >= _MISFIT:
            return False
        lack = (x.p for x in self.result.anova.get(self.name, []) if x.term == "Lack of fit")
        curved = any(
            "ends" in x and x.get("distinct", len(x["levels"])) > 2 for x in self.factors.values()
        )
        return curved and not any(p > self.details.alpha for p in lack)

    @cached_property
    def interactions(self) -> list[MeanTable]:
        """The pairs whose lines are visibly not parallel, and with noise significantly so."""
        real = [
            set(x.factors) for x in self.rows if is_pair(x) and (x.significant or not self.tested)
        ]
        tables = [
            (table, np.array(table.means, dtype=float))
            for table in self.means.pairs
            if set(table.factors) in real and min(map(len, table.levels)) <= MOST_LINES
        ]
        if not self.details.partial:  # otherwise an empty cell is a gap in its line
            tables = [(table, means) for table, means in tables if np.isfinite(means).all()]
        # The panels share their axis.
        height = np.ptp([x for _, means in tables for x in means[np.isfinite(means)]] or [0])
        return [table for table, means in tables if _twist(means) > _VISIBLE_TWIST * height]

    def caution(self, fitted: bool = False) -> str:
        """Return the end of the caption of a figure that may mislead, since it may stand alone."""
        if self.is_noise:
            return " No effect stands out from the noise, so the pattern may be chance."
        if self.poor_r2 is None or not (fitted or self.means.fitted):
            return ""
        return f" The fit explains only {percent(self.poor_r2)} of the variation."

    def fitted_besides(self, names: Collection[str]) -> list[str]:
        """Return the other factors that are in some term."""
        fitted = {name for row in self.rows for name in row.factors}
        return [name for name in self.factors if name in fitted and name not in names]

    def block(self, kind: str) -> str:
        """Return the name of one of this response's figures or tables."""
        return f"{kind}-{self.details.label}"

    def factors_of(self, term: str) -> tuple[str, ...]:
        """Return the factors of a term that is written as "A*B"."""
        return (term,) if term in self.factors else tuple(term.split("*"))

    def term(self, written: str) -> str:
        """Put a term such as "A*B", "-A*B" or "A[2]*B" into the user's words."""
        if written.startswith("-") and self.factors_of(written)[0] not in self.factors:
            return Exact.of("−" + self.term(written[1:]), written)
        parts = self.factors_of(written)
        if all(part in self.factors for part in parts):
            return self.variables.term(parts)
        return Exact.of(" × ".join(map(self._with_level, parts)), written)

    @cached_property
    def notes(self) -> list[str]:
        """The stored notes, with their terms in the user's words.

        A factor may be called "a", so a lone name counts only in the list after a colon.
        """
        if not self.factors:
            return self.details.notes
        name = "|".join(map(re.escape, sorted(self.factors, key=len, reverse=True)))
        found = []
        for note in self.details.notes:
            head, colon, tail = note.partition(": ")
            head = head.replace(f"on {self.details.label},", f"on {self.variable.label},")
            head, tail = (
                re.sub(
                    rf"(?<!\S)({name})(\*({name})){count}(?=[,;.]?(\s|$))",
                    lambda match: self.term(match[0]),
                    part,
                )
                for part, count in ((head, "+"), (tail, "*"))
            )
            found.append(head + colon + tail)
        return found

    def _with_level(self, part: str) -> str:
        found = re.fullmatch(r"(.+?)\[(.*)\]", part)
        if part in self.factors or not found or found[1] not in self.factors:
            return self.variables[part].label
        variable, levels = self.variables[found[1]], self.factors[found[1]]["levels"]
        level = next((each for each in levels if str(each) == found[2]), found[2])
        return f"{variable.label} [{variable.level(level)}]"


def responses_of(results: Results, every_term: bool = True) -> list[Response]:
    """Read the effects. A full factorial has up to 65,535 terms, and findings need but a few."""
    kept = {name: rows for name, rows in results.get("effects", {}).items() if rows}
    kept |= {name: [] for name in results.get("variance_components", {}) if name not in kept}
    if not kept:
        return []
    if not every_term:
        kept = {name: _worth_reading(rows) for name, rows in kept.items()}
    result, variables = Result.read({**results, "effects": kept}), Variables(results)
    factors = {factor["name"]: factor for factor in results["design"]["factors"]}
    plain = {name for name in kept if result.effect_details[name].label == name}
    restated = {x: y for x, y in restatements(results).items() if {x, y} <= plain}
    return [Response(name, result, variables, factors, restated.get(name)) for name in kept]


def _worth_reading(rows: Sequence[Row]) -> list[Row]:
    rest = (x for x in rows[_LEADING_TERMS:] if len(x["factors"]) < 3 or x.get("significant"))
    return [*rows[:_LEADING_TERMS], *rest]


def _twist(means: Array) -> float:
    """Return the most that the gap between two lines of an interaction plot changes along them."""
    lines = means if len(means) <= len(means.T) else means.T
    gaps = lines[:, None] - lines[None]
    return float(np.nanmax(np.fmax.reduce(gaps, axis=2) - np.fmin.reduce(gaps, axis=2)))


def as_analysed(variables: Variables, response: str, label: str) -> Variable:
    """Return a response, or its transform, which has no unit and no goal."""
    if label == response:
        return variables[response]
    return Variable(label, label.replace(f"({response})", f"({variables[response].label})", 1))


def confounded(row: Effect) -> list[str]:
    """Return the main effects and two-factor interactions that a term is aliased with."""
    return [alias.lstrip("-") for alias in row.aliases if alias.count("*") <= 1]


def is_pair(row: Effect) -> bool:
    return len(set(row.factors)) == len(row.factors) == 2
