"""How the factors were drawn: the part of the results that the analyses which sample share."""

import re
from dataclasses import field
from typing import Any

from doe.analyses.stored import Stored
from doe.campaign import correlations, uncertain
from doe.designs.design import Factor
from doe.document.blocks import MOST_ROWS, Section
from doe.document.numbers import joined, percent, shown
from doe.document.variables import Variable, Variables
from doe.numerics.autodiff import Array

_MOST_CHOICES = 8


class Choice(Stored):
    """One value of a discrete distribution."""

    level: Any
    probability: float


class Correlation(Stored):
    """The correlation of two factors' normal scores."""

    factors: list[str]
    value: float


class Drawn(Stored):
    """The joint distribution of the factors."""

    uncertain_factors: dict[str, str] = field(default_factory=dict)
    choices: dict[str, list[Choice]] = field(default_factory=dict)
    correlations: list[Correlation] = field(default_factory=list)

    def describe(self, factors: list[Factor], matrix: Array | None) -> None:
        """Fill in the fields."""
        for factor in factors:
            self.uncertain_factors[factor.name] = uncertain.described(factor)
            if factor.probabilities:
                pairs = zip(factor.levels, factor.probabilities, strict=True)
                self.choices[factor.name] = [Choice(level=x, probability=p) for x, p in pairs]
        self.correlations[:] = correlated_pairs([factor.name for factor in factors], matrix)


def correlated_pairs(names: list[str], matrix: Array | None) -> list[Correlation]:
    if matrix is None:
        return []
    return [
        Correlation(factors=[names[i], names[j]], value=float(matrix[i, j]))
        for i, j in correlations.pairs_of(matrix)
    ]


def add_tables(section: Section, drawn: Drawn, variables: Variables) -> None:
    """Add the tables of the factors' distributions and correlations."""
    rows = [[variables[x].label, _words(drawn, variables[x])] for x in drawn.uncertain_factors]
    manner = "" if drawn.correlations else ", independently of each other"
    caption = f"How the factors are drawn{manner}."
    section.table(caption, ["Factor", "Distribution"], rows[:MOST_ROWS], len(rows))
    caption = "The correlations of the table's columns, estimated from their normal scores."
    if rows:
        caption = (
            "The correlations of the factors' normal scores (a Gaussian copula). They hold "
            "wherever factors are drawn at random, and not where they are set to levels."
        )
    pairs = [
        [joined([variables[name].label for name in pair.factors]), shown(pair.value, 3)]
        for pair in drawn.correlations
    ]
    caption += " Other pairs are independent." * (len(rows) != 2)
    section.table(caption, ["Factors", "Correlation"], pairs[:MOST_ROWS], len(pairs))


def _words(drawn: Drawn, factor: Variable) -> str:
    """Describe a distribution in the factor's unit. The results have it in the file's."""
    if choices := drawn.choices.get(factor.name):
        each = [f"{factor.level(x.level)} ({percent(x.probability)})" for x in choices]
        return f"one of {joined(each, _MOST_CHOICES)}"
    words = drawn.uncertain_factors[factor.name]
    found = re.fullmatch(r"(.*from )([-+.\de]+) to ([-+.\de]+)", words)
    if not found:
        return words
    typed = {f"{float(key):.6g}": text for key, text in factor.levels.items()}
    low, high = (typed.get(end) or factor.value(float(end)) for end in (found[2], found[3]))
    return f"{found[1]}{low} to {high}"
