"""Says the same thing of several curves in one sentence, which names their parameter once."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from doe.analyses.sweeps.curves import CurveKey
from doe.document.numbers import joined
from doe.document.variables import Variables

_QUANTITY = re.compile(r"([−\d.e]+)( [^\d(]+)")


class Remark(NamedTuple):
    """What is said of one curve."""

    curve: CurveKey
    words: tuple[str, ...]
    """From the verb on. Fixed words and values take turns, and fixed words come first."""


def merged(remarks: Sequence[Remark]) -> list[tuple[list[CurveKey], list[str]]]:
    """Make one remark of those that differ only in their values, which become lists."""
    groups: dict[tuple[str, ...], list[Remark]] = {}
    for remark in remarks:
        groups.setdefault(remark.words[::2], []).append(remark)
    return [
        (
            [each.curve for each in group],
            [
                column[0] if len(set(column)) == 1 else _in_a_list(column)
                for column in zip(*(each.words for each in group), strict=True)
            ],
        )
        for group in groups.values()
    ]


def with_one_unit(texts: Sequence[str]) -> list[str]:
    """Leave a unit that all the values share to the last of them."""
    found = [match for text in texts if (match := _QUANTITY.fullmatch(text))]
    if len(found) < len(texts) or len({match[2] for match in found}) > 1:
        return list(texts)
    return [*(match[1] for match in found[:-1]), texts[-1]]


def names_of(curves: Sequence[CurveKey], variables: Variables) -> str:
    """Return "cores = 2, 4 and 8", or else the curves' whole names. A lone curve has none."""
    first = curves[0]
    if len(first.settings) == 1 and all(each[:2] == first[:2] for each in curves):
        [name] = first.settings
        levels = _in_a_list([variables[name].level(each.settings[name]) for each in curves])
        series = levels if name == "model" else f"{variables[name].label} = {levels}"
        return " with ".join(filter(None, [_name(first._replace(settings={}), variables), series]))
    names = [_name(each, variables) for each in curves]
    return "; ".join(names) if len(first.settings) > 1 else joined(names, len(names))


def _name(curve: CurveKey, variables: Variables) -> str:
    case = curve.case and f"“{curve.case}”"
    return " with ".join(filter(None, [curve.model, case, variables.settings(curve.settings)]))


def _in_a_list(texts: Sequence[str]) -> str:
    return joined(with_one_unit(texts), len(texts))
