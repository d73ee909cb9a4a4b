"""What the rankings and the advice share: which changes are worth a word, and how to say them."""

import re
from collections.abc import Sequence

from doe.analyses.values import Value
from doe.document.numbers import joined
from doe.document.variables import Variable, Variables

TRIVIAL = 0.01
"""A change of a smaller share of a measure gets no finding."""
VISIBLE = 0.005
"""A bar with a smaller share of the longest one cannot be seen."""


def size_of(value: Value) -> float:
    """Return what a change is judged against. Near 1 or 100%, that is the distance from there."""
    base, rest = value.parts
    return abs(rest if rest and base in (1, 100) else value.value)


def is_trivial(change: float, before: Value) -> bool:
    """Whether a change of a measure is too small to mention. So is one that is undefined."""
    return not (abs(change) > 0 and abs(change) >= TRIVIAL * size_of(before))


def from_to(variable: Variable, before: Value, after: Value) -> str:
    """Return "from 13.6 to 10 h a year"."""
    # The digits of a distance from 1 are wanted only if both values are near there.
    both_near = all(size_of(each) != abs(each.value) for each in (before, after))
    ends = [each.written() if both_near else each.value for each in (before, after)]
    first = variable.value if variable.unit == "%" else variable.bare
    return f"from {first(ends[0], 3)} to {variable.value(ends[1], 3)}"


def listed(variables: Variables, names: Sequence[str], opening: bool = False) -> str:
    """Return the labels of a few names as a phrase, which may be the `opening` of a sentence."""
    labels = [variables[name].label for name in names]
    if opening:
        labels[0] = variables[names[0]].opening
    return joined(labels, 2)


def has_named_levels(parameter: Variable) -> bool:
    """Whether its numbers are only codes for names such as "cold" and "hot"."""
    return any(not re.match(r"[-+−.\d]", text) for text in parameter.levels.values())


def only_the_first(drawn: int, count: int, what: str = "") -> str:
    """Return the end of the caption of a chart that leaves some bars out."""
    if drawn >= count:
        return ""
    return f" The {f'{drawn} ' if drawn > 1 else ''}largest of {count:,}{what}."
