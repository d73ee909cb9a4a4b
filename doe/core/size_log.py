"""Which settings decided the shape of each part of a model, while it was being written out."""

from typing import TypeVar

_Part = TypeVar("_Part")


class SizeLog:
    """Whatever reads a setting as a size or an index appends its name to `read`.

    Whatever is built meanwhile takes those names with `attach`. Inner parts finish first, so each
    is left with the settings that shaped it and not only one of its members.
    """

    def __init__(self) -> None:
        self.read: list[str] = []
        # Equal terms may have been written in different ways, so parts go by identity.
        self._parts: dict[int, tuple[object, set[str]]] = {}

    def mark(self) -> int:
        return len(self.read)

    def take(self, mark: int) -> set[str]:
        """Remove and return what was read since a mark."""
        names = set(self.read[mark:])
        del self.read[mark:]
        return names

    def attach(self, mark: int, part: _Part) -> _Part:
        """Note that a term or a gate was shaped by what was read since a mark, and return it."""
        if len(self.read) > mark:
            self._parts.setdefault(id(part), (part, set()))[1].update(self.take(mark))
        return part

    def of(self, part: object) -> set[str]:
        return self._parts[id(part)][1] if id(part) in self._parts else set()
