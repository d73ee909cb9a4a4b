"""The kinds of model, each of which is imported only when a file of its kind is read."""

from typing import NamedTuple


class Formalism(NamedTuple):
    """One kind of model. Its parts are given as "module:name", so that start-up stays quick."""

    title: str
    """The words for it in a sentence, such as "a fault tree"."""
    schema: str
    """The `ModelSections` subclass that reads its file."""
    structure: str
    """The `Structure` subclass that is made from that and a `SymbolTable`."""
    pictures: tuple[str, ...] = ()
    """Functions that give the data of its pictures."""


_PROCESS = (
    "doe.formalisms.smp.schema:ProcessSections",
    "doe.formalisms.smp.process:SemiMarkovModel",
    ("doe.formalisms.smp.picture:outline",),
)
FORMALISMS = {
    "spn": Formalism(
        "a stochastic Petri net",
        "doe.formalisms.spn.schema:NetSections",
        "doe.formalisms.spn.net:Net",
        ("doe.formalisms.spn.picture:outline", "doe.formalisms.spn.markings_picture:outline"),
    ),
    "smp": Formalism("a semi-Markov process", *_PROCESS),
    "ctmc": Formalism("a continuous-time Markov chain", *_PROCESS),
    "rbd": Formalism(
        "a reliability block diagram",
        "doe.formalisms.rbd.schema:DiagramSections",
        "doe.formalisms.rbd.diagram:Diagram",
        ("doe.formalisms.rbd.picture:outline",),
    ),
    "fault-tree": Formalism(
        "a fault tree",
        "doe.formalisms.fault_tree.schema:FaultTreeSections",
        "doe.formalisms.fault_tree.structure:FaultTree",
        ("doe.formalisms.fault_tree.picture:outline",),
    ),
}
