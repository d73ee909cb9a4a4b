"""The common-cause models in which each subset of a group has an event of its own."""

import math

from doe.formats.foreign.drafts import unsupported
from doe.formats.foreign.open_psa.definitions import only
from doe.formats.foreign.open_psa.expressions import whole
from doe.formats.foreign.xml_tree import Element
from doe.language.errors import InputError

BETA_FACTOR = "beta-factor"
_FIRST_LEVEL = {"MGL": 2, "alpha-factor": 1, "phi-factor": 1}
_MOST_SUBSETS = 4096


def factor_elements(group: Element) -> list[Element]:
    return (group.find("factors") or group).all("factor") or [group.child("factor")]


def factors_by_level(group: Element, members: int) -> dict[int, Element]:
    """Return a group's factors by level. A factor with no level follows the one before it."""
    if group["model"] not in _FIRST_LEVEL:
        what = f'the common-cause model "{group["model"]}" of {group["name"]}'
        raise unsupported(what, group.location, f"use {', '.join([BETA_FACTOR, *_FIRST_LEVEL])}")
    first, found = _FIRST_LEVEL[group["model"]], list[tuple[int, Element]]()
    for factor in factor_elements(group):
        following = found[-1][0] + 1 if found else first
        found.append((whole(factor, "level") if factor.get("level") else following, only(factor)))
    levels = sorted(level for level, _ in found)
    if levels != list(range(first, first + len(levels))) or levels[-1] > members:
        cause = f"the factors of {group['name']} have the levels {', '.join(map(str, levels))}"
        hint = f"give each level once, from {first} up to at most its {members} members"
        raise InputError(cause, group.location, hint)
    if sum(math.comb(members, size) for size in range(1, levels[-1] + 1)) > _MOST_SUBSETS:
        what = f"the group {group['name']}, with over {_MOST_SUBSETS:,} common events,"
        raise unsupported(what, group.location, "give it fewer levels, or a beta factor")
    return dict(sorted(found, key=lambda each: each[0]))


def share(model: str, factors: dict[int, str], members: int, size: int) -> str:
    """Return the expression for one common event's share of a member's probability.

    The event strikes that member and `size` - 1 others.
    """
    if model == "phi-factor":
        return factors[size]
    if model == "MGL":
        terms = [factors[level] for level in range(2, size + 1)]
        if size < max(factors):
            terms.append(f"(1 - {factors[size + 1]})")
        text = " * ".join(terms)
    else:
        weighted = {k: f"{k} * {name}" if k > 1 else name for k, name in factors.items()}
        text = f"{weighted[size]} / ({' + '.join(weighted.values())})"
    subsets = math.comb(members - 1, size - 1)
    return text if subsets == 1 else f"{text} / {subsets}"
