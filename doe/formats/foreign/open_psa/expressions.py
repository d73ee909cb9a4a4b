"""Open-PSA's formulas and numbers, as our expressions."""

import math
import re
from collections.abc import Callable
from itertools import pairwise

from doe.formats.foreign.drafts import unsupported
from doe.formats.foreign.names import not_a_unit
from doe.formats.foreign.open_psa.definitions import REFERENCES, TIMES, content, only
from doe.formats.foreign.xml_tree import Element
from doe.formats.toml_writing import value_text
from doe.language.errors import InputError

MISSION_TIME = "t"
Naming = Callable[[Element], str]
"""Gives our name for a reference, or for the mission time."""

_TRUTH = {"true": "1", "1": "1", "false": "0", "0": "0"}
_CHAINS = {"add": " + ", "sub": " - ", "mul": " * ", "div": " / ", "and": " and ", "or": " or "}
_COMPARISONS = {"eq": "==", "df": "!=", "lt": "<", "gt": ">", "leq": "<=", "geq": ">="}
# By the element and its number of arguments.
_FORMS = {
    ("pi", 0): repr(math.pi),
    ("neg", 1): "-{0}",
    ("not", 1): "not {0}",
    ("pow", 2): "{0}^{1}",
    ("ite", 3): "if({0}, {1}, {2})",
    ("exponential", 2): "1 - exp(-{0} * {1})",
    ("Weibull", 4): "1 - exp(-(max({3} - {2}, 0) / {0})^{1})",
    ("GLM", 4): (
        "{0} * exp(-({1} + {2}) * {3}) + {1} / ({1} + {2}) * (1 - exp(-({1} + {2}) * {3}))"
    ),
    # At the very time of a test SCRAM has the event not yet tested, and our blocks just tested.
    ("periodic-test", 4): (
        "1 - exp(-{0} * if({3} <= {2}, {3}, {3} - {2} - {1} * (ceil(({3} - {2}) / {1}) - 1)))"
    ),
}
_FORMS |= {(f, 1): f + "({0})" for f in ("abs", "exp", "log", "log10", "sqrt", "ceil", "floor")}
_FORMS |= {(tag, 2): f"{{0}} {sign} {{1}}" for tag, sign in _COMPARISONS.items()}
_MEANS = {
    ("lognormal-deviate", 3): "{0}",
    ("lognormal-deviate", 2): "exp({0} + {1}^2 / 2)",
    ("normal-deviate", 2): "{0}",
    ("uniform-deviate", 2): "({0} + {1}) / 2",
    ("gamma-deviate", 2): "{0} * {1}",
    ("beta-deviate", 2): "{0} / ({0} + {1})",
}


def formula(element: Element, name: Naming) -> str:
    """Translate the Boolean formula of a gate."""
    if element.tag in REFERENCES:
        return name(element)
    if element.tag == "constant":
        return truth(element)
    inputs = [formula(child, name) for child in element.children]
    if not inputs:
        raise InputError(f"<{element.tag}> has no inputs", element.location, "add them")
    listed, each = ", ".join(inputs), [bracketed(text, ("not ",)) for text in inputs]
    match element.tag, len(inputs):
        case ("and" | "or", 1) | ("null", 1):
            return inputs[0]
        case "and" | "or", _:
            return f" {element.tag} ".join(each)
        case "nand" | "nor", _:
            return f"not ({f' {element.tag[1:]} '.join(each)})"
        case "not", 1:
            return f"not {each[0]}"
        case "xor", _:
            return f"xor({listed})"
        case "iff", 2:
            return f"not xor({listed})"
        case "imply", 2:
            return f"not {each[0]} or {each[1]}"
        case "atleast", _:
            return f"k_of_n({whole(element, 'min')}, {listed})"
        case "cardinality", count:
            least, most = f"k_of_n({whole(element, 'min')}, {listed})", whole(element, "max")
            return least if most >= count else f"{least} and not k_of_n({most + 1}, {listed})"
    raise unsupported(f"<{element.tag}> with {len(inputs)} inputs", element.location)


