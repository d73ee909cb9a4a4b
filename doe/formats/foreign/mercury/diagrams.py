"""Turns the declarations of a block diagram into a draft."""

from dataclasses import replace
from typing import Any

from doe.formats.foreign.mercury.building import Builder, unknown_metric
from doe.formats.foreign.mercury.syntax import Declaration, Node, options
from doe.formats.foreign.names import Names
from doe.language.errors import InputError, listing, unknown

_TIMES = {
    "MTTF": "mttf",
    "failureRate": "failure_rate",
    "MTTR": "mttr",
    "repairRate": "repair_rate",
}
_VOTES = ("koon", "kooN")
_METRICS = {
    "availability": "availability",
    "reliability": "reliability",
    "mttf": "mttf",
    "mttr": "mttf * unavailability / availability",
}
_OURS = ("availability", "unavailability", "mttf")
"""The built-in measures that `_METRICS` needs, and a metric of the same name would hide."""


class DiagramBuilder(Builder):
    """Builds the draft of a reliability block diagram."""

    keywords = ("block", "hierarchy", "series", "parallel", *_VOTES, "top")

    def build(self) -> None:
        self._parts, tops = self.declared(*self.keywords[:-1]), list(self.declared("top").values())
        if len(tops) != 1 or tops[0].items:
            where = tops[-1].where if tops else self.written.where
            raise InputError("a diagram needs one top", where, "name its whole system: top s0;")
        self._blocks = Names(self._parts)
        self._methods = {name: self.method(metric) for name, metric in self.metrics.items()}
        self._kinds = {name: method.text for name, method in self._methods.items() if method}
        self._lacking: dict[str, str] = {}
        """The kinds of metric that a block cannot give, and that block."""
        top = Node("name", tops[0].name, tops[0].where)
        used = self._below(top)
        for name, part in self._parts.items():
            if name in used:
                section, entry = self._entry(part)
                self.draft.add(section, self._blocks[name], entry, part.where)
        if unused := [name for name in self._parts if name not in used]:
            self.draft.note(f"Left out, as not under the top {top.text}: {listing(unused)}.")
        self.draft.add("system", "up", self._member(top), top.where)
        self._add_measures()
        self.note_names(self._blocks)

    def _below(self, top: Node) -> set[str]:
        """Return the names of all the blocks and groups under the top."""
        found, waiting = set(), [top]
        while waiting:
            node = waiting.pop()
            name = node.as_name("a block")
            if name not in self._parts:
                raise unknown("block", name, self._parts, node.where)
            if name not in found:
                found.add(name)
                waiting += _members(self._parts[name])[::-1]
        return found

    def _member(self, node: Node) -> str:
        part, name = self._parts[node.text], self._blocks[node.text]
        if part.keyword in _VOTES and not _members(part):
            return f"k_of_n({self.text(options(part, 'k', 'n', *_TIMES, needed=2)['k'])}, {name})"
        return name

    def _entry(self, part: Declaration) -> tuple[str, Any]:
        """Return the section of our file that a declaration goes in, and its value there."""
        members = [self._member(node) for node in _members(part)]
        if part.keyword == "hierarchy":
            return "blocks", self._hierarchy(part)
        if part.keyword == "block":
            return "blocks", self._times(part, options(part, *_TIMES))
        if part.keyword in _VOTES and not members:
            given = options(part, "k", "n", *_TIMES, needed=2)
            return "blocks", {**self._times(part, given), "copies": self.value(given["n"])}
        if part.keyword in _VOTES:
            keyed = replace(part, items=tuple(item for item in part.items if item.kind == "pair"))
            k = self.text(options(keyed, "k", needed=1)["k"])
            return "groups", f"k_of_n({k}, {', '.join(members)})"
        if not members:
            raise InputError(f"{part.name} has no blocks", part.where, "list them in its brackets")
        return "groups", f"{part.keyword}({', '.join(members)})"

    def _times(self, part: Declaration, given: dict[str, Node]) -> dict[str, Any]:
        if not given.keys() & {"MTTF", "failureRate"}:
            raise InputError(f'{part.name} has no "MTTF"', part.where, "add MTTF = ..")
        return {ours: self.value(given[key]) for key, ours in _TIMES.items() if key in given}

    def _hierarchy(self, part: Declaration) -> dict[str, Any]:
        """Return the keys of a block that takes its value from other models or formulas."""
        given = options(part, "availability", "reliability")
        if not given:
            raise InputError(f"{part.name} has no value", part.where, "add availability = ..")
        if model := self._whole_model(given):
            return {"model": self.submodel(model, part.where)}
        wanted = "availability" in self._kinds.values() or "reliability" not in given
        key = "availability" if wanted and "availability" in given else "reliability"
        if len(given) == 2 and not _alike(*map(self.read, given.values())):
            other = "reliability" if key == "availability" else "availability"
            self._lacking |= dict.fromkeys([other, "mttf", "mttr"], part.name)
        self.draft.note(
            f"{part.name} works with a fixed probability, its {key}, in every measure. "
            "It adds no failures over time."
        )
        return {"probability": self.value(given[key])}

    def _whole_model(self, given: dict[str, Node]) -> Builder | None:
        """Return the model whose availability or reliability a block simply takes, if any."""
        models = set()
        for key, node in given.items():
            if (node.bare.kind, node.bare.text) != ("call", "solve"):
                return None
            inner, metric = self.solved(node.bare)
            if inner.meanings.get(metric) != key:
                return None
            if key == "reliability":
                assert isinstance(inner, DiagramBuilder)
                ours = [name for name, kind in self._kinds.items() if kind == key]
                if not all(_alike(inner._time(metric), self._time(name)) for name in ours):
                    return None
            models.add(inner)
        return models.pop() if len(models) == 1 else None

    def _time(self, metric: str) -> Node:
        method = self._methods[metric]
        assert method
        return options(method, "time", needed=1)["time"]

    def _add_measures(self) -> None:
        hiding = [name for name in _OURS if name in self.metrics and self._kinds.get(name) != name]
        self.measures = Names(self.metrics, reserved=hiding)
        for name, metric in list(self.metrics.items()):
            method = self._methods[name]
            if method is None:
                self.measure(metric, self.formula(metric.items[0], name, None, True))
            elif method.text not in _METRICS:
                raise unknown_metric(method, _METRICS)
            elif method.text in self._lacking:
                self.draft.note(
                    f"The metric {name} is left out: {self._lacking[method.text]} has an "
                    "availability and another reliability, and a block of ours has one of them."
                )
                del self.metrics[name]
            else:
                self.meanings[name] = method.text
                self.measure(metric, self._built_in(name, method))

    def _built_in(self, name: str, method: Node) -> str:
        if method.text == "reliability":
            return f"reliability({self.formula(self._time(name), name, None, False)})"
        options(method)
        # In a series of blocks every definition of the mean time to repair gives the same.
        if method.text == "mttr" and any(
            part.keyword not in ("block", "series")
            and (part.keyword != "parallel" or len(part.items) > 1)
            for part in self._parts.values()
        ):
            self.draft.note(
                f"{name} is taken as mttf * unavailability / availability. "
                "The mean length of an outage is mean_down_time."
            )
        return _METRICS[method.text]


def _members(part: Declaration) -> list[Node]:
    if part.keyword in _VOTES:
        return [item for item in part.items if item.kind != "pair"]
    return list(part.items) if part.keyword in ("series", "parallel") else []


def _alike(one: Node, other: Node) -> bool:
    """Return whether two expressions are the same, wherever they were written."""
    shapes = ([(n.kind, n.text, n.operators) for n in node.walk()] for node in (one, other))
    return next(shapes) == next(shapes)
