"""The values of one part of a model at every point, from the few points at which it differs."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from doe.core.structure import MeasureValue
from doe.core.terms import Term, walk
from doe.engine.batches import Batch
from doe.engine.compilation import CompiledModel
from doe.engine.model import Model
from doe.engine.settings import Points
from doe.language.errors import DoeError, InvalidPoint, NeedsSimulation, SolveError
from doe.language.source import Scalar
from doe.numerics import autodiff as ad
from doe.numerics import batch, split
from doe.numerics.autodiff import Array
from doe.numerics.split import Split

Reading = Callable[[Batch], tuple[MeasureValue, set[str]]]
"""Gives a part's value in a batch of one point, and the settings that it depends on there."""
_KEPT, _NUMBERS_KEPT = 500, 5_000_000


class NotModular(Exception):
    """The points must be solved one by one after all."""


@dataclass
class Anchor:
    """A point that can be solved, and the batches of the points near it that have been."""

    model: Model
    measures: Sequence[Scalar]
    point: Points
    gain: int
    """By what factor the points must become fewer. Parts have no workers, and are not stored."""
    batches: dict[tuple[object, ...], Batch] = field(default_factory=dict)

    def trim(self) -> None:
        """Forget the batches if they take much memory. A search asks for the same ones again."""
        if len(self.batches) > _KEPT or sum(x.size for x in self.batches.values()) > _NUMBERS_KEPT:
            while self.batches:
                self.batches.popitem()[1].release()


@dataclass
class Tabulator:
    """Solves each part at points that differ from the anchor only in that part's settings.

    If two points agree on all the settings that a part read at one of them, it is the same part
    at both. So the values are exact.
    """

    anchor: Anchor
    points: Points
    allowed: int
    """The most points to compile, beyond which nothing is gained."""
    progress: Callable[[int], None]
    used: list[frozenset[str]] = field(default_factory=list)
    """The settings of each part."""
    failures: list[tuple[frozenset[str], Array, DoeError]] = field(default_factory=list)
    """The settings of a part that failed, the rows that have those values, and the error."""

    def __post_init__(self) -> None:
        columns, own = self.points.columns, self.anchor.point.columns
        self.varying = {name for name, x in columns.items() if (x != own[name]).any()}
        if any(columns[name].dtype == object for name in self.varying):
            raise NotModular
        self.columns = {x: np.broadcast_to(columns[x], len(self.points)) for x in self.varying}
        self._most = len(self.anchor.batches) + self.allowed
        self.base = self._batch(0, [])

    def __call__(self, read: Reading) -> MeasureValue:
        """Return a part's value at every point. It is NaN where the part fails."""
        names, wanted = None, read(self.base)[1] & self.varying
        while names != wanted:  # at other values, the part may read more settings
            names = set(wanted)
            keys = [np.zeros(len(self.points)), *(self.columns[x] for x in sorted(names))]
            first, which = batch.distinct(np.array(keys))
            if len(first) > self._most:
                raise NotModular
            found = [self._attempt(read, row, names, wanted) for row in first.tolist()]
        self.used.append(frozenset(wanted))
        table, methods = np.full((3, len(found)), np.nan), np.full(len(found), "", dtype=object)
        for place, each in enumerate(found):
            if isinstance(each, DoeError):
                self.failures.append((self.used[-1], np.flatnonzero(which == place), each))
                continue
            parts = *split.parts(each.value), each.error
            table[:, place] = [np.ravel(ad.value(part))[0] for part in parts]
            methods[place] = str(np.ravel(each.method)[0])
        base, rest, error = table[:, which]
        is_split = any(isinstance(getattr(each, "value", None), Split) for each in found)
        value = Split(base, rest) if is_split else base + rest
        return MeasureValue(value, methods[which], np.nan_to_num(error))

    def _attempt(
        self, read: Reading, row: int, names: set[str], wanted: set[str]
    ) -> MeasureValue | DoeError:
        try:
            value, settings = read(self._batch(row, names))
        except NeedsSimulation:
            raise NotModular from None
        except (InvalidPoint, SolveError) as error:
            return error
        wanted |= settings & self.varying
        return value

    def _batch(self, row: int, names: Iterable[str]) -> Batch:
        """Return the batch of the anchor, with some settings from another row."""
        point, batches = self.anchor.point, self.anchor.batches
        own = {name: self.columns[name][[row]] for name in names}
        point = replace(point, columns={**point.columns, **own})
        key = tuple(column[0] for column in point.columns.values())
        if key not in batches:
            if len(batches) > self._most:
                raise NotModular
            self.progress(0)  # a chance to cancel
            self.anchor.model.compiled_for(point, self.anchor.measures)
            batches[key] = self.anchor.model.batch(point)
        return batches[key]


def joined(method: str, parts: list[MeasureValue]) -> Array:
    """Return, for each point, the method that joins some parts and then the methods of those."""
    codes = [np.unique(each.method.astype(str), return_inverse=True)[1] for each in parts]
    first, which = batch.distinct(np.array(codes))
    used = ({name for each in parts for name in each.method[row].split("+")} for row in first)
    names = ["+".join([method, *sorted(own - {method, ""})]) for own in used]
    return np.array(names, dtype=object)[which]


def settings_behind(compiled: CompiledModel, terms: Iterable[Term | None]) -> set[str]:
    """Return the names that decide the value or the shape of some terms."""
    terms, found = list(terms), set()
    for name in compiled.reaching(terms):
        found |= {name, *_sizes_of_families(compiled, name)}
        if name in compiled.models:
            found |= compiled.models[name].sizes
            terms += compiled.models[name].structure.terms()
        else:
            terms.append(compiled.term(name))
    return found.union(*map(compiled.size_log.of, walk(terms)))


def _sizes_of_families(compiled: CompiledModel, name: str) -> set[str]:
    """Return the sizes that decide which line of a file defines a name such as `a[1].b[2]`."""
    table, found = compiled.top, set()
    for part in name.split(".") if "[" in name else ():
        found |= table.sizes_of_member(part)
        table = compiled.models.get(f"{table.prefix}{part}.", table)
    return found
