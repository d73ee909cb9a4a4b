"""Gathers the label, unit, goal and named levels of everything that a report may mention.

The campaign's `[labels]` overrule those of a model, and a model's overrule its submodels'.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property

from doe.campaign.campaign import Campaign
from doe.campaign.display_units import Typed, display_unit, split_unit, time_unit_in, typed_level
from doe.campaign.measure_traits import traits_of
from doe.campaign.records import Record
from doe.core.dimensions import TIME_LIKE
from doe.core.families import stem_of
from doe.core.parameters import TIME, normal_name
from doe.core.schema import Definition, LabelSection
from doe.engine.compilation import CompiledModel
from doe.engine.settings import owner_of
from doe.language.errors import DoeError, InputError, unknown
from doe.language.source import Key, Scalar, Table
from doe.language.syntax import Literal

_INDICES = re.compile(r"\[[^\]]*\]")
_BLOCK_KEYS = {"mttf": "MTTF", "mttr": "MTTR"}


def labels_of(campaign: Campaign, measures: list[Scalar]) -> dict[str, Record]:
    """Return the `labels` of the results."""
    labels = _Labels(campaign)
    asked = {measure.value: measure for measure in measures}
    labels.check(asked)
    found = {name: labels.of_parameter(name) for name in labels.names() if name not in asked}
    found |= {name: labels.of_measure(measure) for name, measure in asked.items()}
    for name in labels.other_measures(asked):
        found[name] = labels.of_measure(Scalar.typed(name, "labels"))
    _tell_apart(found, labels.parameters)
    return {name: entry for name, entry in found.items() if any(entry.values())}


class _Labels:
    """What a campaign and its model files say about each name."""

    def __init__(self, campaign: Campaign) -> None:
        self._campaign = campaign
        self._compiled: CompiledModel | None = None
        self._models: dict[str, Definition] = {}
        if campaign.has_model:
            self._models = {"": campaign.model.definition}
            self._compiled = _compiled(campaign)
        if self._compiled:
            self._models = {key: x.definition for key, x in self._compiled.models.items()}
        factors = campaign.design.factors if campaign.sections.data else campaign.factors
        own = self._compiled.parameters if self._compiled else ()
        self.parameters = dict.fromkeys([*own, *(x.name for x in factors), *campaign.typed_levels])
        self._written: dict[str, list[LabelSection]] = {}
        """By name. The entry that overrules the others comes first."""
        self._add("", campaign.sections.labels.items())
        for prefix in sorted(self._models, key=lambda prefix: prefix.count(".")):
            self._add(prefix, self._models[prefix].sections.described())

    def _add(self, prefix: str, entries: Iterable[tuple[Key, LabelSection]]) -> None:
        for key, entry in entries:
            self._written.setdefault(prefix + self._name(key), []).append(entry)

    def _name(self, key: str) -> str:
        """Return a key as it is looked up: `x[i in 1..n]` stands for the family `x`."""
        if not self._models:
            return str(key)
        return re.sub(r"\[[^\]]*[^\d,\]][^\]]*\]", "", normal_name(key))

    def names(self) -> list[str]:
        """Return the parameters, and all else that has a label and is not a measure."""
        others = [name for name in self._written if not self._is_measure(name)]
        time = [TIME] if self._models else []
        return list(dict.fromkeys([*self.parameters, *others, *time]))

    def other_measures(self, asked: Iterable[str]) -> list[str]:
        """Return the measures with a label that were not asked for, since a default may be."""
        known = set(map(self._name, asked))
        return [name for name in self._written if name not in known and self._is_measure(name)]

    def _is_measure(self, name: str) -> bool:
        if not self._compiled or name in self.parameters or name in self._declared:
            return False
        try:
            self._compiled.measure(Scalar.typed(name, "labels"))
        except DoeError:
            return False
        return True

    @cached_property
    def _declared(self) -> set[str]:
        """The names of blocks, groups, places and the like: the keys of a model's tables."""
        return {
            prefix + stem_of(key)
            for prefix, model in self._models.items()
            for section, table in model.sections.written.items()
            if isinstance(table, Table) and section not in ("labels", "measures")
            for key in table
        }

    def check(self, asked: Iterable[str]) -> None:
        """Refuse a label that names nothing, which would otherwise be dropped in silence."""
        if self._models and not self._compiled:
            return
        measured = self._campaign.measured
        known = [*asked, *self.parameters, *self._declared, *(measured.columns if measured else [])]
        known += [TIME] if self._models else []
        names = set(map(self._name, known))
        stems = names | {_INDICES.sub("", name) for name in names}
        for prefix, key in self._keys():
            name = prefix + self._name(key)
            if _INDICES.sub("", name) not in stems and not self._is_measure(name):
                raise unknown("name", key, known, key.location)
        for name in self.parameters.keys() - set(asked):
            for entry in self._entries(name):
                if not self._is_custom_measure(name):
                    entry.forbid("is for a measure, not for a parameter", "goal")

    def _is_custom_measure(self, name: str) -> bool:
        """A measure may have the name of a parameter."""
        owner, dot, own = name.rpartition(".")
        model = self._models.get(owner + dot)
        return bool(model and stem_of(own) in map(stem_of, model.sections.measures))

    def _keys(self) -> Iterator[tuple[str, Key]]:
        yield from (("", key) for key in self._campaign.sections.labels)
        for prefix, model in self._models.items():
            yield from ((prefix, key) for key in model.sections.labels)

    def _entries(self, name: str) -> list[LabelSection]:
        """Return what is said of a name, and then of the families that it is a member of."""
        name = self._name(name)
        keys = [name, re.sub(r"\[[^\]]*\]$", "", name), _INDICES.sub("", name)]
        return [entry for key in dict.fromkeys(keys) for entry in self._written.get(key, [])]

    def of_parameter(self, name: str) -> Record:
        typed = self._campaign.typed_levels.get(name) or self._typed_in_model(name)
        power = self._compiled.dimensions.get(name) if self._compiled else None
        time_unit = owner_of(self._models[""], name).sections.time_unit if self._models else None
        if name == TIME and self._models and TIME not in self._declared:
            power = TIME_LIKE
        entry = self._entry(name, time_unit, power, power is not None, typed)
        owner, _, key = name.rpartition(".")
        block = _first(self._entries(owner), "label") if f"{owner}." not in self._models else ""
        if block and not entry["label"]:
            entry["label"] = f"{block} {_BLOCK_KEYS.get(key, key.replace('_', ' '))}"
        return entry

    def _typed_in_model(self, name: str) -> list[Typed]:
        if not self._compiled or name not in self._compiled.parameters:
            return []
        written = self._compiled.overrides.get(name) or self._compiled.parameters[name]
        if not isinstance(written.node, Literal) or name in self._compiled.inputs:
            return []
        time_unit = owner_of(self._models[""], name).sections.time_unit
        return typed_level(written.node.span.text, time_unit)

    def of_measure(self, measure: Scalar) -> Record:
        name, goal = measure.value, _first(self._entries(measure.value), "goal")
        if not self._compiled:
            return self._entry(name, None, None, False, []) | ({"goal": goal} if goal else {})
        traits = traits_of(measure, self._compiled)
        time_unit, per = self._models[""].sections.time_unit, ""
        if traits.hours_a_year:
            time_unit, per = "h", " a year"
        entry = self._entry(name, time_unit, traits.power, traits.unscaled, [], per)
        return entry | ({"goal": goal or traits.goal} if goal or traits.goal else {})

    def _entry(
        self,
        name: str,
        time_unit: str | None,
        power: int | None,
        unscaled: bool,
        typed: list[Typed],
        per: str = "",
    ) -> Record:
        entries = self._entries(name)
        label, unit = split_unit(_first(entries, "label"), _first(entries, "unit"))
        show_as = next((each for each in entries if each.show_as), None)
        try:
            shown = display_unit(
                time_unit, power, unscaled, unit, show_as.show_as if show_as else "", typed, per
            )
        except InputError as error:
            assert show_as
            where = show_as.key_location("show_as")
            raise InputError(f'"{name}" {error.cause}', where, error.hint) from None
        named = time_unit_in(shown.get("unit", ""))
        if unscaled and power and named not in (None, time_unit) and "scale" not in shown:
            note = (
                f'{name} is in {time_unit}, but its unit says "{shown["unit"]}". Add show_as = '
                f'"{named}" to convert it, or set the time_unit of its file.'
            )
            self._campaign.notes += [] if note in self._campaign.notes else [note]
        return {"label": label, "description": _first(entries, "description")} | shown


