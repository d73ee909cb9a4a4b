"""Keeps a warning that many points share from being said many times."""

import re
from collections.abc import Iterable

# A figure stands by itself, so it is no part of a name such as t2, pump[1, 2] or "unit 3".
_FIGURE = re.compile(r'("[^"]*"|\[[^]]*])|(?<!\S)\d[\d.,]*(?:e[-+]?\d+)?(?![\w-])')


def one_of_each(sentences: Iterable[str]) -> list[str]:
    """Keep the first of the sentences that differ only in their figures, and count the others."""
    alike: dict[str, list[str]] = {}
    for sentence in dict.fromkeys(sentences):
        alike.setdefault(_FIGURE.sub(r"\1", sentence), []).append(sentence)
    return [
        first + f" results.json has {len(others):,} more like it." if others else first
        for first, *others in alike.values()
    ]