def number(element: Element, name: Naming) -> str:
    """Translate a numeric expression. A random deviate is replaced by its mean."""
    tag = element.tag
    if tag in ("parameter", *TIMES):
        return name(element)
    if tag in ("float", "int"):
        return value_text(_literal(element))
    if tag == "bool":
        return truth(element)
    if tag == "switch":
        return _switch(element, name)
    if tag == "histogram":
        return _histogram(element, name)
    given = [bracketed(number(child, name)) for child in element.children]
    if tag == "div":
        given = [not_a_unit(text) for text in given]
    if tag in _CHAINS and len(given) > (tag in ("sub", "div", "and", "or")):
        return _CHAINS[tag].join(given)
    if tag in ("min", "max") and given:
        return f"{tag}({', '.join(given)})"
    if tag == "mean" and given:
        return f"({' + '.join(given)}) / {len(given)}"
    form = (_FORMS | _MEANS).get((tag, len(given)))
    if form is None:
        hint = "replace it by its value, or import the rest and write it in the TOML"
        raise unsupported(f"<{tag}> with {len(given)} arguments", element.location, hint)
    return form.format(*given)


def truth(element: Element) -> str:
    written = element["value"].strip().lower()
    if written not in _TRUTH:
        raise InputError(f'"{written}" is no truth value', element.location, "write true or false")
    return _TRUTH[written]


def bracketed(text: str, harmless: tuple[str, ...] = ()) -> str:
    """Put brackets around an expression, unless it is one name, number or call.

    `harmless` lists prefixes that bind tightly enough to need no brackets either.
    """
    outside, count = text.removeprefix(next(filter(text.startswith, harmless), "")), 1
    while count:
        outside, count = re.subn(r"\([^()]*\)", "", outside)
    return text if re.fullmatch(r"[\w.]*|[\d.]+e-\d+", outside) else f"({text})"


def _switch(element: Element, name: Naming) -> str:
    *cases, default = content(element) or [only(element)]
    text = number(default, name)
    for case in reversed(cases):
        if case.tag != "case" or len(case.children) != 2:
            raise InputError("expected a <case> with a condition and a value", case.location)
        text = f"if({', '.join(number(child, name) for child in case.children)}, {text})"
    return text


def _histogram(element: Element, name: Naming) -> str:
    """Return the mean of a histogram, from its lowest value and each bin's end and weight."""
    first, *bins = element.children or [only(element)]
    if not bins or any(each.tag != "bin" or len(each.children) != 2 for each in bins):
        hint = "give it a lowest value, then each <bin> with its upper end and its weight"
        raise InputError("this <histogram> is incomplete", element.location, hint)
    ends = [bracketed(number(x, name)) for x in (first, *(each.children[0] for each in bins))]
    weights = [bracketed(number(each.children[1], name)) for each in bins]
    parts = (f"{w} * ({a} + {b})" for w, (a, b) in zip(weights, pairwise(ends), strict=True))
    return f"({' + '.join(parts)}) / (2 * ({' + '.join(weights)}))"


def _literal(element: Element) -> float:
    written = element["value"].strip()
    form = r"[+-]?\d+" if element.tag == "int" else r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"
    if not re.fullmatch(form, written, re.ASCII) or not math.isfinite(float(written)):
        hint = "write it with a decimal point and no grouping, as in 1.5e-3"
        raise InputError(f'"{written}" is no valid <{element.tag}>', element.location, hint)
    return float(written)


def whole(element: Element, attribute: str) -> int:
    written = element[attribute].strip()
    if not re.fullmatch(r"\d{1,9}", written, re.ASCII):
        raise InputError(f'{attribute}="{written}" is no count', element.location, "write one")
    return int(written)
