"""Draws the outlines of models. A new kind of picture is a module and a line in `PAINTERS`."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from doe.document.blocks import Row, slug
from doe.document.numbers import joined
from doe.document.pictures import diagram, fault_tree, net, states
from doe.document.pictures.canvas import Drawing
from doe.document.pictures.graphs import NoGraphviz
from doe.document.pictures.labelling import with_labels
from doe.document.variables import Variables

PAINTERS: dict[str, Callable[[Row], tuple[Drawing, str]]] = {
    "net": net.draw,
    "states": states.draw,
    "diagram": diagram.draw,
    "fault-tree": fault_tree.draw,
}


class Picture(NamedTuple):
    name: str
    svg: str
    caption: str

    def __repr__(self) -> str:
        return f"<picture {self.name}: {self.caption}>"

    def _repr_svg_(self) -> str:
        return self.svg


def pictures(
    outlines: Sequence[Row], variables: Variables | None = None
) -> tuple[list[Picture], NoGraphviz | None]:
    """Return the pictures that can be drawn here, and the reason if some cannot.

    With `variables`, they show the user's labels. Without, they show the names in the file.
    """
    variables = variables or Variables({})
    found: dict[str, Picture] = {}
    missing = None
    for outline in outlines:
        try:
            drawing, caption = PAINTERS[outline["kind"]](with_labels(outline, variables))
        except NoGraphviz as error:
            missing = error
            continue
        name = slug(f"{outline['submodel'][:50]} {outline['kind']}")
        name += f"-{len(found) + 1}" if name in found else ""
        if outline["submodel"]:
            submodel = variables[outline["submodel"]]
            title = "" if submodel.label == submodel.name else f" ({submodel.label})"
            caption = f"Submodel {submodel.name}{title}. {caption}"
        if outline["also"]:
            caption += f" The same file, perhaps with other values, is {joined(outline['also'])}."
        found[name] = Picture(name, drawing.svg(), caption)
    return list(found.values()), missing
