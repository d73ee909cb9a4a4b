"""Usable names for those of other tools, which allow names such as `pump-1` or `and`."""

from collections.abc import Iterable

from doe.language.errors import listing
from doe.language.parser import OPERATOR_WORDS
from doe.language.units import UNITS


class Names:
    """One namespace. A usable name stays as it is, and no two names become the same."""

    def __init__(self, originals: Iterable[str] = (), reserved: Iterable[str] = ()) -> None:
        """Give all the original names here, so that none is taken by one that had to change."""
        self._taken = {*reserved, *OPERATOR_WORDS, "IF"}
        self._ours = {name: name for name in originals if _usable(name) and name not in self._taken}
        self._taken |= self._ours.keys()

    def __getitem__(self, original: str) -> str:
        if original not in self._ours:
            self._ours[original] = self.fresh(original)
        return self._ours[original]

    def fresh(self, wanted: str) -> str:
        """Return a new name that is usable, unused, and as close as possible to `wanted`."""
        stem = "".join(letter if _usable(f"_{letter}") else "_" for letter in wanted)
        name = stem = stem if _usable(stem) else f"_{stem}"
        count = 1
        while name in self._taken:
            count += 1
            name = f"{stem}_{count}"
        self._taken.add(name)
        return name

    def notes(self) -> list[str]:
        """Return a note on the names that had to change, if there are any."""
        changed = [f'"{old}" to {new}' for old, new in self._ours.items() if old != new]
        return [f"Renamed, to be usable in expressions: {listing(changed)}."] if changed else []


def not_a_unit(operand: str) -> str:
    """Bracket an operand that starts with a name such as `h`, since `10 / h` is a rate to us."""
    return f"({operand})" if operand.partition("^")[0].strip() in UNITS else operand


def _usable(name: str) -> bool:
    """Return whether both Python's rule, which models check, and the parser allow a name."""
    return name.isidentifier() and name.replace("_", "a").isalnum()
