"""The models of one file, each built once, when it or a model that solves it is wanted."""

from dataclasses import dataclass, field

from doe.formats.foreign.drafts import Project
from doe.formats.foreign.mercury.building import Builder
from doe.formats.foreign.mercury.diagrams import DiagramBuilder
from doe.formats.foreign.mercury.nets import NetBuilder
from doe.formats.foreign.mercury.syntax import DeclaredModel
from doe.formats.foreign.mercury.variables import History
from doe.language.errors import InputError, Location, unknown

BUILDERS: dict[str, type[Builder]] = {"SPN": NetBuilder, "RBD": DiagramBuilder}


@dataclass
class Library:
    """The models of one Mercury file, by name."""

    project: Project
    words: set[str] = field(default_factory=set)
    """Every name in the file, which those of our own making must avoid."""
    history: History = field(default_factory=History)
    _written: dict[str, tuple[DeclaredModel | InputError, Location]] = field(default_factory=dict)
    _built: dict[str, Builder | InputError | None] = field(default_factory=dict)

    def add(self, name: str, model: DeclaredModel | InputError, where: Location) -> None:
        if name in self._written:
            raise InputError(f'there are two models called "{name}"', where, "rename one")
        self._written[name] = model, where

    def built(self, name: str, wanted_at: Location) -> Builder:
        """Return a model's builder, and build the model if that has not been done."""
        if name not in self._written:
            raise unknown("net or diagram", name, self._written, wanted_at)
        if name not in self._built:
            self._built[name] = None
            self._built[name] = self._build(*self._written[name])
        model = self._built[name]
        if model is None:
            hint = "write it in TOML, where [fixed_point] solves such a cycle"
            raise InputError(f"{name} depends on its own result", wanted_at, hint)
        if isinstance(model, InputError):
            raise model
        return model

    def finish(self) -> Project:
        """Build every model, and return the project."""
        for name, (_, where) in self._written.items():
            try:
                self.project.add(name, self.built(name, where).draft, where)
            except InputError as refusal:
                self.project.add(name, refusal, where)
        return self.project

    def _build(self, model: DeclaredModel | InputError, where: Location) -> Builder | InputError:
        if isinstance(model, InputError):
            return model
        try:
            builder = BUILDERS[model.keyword](model, self.words, self.history, self.built)
            builder.build()
        except InputError as refusal:
            return refusal
        except RecursionError:
            return too_deep(where)
        return builder


def too_deep(where: Location) -> InputError:
    hint = "remove brackets, or shorten the chain of variables that depend on each other"
    return InputError("an expression here is nested too deeply", where, hint)