def _compiled(campaign: Campaign) -> CompiledModel | None:
    """Compile the model at the base point, or at the first levels if that lacks a size."""
    first = campaign.base
    for factor in campaign.factors:
        if factor.settings:
            first = first.with_column(factor.name, factor.settings[:1])
    for point in (campaign.base, first):
        with suppress(DoeError):  # such a point is reported with its run
            return campaign.model.compiled(point)
    return None


def _first(entries: list[LabelSection], key: str) -> str:
    return next((getattr(entry, key) for entry in entries if getattr(entry, key)), "")


def _tell_apart(found: dict[str, Record], parameters: Iterable[str]) -> None:
    """Extend the labels that several names share, as the members of a family or submodels do."""
    own = {name: entry["label"] for name, entry in found.items()}
    families = {_INDICES.sub("", name) for name in parameters if "[" in name}

    def with_owner(name: str) -> str:
        owner = name.rpartition(".")[0]
        label = own.get(_INDICES.sub("", owner)) or _INDICES.sub("", owner)
        return f" of {label}" if owner and label not in own[name] else ""

    # A family and its members have one label, which the members' indices then tell apart.
    stems = Counter(label for label, _ in {(x, _INDICES.sub("", name)) for name, x in own.items()})
    for name, label in own.items():
        if label:
            entry = found[name]
            entry["label"] += with_owner(name) if stems[label] > 1 else ""
            if (
                _INDICES.sub("", name) in families
                and own.get(_INDICES.sub("", name), label) == label
            ):
                entry["label"] += "".join(f" {index}" for index in _INDICES.findall(name))
    counts = Counter(entry["label"] for entry in found.values())
    for name, entry in found.items():
        if entry["label"] and counts[entry["label"]] > 1:
            entry["label"] += f" ({name})"
