"""What a sweep's figure and findings are about, in the user's words."""

import math
import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from doe.analyses.phrases import RELATIONS, capitalized, digits_apart, in_all_digits
from doe.analyses.sweeps.curves import Curve, curves_of, drawn_responses
from doe.analyses.sweeps.refining import ROOT_TOLERANCE
from doe.analyses.sweeps.result import Sweep, Target
from doe.document.blocks import slug
from doe.document.variables import Variable, Variables

_SHARP = 3e-4
"""A bracket that is narrower than this share of its place gives three digits of it."""
_MOST_PANELS = 4


class Place(NamedTuple):
    """The values of the parameter between which something happens."""

    low: float
    high: float

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2

    @property
    def is_sharp(self) -> bool:
        return self.high - self.low <= _SHARP * abs(self.middle)

    def words(self, axis: Variable, rounding: int = 0) -> str:
        """Show the place to three digits, or else both ends.

        A `rounding` of -1 rounds down and one of 1 up, so that a limit errs on the safe side.
        """
        if not self.is_sharp:
            return " to ".join(rounded(axis, *self))
        axis = axis.near(self.middle)
        shown = axis.scaled(self.middle)
        if rounding and shown:
            step = 10.0 ** (math.floor(math.log10(abs(shown))) - 2)
            slack = 2 * ROOT_TOLERANCE * abs(shown)
            shown = rounding * math.ceil((rounding * shown - slack) / step) * step
        return axis.value(float(f"{shown:.3g}") / axis.scale, 3)

    def where(self, axis: Variable) -> str:
        """Return "at t = 2 h", or "between t = 2 h and 3 h"."""
        if self.is_sharp:
            return f"at {axis.label} = {self.words(axis)}"
        return f"between {axis.label} = {' and '.join(rounded(axis, *self))}"


def rounded(axis: Variable, *points: float) -> list[str]:
    """Show some points of a sweep as they were typed, or with the few digits that part them."""
    digits, texts = digits_apart(axis, *points), []
    for point in points:
        text, own = axis.level(point), axis.near(point)
        is_short = float(f"{own.scaled(point):.4g}") == float(f"{own.scaled(point):.12g}")
        is_kept = is_short or text in axis.levels.values()
        texts.append(text if is_kept else own.value(point, digits))
    return texts


@dataclass(frozen=True, eq=False)
class Subject:
    """One response of one sweep."""

    sweep: Sweep
    response: str
    figure: str
    """The name of the figure that shows it."""
    position: int
    """That of the sweep among the campaign's."""
    title: str
    """The sweep's title, if a finding could be taken for one of another sweep without it."""

    @cached_property
    def curves(self) -> list[Curve]:
        return curves_of(self.sweep, self.response)

    def x(self, variables: Variables) -> Variable:
        return replace(variables[self.sweep.parameter], **self.sweep.axis)

    def y(self, variables: Variables) -> Variable:
        own = variables[self.response]
        if self.sweep.ratio_of:
            return Variable(own.name, f"ratio of {own.label} ({self.sweep.ratio_of} ÷ case)")
        return own

    def conditions(self, variables: Variables) -> str:
        """Return the model and the settings that all the curves share, if the sweep names any."""
        models = {run.get("model", "") for run in (self.sweep.runs[0], self.sweep.runs[-1])}
        model = models.pop() if len(models) == 1 else ""
        settings = variables.settings(self.sweep.set)
        return " ".join(filter(None, [model and f"in {model}", settings and f"with {settings}"]))

    def openings(self, variables: Variables) -> list[str]:
        """Return the words that may open a finding so that it makes sense alone, longest first."""
        conditions = self.conditions(variables)
        plain = f"{capitalized(conditions)}: " if conditions else ""
        if title := self.title:
            return [f"{title}{'' if title[-1] in '.?!' else '.'} ", plain]
        return [plain]


def subjects_of(sweeps: list[Sweep]) -> list[list[Subject]]:
    """Return the subjects of each figure. Up to four responses of a sweep share one."""
    figures, taken = [], Counter[str]()
    for position, sweep in enumerate(sweeps):
        responses = drawn_responses(sweep)
        for first in range(0, len(responses), _MOST_PANELS):
            own = responses[first : first + _MOST_PANELS]
            name = slug(f"sweep-{sweep.parameter}-{'-'.join(own)}")[:55].strip("-")
            taken[name] += 1
            name += f"-{taken[name]}" if taken[name] > 1 else ""
            figures.append(
                [Subject(sweep, x, name, position, _needed_title(sweep, x, sweeps)) for x in own]
            )
    return figures


def _needed_title(sweep: Sweep, response: str, sweeps: list[Sweep]) -> str:
    """Return as much of a title as tells a sweep from those whose curves have the same names."""

    def outline(each: Sweep) -> object:
        return each.parameter, each.series, list(each.cases), each.ratio_of

    alike = [x.title for x in sweeps if response in x.responses and outline(x) == outline(sweep)]
    if len(alike) < 2:
        return ""
    short = {title: re.sub(r" \([^()]*\)$", "", title) for title in alike}
    return short[sweep.title] if len(set(short.values())) == len(short) else sweep.title


def bound_words(target: Target, response: Variable) -> str:
    """Return "≤ 2 h", with all the digits that the user typed."""
    return f"{RELATIONS[target.operator].symbol} {in_all_digits(response, target.bound)}"
