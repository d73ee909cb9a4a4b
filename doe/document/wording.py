"""Keeps a warning that many points share from being said many times."""

import re
from collections.abc import Iterable

from doe.document.numbers import joined

# A figure stands by itself, so it is no part of a name such as t2, pump[1, 2] or "unit 3".
_FIGURE = re.compile(r'("[^"]*"|\[[^]]*])|(?<!\S)\d[\d.,]*(?:e[-+]?\d+)?(?![\w-])')
_NAME = re.compile(r'(?<= of )(?:"[^"]*"|[\w.-]+(?:\[[^]]*])?)(?=:| has )')
_MOST_ALIKE = 3


def one_of_each(sentences: Iterable[str]) -> list[str]:
    """Keep the first of the sentences that differ only in their figures, and count the others.

    Where many differ in a transition's name too, the first is kept and lists the other names.
    """
    alike: dict[str, list[str]] = {}
    for sentence in dict.fromkeys(sentences):
        alike.setdefault(_FIGURE.sub(r"\1", sentence), []).append(sentence)
    but_for_a_name: dict[str, list[list[str]]] = {}
    for pattern, group in alike.items():
        but_for_a_name.setdefault(_NAME.sub("", pattern, count=1), []).append(group)
    found = []
    for groups in but_for_a_name.values():
        if len(groups) > _MOST_ALIKE:
            names = [name for group in groups[1:] for name in _NAME.findall(group[0])[:1]]
            found.append(f"{groups[0][0]} The same holds for {joined(names, len(names))}.")
            continue
        for first, *others in groups:
            more = f" results.json has {len(others):,} more like it." if others else ""
            found.append(first + more)
    return found
