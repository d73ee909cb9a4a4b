"""XML whose elements remember their lines. No entity is expanded, and no other file is opened."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from doe.language.errors import InputError, Location

_EXPORT_AGAIN = "save the file again from the tool that made it"
# XML forbids these characters, but Java's object dumps hold them, in the buffers of text fields.
_FORBIDDEN = re.compile(r"&#x0*(?:[0-8bcef]|1[0-9a-f]|d[89a-f][0-9a-f]{2}|fff[ef]);", re.IGNORECASE)


@dataclass(eq=False)
class Element:
    """An XML element, with its place in the file."""

    tag: str
    attributes: dict[str, str]
    location: Location
    parent: Element | None = field(repr=False)
    children: list[Element] = field(default_factory=list, repr=False)
    pieces: list[str] = field(default_factory=list, repr=False)

    @property
    def text(self) -> str:
        return "".join(self.pieces).strip()

    def __getitem__(self, attribute: str) -> str:
        if attribute not in self.attributes:
            cause = f'<{self.tag}> has no "{attribute}"'
            raise InputError(cause, self.location, f"add it, or {_EXPORT_AGAIN}")
        return self.attributes[attribute]

    def get(self, attribute: str, default: str = "") -> str:
        return self.attributes.get(attribute, default)

    def all(self, *tags: str) -> list[Element]:
        return [child for child in self.children if child.tag in tags]

    def find(self, tag: str) -> Element | None:
        return next((child for child in self.children if child.tag == tag), None)

    def child(self, tag: str) -> Element:
        found = self.find(tag)
        if found is None:
            cause = f"<{self.tag}> has no <{tag}>"
            raise InputError(cause, self.location, f"add it, or {_EXPORT_AGAIN}")
        return found

    def walk(self) -> Iterator[Element]:
        """Yield this element and all below it, in order. Object dumps are too deep to recurse."""
        waiting = [self]
        while waiting:
            element = waiting.pop()
            yield element
            waiting += element.children[::-1]


def parse_xml(text: str, file: str) -> Element:
    """Parse XML text, and return its root element."""
    body = text.lstrip()
    skipped = text.count("\n", 0, len(text) - len(body))
    parser = expat.ParserCreate()
    parser.buffer_text = True
    document = current = Element("", {}, Location(file), None)

    def here() -> Location:
        return Location(file, parser.CurrentLineNumber + skipped)

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal current
        current.children.append(Element(tag, attributes, here(), current))
        current = current.children[-1]

    def end(tag: str) -> None:
        nonlocal current
        current = current.parent or document

    def doctype(name: str, system: str | None, public: str | None, subset: int) -> None:
        # With such a DOCTYPE, expat drops an unknown entity from an attribute and says nothing.
        if system or subset:
            cause = "the XML has a DOCTYPE that can define entities, and those are not read"
            raise InputError(cause, here(), "remove the <!DOCTYPE ..>, and write out any entity")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda piece: current.pieces.append(piece)
    parser.StartDoctypeDeclHandler = doctype
    try:
        parser.Parse(_FORBIDDEN.sub("&#xfffd;", body), True)
    except expat.ExpatError as error:
        line = error.lineno + skipped
        where = Location(file, line, "", text.split("\n")[line - 1], error.offset)
        cause = f"not valid XML: {expat.ErrorString(error.code)}"
        raise InputError(cause, where, f"mend it, or {_EXPORT_AGAIN}") from None
    return document.children[0]
