"""Puts the user's labels into the outline of a picture, in place of the names."""

import re
from collections.abc import Callable
from typing import Any

from doe.document.blocks import Row
from doe.document.variables import Variables

Label = Callable[[str], str]


def with_labels(outline: Row, variables: Variables) -> Row:
    """Return the outline with labels for what has one. Expressions stay as they were written."""
    prefix = f"{outline['submodel']}." if outline["submodel"] else ""

    def label(name: str) -> str:
        found = variables[prefix + name]
        return name if found.label == found.name else found.opening

    changes: dict[str, Any] = {}
    if outline["kind"] == "net":
        changes = _net(outline, label)
    elif outline["kind"] == "states":
        changes = _states(outline, label)
    elif "root" in outline:
        changes = {"root": _node(outline["root"], label)}
    return {**outline, **changes}


def _net(outline: Row, label: Label) -> dict[str, Any]:
    """A place keeps its name beside its label if the picture mentions that name elsewhere."""
    transitions = outline["transitions"]
    expressions = [outline["up"] or ""]
    for each in transitions:
        expressions += [each["guard"] or "", *each["details"], *(x["label"] for x in each["arcs"])]
    counted = set(re.findall(r"#(\w+)", " ".join(expressions)))

    def place_title(name: str) -> str:
        is_needed = label(name) != name and name.partition("[")[0] in counted
        return f"{label(name)} (#{name})" if is_needed else label(name)

    return {
        "places": [{**each, "name": place_title(each["name"])} for each in outline["places"]],
        "transitions": [{**each, "name": label(each["name"])} for each in transitions],
    }


def _states(outline: Row, label: Label) -> dict[str, Any]:
    if outline["of"] != "net":
        return {"states": [{**each, "name": label(each["name"])} for each in outline["states"]]}

    def marking(text: str) -> str:
        return re.sub(r"(.+?)(=\d+(?:, |$))", lambda found: label(found[1]) + found[2], text)

    return {
        "states": [{**each, "name": marking(each["name"])} for each in outline["states"]],
        "arrows": [{**x, "labels": list(map(label, x["labels"]))} for x in outline["arrows"]],
    }


def _node(node: Row, label: Label) -> Row:
    """Relabel a part of a block diagram or a fault tree, with all that is inside it."""
    changes: dict[str, Any] = {key: label(node[key]) for key in ("name", "top") if node.get(key)}
    if "members" in node:
        changes["members"] = [_node(member, label) for member in node["members"]]
    if "units" in node:
        changes["units"] = list(map(label, node["units"]))
    if "causes" in node:
        changes["causes"] = [[label(name), share] for name, share in node["causes"]]
    for key in node.keys() & {"nodes", "links"}:  # the names in these join the links to the nodes
        changes[key] = [{**x, "block": x["block"] and _node(x["block"], label)} for x in node[key]]
    return {**node, **changes}
